# The Wilcoxon statistic. Its help is the topic exact_sets.

#' Invert the rank sum test
#' @param sample (list) From `read_iv_sample()`.
#' @param options (list) From `iv_options()`.
#' @param exact (flag) Whether to use the permutation law, or the normal one.
#' @return An inference, with `notes`.
#' @noRd
rank_inference <- function(sample, options, exact) {
  answer <- call_randomization_test("wilcoxon", sample, options, exact)
  method <- if (exact) "exact" else "almost_exact"
  answer$notes <- c(
    sprintf("The %s row is Wilcoxon's rank test, with the Hodges-Lehmann estimate.", method),
    if (exact) assignments_note(answer, options$level),
    if (is.na(answer$estimate)) {
      "There is no Hodges-Lehmann estimate: the rank statistic does not end up changing sign."
    },
    rejected_end_note(answer, options$null, method)
  )
  answer
}

#' The rank sum test's p-values, from the same draws as its set
#' @param sample (list) From `read_iv_sample()`.
#' @param options (list) From `iv_options()`.
#' @param exact (flag) Whether to use the permutation law, or the normal one.
#' @param tau (double) The effects to test.
#' @noRd
rank_p_values <- function(sample, options, exact, tau) {
  call_randomization_test("wilcoxon_curve", sample, options, exact, tau)$p.value
}

#' Explain an end point that is the neighbour of `null` among doubles, such as 5e-324
#' @param answer (list) An inference.
#' @param null (number) The effect that was tested.
#' @param method (string) The method.
#' @noRd
rejected_end_note <- function(answer, null, method) {
  distance <- abs(c(answer$low, answer$high) - null)
  beside <- distance > 0 & distance <= max(abs(null) * .Machine$double.eps, .Machine$double.xmin)
  if (any(beside) && !any(answer$low <= null & null <= answer$high)) {
    sprintf("The %s set runs up to %g, but ties there reject that value itself.", method, null)
  }
}
