# A study: an outcome, and periods that each have covariates and then a binary treatment.

#' Read the formula and data of a direct-effect analysis
#' @param formula,data,clusters (any) As for [telescope_match()].
#' @param subset (logical, numeric or NULL) The rows to use.
#' @param threads (integer) From `check_threads()`.
#' @return A list:
#'   * `y`, `treatments`, `covariates`, `periods` (that of each covariate) and `clusters`, as the
#'     core reads them;
#'   * `outcome`, the outcome's label; `terms`, each period's covariate terms; `frame`; `notes`.
#' @noRd
read_study <- function(formula, data, clusters, subset, threads) {
  roles <- study_roles(formula, data, clusters)
  parts <- c(list(roles$outcome), roles$treatments, roles$covariates)
  envs <- lapply(c(rep(list(formula), length(parts)), list(clusters %||% formula)), environment)
  frame <- read_frame(c(parts, list(roles$clusters)), data, envs, subset, threads = threads)
  outcome <- read_numbers(frame, names(roles$outcome$variables), "outcome")
  treatments <- read_treatments(frame, roles$treatments)
  covariates <- lapply(roles$covariates, read_covariates, frame)
  list(
    y = outcome$values, treatments = lapply(treatments, `[[`, "values"),
    covariates = do.call(c, covariates), periods = rep(seq_along(covariates), lengths(covariates)),
    clusters = read_study_clusters(frame, names(roles$clusters$variables)),
    outcome = names(roles$outcome$variables), terms = roles$covariates, frame = frame,
    notes = c(frame$notes, outcome$note, unlist(lapply(unname(treatments), `[[`, "note")))
  )
}

#' The terms of each part of the formula
#' @param formula,data,clusters (any) As for [telescope_match()].
#' @noRd
study_roles <- function(formula, data, clusters) {
  example <- "y ~ baseline | treatment | intermediate | mediator"
  sides <- split_formula(formula, example, parts = 2 * (2:1000))
  parts <- matrix(sides$parts, nrow = 2)
  check_periods(parts[1, ])
  names <- c("treatment", rep("mediator", ncol(parts) - 1))
  treatments <- Map(single_term, parts[2, ], names)
  covariates <- lapply(parts[1, ], function(part) {
    others <- c(sides$response, clusters, sides$parts[!vapply(sides$parts, identical, NA, part)])
    expand_terms(part, do.call(unused_columns, c(list(data), others), quote = TRUE))
  })
  outcome <- single_term(sides$response, "outcome")
  groups <- expand_terms(one_sided(clusters, "clusters"))
  check_one_clustering(groups)
  own <- c(list(outcome = outcome), stats::setNames(treatments, names))
  check_roles(c(own, list(covariate = Reduce(join_terms, covariates))))
  check_roles(c(own, list(cluster = groups)))
  list(
    outcome = outcome, treatments = treatments, covariates = first_mentions(covariates),
    clusters = groups
  )
}

#' Refuse too many periods, or a `.` that could belong to several
#' @param parts (list of language) Each period's covariates.
#' @noRd
check_periods <- function(parts) {
  if (length(parts) > telescope_limits$periods) {
    stop_user(
      "`formula` has %d periods, above the limit of %d. Merge some, or hold fewer fixed.",
      length(parts), telescope_limits$periods,
      kind = "limit"
    )
  }
  if (sum(vapply(parts, function(part) "." %in% all.vars(part), NA)) > 1) {
    stop_user("`.` can stand in one part of `formula` only. Name the other parts' covariates.")
  }
}

#' Keep each term in the first period that has it, since later stages use it anyway
#' @param periods (list) Each period's terms, from `expand_terms()`.
#' @noRd
first_mentions <- function(periods) {
  seen <- list()
  for (period in seq_along(periods)) {
    terms <- periods[[period]]$terms
    periods[[period]]$terms <- terms[!terms %in% seen]
    seen <- c(seen, terms)
  }
  periods
}

#' Read the treatment of every period
#' @param frame (list) From `read_frame()`.
#' @param roles (list) Each treatment's term.
#' @return What `read_binary()` gives for each, named by its label.
#' @noRd
read_treatments <- function(frame, roles) {
  labels <- vapply(roles, function(role) names(role$variables), "")
  remedy <- "Dichotomize it in the formula, as in `I(m > median(m))`."
  treatments <- Map(function(label, role) {
    read_binary(frame, label, role, remedy)
  }, labels, c("treatment", rep("mediator", length(labels) - 1)))
  sizes <- c(frame$n - treatments[[1]]$ones, treatments[[1]]$ones)
  if (min(sizes) < 2) {
    stop_user(
      "Too few rows: the treatment `%s` is 0 in %s and 1 in %s. Each arm needs at least two.",
      labels[1], show_count(sizes[1], "row"), show_count(sizes[2])
    )
  }
  treatments
}

#' Read the clusters, of which there must be two
#' @param frame (list) From `read_frame()`.
#' @param labels (character) Their columns.
#' @noRd
read_study_clusters <- function(frame, labels) {
  codes <- read_groups(frame, labels, "cluster")
  if (!is.null(codes) && max(codes) < 2) {
    stop_user("%s makes one cluster only; `clusters` needs at least two.", show_names(labels))
  }
  codes
}

#' The ways to set some binary treatments, in the core's order: the first changes slowest
#' @param count (count) The number of treatments.
#' @return An integer matrix with a column for each treatment.
#' @noRd
treatment_paths <- function(count) {
  paths <- rep(seq_len(2^count) - 1L, count) %/% rep(2^((count - 1):0), each = 2^count) %% 2
  matrix(as.integer(paths), ncol = count)
}

#' The column `mediator` of a result
#' @param study (list) From `read_study()`.
#' @noRd
history_column <- function(study) {
  later <- length(study$treatments) - 1
  if (later == 1) 0:1 else apply(treatment_paths(later), 1, paste, collapse = ", ")
}

#' Names such as "m = 0" for the ways to set some treatments
#' @param labels (character) The treatments.
#' @noRd
path_names <- function(labels) {
  paths <- treatment_paths(length(labels))
  settings <- lapply(seq_along(labels), function(place) paste(labels[place], "=", paths[, place]))
  do.call(paste, c(settings, sep = ", "))
}

#' A name for each history
#' @param study (list) From `read_study()`.
#' @noRd
history_terms <- function(study) path_names(names(study$treatments)[-1])

#' A result's title
#' @param study (list) From `read_study()`.
#' @param what (string) The words that begin it.
#' @noRd
describe_study <- function(study, what) {
  labels <- names(study$treatments)
  sprintf(
    "%s of `%s` on `%s`, holding %s fixed", what, labels[1], study$outcome,
    show_names(labels[-1], Inf)
  )
}
