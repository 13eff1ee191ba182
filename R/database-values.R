# From a column in a database to the values that its role needs. The front end reads the column's
# distinct values, so the rules and messages are those of data in memory.

# The most distinct values that are fetched from one column.
max_database_levels <- 50000

#' A column's distinct values, with the rows that hold each
#' @param session (environment) From `new_session()`.
#' @param frame (list) From `read_database_frame()`.
#' @param label (string) The column.
#' @param most (count) How many are wanted at most.
#' @return A data frame of `value` and `rows`, in rising order; or `NULL` if there are more.
#' @noRd
distinct_in_database <- function(session, frame, label, most = max_database_levels) {
  name <- frame$columns[[label]]$name
  counts <- sql_summary(sql_where(frame$table, is_known(name)), name, expression(total = n()))
  found <- fetch_rows(session, counts, most + 1)
  if (nrow(found) > most) {
    return(NULL)
  }
  order <- order(if (is.character(found[[1]])) clean_text(found[[1]]) else found[[1]])
  new_table(list(value = found[[1]][order], rows = found$total[order]))
}

#' Refuse a date or time where a number is needed, since engines share no way to make one of it
#' @param frame (list) From `read_database_frame()`.
#' @param label (string) The column.
#' @noRd
check_not_time <- function(frame, label) {
  if (frame$columns[[label]]$kind == "time") {
    stop_user(
      "`%s` is a date or a time. In a database, make a number or text of it first, with %s.",
      label, "`dplyr::mutate()`"
    )
  }
}

#' Read a column of numbers, which may also be binary text
#' @param session (environment) From `new_session()`.
#' @param frame (list) From `read_database_frame()`.
#' @param label (string) The column.
#' @param role (string) What it is, for errors.
#' @return `list(value, range, note)`. `value` is an expression for the number less the lowest
#'   of them: sums of squares would lose every digit to a large offset.
#' @noRd
numbers_in_database <- function(session, frame, label, role) {
  check_not_time(frame, label)
  column <- frame$columns[[label]]
  con <- session$con
  value <- as.name(column$name)
  reading <- list(values = c(column$lowest, column$highest))
  if (!holds_numbers(column)) {
    distinct <- distinct_in_database(session, frame, label)$value
    if (is.null(distinct)) {
      stop_user(
        "The %s `%s` is text with over %s values. Write `as.numeric(%s)` if they are numbers.",
        role, label, show_count(max_database_levels), label
      )
    }
    reading <- read_numbers(new_frame(structure(list(distinct), names = label)), label, role)
    value <- sql_double(con, sql_recode(con, column$name, distinct, reading$values))
  }
  ends <- as.double(range(reading$values))
  list(value = call("-", value, sql_number(con, ends[1])), range = diff(ends), note = reading$note)
}

#' Read the instrument, which needs two units in each arm
#' @param session (environment) From `new_session()`.
#' @param frame (list) From `read_database_frame()`.
#' @param label (string) The column.
#' @return `list(value, note)`. `value` is an expression for 0 or 1.
#' @noRd
instrument_in_database <- function(session, frame, label) {
  check_not_time(frame, label)
  column <- frame$columns[[label]]
  distinct <- distinct_in_database(session, frame, label)
  if (is.null(distinct)) {
    stop_user(
      "The instrument `%s` must take two values, but takes over %s.\n%s", label,
      show_count(max_database_levels), "Dichotomize it in the formula, as in `I(z > median(z))`."
    )
  }
  # Each value twice, as the reader wants two units in an arm. The true sizes are checked below.
  twice <- new_frame(structure(list(rep(distinct$value, 2)), names = label))
  reading <- read_instrument(twice, label)
  arms <- as.integer(reading$values)[seq_len(nrow(distinct))]
  check_arm_sizes(c(sum(distinct$rows[arms == 0]), sum(distinct$rows[arms == 1])), label)
  value <- if (holds_numbers(column)) {
    sql_count_below(session$con, column$name, distinct$value[1])
  } else {
    sql_recode(session$con, column$name, distinct$value, arms)
  }
  list(value = value, note = reading$note)
}

#' An expression for a column that names strata or clusters
#'
#' The front end merges more spellings of a label than SQL can, so it reads the labels if it can.
#' @param label (string) The column.
#' @param session (environment) From `new_session()`.
#' @param frame (list) From `read_database_frame()`.
#' @noRd
labels_in_database <- function(label, session, frame) {
  column <- frame$columns[[label]]
  texts <- if (column$kind == "text") distinct_in_database(session, frame, label)$value
  labels <- text_factor(as.character(texts))
  warn_of_case_variants(labels, label)
  if (nlevels(labels) == length(texts)) {
    return(as.name(column$name))
  }
  sql_recode(session$con, column$name, texts, replace(as.integer(labels), is.na(labels), 0))
}

#' Read outcome, treatment and instrument
#' @param session (environment) From `new_session()`.
#' @param frame (list) From `read_database_frame()`.
#' @param labels (list) The columns' labels by role.
#' @return `values` (expressions for `z`, `y` and `d`), the `dose_range`, and `notes`.
#' @noRd
iv_values_in_database <- function(session, frame, labels) {
  y <- numbers_in_database(session, frame, labels$outcome, "outcome")
  d <- numbers_in_database(session, frame, labels$treatment, "treatment")
  z <- instrument_in_database(session, frame, labels$instrument)
  list(
    values = list(z = z$value, y = y$value, d = d$value), dose_range = d$range,
    notes = c(frame$notes, y$note, d$note, z$note)
  )
}
