# Tables 1 and 2 and figure 1 of Kang, Peck and Keele (2018), with the exact method added.
# Usage, from the project's root: Rscript bench/simulate-iv.R [runs]
library(almostexact)
source("bench/measure.R")
runs <- as.integer(c(commandArgs(TRUE), 5000)[1])
set.seed(2018)
methods <- c("almost_exact", "exact", "bloom", "delta")

#' Each method's coverage of the true effect, 1, and its length
judge <- function(trial) {
  fit <- suppressWarnings(iv_ci(trial$y, trial$d, trial$z, methods, draws = 999))
  pieces <- conf_set(fit)
  covered <- methods %in% pieces$method[pieces$conf.low <= 1 & 1 <= pieces$conf.high]
  length <- ifelse(fit$shape == "empty", 0, fit$conf.high - fit$conf.low)
  # The paper's Bloom and delta intervals do not exist without a first stage; ours are the line.
  undefined <- is.na(fit$estimate) & methods %in% c("bloom", "delta")
  cbind(covered = covered & !undefined, length = replace(length, undefined, NA))
}

report_design <- function(name, settings, draw) {
  results <- lapply(settings, function(setting) replicate(runs, judge(draw(setting))))
  show <- function(title, column, summary) {
    cells <- vapply(results, function(runs) apply(runs[, column, ], 1, summary), numeric(4))
    report(data.frame(method = methods, cells, check.names = FALSE), paste0(name, ": ", title))
  }
  show("coverage", "covered", mean)
  show("median length", "length", function(length) stats::median(length, na.rm = TRUE))
  show("share unbounded", "length", function(length) mean(is.infinite(length)))
}

rates <- c(0.019, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9)
names(rates) <- paste0(100 * rates, "%")
report_design("Compliers drawn anew", rates, function(rate) sim_noncompliance(100, rate))

# The paper's shares of unbounded sets are those of populations with just these many compliers.
compliers <- c(1, 4, 9, 20)
names(compliers) <- sprintf("%d (%s)", compliers, names(rates)[1:4])
report_design("Compliers fixed", compliers, function(count) {
  z <- stats::rbinom(100, 1, 0.5)
  d <- z * (1:100 <= count)
  list(y = 1 + d + stats::rnorm(100), d = d, z = z)
})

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
