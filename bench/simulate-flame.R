# Bias and coverage of FLAME-IV and its variants, beside two-stage least squares.
# Usage, from the project's root: Rscript bench/simulate-flame.R [runs]
library(almostexact)
source("bench/measure.R")
runs <- as.integer(c(commandArgs(TRUE), 2000)[1])
effect <- 10

flame <- function(...) {
  function(study) flame_iv(y ~ d | z, study, method = "almost_exact", threads = 1, ...)
}

# With HC0 errors, from the residuals on the covariates.
two_stage_least_squares <- function(study) {
  left <- stats::.lm.fit(cbind(1, as.matrix(study[-(1:3)])), as.matrix(study[1:3]))$residuals
  first_stage <- sum(left[, "z"] * left[, "d"])
  estimate <- sum(left[, "z"] * left[, "y"]) / first_stage
  scores <- left[, "z"] * (left[, "y"] - estimate * left[, "d"])
  margin <- stats::qnorm(0.975) * sqrt(sum(scores^2)) / abs(first_stage)
  list(
    estimate = estimate, conf.low = estimate - margin, conf.high = estimate + margin,
    shape = "interval", n = nrow(study)
  )
}

estimators <- list(
  "early stop (default)" = flame(),
  "run to end" = flame(early_stop = Inf),
  "drop_unmixed" = flame(drop_unmixed = TRUE),
  "adjust_pe = FALSE" = flame(adjust_pe = FALSE),
  "2SLS" = two_stage_least_squares
)

one_run <- function(cell) {
  study <- sim_flame(cell$n, outcome = cell$outcome, instrument = cell$instrument, effect = effect)
  vapply(estimators, function(estimator) {
    fit <- suppressWarnings(estimator(study))
    pieces <- if (fit$shape == "interval") fit else conf_set(fit)
    covers <- any(pieces$conf.low <= effect & effect <= pieces$conf.high)
    c(error = fit$estimate - effect, covers = covers, used = fit$n / cell$n)
  }, double(3))
}

one_cell <- function(index) {
  set.seed(index)
  results <- replicate(runs, one_run(cells[index, ]))
  data.frame(
    cells[index, ],
    estimator = names(estimators),
    "median bias, % of effect" = round(100 * apply(results["error", , ], 1, median) / effect, 2),
    "median absolute deviation" = apply(abs(results["error", , ]), 1, median),
    "coverage, %" = 100 * rowMeans(results["covers", , ]),
    "rows used, %" = 100 * rowMeans(results["used", , ]),
    check.names = FALSE, row.names = NULL
  )
}

cells <- expand.grid(
  outcome = c("linear", "nonlinear"), instrument = c("random", "confounded"), n = c(1000, 10000),
  stringsAsFactors = FALSE
)
cores <- if (.Platform$OS.type == "unix") 2 else 1
table <- do.call(rbind, parallel::mclapply(seq_len(nrow(cells)), one_cell, mc.cores = cores))
report(table, sprintf("FLAME-IV: %d runs a cell, true effect %d, level 95%%", runs, effect))
