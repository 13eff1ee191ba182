# The result of FLAME-IV, from a search's path and its groups. No rows are read here.

#' Analyse the groups and make the result
#' @param sample (list) As for `iv_result()`; its strata are the groups.
#' @param options (list) From `iv_options()`.
#' @param matching (list) What the search did:
#'   * `search`: from `search_arguments()`; `path`: the core's record of the steps;
#'   * `cuts`: by covariate, `NULL` or what `bin_labels()` takes;
#'   * `groups_by_step`: the groups kept at each step; `unmixed_groups`: those discarded;
#'   * `n_holdout`: the holdout's rows; `n_held_out`: those of them taken from the data.
#' @param details (named list) What the source needs to describe the groups later.
#' @noRd
flame_result <- function(sample, options, matching, details = list()) {
  warnings <- search_warnings(matching)
  check_some_matched(matching)
  path <- matching$path
  details$matching <- matching
  details$notes <- c(matching_notes(matching), warnings)
  details$glance <- list(
    n_groups = sum(matching$groups_by_step), n_unmatched = sum(path$unmatched),
    n_holdout = matching$n_holdout, n_steps = length(path$pe) - 1L
  )
  heading <- if (matching$search$algorithm == "dame") "DAME-IV" else "FLAME-IV"
  iv_result(sample, options, "almostexact_flame", heading, details)
}

#' The details of a result of `flame_iv()`
#' @param fit (any) The user's argument.
#' @noRd
flame_details <- function(fit) result_details(fit, "almostexact_flame", "flame_iv()")

#' Raise the search's warnings
#' @param matching (list) As for `flame_result()`.
#' @return Their text.
#' @noRd
search_warnings <- function(matching) {
  c(
    warn_of_idle_breaks(matching$cuts),
    if (matching$path$weak_holdout) {
      warn_user(
        "The holdout (%s) is too small, or its outcome too uniform, to show %s %s",
        show_count(matching$n_holdout, "row"), "which covariates matter. Raise `holdout`, give a",
        "data frame as `holdout`, use fewer covariates or `bins`, or give `covariate_weights`."
      )
    },
    if (matching$path$stop == "set_limit") {
      warn_user(
        "DAME reached its limit of %s, and the result has the matches so far. %s",
        show_count(matching$search$max_sets, "covariate set"),
        "Raise `max_sets`, use fewer covariates, or use `algorithm = \"flame\"`."
      )
    }
  )
}

#' Refuse a search that leaves too little to analyse
#' @param matching (list) As for `flame_result()`.
#' @noRd
check_some_matched <- function(matching) {
  matched <- sum(matching$path$n_matched)
  if (matched < 4) {
    remedies <- c(
      if (matching$path$weak_holdout) "a larger `holdout`",
      "fewer covariates", "fewer `bins`",
      if (any(matching$search$exact)) "fewer in `exact`",
      if (matching$search$missing == "wait") "`missing = \"level\"`",
      if (matching$path$stop %in% c("early_stop", "predictors_left")) "a larger `early_stop`"
    )
    stop_user(
      "%s found a match with the other value of the instrument. The search stopped because %s.\n%s",
      if (matched == 0) "No unit" else paste("Only", matched, "units"), stop_reason(matching),
      sprintf("Try %s.", join_words(remedies, last = "or"))
    )
  }
  if (sum(matching$groups_by_step) == 0) {
    stop_user("The treatment varies within no group, so `drop_unmixed = TRUE` leaves none.")
  }
}

#' What `print()` says of the matching
#' @param matching (list) As for `flame_result()`.
#' @noRd
matching_notes <- function(matching) {
  path <- matching$path
  matched <- sum(path$n_matched)
  unmatched <- sum(path$unmatched)
  c(
    sprintf(
      "Matched %s in %s, %s of them on all covariates; %s left unmatched.",
      show_count(matched, "unit"),
      show_count(sum(matching$groups_by_step) + matching$unmixed_groups, "group"),
      show_count(path$n_matched[1]), if (unmatched == 0) "none" else show_count(unmatched)
    ),
    loose_matches_note(path),
    lost_predictor_note(path, matching$n_holdout),
    if (matching$unmixed_groups > 0) {
      sprintf(
        "Discarded %s in which the treatment does not vary. That can bias the estimate.",
        show_count(matching$unmixed_groups, "group")
      )
    },
    if (matching$n_held_out > 0) {
      paste("Held out", show_count(matching$n_held_out, "row"), "to learn which covariates matter.")
    },
    if (!matching$search$adjust_pe && matching$n_holdout > 0) {
      "PE is that of the outcome itself, not adjusted for the treatment."
    },
    bins_note(matching$cuts),
    if (length(path$ignored) > 0) {
      sprintf(
        "Set aside %s: constant, or the same as another covariate.",
        show_names(matching$search$sorted[path$ignored])
      )
    }
  )
}

#' What `print()` says of matches that the default early stop would have refused
#' @param path (list) The core's record of the steps.
#' @noRd
loose_matches_note <- function(path) {
  loose <- sum(path$n_matched[which(has_risen(path$pe, 0.05))])
  if (loose > 0) {
    paste(
      "Matched", show_count(loose, "unit"), "with PE more than 5% above its lowest.",
      "That can bias the estimate and make the sets too short; see balance()."
    )
  }
}

#' A note on units matched without a covariate that the holdout shows to matter
#' @param path (list) The search's path.
#' @param n_holdout (count) The holdout's rows.
#' @noRd
lost_predictor_note <- function(path, n_holdout) {
  # Dropping mere noise moves PE by a few parts in `n_holdout`.
  beyond_noise <- min(0.05, 40 / n_holdout)
  is_lost <- has_risen(path$treatment_pe, beyond_noise) |
    (has_risen(path$pe, beyond_noise) & !has_risen(path$pe, 0.05))
  loose <- sum(path$n_matched[which(is_lost)])
  if (loose > 0) {
    paste(
      "Matched", show_count(loose, "unit"), "without covariates that predict the treatment or the",
      "outcome. If balance() shows the arms to differ in one, put it in `exact`: it can bias the",
      "estimate."
    )
  }
}

#' Whether each step's error is above the lowest so far by more than a share
#' @param errors (numeric) The steps' errors.
#' @param share (number) The share.
#' @noRd
has_risen <- function(errors, share) errors > (1 + share) * cummin(errors) + 1e-9

#' @rdname flame_iv
#' @param object (result) A result of `flame_iv()`.
#' @export
summary.almostexact_flame <- function(object, ...) {
  check_no_dots(...)
  matching <- flame_details(object)$matching
  search <- matching$search
  path <- path_table(matching)
  matched <- which(path$n_matched > 0)
  shown <- utils::head(matched, 20)
  kept <- lapply(shown, covariates_kept, matching = matching)
  steps <- new_table(list(
    step = path$step[shown], units = path$n_matched[shown],
    share = sprintf("%.1f%%", 100 * path$n_matched[shown] / sum(path$n_matched)),
    groups = matching$groups_by_step[shown],
    matched_on = vapply(kept, describe_kept, "", all = covariates_kept(1, matching))
  ))
  protected <- intersect(search$labels, search$sorted[matching$path$protected])
  sections <- list(
    Covariates = paste0(
      join_words(search$labels, 50), ".",
      if (any(search$exact)) {
        sprintf(" Never dropped: %s.", join_words(search$sorted[search$exact]))
      },
      if (length(protected) > 0) {
        sprintf(" Kept because they predict the treatment: %s.", join_words(protected, 50))
      }
    ),
    Matches = steps,
    Search = paste0(
      if (length(matched) > length(shown)) {
        sprintf("match_path() has %d more steps with matches. ", length(matched) - length(shown))
      },
      sprintf("It stopped after step %d because %s.", nrow(path) - 1L, stop_reason(matching))
    )
  )
  new_summary(object, sections)
}

#' A set of covariates in few words
#' @param kept (character) The set.
#' @param all (character) All covariates.
#' @noRd
describe_kept <- function(kept, all) {
  dropped <- setdiff(all, kept)
  if (length(dropped) == 0) {
    return("all")
  }
  is_short <- length(kept) <= length(dropped)
  if (is_short) join_words(kept, 4) else paste("all but", join_words(dropped, 4))
}
