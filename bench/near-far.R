# Near/far pairs on 14,000 rows, the size of the rainfall study in Kang, Peck and Keele (2018).
#
#   Rscript bench/near-far.R
#
# The data are simulated: five covariates, and an instrument that follows the first. A separation
# of 1.5 can just be met by all pairs, and one of 2 cannot, which is the hardest case.

library(almostexact)
source("bench/measure.R")

set.seed(1)
towns <- as.data.frame(matrix(rnorm(14000 * 5), ncol = 5))
towns$rain <- towns$V1 / 2 + rnorm(14000)

cases <- data.frame(separation = c(0, 1.5, 1.5, 2), discard = c(0, 0.5, 0, 0))
results <- Map(function(separation, discard) {
  match <- function(data) {
    suppressWarnings(almostexact::near_far_match(rain ~ ., data, separation, discard))
  }
  pairs <- NULL
  seconds <- seconds_for(function() pairs <<- match(towns))
  cbind(seconds = seconds, glance(pairs)[c("n_pairs", "n_too_close", "mean_distance")])
}, cases$separation, cases$discard)
report(cbind(cases, do.call(rbind, results)), "Near/far pairs, 14,000 rows")

match_half <- function(data) almostexact::near_far_match(rain ~ ., data, 1.5, 0.5)
writeLines(sprintf("\nExtra memory: %.0f MB", extra_megabytes(match_half, towns)))
