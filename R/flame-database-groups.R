# The groups, rows and balance of a FLAME-IV result from a database.
#
# A fit leaves no table behind. When asked, its steps are matched again along the known path.

#' Match a result's table again
#' @param session (environment) From `new_session()`.
#' @param details (list) The result's details.
#' @return `groups`, as from `store_groups()` but only those used and with their `number`; and
#'   `patterns`, the matched patterns with their steps and parts of the key.
#' @noRd
replay_matching <- function(session, details) {
  plan <- details$database$plan
  matching <- details$matching
  path <- matching$path
  patterns <- store_patterns(session, plan)
  is_same <- isTRUE(all.equal(patterns$totals, details$database$totals, tolerance = 1e-9))
  pool <- new_pool(session, patterns, plan$fields, matching$search$missing)
  for (place in which(path$n_matched > 0)) {
    kept <- setdiff(seq_along(plan$fields), c(path$ignored, path$dropped[[place]]))
    is_same <- is_same && sum(take_matches(pool, kept, place - 1)) == path$n_matched[place]
  }
  if (!is_same) stop_user("The table has changed since this result was made. Run flame_iv() again.")
  groups <- sql_where(store_groups(pool, matching$search$drop_unmixed), quote(is_used == 1L))
  order <- c("step", key_names(plan$fields, "part"))
  number <- sql_over(session$con, quote(ROW_NUMBER()), order = order)
  list(groups = sql_add(groups, list(number = number)), patterns = sql_stack(pool$matched))
}

#' The table of groups
#' @param details (list) The result's details.
#' @noRd
groups_in_database <- function(details) {
  fields <- details$database$plan$fields
  cells <- details$sample$cells
  keys <- details$database$keys
  if (is.null(keys)) {
    session <- new_session(details$database$plan$source$con)
    on.exit(drop_scratch(session))
    parts <- key_names(fields, "part")
    wanted <- c("number", parts, "units0", "units1", "y0", "y1", "d0", "d1")
    cells <- fetch_rows(session, sql_columns(replay_matching(session, details)$groups, wanted))
    cells <- lapply(cells, `[`, order(cells$number))
    keys <- cells[parts]
  }
  contrasts <- list(
    n1 = cells$units1, n0 = cells$units0, itt_y = cells$y1 - cells$y0, itt_d = cells$d1 - cells$d0
  )
  fields <- fields[details$matching$search$labels]
  values <- Map(function(field, codes) field$values[codes + 1L], fields, unpack_keys(fields, keys))
  group_table(contrasts, values, details$matching, details$database$dose_range)
}

#' Join every row of a result's table to its group
#' @param session (environment) From `new_session()`.
#' @param details (list) The result's details.
#' @return `rows`, as from `keyed_rows(whole = TRUE)` with `number`, `step` and `weight`; and
#'   `lookup`, the name of the one scratch table that they read.
#' @noRd
rows_with_groups <- function(session, details) {
  plan <- details$database$plan
  replay <- replay_matching(session, details)
  by <- c("step", key_names(plan$fields, "part"))
  keys <- c(key_names(plan$fields), "z")
  groups <- sql_columns(replay$groups, c(by, "number", "units0", "units1"))
  members <- sql_join(sql_columns(replay$patterns, c(keys, by)), groups, by)
  share <- function(units) sql_number(session$con, units / details$glance$n)
  weight <- bquote((units0 + units1) * (
    z * .(share(details$glance$n1)) / units1 + (1L - z) * .(share(details$glance$n0)) / units0
  ))
  lookup <- store_rows(session, sql_columns(
    members, c(keys, "number", "step"), list(weight = weight, held = 0L, complete = 1L)
  ))
  rows <- sql_join(keyed_rows(plan, whole = TRUE), lookup, c(keys, "held", "complete"), "LEFT")
  list(rows = rows, lookup = lookup$name)
}

#' The rows with their groups, as a lazy table
#' @param details (list) The result's details.
#' @noRd
matched_data_in_database <- function(details) {
  source <- details$database$plan$source
  session <- new_session(source$con)
  on.exit(drop_scratch(session))
  joined <- rows_with_groups(session, details)
  own <- structure(paste0("source", seq_along(source$columns)), names = source$columns)
  added <- c(.group = "number", .step = "step", .weight = "weight")
  columns <- c(own[!names(own) %in% names(added)], added)
  table <- dplyr::select(as_lazy_table(joined$rows), !!!columns)
  # The lazy table reads this one, which therefore lasts as long as the connection.
  session$scratch <- if (!session$has_views) setdiff(session$scratch, joined$lookup)
  table
}

#' The balance table, from each covariate's sums by level and arm
#' @param details (list) The result's details.
#' @noRd
balance_in_database <- function(details) {
  plan <- details$database$plan
  session <- new_session(plan$source$con)
  on.exit(drop_scratch(session))
  rows <- sql_where(rows_with_groups(session, details)$rows, quote(complete == 1L))
  is_cut <- lengths(lapply(plan$fields, `[[`, "cut")) > 0
  kept <- c(key_names(plan$fields), "z", vapply(plan$fields[is_cut], `[[`, "", "name"))
  weights <- expression(before = 1L - held, after = COALESCE(weight, 0L))
  rows <- store_rows(session, sql_columns(rows, kept, weights))
  tables <- lapply(details$matching$search$labels, function(label) {
    units <- stand_in_units(session, rows, plan$fields, match(label, names(plan$fields)))
    balance_table(
      structure(list(units$value), names = label),
      before = list(arm = units$z, weights = units$before),
      after = list(arm = units$z, weights = units$after)
    )
  })
  do.call(rbind, tables)
}

#' A few weighted units that have a covariate's means and variances in each arm
#' @param session (environment) From `new_session()`.
#' @param rows (query) The rows, with their weights `before` and `after` matching.
#' @param fields (list) From `lay_out_keys()`.
#' @param place (count) The covariate's place among them.
#' @noRd
stand_in_units <- function(session, rows, fields, place) {
  field <- fields[[place]]
  parts <- masked_key(fields, place)
  sums <- expression(total_before = SUM(before), total_after = SUM(after))
  origin <- c(field$cut$range[is.finite(field$cut$range)], 0)[1]
  if (!is.null(field$cut)) {
    x <- bquote((.(as.name(field$name)) - .(sql_number(session$con, origin))))
    sums <- c(sums,
      sum_before = bquote(SUM(before * .(x))), squares = bquote(SUM(before * .(x) * .(x))),
      sum_after = bquote(SUM(after * .(x)))
    )
  }
  cells <- fetch_rows(session, sql_summary(sql_add(rows, parts), c(names(parts), "z"), sums))
  if (is.null(field$cut)) {
    value <- field$values[unpack_keys(list(field), cells)[[1]] + 1L]
    return(list(value = value, z = cells$z, before = cells$total_before, after = cells$total_after))
  }
  # In each bin, two units a standard deviation from its mean, and one at its mean after matching.
  mean_of <- function(sum, total) sum / ifelse(total > 0, total, 1)
  centre <- mean_of(cells$sum_before, cells$total_before)
  spread <- sqrt(pmax(mean_of(cells$squares, cells$total_before) - centre^2, 0))
  none <- double(nrow(cells))
  list(
    value = c(centre - spread, centre + spread, mean_of(cells$sum_after, cells$total_after)),
    z = rep(cells$z, 3), before = c(rep(cells$total_before / 2, 2), none),
    after = c(none, none, cells$total_after)
  )
}
