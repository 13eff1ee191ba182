# Coverage of the exact and Wilcoxon sets in small, weak, heavy-tailed trials of each design.
# Usage, from the project's root: Rscript bench/simulate-exact.R [runs]
library(almostexact)
source("bench/measure.R")
runs <- as.integer(c(commandArgs(TRUE), 2000)[1])
set.seed(2018)

# The sizes of the strata in clusters, how many of each are encouraged, and the clusters' sizes.
designs <- list(
  "8 of 40 units" = list(sizes = 40, picks = 8, units = 1),
  "15 pairs" = list(sizes = rep(2, 15), picks = rep(1, 15), units = 1),
  "mixed strata" = list(sizes = c(2, 3, 3, 4, 8, 12), picks = c(1, 1, 2, 1, 3, 6), units = 1),
  "5 of 16 clusters" = list(sizes = 16, picks = 5, units = 1:8)
)
tests <- expand.grid(
  method = c("exact", "almost_exact"), statistic = c("studentized", "wilcoxon"),
  stringsAsFactors = FALSE
)

covers <- function(design) {
  arms <- unlist(Map(function(size, picks) sample(size) <= picks, design$sizes, design$picks))
  cluster <- rep(seq_along(arms), rep_len(design$units, length(arms)))
  type <- stats::runif(length(cluster))
  d <- as.integer(type < 0.1 | (arms[cluster] & type < 0.4))
  y <- d + 2 * type + stats::rexp(length(arms))[cluster]^2 + stats::rt(length(d), 2)
  mapply(tests$method, tests$statistic, FUN = function(method, statistic) {
    pieces <- conf_set(suppressWarnings(iv_ci(
      y, d, arms[cluster], method,
      strata = rep(seq_along(design$sizes), design$sizes)[cluster],
      clusters = if (anyDuplicated(cluster)) cluster, statistic = statistic, draws = 199
    )))
    any(pieces$conf.low <= 1 & 1 <= pieces$conf.high)
  })
}

coverage <- vapply(designs, function(design) rowMeans(replicate(runs, covers(design))), numeric(4))
title <- sprintf("Coverage of 95%% sets (standard error %.3f)", sqrt(0.05 * 0.95 / runs))
report(data.frame(tests, coverage, check.names = FALSE, row.names = NULL), title)
