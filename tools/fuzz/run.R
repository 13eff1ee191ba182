# Throws small, degenerate data and arguments at every export. Each case must end in a result
# without NaN, or in one of the package's own errors.
# Usage, from the project's root: Rscript tools/fuzz/run.R [cases] [first case]
# A case's number is its seed, and a run of one case shows its data and its call.
library(almostexact)
for (file in c("data", "calls", "judge")) source(sprintf("tools/fuzz/%s.R", file))
given <- as.integer(commandArgs(TRUE))
count <- c(given, 100000L)[1]
first <- c(given[-1], 1L)[1]
seconds_per_batch <- 120

# A batch runs in a child process, so that a crash or a hang is seen and survived.
run_batch <- function(seeds) {
  job <- parallel::mcparallel(do.call(rbind, lapply(seeds, run_case, verbose = count == 1)))
  outcome <- suppressWarnings(parallel::mccollect(job, wait = FALSE, timeout = seconds_per_batch))
  if (is.data.frame(outcome[[1]])) {
    return(outcome[[1]])
  }
  if (is.null(outcome)) {
    tools::pskill(job$pid, tools::SIGKILL)
    suppressWarnings(parallel::mccollect(job))
  }
  if (length(seeds) > 1) {
    return(do.call(rbind, lapply(split(seeds, seeds > stats::median(seeds)), run_batch)))
  }
  fault <- if (is.null(outcome)) "hang" else paste("crash", outcome[[1]])
  data.frame(seed = seeds, entry = "unknown", outcome = "fault", fault = fault, seconds = NA)
}

# Loaded once here, and not again in every child.
for (package in c("almostexact", "ggplot2")) eapply(asNamespace(package), force)
seeds <- first + seq_len(count) - 1L
batches <- split(seeds, (seeds - first) %/% 1000)
results <- do.call(rbind, parallel::mclapply(batches, run_batch, mc.cores = 2))
print(table(results$entry, results$outcome))
slowest <- results[which.max(results$seconds), ]
cat(sprintf("Slowest: case %d, %.2f s\n", slowest$seed, slowest$seconds))
faults <- results[results$outcome == "fault", ]
kinds <- split(faults, paste(faults$entry, substr(gsub("[0-9]+", "#", faults$fault), 1, 70)))
for (kind in kinds) {
  cat(sprintf("%d like case %d, %s: %s\n", nrow(kind), kind$seed[1], kind$entry[1], kind$fault[1]))
}
cat(nrow(results), "cases,", nrow(faults), "faults\n")
quit(status = as.integer(nrow(faults) > 0 || nrow(results) != count))
