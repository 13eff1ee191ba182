# Talking to a database: every query, scratch table and failure passes through here.

scratch_counter <- new.env()

#' Start work in a database. A caller that stores rows must call `drop_scratch()` on exit.
#' @param con (DBI connection) The connection.
#' @return An environment with `con` and the names of its `scratch` tables.
#' @noRd
new_session <- function(con) {
  for (package in c("DBI", "dplyr", "dbplyr")) check_suggested(package, "to work in a database")
  session <- new.env()
  session$con <- con
  session$scratch <- character()
  # Spark's temporary tables are cached views, which break when one that they read is dropped.
  session$has_views <- any(grepl("spark|databricks", class(con), ignore.case = TRUE))
  session
}

#' Run code that reaches the database, and explain its failure
#' @param session (environment) From `new_session()`.
#' @param code (any) The code.
#' @param problem (string) What to say if the connection itself still works.
#' @noRd
in_database <- function(session, code, problem = "The database could not run a query.") {
  tryCatch(code, error = function(error) {
    if (inherits(error, "almostexact_error")) stop(error)
    if (!is_connected(session$con)) {
      problem <- paste(
        "The connection to the database is closed or lost, or its transaction has failed.",
        "Connect again, and make the table again with `dplyr::tbl()`."
      )
    }
    while (inherits(error$parent, "error")) error <- error$parent
    said <- substr(trimws(conditionMessage(error)), 1, 500)
    stop_user("%s\nThe cause: %s", problem, said, kind = "database")
  })
}

#' Whether a connection answers. Some drivers' `dbIsValid()` does not notice a lost server.
#' @param con (DBI connection) The connection.
#' @noRd
is_connected <- function(con) {
  answer <- try(DBI::dbClearResult(DBI::dbSendQuery(con, "SELECT 1")), silent = TRUE)
  !inherits(answer, "try-error")
}

#' Fetch a query's rows, with numbers of any kind as doubles
#' @param session (environment) From `new_session()`.
#' @param query (query) A query whose rows are few.
#' @param most (count or NULL) How many to fetch at most.
#' @noRd
fetch_rows <- function(session, query, most = NULL) {
  rows <- in_database(session, if (is.null(most)) {
    dbplyr::db_collect(session$con, render_query(query))
  } else {
    dplyr::collect(utils::head(as_lazy_table(query), most))
  })
  # Some drivers give no columns with no rows.
  if (nrow(rows) == 0) rows <- sapply(query$columns, function(name) double(), simplify = FALSE)
  new_table(lapply(rows, function(column) if (is.numeric(column)) as.double(column) else column))
}

#' Keep a query's rows in a temporary table
#' @param session (environment) From `new_session()`.
#' @param query (query) The query.
#' @return A query for the stored rows, with the table's `name`.
#' @noRd
store_rows <- function(session, query) {
  # No random name: that would move the user's random numbers.
  scratch_counter$made <- (scratch_counter$made %||% 0) + 1
  name <- sprintf(
    "almostexact_%d_%.0f_%.0f", Sys.getpid(), 1e6 * as.double(Sys.time()), scratch_counter$made
  )
  # Listed first, so that an interrupt cannot come between making it and knowing of it.
  session$scratch <- c(session$scratch, name)
  in_database(
    session, dplyr::compute(as_lazy_table(query), name = name, temporary = TRUE),
    problem = paste(
      "Could not make a temporary table. This needs the right to create them, on a connection",
      "that is not read-only, and room for them."
    )
  )
  text <- paste("SELECT * FROM", DBI::dbQuoteIdentifier(session$con, name))
  c(new_query(session$con, query$columns, text), list(name = name))
}

#' Free the room of a scratch table that no later query names
#' @param session (environment) From `new_session()`.
#' @param name (string or NULL) Its name.
#' @noRd
release_scratch <- function(session, name) if (!session$has_views) drop_scratch(session, name)

#' Remove scratch tables
#' @param session (environment) From `new_session()`.
#' @param names (character) Their names; by default, all that the session made.
#' @noRd
drop_scratch <- function(session, names = rev(session$scratch)) {
  suspendInterrupts(for (name in names) {
    # A lost connection or a failed transaction takes its temporary tables with it.
    try(silent = TRUE, suppressWarnings({
      quoted <- DBI::dbQuoteIdentifier(session$con, name)
      DBI::dbExecute(session$con, paste("DROP TABLE IF EXISTS", quoted))
    }))
    session$scratch <- setdiff(session$scratch, name)
  })
}
