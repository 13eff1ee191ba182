# FLAME-IV on a table in a database. Few patterns are fetched and matched by the core; many stay
# where they are, and the core asks for each step.

#' Match the rows of a lazy table
#' @param roles,envs,options,covariate_weights,bins,threads (any) As in `match_in_memory()`.
#' @param data (lazy table) The user's data.
#' @return `sample` and `matching`, as `flame_result()` takes them, and `database`, which
#'   `matched_groups()`, `matched_data()` and `balance()` read when asked.
#' @noRd
match_in_database <- function(roles, data, envs, options, covariate_weights, bins, threads) {
  session <- new_session(dbplyr::remote_con(data))
  on.exit(drop_scratch(session))
  variables <- roles$covariates$variables
  search <- search_arguments(options, variables, names(roles$exact$variables), covariate_weights)
  budget <- pattern_budget(length(variables))
  frame <- read_database_covariates(session, roles, data, envs, options$missing)
  labels <- lapply(roles[c("outcome", "treatment", "instrument")], function(x) names(x$variables))
  reading <- iv_values_in_database(session, frame, labels)
  fields <- lay_out_keys(session, frame, variables, check_database_bins(bins, frame, variables))
  is_drawn <- is.null(search$weights) && is_number(options$holdout)
  draw <- if (is_drawn) list(share = options$holdout, seed = options$seed)
  plan <- new_plan(session, frame, fields, reading$values, draw)
  patterns <- store_patterns(session, plan)
  args <- list(search = search)
  if (is.null(search$weights)) {
    args <- learning_arguments(session, patterns, plan, search, options$holdout, roles, envs)
  }
  totals <- patterns$totals
  # The core counts a pattern's units in 32 bits.
  is_small <- sum(totals$patterns[totals$held == 0]) <= budget && frame$n < 2^32
  match <- if (is_small) match_fetched_patterns else match_step_by_step
  found <- match(session, patterns, fields, args, threads)
  list(
    sample = list(
      cells = found$cells, labels = labels, n_missing = frame$n_missing, notes = reading$notes
    ),
    matching = list(
      search = args$search, path = found$path, cuts = lapply(fields[search$labels], `[[`, "cut"),
      groups_by_step = as_counts(found$groups_by_step), unmixed_groups = found$unmixed_groups,
      n_held_out = as_counts(sum(totals$total[totals$held == 1])),
      n_holdout = as_counts(sum(args$holdout$table1$units))
    ),
    database = list(
      plan = plan, totals = totals, keys = found$keys, dose_range = reading$dose_range
    )
  )
}

#' The most rows of patterns that are fetched
#' @param covariates (count) The number of covariates.
#' @noRd
pattern_budget <- function(covariates) {
  name <- "almostexact.max_patterns"
  budget <- getOption(name, 5e6 %/% max(20, covariates))
  check_count(budget, sprintf("options(%s)", name), min = 0, max = max_tabulated_rows)
}

#' Read a frame whose covariates may keep their missing values
#' @param session,roles,data,envs (any) As in `read_database_frame()`.
#' @param missing (string) The rule for missing values.
#' @noRd
read_database_covariates <- function(session, roles, data, envs, missing) {
  keep_missing <- if (missing != "drop") names(roles$covariates$variables)
  read_database_frame(session, roles, data, envs, keep_missing = keep_missing)
}

#' The core's `search` and `holdout`, where the covariates' importance is learned
#' @param session (environment) From `new_session()`.
#' @param patterns (list) From `store_patterns()`.
#' @param plan (list) From `new_plan()`.
#' @param search,holdout,roles,envs (any) As in `tabulate_given_holdout()`.
#' @noRd
learning_arguments <- function(session, patterns, plan, search, holdout, roles, envs) {
  fields <- plan$fields
  if (is_number(holdout)) {
    tables <- tabulate_patterns(session, patterns, 1L, fields, search)
  } else {
    if (!inherits(holdout, "tbl_lazy")) holdout <- check_data(holdout, "holdout")
    known <- colnames(holdout) %||% names(holdout)
    if (!holdout_has_treatment(roles, known, plan$source$columns)) search$adjust_pe <- FALSE
    tables <- tabulate_given_holdout(holdout, roles, envs, fields, search)
  }
  search$ignored <- redundant_in_database(session, patterns$table, fields, search)
  names(tables) <- paste0("table", seq_along(tables))
  list(search = search, holdout = c(tables, count = length(tables)))
}

#' Fetch the patterns, and match them in the core
#' @param session (environment) From `new_session()`.
#' @param patterns (list) From `store_patterns()`.
#' @param fields (list) From `lay_out_keys()`.
#' @param args (list) The core's `search` and `holdout`.
#' @param threads (integer) From `check_threads()`.
#' @return `path`, `groups_by_step`, `unmixed_groups`, and for each group its `cells` and the
#'   `keys` of one member.
#' @noRd
match_fetched_patterns <- function(session, patterns, fields, args, threads) {
  rows <- fetch_rows(session, sql_where(patterns$table, quote(held == 0L)))
  rows <- rows[do.call(order, unname(rows[c(key_names(fields), "z")])), ]
  keys <- rows[key_names(fields)]
  args <- c(args, list(patterns = as.list(rows), codes = unpack_keys(fields, keys)))
  reply <- call_core("flame_patterns", args, threads)
  groups <- seq_along(reply$step)
  if (args$search$drop_unmixed) {
    member <- match(reply$group, reply$group)
    differs <- rows$lowest != rows$lowest[member] | rows$highest != rows$lowest
    groups <- groups[groups %in% reply$group[differs]]
  }
  list(
    path = reply$path, groups_by_step = tabulate(reply$step[groups] + 1L, length(reply$path$pe)),
    unmixed_groups = length(reply$step) - length(groups),
    cells = lapply(reply$cells, `[`, groups), keys = lapply(keys, `[`, match(groups, reply$group))
  )
}

#' Match the patterns where they are
#' @param session,patterns,fields,args,threads (any) As in `match_fetched_patterns()`.
#' @return The same list, with `cells` in batches and no `keys`.
#' @noRd
match_step_by_step <- function(session, patterns, fields, args, threads) {
  pool <- new_pool(session, patterns, fields, args$search$missing)
  units <- patterns$totals$total * (patterns$totals$held == 0)
  unmatched <- c(sum(units[patterns$totals$z == 0]), sum(units[patterns$totals$z == 1]))
  path <- search_pool(pool, unmatched, args, threads)
  found <- list(path = path, groups_by_step = double(length(path$pe)), unmixed_groups = 0)
  if (length(pool$matched) > 0) {
    groups <- store_groups(pool, args$search$drop_unmixed)
    counts <- fetch_rows(session, sql_summary(groups, "step", expression(
      made = n(), used = SUM(is_used)
    )))
    found$groups_by_step[counts$step + 1] <- counts$used
    found$unmixed_groups <- sum(counts$made - counts$used)
    found$cells <- batch_strata(session, sql_where(groups, quote(is_used == 1L)))
  }
  found
}
