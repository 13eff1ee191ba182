# Tables 1 and 2 and figure 1 of Kang, Peck and Keele (2018), with the exact method added.
# Usage, from the project's root: Rscript bench/simulate-iv.R [runs]
library(almostexact)
source("bench/measure.R")
runs <- as.integer(c(commandArgs(TRUE), 5000)[1])
set.seed(2018)

rates <- c(0.019, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9)
methods <- c("almost_exact", "exact", "bloom", "delta")

one_run <- function(rate) {
  trial <- sim_noncompliance(100, rate)
  # Testing the true effect: a set covers it just when the p-value exceeds 0.05.
  fit <- suppressWarnings(iv_ci(trial$y, trial$d, trial$z, methods, null = 1, draws = 999))
  pieces <- conf_set(fit)
  covers <- pieces$method[pieces$conf.low <= 1 & 1 <= pieces$conf.high]
  data.frame(
    rate = rate, method = methods, covered = methods %in% covers,
    length = ifelse(fit$shape == "empty", 0, fit$conf.high - fit$conf.low),
    has_estimate = !is.na(fit$estimate)
  )
}

results <- do.call(rbind, lapply(rep(rates, each = runs), one_run))
results$method <- factor(results$method, methods)

by_method_and_rate <- function(values, summary, title, rows = TRUE) {
  cells <- tapply(values[rows], results[rows, c("method", "rate")], summary)
  colnames(cells) <- paste0(100 * rates, "%")
  report(data.frame(method = methods, cells, check.names = FALSE), title)
}

by_method_and_rate(results$covered, mean, "Table 1: coverage")
by_method_and_rate(
  results$covered & results$has_estimate, mean,
  "Coverage, when a run without a first stage counts as a miss"
)
by_method_and_rate(
  results$length, stats::median, "Table 2: median length, among runs with a first stage",
  rows = results$has_estimate
)
by_method_and_rate(is.infinite(results$length), mean, "Share of unbounded sets")

mean_terms <- function(rate) {
  terms <- replicate(runs / 5, {
    trial <- sim_noncompliance(100, rate)
    quadratic <- glance(suppressWarnings(iv_ci(trial$y, trial$d, trial$z)))
    c(quadratic$a, quadratic$b^2 - 4 * quadratic$a * quadratic$c)
  })
  data.frame(rate = rate, term = c("a", "b^2 - 4ac"), mean = rowMeans(terms))
}

terms <- do.call(rbind, lapply(seq(0.01, 0.1, by = 0.001), mean_terms))
last_negative <- stats::aggregate(rate ~ term, terms[terms$mean <= 0, ], max)
report(last_negative, "Figure 1: the highest compliance at which a term's mean is not positive")

figure <- ggplot2::ggplot(terms, ggplot2::aes(rate, mean, colour = term)) +
  ggplot2::geom_hline(yintercept = 0, colour = "grey50") +
  ggplot2::geom_point(size = 0.6) +
  ggplot2::geom_smooth(method = "loess", formula = y ~ x, se = FALSE) +
  ggplot2::scale_colour_manual(values = c("#0072B2", "#D55E00")) +
  ggplot2::labs(x = "Share of compliers", y = "Mean over runs", colour = NULL) +
  ggplot2::theme_minimal()
ggplot2::ggsave("docs/iv-quadratic.png", figure, width = 6, height = 3, dpi = 110, bg = "white")
