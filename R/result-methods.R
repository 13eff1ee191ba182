#' Working with results
#'
#' Every estimator returns a data frame with broom's column names, so `fit$estimate`,
#' `write.csv(fit)` and `knitr::kable(fit)` work as they do on any other. Its details are plain R
#' values in an attribute, and [saveRDS()] keeps them. They include the columns that were
#' analysed: share `tidy(fit)` where the rows are confidential.
#'
#' Subsetting, binding or editing a result gives a plain data frame, so that no detail outlives
#' the numbers it describes. Adding a column, as in `fit$run <- 1`, keeps the details.
#'
#' @param x,object (result) A result of one of the package's estimators.
#' @param parm (character or integer) The rows wanted; all by default.
#' @param level,conf.level (number or NULL) The confidence level; that of the fit by default.
#' @param conf.int (flag) Whether to keep the columns `conf.low` and `conf.high`.
#' @param digits (count) Significant digits to print.
#' @param ... Unused. `print()` passes them to the data frame method.
#' @return
#' * `coef()`: the estimates, as a named vector.
#' * `confint()`: a matrix of each set's outer limits. For sets in pieces, see [conf_set()].
#' * `nobs()`: the number of units used.
#' * `tidy()`: the table, as a plain data frame.
#' * `glance()`: a data frame of one row, described on the estimator's page.
#' * `summary()`: a list that prints the table, its notes and diagnostics.
#' @examples
#' fit <- iv_ci(died ~ received | assigned, vitamin_a, method = c("almost_exact", "delta"))
#' coef(fit)
#' confint(fit, level = 0.9)
#' glance(fit)
#' summary(fit)
#' @name almostexact_result
NULL

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @rdname almostexact_result
#' @importFrom stats coef
#' @export
coef.almostexact_result <- function(object, ...) {
  check_no_dots(...)
  terms <- result_details(object)$terms
  if (!"estimate" %in% names(object)) stop_user("This result has bounds, but no estimates.")
  structure(object[["estimate"]], names = terms)
}

#' @rdname almostexact_result
#' @importFrom stats confint
#' @export
confint.almostexact_result <- function(object, parm, level = NULL, ...) {
  check_no_dots(...)
  details <- result_details(object)
  table <- tidy(object, conf.level = if (!is.null(level)) check_level(level))
  tail <- (1 - (level %||% details$level)) / 2
  percents <- sprintf("%g %%", 100 * c(tail, 1 - tail))
  limits <- matrix(c(table$conf.low, table$conf.high), ncol = 2)
  dimnames(limits) <- list(details$terms, percents)
  if (missing(parm)) {
    return(limits)
  }
  if (is.numeric(parm) && all(parm %in% seq_len(nrow(limits)))) parm <- details$terms[parm]
  limits[check_choice(parm, "parm", details$terms, several = TRUE), , drop = FALSE]
}

#' @rdname almostexact_result
#' @importFrom stats nobs
#' @export
nobs.almostexact_result <- function(object, ...) result_details(object)$nobs

# Table makers such as modelsummary pass arguments of their own to tidy() and glance().

#' @rdname almostexact_result
#' @export
tidy.almostexact_result <- function(x, conf.int = TRUE, conf.level = NULL, ...) { # nolint
  table <- without_details(x)
  if (!is.null(conf.level) && check_level(conf.level, "conf.level") != result_details(x)$level) {
    limits <- limits_at_level(x, conf.level)
    table[names(limits)] <- limits
  }
  if (!check_flag(conf.int, "conf.int")) table[c("conf.low", "conf.high")] <- NULL
  table
}

#' @rdname almostexact_result
#' @export
glance.almostexact_result <- function(x, ...) new_table(result_details(x)$glance)

#' The columns of a result that change with the confidence level
#' @param fit (result) An intact result.
#' @param level (number) Another level.
#' @noRd
limits_at_level <- function(fit, level) UseMethod("limits_at_level")

#' @export
limits_at_level.default <- function(fit, level) {
  if (!"std.error" %in% names(fit)) stop_user("Compute this result again with `level = %g`.", level)
  margin <- stats::qnorm((1 + level) / 2) * fit[["std.error"]]
  list(conf.low = fit[["estimate"]] - margin, conf.high = fit[["estimate"]] + margin)
}
