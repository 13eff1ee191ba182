# From rows in a database to patterns: a row for each key and arm, with the moments of its units.

#' Say how a table's rows become patterns
#' @param session (environment) From `new_session()`.
#' @param frame (list) From `read_database_frame()`.
#' @param fields (list) From `lay_out_keys()`.
#' @param values (named list) Expressions for `z`, `y` and `d`.
#' @param draw (list or NULL) The `share` of the rows to hold out, and a `seed`.
#' @return A plan, of plain values and the connection. A result keeps it to find its rows again.
#' @noRd
new_plan <- function(session, frame, fields, values, draw = NULL) {
  list(
    source = frame$source, expressions = frame$expressions, complete = frame$complete,
    plain = plain_values(session$con, frame$columns), fields = fields, values = values, draw = draw
  )
}

#' Each row's key, `z`, `y`, `d`, and `held` (1 in the holdout)
#' @param plan (list) From `new_plan()`.
#' @param whole (flag) Whether to keep incomplete rows, which have `complete` 0, and to carry the
#'   plain columns and the user's own, as `source1`, `source2`, ...
#' @noRd
keyed_rows <- function(plan, whole = FALSE) {
  con <- plan$source$con
  own <- if (whole) lapply(DBI::dbQuoteIdentifier(con, plan$source$columns), dbplyr::sql)
  if (whole) names(own) <- paste0("source", seq_along(own))
  rows <- sql_columns(plan$source, NULL, c(plan$expressions, own))
  rows <- sql_columns(rows, names(own), plan$plain)
  values <- c(packed_key(plan$fields), plan$values)
  rows <- if (whole) {
    sql_add(rows, c(values, complete = sql_indicator(plan$complete)))
  } else {
    sql_columns(sql_where(rows, plan$complete), NULL, values)
  }
  if (is.null(plan$draw)) {
    return(sql_add(rows, list(held = 0L)))
  }
  keys <- key_names(plan$fields)
  # Rows that tie on y, d and z are alike to the search, so either may be the one held out.
  place <- sql_over(
    con, quote(ROW_NUMBER()),
    by = c(keys, if (whole) "complete"), order = c("y", "d", "z", if (whole) names(plan$plain))
  )
  held <- is_drawn(c(keys, "place"), plan$draw)
  sql_columns(sql_add(rows, list(place = place)), rows$columns, list(held = sql_indicator(held)))
}

#' The condition that a row is drawn
#'
#' Engines' random numbers cannot be seeded alike, and follow the order of the rows. So a row's lot
#' is a polynomial, modulo a prime, of its key and of its place among the rows with that key.
#' @param columns (character) Columns of integers below 2^31 that tell all rows apart.
#' @param draw (list) The `share` of the rows to draw, and a `seed`.
#' @noRd
is_drawn <- function(columns, draw) {
  prime <- 2147483647L
  state <- draw$seed %% (prime - 1) + 1
  # Above 2^31, so that every engine multiplies in 64 bits.
  coefficient <- function() {
    state <<- (state * 48271) %% prime
    dbplyr::sql(sprintf("%.0f", state + prime + 1))
  }
  reduce <- function(value) bquote(((.(value)) %% .(prime)))
  terms <- lapply(rlang::syms(columns), function(column) reduce(call("*", column, coefficient())))
  lot <- reduce(sql_chain(c(terms, list(coefficient())), "+"))
  for (round in 1:2) lot <- reduce(bquote(.(lot) * .(lot) + .(coefficient())))
  call("<", lot, as.integer(draw$share * prime))
}

#' Collapse the rows to patterns, in a scratch table
#' @param session (environment) From `new_session()`.
#' @param plan (list) From `new_plan()`.
#' @return `table`, with the key, `z`, `held`, the moments and the `lowest` and `highest` `d`; and
#'   `totals`: for each `held` and `z`, the `patterns`, their `units` and the sums of `y` and `d`.
#' @noRd
store_patterns <- function(session, plan) {
  # Stored, so that both passes see the same rows and the user's query runs once.
  rows <- store_rows(session, keyed_rows(plan))
  by <- c(key_names(plan$fields), "z", "held")
  range <- expression(lowest = MIN(d), highest = MAX(d))
  table <- store_rows(session, pool_moments(unit_moments(session$con, rows), by, range))
  release_scratch(session, rows$name)
  totals <- fetch_rows(session, sql_summary(table, c("held", "z"), expression(
    patterns = n(), total = SUM(units), sum_y = SUM(units * y), sum_d = SUM(units * d)
  )))
  totals <- totals[order(totals$held, totals$z), ]
  list(table = table, totals = new_table(as.list(totals)))
}

#' The covariates that are constant or split the rows as another does, by the core's rule
#'
#' A few patterns tell most covariates apart. Those that still look alike are fetched together: if
#' they make more patterns than any has levels, the patterns tell some of them apart in turn.
#' @param session (environment) From `new_session()`.
#' @param patterns (query) The patterns.
#' @param fields (list) From `lay_out_keys()`.
#' @param search (list) From `search_arguments()`.
#' @return A flag for each covariate.
#' @noRd
redundant_in_database <- function(session, patterns, fields, search) {
  redundant <- function(places) {
    if (length(places) < 2) {
      return(NULL)
    }
    # Place 0 stands for a constant.
    real <- places[places > 0]
    most <- max(vapply(fields[real], `[[`, 1L, "levels")) + 1000
    parts <- sql_columns(patterns, NULL, masked_key(fields, real))
    keys <- fetch_rows(session, sql_summary(parts, parts$columns), most)
    codes <- unpack_keys(fields[real], keys, missing_as_na = search$missing == "wait")
    codes <- c(if (0 %in% places) list(integer(nrow(keys))), codes)
    splits <- lapply(codes, function(x) match(x, unique(x[!is.na(x)])))
    classes <- split(places, vapply(splits, rlang::hash, ""))
    if (length(classes) > 1) {
      return(unlist(lapply(classes, redundant)))
    }
    if (0 %in% places) real else places[order(!search$exact[places])][-1]
  }
  flags <- seq_along(fields) %in% redundant(c(0L, seq_along(fields)))
  replace(flags, all(flags) & seq_along(flags) == 1, FALSE)
}
