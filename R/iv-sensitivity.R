#' Sensitivity of an IV analysis to hidden bias
#'
#' Asks what the data still show if the instrument was not quite assigned at random. Two units of
#' one stratum may differ in their odds of encouragement by a factor of up to \eqn{\Gamma}, through
#' something that was not measured (Rosenbaum 2002). For each \eqn{\Gamma} the result has the
#' largest p-value that such bias allows, and the set of effects that it leaves standing.
#'
#' @section Method:
#' The hypothesis is that the effect is \eqn{\tau} times the dose for every unit, so that
#' \eqn{q = y - \tau d} does not depend on the instrument. The statistic \eqn{T} is the fit's own:
#' the difference in the mean of \eqn{q} with strata weighted by size, or for
#' `statistic = "wilcoxon"` the sum of its aligned mid-ranks. The strata, covariates, `level` and
#' `null` are the fit's too. The groups of [flame_iv()] are strata, and a sample without strata is
#' one stratum.
#'
#' In each stratum the bias favours the units with the highest \eqn{q}: as many of them as gives
#' \eqn{T} the largest mean, and among equal means the largest variance. Summed over strata, that
#' mean and variance give a normal approximation to the one-sided bound (Gastwirth, Krieger and
#' Rosenbaum 2000). The p-value is twice the smaller one-sided bound. For pairs with differences
#' \eqn{q_i}, \eqn{T = \sum q_i} has mean \eqn{\sum |q_i| (\Gamma - 1) / (\Gamma + 1)} and variance
#' \eqn{4 \Gamma \sum q_i^2 / (1 + \Gamma)^2}.
#'
#' With clusters, \eqn{\Gamma} bounds the odds of whole clusters. Each is scored by the sum over
#' its units, less their stratum's mean, and strata are weighted as if their clusters were equal.
#'
#' @section Limits:
#' * The bound is a large-sample one, whichever method the fit used. It is best with many strata or
#'   many units; in one small stratum it can lie a little below the worst case.
#' * The variance is that of the randomization test, which pools the arms. So at \eqn{\Gamma = 1}
#'   the set for the difference in means is near the almost exact one but not equal to it. They
#'   can differ much when the arms differ both in size and in spread.
#' * The set comes from a search along the whole line that traces each end to about ten digits.
#'   The test jumps where ranks or worst cases change, which can break slivers off the ends of a
#'   set. A sliver far narrower than the set's sampling error may be missed.
#' * \eqn{\Gamma} speaks to how the instrument was assigned. It does not cover an effect of the
#'   instrument that bypasses the treatment.
#'
#' @param fit (result) A result of [iv_ci()] or [flame_iv()], from data in memory.
#' @param gamma (numeric) Up to 1,000 values of \eqn{\Gamma}, each from 1 (no bias) to a million.
#' @param ... Unused.
#' @return A data frame ([almostexact_result]) with a row for each `gamma`: `p.value`, and the
#'   set's `conf.low`, `conf.high` and `shape` as in [iv_ci()]. [conf_set()] lists the pieces, and
#'   `plot()` draws the sets and p-values against \eqn{\Gamma}.
#'
#'   `glance()` gives `n`, `null`, `statistic` and `gamma_critical`, the \eqn{\Gamma} at which the
#'   test of `null` stops rejecting. That is 1 if it does not reject even without bias, and `Inf`
#'   if it still rejects at a million.
#' @references
#' Gastwirth, J. L., Krieger, A. M. and Rosenbaum, P. R. (2000). Asymptotic separability in
#' sensitivity analysis. *Journal of the Royal Statistical Society B*, 62, 545-555.
#'
#' Rosenbaum, P. R. (2002). *Observational Studies*, 2nd edition. Springer.
#' @examples
#' fit <- iv_ci(died ~ received | assigned, vitamin_a)
#' bounds <- iv_sensitivity(fit, gamma = c(1, 1.1, 1.25, 1.5))
#' bounds
#' glance(bounds)$gamma_critical
#' if (requireNamespace("ggplot2", quietly = TRUE)) plot(bounds)
#' @export
iv_sensitivity <- function(fit, gamma = c(1, 1.25, 1.5, 2), ...) {
  check_no_dots(...)
  details <- result_details(fit, "almostexact_iv", "iv_ci() or flame_iv()")
  gamma <- check_gamma(gamma)
  sample <- details$sample
  options <- details$options
  if (is.null(sample[["y"]])) {
    stop_user(
      "This fit was computed in a database and holds sums, but a sensitivity analysis needs %s",
      "the rows.\nBring them into R with `dplyr::collect()` and fit again."
    )
  }
  reply <- sensitivity_bounds(sample, options, gamma)
  labels <- sample$labels
  new_result(sensitivity_table(reply$bounds, gamma), "almostexact_sensitivity", list(
    title = sprintf(
      "Sensitivity to hidden bias: %s ~ %s | %s",
      labels$outcome, labels$treatment, labels$instrument
    ),
    notes = sensitivity_notes(reply, gamma, sample, options),
    glance = list(
      n = details$nobs, null = options$null, statistic = options$statistic,
      gamma_critical = reply$gamma_critical
    ),
    nobs = details$nobs, level = options$level, terms = as.character(gamma),
    sets = lapply(reply$bounds, `[`, c("low", "high")), sample = sample, options = options
  ))
}

#' Check the values of Gamma
#' @param gamma (any) What was given.
#' @noRd
check_gamma <- function(gamma) {
  outside <- if (is.numeric(gamma)) is.na(gamma) | gamma < 1 | gamma > 1e6
  if (length(outside) == 0 || any(outside)) {
    shown <- if (any(outside)) gamma[outside] else gamma
    stop_argument(shown, "gamma", paste0("numbers", in_range(1, 1e6)))
  }
  if (length(gamma) > 1000) {
    stop_user(
      "`gamma` has %s, above the limit of 1,000. Use a coarser grid.",
      show_count(length(gamma), "value"),
      kind = "limit"
    )
  }
  as.double(gamma)
}

#' The core's bounds
#' @param sample,options (list) Those of the fit.
#' @param gamma (numeric) The values of Gamma.
#' @noRd
sensitivity_bounds <- function(sample, options, gamma) {
  args <- list(
    sample = sample, gamma = gamma, level = options$level, null = options$null,
    ranked = options$statistic == "wilcoxon"
  )
  call_core("sensitivity", args, options$threads, about = describe_roles(sample$labels))
}

#' The columns of a sensitivity analysis
#' @param bounds (list) A set and a p-value for each Gamma.
#' @param gamma (numeric) The values of Gamma.
#' @noRd
sensitivity_table <- function(bounds, gamma) {
  limits <- vapply(bounds, outer_limits, double(2))
  list(
    gamma = gamma, p.value = vapply(bounds, `[[`, 1, "p.value"),
    conf.low = limits[1, ], conf.high = limits[2, ], shape = vapply(bounds, `[[`, "", "shape")
  )
}

#' What a reader of the bounds must not miss
#' @param reply (list) From `sensitivity_bounds()`.
#' @param gamma (numeric) The values of Gamma.
#' @param sample,options (list) Those of the fit.
#' @noRd
sensitivity_notes <- function(reply, gamma, sample, options) {
  critical <- reply$gamma_critical
  verdict <- if (critical == 1) {
    "is not rejected even without hidden bias"
  } else if (is.finite(critical)) {
    sprintf("is rejected up to Gamma = %.4g", critical)
  } else {
    "is still rejected at a Gamma of a million"
  }
  where <- function(applies, template) {
    chosen <- gamma[vapply(reply$bounds, applies, NA)]
    if (length(chosen) > 0) sprintf(template, show_values(signif(chosen, 4)))
  }
  c(
    sprintf("An effect of %g %s.", options$null, verdict),
    where(
      function(set) any(is.infinite(outer_limits(set))),
      "The set is unbounded at Gamma = %s: the first stage could be due to chance and such bias."
    ),
    where(function(set) length(set$low) > 1, "The set has gaps at Gamma = %s. See conf_set()."),
    where(function(set) length(set$low) == 0, "No effect fits the data at Gamma = %s."),
    if (!is.null(sample[["clusters"]])) "Gamma bounds the odds of encouraging whole clusters.",
    if (any(startsWith(options$method, "exact"))) {
      "These bounds rest on a normal approximation, unlike the fit's exact set."
    }
  )
}

#' @export
limits_at_level.almostexact_sensitivity <- function(fit, level) { # nolint
  details <- result_details(fit)
  details$options$level <- level
  bounds <- sensitivity_bounds(details$sample, details$options, fit$gamma)$bounds
  sensitivity_table(bounds, fit$gamma)[c("conf.low", "conf.high", "shape")]
}
