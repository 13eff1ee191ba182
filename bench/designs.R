# The data that the speed benchmarks run on, and the call that each estimator gets.

#' Rows for FLAME-IV: binary covariates, of which half matter
#' @param n (count) Rows.
#' @param covariates (count) Columns.
flame_rows <- function(n, covariates = 20) {
  x <- replicate(covariates, stats::rbinom(n, 1, 0.5), simplify = FALSE)
  names(x) <- paste0("x", seq_len(covariates))
  trial <- almostexact::sim_noncompliance(n, effect = 10)
  for (column in seq_len(covariates / 2)) trial$y <- trial$y + x[[column]] * 5 / column
  cbind(trial, x)
}

#' The same rows with heavy ties: every fraction is rounded away
#' @param data (data frame) The rows.
tied <- function(data) {
  data[] <- lapply(data, function(column) if (is.double(column)) round(column) else column)
  data
}

fit_iv <- function(data, ...) almostexact::iv_ci(y ~ d | z, data, ...)
fit_exact <- function(data, ...) almostexact::iv_ci(y ~ d | z, data, "exact", ...)
fit_wilcoxon <- function(data, ...) almostexact::iv_ci(y ~ d | z, data, statistic = "wilcoxon", ...)
fit_binary <- function(data, ...) almostexact::iv_ci(y ~ d | z, data, "exact_binary", ...)
fit_flame <- function(data, ...) almostexact::flame_iv(y ~ d | z, data, ...)
fit_telescope <- function(data, ...) {
  almostexact::telescope_match(y ~ x1 + x2 | a | z | m, data, L = 3, ...)
}

#' St. Paul's rows of Green, Gerber and Nickerson (2003), if ALMOSTEXACT_DATA holds ggn2003.csv
st_paul <- function() {
  path <- file.path(Sys.getenv("ALMOSTEXACT_DATA"), "ggn2003.csv")
  if (file.exists(path)) {
    voters <- utils::read.csv(path)
    voters <- voters[voters$city == "ST PAUL", ]
    data.frame(y = voters$voted01, d = voters$contact, z = voters$treatmen)
  }
}

normal_columns <- function(n, count) as.data.frame(matrix(stats::rnorm(n * count), n))

size_case <- function(limit, data, fit) list(limit = limit, data = data, fit = fit)
size_cases <- list(
  "exact, St. Paul" = size_case(0.1, st_paul, fit_exact),
  "exact_binary, St. Paul" = size_case(10, st_paul, fit_binary),
  "exact_binary, vitamin A" = size_case(
    60, function() stats::setNames(almostexact::vitamin_a, c("z", "d", "y")), fit_binary
  ),
  "Wilcoxon, 100,000 rows" = size_case(5, function() sim_noncompliance(1e5), fit_wilcoxon),
  "Wilcoxon, exact, 100,000 rows" = size_case(
    5, function() sim_noncompliance(1e5),
    function(data) almostexact::iv_ci(y ~ d | z, data, "exact", statistic = "wilcoxon")
  ),
  "near/far, 14,000 x 5" = size_case(
    60, function() normal_columns(14000, 6),
    function(data) almostexact::near_far_match(V1 ~ ., data, separation = 1, discard = 0.2)
  ),
  "near/far, 14,000 x 5, a separation that cannot be met" = size_case(
    60, function() normal_columns(14000, 6),
    function(data) suppressWarnings(almostexact::near_far_match(V1 ~ ., data, separation = 2))
  ),
  "FLAME-IV, 1,000,000 x 20" = size_case(5, function() flame_rows(1e6), fit_flame),
  "DAME, 20,000 x 12" = size_case(
    10, function() flame_rows(2e4, 12),
    function(data) almostexact::flame_iv(y ~ d | z, data, algorithm = "dame")
  ),
  "telescope, 1,000,000 rows" = size_case(10, function() sim_telescope(1e6), fit_telescope),
  "telescope, 1,000,000 tied" = size_case(10, function() tied(sim_telescope(1e6)), fit_telescope),
  "telescope, 50,000 x 30" = size_case(
    15, function() cbind(sim_telescope(5e4), normal_columns(5e4, 27)),
    function(data) almostexact::telescope_match(y ~ . | a | z | m, data)
  )
)

#' Each estimator on rows of any number, with and without ties
with_and_without_ties <- function(work, data, fit) {
  cases <- list(list(data = data, fit = fit), list(data = function(n) tied(data(n)), fit = fit))
  stats::setNames(cases, paste0(work, c("", ", tied")))
}
scaling_cases <- c(
  with_and_without_ties("almost exact", sim_noncompliance, fit_iv),
  with_and_without_ties("exact", sim_noncompliance, fit_exact),
  with_and_without_ties("Wilcoxon", sim_noncompliance, fit_wilcoxon),
  list(
    "FLAME-IV, 20 covariates" = list(data = flame_rows, fit = fit_flame),
    "FLAME-IV, 8 covariates" = list(data = function(n) flame_rows(n, 8), fit = fit_flame)
  ),
  with_and_without_ties("telescope", sim_telescope, fit_telescope)
)

thread_cases <- list(
  "exact, 200,000 rows" = list(data = function() sim_noncompliance(2e5), fit = fit_exact),
  "FLAME-IV, 1,000,000 x 20" = list(data = function() flame_rows(1e6), fit = fit_flame),
  "telescope, 1,000,000 rows" = list(data = function() sim_telescope(1e6), fit = fit_telescope)
)
