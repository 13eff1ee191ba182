# Run in src/rust by tools/release. Cuts vendor/ down to what a build needs, and writes the crates'
# authors and licences to the file named as its argument.
targets <- c(
  "x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu", "x86_64-apple-darwin",
  "aarch64-apple-darwin", "x86_64-pc-windows-gnu", "aarch64-pc-windows-gnullvm"
)
tree <- system2("cargo", stdout = TRUE, c(
  "tree --locked --edges normal,build --prefix none --format '{p}'", paste("--target", targets)
))
used <- unique(sub("^(\\S+) v(\\S+).*", "\\1-\\2", tree))

manifest_field <- function(manifest, field) {
  pattern <- sprintf("(?s)\n%s = (\\[.*?\\]\n|\"[^\n]*\")", field)
  value <- regmatches(manifest, regexpr(pattern, manifest, perl = TRUE))
  quoted <- unlist(regmatches(value, gregexpr("\"[^\n]*?\"(?=[],\n]|$)", value, perl = TRUE)))
  toString(sub(" *<.*", "", gsub("\"", "", quoted)))
}

# Cargo resolves the whole lock file, so an unused crate stays, as a manifest without code.
trim <- function(folder, is_used) {
  spare <- if (is_used) {
    c("tests", "benches", "examples", "Cargo.lock", ".github")
  } else {
    setdiff(list.files(folder, all.files = TRUE, no.. = TRUE), "Cargo.toml")
  }
  checksums <- file.path(folder, ".cargo-checksum.json")
  listed <- readLines(checksums, warn = FALSE)
  unlink(file.path(folder, spare), recursive = TRUE)
  if (!is_used) {
    dir.create(file.path(folder, "src"))
    file.create(file.path(folder, "src", "lib.rs"))
  }
  writeLines(sub("\"files\":\\{.*\\},\"package\"", "\"files\":{},\"package\"", listed), checksums)
}

credit <- function(crate) {
  lines <- readLines(file.path("vendor", crate, "Cargo.toml"), encoding = "UTF-8")
  manifest <- paste(lines, collapse = "\n")
  authors <- manifest_field(manifest, "authors")
  licence <- manifest_field(manifest, "license")
  if (!nzchar(licence)) stop("No licence is stated for ", crate)
  if (!nzchar(authors)) authors <- "the crate's contributors"
  c("", crate, paste("  Licence:", licence), strwrap(paste("Authors:", authors), 80, 2, 4))
}

crates <- list.files("vendor")
writeLines(useBytes = TRUE, con = commandArgs(TRUE)[1], c(
  "These Rust crates are bundled in src/rust/vendor.tar.xz, with the licence files they ship.",
  unlist(lapply(intersect(crates, used), credit))
))
for (crate in crates) trim(file.path("vendor", crate), crate %in% used)
