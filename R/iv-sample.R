# The sample of an IV analysis, as the core reads it.

#' Read outcome, treatment and instrument, and the design around them
#' @param frame (list) From `read_frame()`.
#' @param roles (named list) Terms for `outcome`, `treatment` and `instrument`, and optionally for
#'   `covariates`, `strata` and `clusters`.
#' @return A list of `y`, `d`, `z`, `strata`, `clusters` and `covariates`, with `labels` (the
#'   columns' names by role), `n_missing` and `notes`.
#' @noRd
read_iv_sample <- function(frame, roles) {
  labels <- lapply(roles, function(role) names(role$variables))
  outcome <- read_numbers(frame, labels$outcome, "outcome")
  treatment <- read_numbers(frame, labels$treatment, "treatment")
  instrument <- read_instrument(frame, labels$instrument)
  covariates <- if (length(labels$covariates) > 0) read_covariates(roles$covariates, frame)
  list(
    y = outcome$values, d = treatment$values, z = instrument$values,
    strata = read_groups(frame, labels$strata, "stratum"),
    clusters = read_groups(frame, labels$clusters, "cluster"),
    covariates = unname(covariates),
    labels = labels, n_missing = frame$n_missing,
    notes = c(frame$notes, outcome$note, treatment$note, instrument$note)
  )
}

#' Read the instrument, which needs two units in each arm
#' @param frame (list) From `read_frame()`.
#' @param label (string) The column.
#' @noRd
read_instrument <- function(frame, label) {
  instrument <- read_binary(frame, label, "instrument", remedy = paste0(
    "Dichotomize it in the formula, as in `I(z > median(z))`, ",
    "or pair the units with near_far_match()."
  ))
  check_arm_sizes(c(frame$n - instrument$ones, instrument$ones), label)
  instrument
}

#' Refuse an arm of fewer than two units
#' @param sizes (numeric) The units in arms 0 and 1.
#' @param label (string) The instrument.
#' @noRd
check_arm_sizes <- function(sizes, label) {
  if (min(sizes) < 2) {
    stop_user(
      "Too few rows: the instrument `%s` is 0 in %s and 1 in %s. Each arm needs at least two.",
      label, show_count(sizes[1], "row"), show_count(sizes[2])
    )
  }
}

#' A line that names a sample's design, for titles and for errors from the core
#' @param labels (named list) The columns' names by role.
#' @param roles (character) The roles to name.
#' @noRd
describe_roles <- function(labels, roles = c("instrument", "strata", "clusters", "covariates")) {
  shown <- labels[roles]
  shown <- shown[lengths(shown) > 0]
  if (length(shown) > 0) {
    text <- paste0(names(shown), ": ", vapply(shown, show_names, ""), collapse = "; ")
    paste0(toupper(substr(text, 1, 1)), substring(text, 2), ".")
  }
}
