# What a user of telescope matching must not miss. Each is signalled once and kept for print().

#' Signal what is wrong with a fit, and return the sentences
#' @param fit (list) From `fit_telescope()`.
#' @param study (list) From `read_study()`.
#' @noRd
telescope_notes <- function(fit, study) {
  c(
    caliper_note(fit$glance$n_unmatched, study),
    if (!is.null(fit$too_few)) warn_user("%s", fit$too_few),
    few_candidates_note(fit$cells, study, fit$matching$L),
    concentration_note(fit$cells, study)
  )
}

#' Say how many units the caliper left out
#' @param count (count) How many.
#' @param study (list) From `read_study()`.
#' @noRd
caliper_note <- function(count, study) {
  if (count > 0) {
    inform_user(
      "The caliper left out %s of %s, with no match in the other arm of `%s`. %s",
      show_count(count), show_count(study$frame$n, "unit"), names(study$treatments)[1],
      "The estimand changes with them: it is the effect among the units that remain."
    )
  }
}

#' The sentence for histories that have no estimate, or `NULL`
#' @param cells (data frame) The units with each combination of treatments.
#' @param study (list) From `read_study()`.
#' @param lost (logical) Whether each history has no estimate.
#' @noRd
too_few_note <- function(cells, study, lost) {
  if (any(lost)) {
    sizes <- matrix(cells$n, ncol = 2)[lost, , drop = FALSE]
    label <- names(study$treatments)[1]
    cases <- sprintf(
      "%s (%d with %s = 0, %d with %s = 1)",
      history_terms(study)[lost], sizes[, 1], label, sizes[, 2], label
    )
    sprintf(
      "Too few units for an estimate at %s. %s", join_words(cases, 4),
      "Each arm needs more units there than its regression has coefficients."
    )
  }
}

#' Warn of the smallest set of candidates that falls short of `L`
#' @param cells (data frame) The units with each combination of treatments.
#' @param study (list) From `read_study()`.
#' @param matches (double) `L` for each stage.
#' @noRd
few_candidates_note <- function(cells, study, matches) {
  in_use <- !is.na(cells$n_effective)
  for (stage in rev(seq_along(matches))) {
    sizes <- colSums(matrix(cells$n, ncol = 2^stage))
    sizes[colSums(matrix(in_use, ncol = 2^stage)) == 0] <- Inf
    if (min(sizes) < matches[stage]) {
      return(warn_user(
        "Only %s have %s, fewer than L = %g, so all of them are used as matches.",
        show_count(min(sizes), "unit"),
        path_names(names(study$treatments)[seq_len(stage)])[which.min(sizes)], matches[stage]
      ))
    }
  }
}

#' Warn when a few units carry an estimate
#' @param cells (data frame) The units with each combination of treatments.
#' @param study (list) From `read_study()`.
#' @noRd
concentration_note <- function(cells, study) {
  # Few is a tenth of the units, but under 10 is always few and 50 never.
  margin <- cells$n_effective / pmin(pmax(cells$n / 10, 10), 50)
  worst <- which.min(margin)
  if (isTRUE(margin[worst] < 1)) {
    warn_user(
      "A few units carry the estimate: the %s with %s count as %.1f, and one has %.0f%% of %s",
      show_count(cells$n[worst]), path_names(names(study$treatments))[worst],
      cells$n_effective[worst], 100 * cells$largest_share[worst],
      "their weight. The interval may be too short. Check the overlap, or raise `L`."
    )
  }
}
