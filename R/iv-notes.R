# What a user must not miss about an IV result.

#' The notes of an IV result; it also raises the warnings and messages among them
#' @param design (list) From `infer_iv()`.
#' @param sample (list) The sample.
#' @param options (list) From `iv_options()`.
#' @noRd
iv_notes <- function(design, sample, options) {
  notes <- NULL
  if (design$summary$itt_d == 0) {
    notes <- warn_user(
      "The instrument `%s` did not move the mean of the treatment `%s`, so there is no estimate.",
      sample$labels$instrument, sample$labels$treatment
    )
  }
  for (index in seq_along(design$answers)) {
    answer <- design$answers[[index]]
    shape <- if (answer$shape != "interval") shape_note(answer, options$method[index], design)
    notes <- c(notes, shape, answer$notes)
  }
  if (options$null != 0) notes <- c(notes, sprintf("P-values test an effect of %g.", options$null))
  if (length(design$answers) > 1) notes <- unique(notes)
  c(notes, strata_notes(design, sample))
}

#' Describe a set that is not a bounded interval
#' @param answer (list) A method's inference.
#' @param method (string) The method.
#' @param design (list) From `infer_iv()`.
#' @noRd
shape_note <- function(answer, method, design) {
  if (answer$shape == "empty") {
    return(sprintf(
      "The %s set is empty: no effect of the treatment explains the difference in outcomes.", method
    ))
  }
  pieces <- sprintf("[%.4g, %.4g]", answer$low, answer$high)
  pieces <- sub("Inf]", "Inf)", sub("[-Inf", "(-Inf", pieces, fixed = TRUE), fixed = TRUE)
  if (all(is.finite(outer_limits(answer)))) {
    return(sprintf("The %s set has gaps: %s. See conf_set().", method, join_words(pieces, 4)))
  }
  sprintf(
    "The %s set is unbounded, %s: the instrument is too weak (first-stage t = %.3g), %s",
    method, join_words(pieces, 4), design$summary$first_stage_t,
    "or the sample too small, to rule out effects of any size."
  )
}

#' Say which strata were left out or thin
#' @param design (list) From `infer_iv()`.
#' @param sample (list) The sample.
#' @noRd
strata_notes <- function(design, sample) {
  notes <- NULL
  if (design$one_arm_strata > 0) {
    notes <- inform_user(
      "Left out %s (%s) with only one value of the instrument.",
      show_count(design$one_arm_strata, "stratum", "strata"), show_count(design$one_arm_rows, "row")
    )
  }
  if (design$thin_strata > 0) {
    notes <- c(notes, sprintf(
      "%s of %s had a lone %s in an arm, and took a variance from other strata.",
      show_count(design$thin_strata), show_count(design$strata, "stratum", "strata"),
      if (length(sample$labels$clusters) > 0) "cluster" else "unit"
    ))
  }
  notes
}
