# Expressions that must mean the same in every engine.

#' Join expressions with an operator, in halves, since engines limit an expression's depth
#' @param terms (list of language) At least one expression.
#' @param operator (string) Such as `"+"` or `"&"`.
#' @noRd
sql_chain <- function(terms, operator) {
  if (length(terms) == 1) {
    return(terms[[1]])
  }
  first <- seq_len(length(terms) %/% 2)
  call("(", call(operator, sql_chain(terms[first], operator), sql_chain(terms[-first], operator)))
}

#' 1 where a condition holds, and 0 where it fails or is unknown
#' @param condition (language) The condition.
#' @noRd
sql_indicator <- function(condition) bquote(case_when(.(condition) ~ 1L, TRUE ~ 0L))

#' Cast to the engine's double. dbplyr's `as.double()` gives a slow decimal of 15 digits in some.
#' @param con (DBI connection) The connection.
#' @param value (language) The expression.
#' @noRd
sql_double <- function(con, value) {
  call("CAST", call("%AS%", value, dbplyr::sql(DBI::dbDataType(con, 0.5))))
}

#' Doubles as SQL text that every engine reads to the last bit
#'
#' Engines round decimal literals differently, which would move a value across a break. So a
#' number is written as a whole number times a power of two.
#' @param con (DBI connection) The connection.
#' @param values (double) Finite numbers.
#' @noRd
number_literals <- function(con, values) {
  type <- DBI::dbDataType(con, 0.5)
  whole <- values == trunc(values) & abs(values) < 2^53
  literals <- sprintf("(%.0f)", values + 0)
  power <- pmax(floor(log2(abs(values[!whole]))) - 53, -1074)
  factors <- vapply(power, function(power) {
    steps <- c(rep(60, abs(power) %/% 60), abs(power) %% 60)
    paste(sprintf(" %s %.0f", if (power < 0) "/" else "*", 2^steps), collapse = "")
  }, "")
  literals[!whole] <- sprintf("(CAST(%.0f AS %s)%s)", values[!whole] / 2^power, type, factors)
  literals
}

#' One double as an expression
#' @param con (DBI connection) The connection.
#' @param value (number) A finite number.
#' @noRd
sql_number <- function(con, value) sql_double(con, dbplyr::sql(number_literals(con, value)))

#' Text without the white space around it, and `NULL` where blank
#' @param con (DBI connection) The connection.
#' @param value (language) The expression.
#' @noRd
sql_clean_text <- function(con, value) {
  text <- call("as.character", value)
  blanks <- " \t\n\r\f\v"
  trimmed <- if (inherits(con, "SQLiteConnection")) {
    call("TRIM", text, blanks)
  } else {
    both <- dbplyr::sql(paste("BOTH", dbplyr::escape(blanks, con = con)))
    call("TRIM", call("%FROM%", both, text))
  }
  call("NULLIF", trimmed, "")
}

#' The number of cuts that lie below a column's value, by binary search; `NULL` gives the most
#' @param con (DBI connection) The connection.
#' @param column (string) The column.
#' @param cuts (double) Rising numbers.
#' @noRd
sql_count_below <- function(con, column, cuts) {
  tests <- paste(DBI::dbQuoteIdentifier(con, column), "<=", number_literals(con, cuts))
  search <- function(low, high) {
    if (low == high) {
      return(sprintf("%d", low))
    }
    middle <- (low + high) %/% 2L
    sprintf(
      "CASE WHEN %s THEN %s ELSE %s END",
      tests[middle + 1L], search(low, middle), search(middle + 1L, high)
    )
  }
  dbplyr::sql(paste0("(", search(0L, length(cuts)), ")"))
}

#' The number that stands for each text in a column; `NULL` for other text
#' @param con (DBI connection) The connection.
#' @param column (string) The column.
#' @param texts (character) Its distinct values.
#' @param numbers (numeric) What each becomes.
#' @noRd
sql_recode <- function(con, column, texts, numbers) {
  column <- DBI::dbQuoteIdentifier(con, column)
  quoted <- as.character(DBI::dbQuoteString(con, texts))
  results <- number_literals(con, as.double(numbers))
  # Engines look a list up by hashing, so a tree of lists is quick for any number of values.
  search <- function(places) {
    if (length(unique(results[places])) == 1) {
      return(results[places[1]])
    }
    branch(split(places, ceiling(8 * seq_along(places) / length(places))))
  }
  branch <- function(parts) {
    lists <- vapply(parts, function(places) paste(quoted[places], collapse = ", "), "")
    cases <- sprintf("WHEN %s IN (%s) THEN %s", column, lists, vapply(parts, search, ""))
    paste("CASE", paste(cases, collapse = " "), "END")
  }
  places <- seq_along(texts)
  dbplyr::sql(branch(split(places, ceiling(8 * places / length(places)))))
}
