#' The steps of a FLAME-IV search
#'
#' Step 0 matches on all covariates. Each later step matches the units that are left on fewer.
#'
#' @param fit (result) A result of [flame_iv()], whose page defines PE, BF and MQ.
#' @param ... Unused.
#' @return A data frame with a row for each step:
#' * `step`, from 0;
#' * `dropped`: for FLAME, the covariate dropped at this step; for DAME, all those left out of it.
#'   `NA` at step 0;
#' * `n_matched`: the units matched at this step, before any use of `drop_unmixed`;
#' * `pe`, `bf` and `mq`: prediction error, balancing factor and match quality. With
#'   `covariate_weights`, `pe` and `mq` are `NA`;
#' * `stop`: in the last row, why the search went no further.
#' @examples
#' set.seed(1)
#' match_path(flame_iv(y ~ d | z, sim_flame(2000)))
#' @export
match_path <- function(fit, ...) {
  check_no_dots(...)
  path_table(flame_details(fit)$matching)
}

#' The table of steps
#' @param matching (list) As for `flame_result()`.
#' @noRd
path_table <- function(matching) {
  path <- matching$path
  count <- length(path$dropped)
  dropped <- Map(named_drops, path$dropped[-1], path$dropped[-count], list(matching$search))
  new_table(list(
    step = seq_len(count) - 1L,
    dropped = c(NA, vapply(dropped, paste, "", collapse = ", ")),
    n_matched = as_counts(path$n_matched),
    pe = path$pe, bf = path$bf, mq = matching$search$C * path$bf - path$pe,
    stop = c(rep(NA, count - 1), stop_reason(matching))
  ))
}

#' Counts as integers, unless a database holds more rows than that type can
#' @param counts (numeric) The counts.
#' @noRd
as_counts <- function(counts) {
  if (all(counts <= .Machine$integer.max)) as.integer(counts) else counts
}

#' The covariates that a step is said to drop
#' @param dropped,before (integer) Those left out of this step and of the last, in the core's order.
#' @param search (list) From `search_arguments()`.
#' @noRd
named_drops <- function(dropped, before, search) {
  search$sorted[if (search$algorithm == "flame") setdiff(dropped, before) else dropped]
}

#' The covariates of the step that the early stop refused
#' @param matching (list) As for `flame_result()`.
#' @noRd
refused_drops <- function(matching) {
  path <- matching$path
  named_drops(path$next_dropped, path$dropped[[length(path$dropped)]], matching$search)
}

#' The covariates that a step matched on, in the order given
#' @param row (count) The step's row in the path: its number plus 1.
#' @param matching (list) As for `flame_result()`.
#' @noRd
covariates_kept <- function(row, matching) {
  left_out <- c(matching$path$dropped[[row]], matching$path$ignored)
  setdiff(matching$search$labels, matching$search$sorted[left_out])
}

#' Why the search stopped, as a clause
#' @param matching (list) As for `flame_result()`.
#' @noRd
stop_reason <- function(matching) {
  path <- matching$path
  search <- matching$search
  switch(path$stop,
    arm_matched = if (all(path$unmatched == 0)) {
      "all units were matched"
    } else {
      sprintf("all units with instrument %d were matched", which(path$unmatched == 0) - 1L)
    },
    exhausted = if (search$algorithm == "dame") {
      "every set of covariates had been visited"
    } else if (any(search$exact[setdiff(seq_along(search$exact), path$ignored)])) {
      "no covariate was left outside `exact`"
    } else {
      "one covariate was left"
    },
    predictors_left = sprintf(
      "any further drop would raise the treatment's prediction error by more than %g%%",
      100 * search$early_stop
    ),
    set_limit = sprintf("the limit of %s was reached", show_count(search$max_sets, "set")),
    early_stop = sprintf(
      "dropping %s would raise PE to %.3g, more than %g%% above its lowest, %.3g",
      show_names(refused_drops(matching)), path$next_pe, 100 * search$early_stop, min(path$pe)
    )
  )
}
