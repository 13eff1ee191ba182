# The unmatched patterns of a search whose every step runs in the database. The search itself is
# the core's; it only ever sees counts.

#' Make a pool
#' @param session (environment) From `new_session()`.
#' @param patterns (list) From `store_patterns()`.
#' @param fields (list) From `lay_out_keys()`.
#' @param missing (string) The rule for missing values.
#' @return An environment. `unmatched` is a query, and `matched` has one for each step that matched.
#' @noRd
new_pool <- function(session, patterns, fields, missing) {
  list2env(list(
    session = session, fields = fields, waits = missing == "wait", matched = list(),
    columns = setdiff(patterns$table$columns, "held"),
    unmatched = sql_where(patterns$table, quote(held == 0L))
  ))
}

#' How many units would match on each of some sets of covariates, in one query
#' @param pool (environment) From `new_pool()`.
#' @param sets (list of integer) The covariates' places.
#' @return For each set in turn, the units of arm 0 and of arm 1.
#' @noRd
count_matches <- function(pool, sets) {
  counts <- Map(function(kept, number) {
    rows <- sql_where(pool$unmatched, if (pool$waits) key_is_complete(pool$fields, kept))
    parts <- masked_key(pool$fields, kept)
    groups <- sql_summary(sql_columns(rows, c("z", "units"), parts), names(parts), units_by_arm)
    sql_summary(sql_where(groups, quote(n0 > 0L & n1 > 0L)), NULL, c(
      list(candidate = number), expression(matched0 = SUM(n0), matched1 = SUM(n1))
    ))
  }, sets, seq_along(sets))
  counts <- fetch_rows(pool$session, sql_stack(counts))
  counts <- t(counts[order(counts$candidate), c("matched0", "matched1")])
  as.double(replace(counts, is.na(counts), 0))
}

units_by_arm <- expression(n0 = SUM((1L - z) * units), n1 = SUM(z * units))

#' Match on a set of covariates, and take the matched patterns out of the pool
#' @param pool (environment) From `new_pool()`.
#' @param kept (integer) The covariates' places.
#' @param step (count) The step.
#' @return The units matched in arm 0 and in arm 1.
#' @noRd
take_matches <- function(pool, kept, step) {
  session <- pool$session
  parts <- masked_key(pool$fields, kept)
  arm <- function(end) sql_over(session$con, call(end, quote(z)), names(parts))
  # A pattern that waits shares its part of the key only with others that wait.
  is_ready <- if (pool$waits) key_is_complete(pool$fields, kept)
  is_found <- sql_chain(c(call("<", arm("MIN"), arm("MAX")), is_ready), "&")
  rows <- sql_columns(pool$unmatched, pool$columns, parts)
  marked <- store_rows(session, sql_add(rows, list(found = sql_indicator(is_found))))
  found <- sql_where(marked, quote(found == 1L))
  units <- as.double(unlist(fetch_rows(session, sql_summary(found, NULL, units_by_arm))))
  if (anyNA(units)) {
    drop_scratch(session, marked$name)
    return(c(0, 0))
  }
  found <- sql_columns(found, rows$columns, list(step = as.integer(step)))
  pool$matched <- c(pool$matched, list(store_rows(session, found)))
  release_scratch(session, pool$last_marked)
  pool$last_marked <- marked$name
  pool$unmatched <- sql_where(marked, quote(found == 0L))
  units
}

#' The groups that a pool has made, in a scratch table
#' @param pool (environment) From `new_pool()`, with some matches.
#' @param drop_unmixed (flag) Whether to discard the groups in which the treatment does not vary.
#' @return A row for each group: its `step` and part of the key, its cells side by side, and
#'   `is_used` (0 if discarded).
#' @noRd
store_groups <- function(pool, drop_unmixed) {
  by <- c("step", key_names(pool$fields, "part"))
  range <- expression(least = MIN(lowest), most = MAX(highest))
  cells <- cells_of_units(pool_moments(sql_stack(pool$matched), c(by, "z"), range))
  is_used <- if (drop_unmixed) sql_indicator(quote(MIN(least) < MAX(most))) else 1L
  store_rows(pool$session, arms_side_by_side(cells, by, list(is_used = is_used)))
}

#' Run the core's search on a pool
#'
#' No R condition may jump through Rust: each is caught here, and raised once the core has returned.
#' @param pool (environment) From `new_pool()`.
#' @param unmatched (double) Its units in arm 0 and in arm 1.
#' @param args (list) The job's `search` and `holdout`.
#' @param threads (integer) From `check_threads()`.
#' @return The core's record of the path.
#' @noRd
search_pool <- function(pool, unmatched, args, threads) {
  failure <- NULL
  warnings <- list()
  fail <- function(condition) {
    failure <<- condition
    NULL
  }
  hold <- function(condition) {
    warnings[[length(warnings) + 1]] <<- condition
    tryInvokeRestart("muffleWarning")
  }
  guard <- function(step) {
    function(...) {
      tryCatch(
        suppressMessages(withCallingHandlers(step(pool, ...), warning = hold)),
        error = fail, interrupt = fail
      )
    }
  }
  args$pool <- list(
    unmatched = unmatched, count_matches = guard(count_matches), take_matches = guard(take_matches)
  )
  reply <- tryCatch(call_core("flame_steps", args, threads), almostexact_error = identity)
  for (condition in warnings) warning(condition)
  if (inherits(failure, "interrupt")) rlang::interrupt()
  if (inherits(reply, "error")) stop(failure %||% reply)
  reply$path
}
