# Times the exact and Wilcoxon sets on each kind of design. Run from the package's root:
#
#   Rscript bench/exact.R [studentized] [scaling] [wilcoxon] [weak]
#
# St. Paul is one of the canvassing experiments of Green, Gerber and Nickerson (2003). It is timed
# if the folder ALMOSTEXACT_DATA holds their data as ggn2003.csv.

library(almostexact)
source("bench/measure.R")

#' A trial with two-sided noncompliance, and columns for each kind of design
#' @param n (count) The number of units.
#' @param compliance (number) The share of compliers.
trial <- function(n, compliance = 0.5) {
  rows <- sim_noncompliance(n, compliance, always = 0.1)
  rows$pair <- as.integer(stats::ave(rows$y, rows$z, FUN = seq_along))
  rows$twenty <- rows$pair %/% 10L
  rows$cluster <- 2L * sample(n %/% 20, n, replace = TRUE) + rows$z
  rows$binary <- as.integer(rows$y > 1)
  rows
}

#' One call for each design
#' @param rows (data frame) From `trial()`.
#' @param ... (any) Passed to `iv_ci()`.
design_calls <- function(rows, ...) {
  fit <- function(formula, strata = NULL, clusters = NULL) {
    function() suppressMessages(iv_ci(formula, rows, strata = strata, clusters = clusters, ...))
  }
  list(
    "no strata" = fit(y ~ d | z), "binary outcome" = fit(binary ~ d | z),
    "pairs" = fit(y ~ d | z, ~pair), "strata of 20" = fit(y ~ d | z, ~twenty),
    "clusters of 10" = fit(y ~ d | z, clusters = ~cluster)
  )
}

#' Time some calls and print the table
#' @param calls (named list of functions) The calls.
#' @param title (string) The table's heading.
#' @param time (function) Takes the calls and gives their seconds.
report_times <- function(calls, title, time = function(calls) median_seconds(calls, 0.5)) {
  report(data.frame(work = names(calls), seconds = time(calls)), title)
}

once <- function(calls) vapply(calls, seconds_for, 1) # nolint: object_usage_linter.

studentized <- function() {
  rows <- trial(20000)
  exact <- function(threads) function() iv_ci(y ~ d | z, rows, "exact", threads = threads)
  calls <- list("20,000 rows, two threads" = exact(2), "20,000 rows, one thread" = exact(1))
  path <- file.path(Sys.getenv("ALMOSTEXACT_DATA"), "ggn2003.csv")
  if (file.exists(path)) {
    st_paul <- subset(utils::read.csv(path), grepl("paul", city, ignore.case = TRUE)) # nolint
    calls[["St. Paul"]] <- function() iv_ci(voted01 ~ contact | treatmen, st_paul, "exact")
  }
  if (requireNamespace("coin", quietly = TRUE)) {
    calls[["20,000 rows, one p-value from coin"]] <- function() {
      law <- coin::approximate(nresample = 10000)
      coin::pvalue(coin::oneway_test(y ~ factor(z), rows, distribution = law))
    }
  }
  report_times(calls, "The exact set, 10,000 draws")
  report_times(design_calls(trial(1e5), method = "exact"), "The exact set, 100,000 rows", once)
}

scaling <- function() {
  fits <- list(
    continuous = function(rows) iv_ci(y ~ d | z, rows, "exact", threads = 2),
    binary = function(rows) iv_ci(binary ~ d | z, rows, "exact", threads = 2),
    ranks = function(rows) iv_ci(y ~ d | z, rows, statistic = "wilcoxon", threads = 2)
  )
  table <- expand.grid(rows = c(1e5, 1e6), outcome = names(fits), stringsAsFactors = FALSE)
  measured <- mapply(table$rows, table$outcome, FUN = function(n, outcome) {
    rows <- trial(n)[c(if (outcome == "binary") "binary" else "y", "d", "z")]
    call <- list(fit = function() fits[[outcome]](rows))
    c(
      seconds = (if (outcome == "ranks") once(call) else median_seconds(call, 0.5))[[1]],
      input_mb = utils::object.size(rows) / 1e6, extra_mb = extra_megabytes(fits[[outcome]], rows)
    )
  })
  report(cbind(table, t(measured)), "Ten times the rows: the exact set, and almost exact ranks")
}

wilcoxon <- function(compliance = 0.5, designs = 1:5) {
  rows <- trial(1e5, compliance)
  for (method in c("almost_exact", "exact")) {
    title <- sprintf("Wilcoxon, %s, 100,000 rows, compliance %g", method, compliance)
    report_times(design_calls(rows, method = method, statistic = "wilcoxon")[designs], title, once)
  }
}

weak <- function() for (compliance in c(0.1, 0.02, 0)) wilcoxon(compliance, designs = 1)

parts <- commandArgs(trailingOnly = TRUE)
for (part in if (length(parts) > 0) parts else c("studentized", "scaling", "wilcoxon", "weak")) {
  set.seed(1)
  match.fun(part)()
}
