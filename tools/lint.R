# Lints all R code: the package, its tests and vignettes, and the scripts around it.
files <- list.files(
  c("R", "tests", "vignettes", "bench", "tools", "data-raw"), "[.](R|Rmd)$",
  recursive = TRUE, full.names = TRUE
)
# With the package and the tests' helpers in view, lintr can tell an undefined name.
library(almostexact)
library(testthat)
invisible(source_test_helpers("tests/testthat", env = globalenv()))
lints <- parallel::mclapply(files, lintr::lint, mc.cores = 2)
found <- Filter(length, lints)
invisible(lapply(found, print))
cat(length(files), "files linted,", length(found), "with findings\n")
quit(status = as.integer(length(found) > 0))
