# The frame of a call in a database: every column that it uses, as a double or as clean text.

#' Read the columns of a call without fetching them
#' @param session (environment) From `new_session()`.
#' @param roles (list) Terms from `expand_terms()` or `single_term()`.
#' @param data (lazy table) The user's data.
#' @param envs (list of environments) For each role, where other names are looked up.
#' @param subset (quosure or NULL) A condition.
#' @param keep_missing (character) The labels whose missing values leave no row out.
#' @return A list:
#'   * `table`: the complete rows;
#'   * `columns`: by label, each column's `name` in `table`, its `kind` (see `column_kind()`), its
#'     `lowest` and `highest` value and how many rows it has `known`, all among the complete rows;
#'   * `n`, `n_missing` and `notes`, as from `new_frame()`;
#'   * `source`, `expressions` and `complete`: the user's table, the SQL of its columns and the
#'     condition of a complete row, from which `table` can be built again.
#' @noRd
read_database_frame <- function(session, roles, data, envs, subset = NULL,
                                keep_missing = character()) {
  variables <- lapply(unname(roles), `[[`, "variables")
  expressions <- do.call(c, variables)
  fresh <- !duplicated(names(expressions))
  source <- in_database(session, as_query(data))
  check_database_names(roles, source$columns)
  envs <- rep(envs, lengths(variables))
  values <- translate_expressions(session, source, expressions[fresh], envs[fresh], subset)
  raw <- sql_columns(source, NULL, values)
  if (!is.null(values$chosen)) {
    raw <- sql_columns(sql_where(raw, quote(chosen)), setdiff(raw$columns, "chosen"))
  }
  columns <- describe_columns(session, raw, names(expressions)[fresh])
  check_unmixed_types(session, source, expressions, values$chosen)
  if (!is.null(subset)) check_unmixed_types(session, source, list(rlang::quo_get_expr(subset)))
  required <- setdiff(names(columns), keep_missing)
  complete <- sql_chain(lapply(columns[required], function(x) is_known(x$name)), "&")
  # A survey may find a column to be of another kind than its first value said, and then reruns.
  repeat {
    table <- sql_columns(raw, NULL, plain_values(session$con, columns))
    survey <- survey_columns(session, table, columns, complete)
    revised <- lapply(survey$columns, revise_kind, session, raw)
    if (identical(revised, survey$columns)) break
    columns <- revised
  }
  frame <- list(
    table = sql_where(table, complete), columns = survey$columns, source = source,
    expressions = values, complete = complete,
    n = survey$complete, n_missing = survey$rows - survey$complete
  )
  check_database_frame(session, frame, required, survey$rows, !is.null(subset))
}

#' Refuse a plain name, used or subtracted, that is not a column
#' @param roles (list) As in `read_database_frame()`.
#' @param known (character) The table's columns.
#' @noRd
check_database_names <- function(roles, known) {
  for (role in roles) {
    for (expression in c(role$variables, role$removed)) {
      mentioned <- c(free_names(expression), label_of(expression))
      if (!any(mentioned %in% known)) stop_unknown_column(mentioned[1], known)
    }
  }
}

#' The condition that a column is not missing
#' @param name (string) The column.
#' @noRd
is_known <- function(name) call("(", call("!", call("is.na", as.name(name))))

#' Each column's name and kind, from its first value that is not missing
#' @param session (environment) From `new_session()`.
#' @param raw (query) The columns as the user's expressions give them.
#' @param labels (character) The columns' labels.
#' @noRd
describe_columns <- function(session, raw, labels) {
  first_row <- function(table) {
    # Drivers warn of each type that they read as text.
    in_database(session, problem = cannot_compute(labels), {
      suppressWarnings(dplyr::collect(utils::head(as_lazy_table(table), 1)))
    })
  }
  first <- first_row(raw)
  columns <- lapply(raw$columns, function(name) {
    value <- first[[name]]
    if (nrow(first) > 0 && is.na(value[1]) && !is.character(value)) {
      value <- first_row(sql_where(sql_columns(raw, name), is_known(name)))[[name]]
    }
    list(
      name = name, kind = if (length(value) == 0) "number" else column_kind(value),
      # A column of SQLite's may begin with an integer and go on with fractions.
      is_whole = is.logical(value) ||
        (inherits(value, c("integer", "integer64")) && !inherits(session$con, "SQLiteConnection"))
    )
  })
  structure(columns, names = labels)
}

#' The kind of a column: `"flag"`, `"number"`, `"text"` or `"time"`
#'
#' A column of numbers that holds `NaN` later becomes a `"float"`.
#' @param value (any) A value as the driver gave it.
#' @noRd
column_kind <- function(value) {
  if (is.logical(value)) {
    return("flag")
  }
  if (inherits(value, c("Date", "POSIXt", "difftime"))) {
    return("time")
  }
  if (is.numeric(value)) "number" else "text"
}

#' Whether a column of a frame holds doubles
#' @param column (list) One of a frame's `columns`.
#' @noRd
holds_numbers <- function(column) column$kind %in% c("flag", "number", "float")

#' The expressions that make each column a double or clean text
#' @param con (DBI connection) The connection.
#' @param columns (list) A frame's `columns`.
#' @noRd
plain_values <- function(con, columns) {
  values <- lapply(columns, function(column) {
    value <- as.name(column$name)
    switch(column$kind,
      flag = sql_double(con, call("if_else", value, 1L, 0L)),
      number = sql_double(con, value),
      float = call("NULLIF", sql_double(con, value), sql_double(con, "NaN")),
      sql_clean_text(con, value)
    )
  })
  structure(values, names = vapply(columns, `[[`, "", "name"))
}

#' Count rows and missing values, and find each column's range among the complete rows
#' @param session (environment) From `new_session()`.
#' @param table (query) The plain columns.
#' @param columns (list) A frame's `columns`.
#' @param complete (language) The condition that a row is complete.
#' @noRd
survey_columns <- function(session, table, columns, complete) {
  table <- sql_add(table, list(complete = sql_indicator(complete)))
  # Engines limit the columns of a result.
  for (labels in split(names(columns), ceiling(seq_along(columns) / 400))) {
    values <- lapply(columns[labels], function(column) {
      functions <- c("COUNT", if (holds_numbers(column)) c("MIN", "MAX"))
      calls <- lapply(functions, function(name) call(name, as.name(column$name)))
      structure(calls, names = paste0(tolower(functions), "_", column$name))
    })
    values <- c(expression(total = n()), do.call(c, unname(values)))
    found <- fetch_rows(session, sql_summary(table, "complete", values))
    kept <- found[found$complete == 1, ]
    for (label in labels) {
      name <- columns[[label]]$name
      columns[[label]]$missing <- sum(found$total - found[[paste0("count_", name)]])
      columns[[label]]$known <- sum(kept[[paste0("count_", name)]])
      columns[[label]]$lowest <- as.double(kept[[paste0("min_", name)]])[1]
      columns[[label]]$highest <- as.double(kept[[paste0("max_", name)]])[1]
    }
  }
  list(columns = columns, rows = sum(found$total), complete = sum(kept$total))
}

#' Correct a column's kind in the light of its range
#' @param column (list) One of a frame's `columns`.
#' @param session (environment) From `new_session()`.
#' @param raw (query) The columns as the user's expressions give them.
#' @noRd
revise_kind <- function(column, session, raw) {
  if (column$kind != "number" || column$known == 0) {
    return(column)
  }
  # NaN sorts above all numbers. Drivers give it as NaN or as NA.
  if (is.na(column$highest)) {
    column$kind <- "float"
  } else if (max(abs(column$lowest), abs(column$highest)) >= 2^53) {
    # Doubles would merge such integers, so they are text, as they are in memory.
    ends <- lapply(c(low = "MIN", high = "MAX"), function(end) {
      call("as.character", call(end, as.name(column$name)))
    })
    ends <- unlist(fetch_rows(session, sql_summary(raw, NULL, ends)))
    if (all(grepl("^-?[0-9]+$", ends))) column$kind <- "text"
  }
  column
}

#' Refuse a frame without rows or with infinite values, and add its notes
#' @param session (environment) From `new_session()`.
#' @param frame (list) As from `read_database_frame()`.
#' @param required (character) The labels whose missing values leave a row out.
#' @param rows (count) The rows before any was left out as incomplete.
#' @param has_subset (flag) Whether the call has a `subset`.
#' @noRd
check_database_frame <- function(session, frame, required, rows, has_subset) {
  if (rows == 0) stop_user(if (has_subset) "`subset` leaves no rows." else "The data have no rows.")
  missing <- vapply(frame$columns[required], `[[`, 1, "missing")
  if (frame$n == 0) {
    worst <- required[missing >= if (any(missing == rows)) rows else 1]
    stop_user("No rows are left: each has a missing value in %s.", show_names(worst, last = "or"))
  }
  for (label in names(frame$columns)) {
    column <- frame$columns[[label]]
    ends <- c(column$lowest, column$highest)
    if (any(abs(ends) >= beyond_finite, na.rm = TRUE)) {
      limit <- sql_number(session$con, beyond_finite)
      infinite <- sql_where(frame$table, bquote(abs(.(as.name(column$name))) >= .(limit)))
      stop_user(
        "`%s` is infinite (Inf) in %s. Change those values or leave the rows out.",
        label, show_count(count_rows(session, infinite), "row")
      )
    }
    if (!anyNA(ends)) new_frame(structure(list(ends), names = label))
  }
  if (frame$n_missing > 0) frame$notes <- missing_note(frame$n_missing, required[missing > 0])
  if (rows <= .Machine$integer.max) frame$n_missing <- as.integer(frame$n_missing)
  frame
}

#' Refuse text among numbers, which only SQLite allows, and which it would read as zero
#' @param session (environment) From `new_session()`.
#' @param source (query) The user's table.
#' @param expressions (list of language) The expressions, whose columns are checked.
#' @param chosen (SQL or NULL) The condition of `subset`.
#' @noRd
check_unmixed_types <- function(session, source, expressions, chosen = NULL) {
  used <- intersect(source$columns, unlist(lapply(expressions, free_names)))
  if (!inherits(session$con, "SQLiteConnection") || length(used) == 0) {
    return(invisible())
  }
  columns <- lapply(DBI::dbQuoteIdentifier(session$con, used), dbplyr::sql)
  ends <- lapply(c("MIN", "MAX"), function(end) {
    values <- lapply(columns, function(column) call(end, column))
    names(values) <- paste0("end", seq_along(values))
    # Only the types matter here, not that a 64-bit integer loses digits.
    suppressWarnings(fetch_rows(session, sql_summary(sql_where(source, chosen), NULL, values)))
  })
  # Text sorts above all numbers.
  mixed <- match(TRUE, vapply(ends[[1]], is.numeric, NA) & !vapply(ends[[2]], is.numeric, NA))
  if (!is.na(mixed)) {
    stop_user(
      "`%s` holds both numbers and text, such as %s. Set the text to NULL, or filter() it out.",
      used[mixed], show_values(as.character(ends[[2]][[mixed]]))
    )
  }
}
