# Queries, as a tree of steps.
#
# dbplyr translates every expression and DBI quotes every name. Only the standard frame of a step,
# SELECT, FROM, WHERE, GROUP BY and JOIN, is written here: with dbplyr's verbs, building the queries
# of one small fit took several seconds.
#
# Expressions are quoted R calls. dbplyr passes on functions in capitals, such as SUM(), unchanged.

translations <- new.env()

#' An expression in a connection's SQL
#' @param expression (language, SQL or a constant) The expression.
#' @param con (DBI connection) The connection.
#' @noRd
translate <- function(expression, con) {
  if (inherits(expression, "sql")) {
    return(as.character(expression))
  }
  key <- rlang::hash(list(class(con), expression))
  if (is.null(translations[[key]])) {
    if (length(translations) >= 5000) rm(list = names(translations), envir = translations)
    translated <- dbplyr::translate_sql(!!expression, con = con, window = FALSE)
    translations[[key]] <- as.character(translated)
  }
  translations[[key]]
}

#' The quoted names of some of our own columns
#' @param names (character) The names.
#' @param con (DBI connection) The connection.
#' @noRd
quote_names <- function(names, con) vapply(rlang::syms(unname(names)), translate, "", con)

#' Make a step
#' @param con (DBI connection) The connection.
#' @param columns (character) The names of its columns.
#' @param text (character) Its SQL, cut at each place where the name of an input stands.
#' @param inputs (list of queries) Those inputs.
#' @noRd
new_query <- function(con, columns, text, inputs = list()) {
  list(con = con, columns = as.character(columns), text = text, inputs = inputs)
}

#' The SQL of a query
#'
#' Steps are listed under WITH, as SQLite cannot parse deep nesting. A step that is used twice is
#' listed twice, or engines would store its rows.
#' @param query (query) The query.
#' @noRd
render_query <- function(query) {
  steps <- character()
  write <- function(query) {
    names <- vapply(query$inputs, function(input) {
      text <- write(input)
      name <- quote_names(paste0("almostexact_step", length(steps) + 1), query$con)
      steps <<- c(steps, sprintf("%s AS (%s\n)", name, text))
      name
    }, "")
    paste0(query$text, c(names, ""), collapse = "")
  }
  last <- write(query)
  dbplyr::sql(paste0(if (length(steps) > 0) paste0("WITH ", paste(steps, collapse = ",\n")), last))
}

#' Keep some columns of a query, and compute others
#' @param query (query) The query.
#' @param keep (character) The columns to keep.
#' @param values (named list or expression) The new columns; none of them sees another.
#' @param clause (string) What follows the name of the input.
#' @noRd
sql_columns <- function(query, keep, values = list(), clause = "") {
  con <- query$con
  computed <- vapply(as.list(values), translate, "", con)
  computed <- sprintf("%s AS %s", computed, quote_names(names(values), con))
  selected <- c(quote_names(keep, con), computed)
  text <- c(paste("\nSELECT", paste(selected, collapse = ", "), "FROM "), clause)
  new_query(con, c(keep, names(values)), text, list(query))
}

#' Add columns to a query
#' @param query (query) The query.
#' @param values (named list or expression) The new columns.
#' @noRd
sql_add <- function(query, values) sql_columns(query, setdiff(query$columns, names(values)), values)

#' Group a query's rows and sum them up
#' @param query (query) The query.
#' @param by (character) The grouping columns.
#' @param values (named list or expression) The aggregates.
#' @noRd
sql_summary <- function(query, by, values = list()) {
  grouping <- paste(" GROUP BY", paste(quote_names(by, query$con), collapse = ", "))
  sql_columns(query, by, values, if (length(by) > 0) grouping else "")
}

#' Keep the rows of a query that meet a condition
#' @param query (query) The query.
#' @param condition (language or NULL) The condition; `NULL` keeps all.
#' @noRd
sql_where <- function(query, condition) {
  if (is.null(condition)) {
    return(query)
  }
  text <- c("\nSELECT * FROM ", paste(" WHERE", translate(condition, query$con)))
  new_query(query$con, query$columns, text, list(query))
}

#' Give each row of one query the further columns of its match in another
#' @param left,right (query) The queries.
#' @param by (character) The columns that must be equal. `NULL` equals nothing.
#' @param kind (string) `"INNER"` or `"LEFT"`.
#' @noRd
sql_join <- function(left, right, by, kind = "INNER") {
  added <- setdiff(right$columns, left$columns)
  selected <- paste(c("a.*", sprintf("b.%s", quote_names(added, left$con))), collapse = ", ")
  equal <- paste(sprintf("a.%1$s = b.%1$s", quote_names(by, left$con)), collapse = " AND ")
  text <- c(paste("\nSELECT", selected, "FROM "), paste(" a", kind, "JOIN "), paste(" b ON", equal))
  new_query(left$con, c(left$columns, added), text, list(left, right))
}

#' The rows of several queries with the same columns
#' @param queries (list of queries) At least one.
#' @noRd
sql_stack <- function(queries) {
  # SQLite takes only so many at once.
  if (length(queries) > 100) {
    queries <- lapply(unname(split(queries, seq_along(queries) %/% 100)), sql_stack)
  }
  text <- c("\nSELECT * FROM ", rep(" UNION ALL SELECT * FROM ", length(queries) - 1), "")
  new_query(queries[[1]]$con, queries[[1]]$columns, text, queries)
}

#' An expression for a window function
#' @param con (DBI connection) The connection.
#' @param value (language) A call such as `SUM(x)`.
#' @param by,order (character) The columns that make the windows, and that order their rows.
#' @noRd
sql_over <- function(con, value, by = NULL, order = NULL) {
  clause <- function(words, columns) {
    if (length(columns) > 0) paste(words, paste(quote_names(columns, con), collapse = ", "))
  }
  window <- paste(c(clause("PARTITION BY", by), clause("ORDER BY", order)), collapse = " ")
  dbplyr::sql(sprintf("%s OVER (%s)", translate(value, con), window))
}

#' A query as a lazy table
#' @param query (query) The query.
#' @noRd
as_lazy_table <- function(query) dplyr::tbl(query$con, render_query(query), vars = query$columns)

#' A lazy table as a query
#' @param table (lazy table) The table.
#' @noRd
as_query <- function(table) {
  new_query(dbplyr::remote_con(table), colnames(table), as.character(dbplyr::sql_render(table)))
}
