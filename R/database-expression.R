# From a formula's expressions to SQL.

# Stands for an infinite logarithm or ratio, which engines either refuse or turn into NULL.
beyond_finite <- 1e300

#' Translate the user's expressions
#' @param session (environment) From `new_session()`.
#' @param source (query) The user's table.
#' @param expressions (named list of language) The expressions, named by their labels.
#' @param envs (list of environments) Where each looks up names that are not columns.
#' @param subset (quosure or NULL) A condition.
#' @return Their SQL, named `v1`, `v2`, ... so that no name of the user's is left to clash with
#'   ours, and that of any condition as `chosen`.
#' @noRd
translate_expressions <- function(session, source, expressions, envs, subset = NULL) {
  scope <- list(session = session, columns = source$columns, table = source)
  in_database(session, problem = cannot_compute(names(expressions)), {
    check_comparisons(scope, c(expressions, if (!is.null(subset)) rlang::quo_get_expr(subset)))
    values <- Map(function(expression, env) for_database(expression, scope, env), expressions, envs)
    names(values) <- paste0("v", seq_along(values))
    values$chosen <- subset_condition(subset, scope)
    lapply(values, function(value) {
      if (inherits(value, "sql")) value else dbplyr::translate_sql(!!value, con = session$con)
    })
  })
}

#' Refuse to compare numbers held as text, as the front end does; the first rows show it
#' @param scope (list) As in `translate_expressions()`.
#' @param expressions (list of language) The expressions.
#' @noRd
check_comparisons <- function(scope, expressions) {
  for (name in intersect(unlist(lapply(expressions, ordered_names)), scope$columns)) {
    values <- sql_columns(scope$table, NULL, list(value = for_database(as.name(name), scope)))
    first <- suppressWarnings(fetch_rows(scope$session, sql_where(values, is_known("value")), 1000))
    check_not_number_text(first$value, name)
  }
}

#' What to say when the database refuses a formula
#' @param labels (character) The formula's expressions.
#' @noRd
cannot_compute <- function(labels) {
  sprintf(
    "The database could not read or compute %s. %s", show_names(labels, last = "or"),
    "Check that the table exists, and that dbplyr can translate each expression."
  )
}

#' The `subset` argument as a condition for the database, or `NULL`
#' @param subset (quosure or NULL) The argument.
#' @param scope (list) As in `translate_expressions()`.
#' @noRd
subset_condition <- function(subset, scope) {
  if (is.null(subset)) {
    return(NULL)
  }
  expression <- rlang::quo_get_expr(subset)
  env <- rlang::quo_get_env(subset)
  if (!any(free_names(expression) %in% scope$columns)) {
    value <- evaluate_subset(subset, list())
    if (!is.null(value)) stop_argument(value, "subset", "a condition on the table's columns")
    return(NULL)
  }
  # Engines without booleans would take any number for one.
  if (is.symbol(expression)) expression <- call("==", expression, TRUE)
  for_database(expression, scope, env)
}

#' Rewrite an expression so that the database computes what R would
#' @param expression (language) The expression.
#' @param scope (list) As in `translate_expressions()`.
#' @param env (environment) Where other names are looked up.
#' @param several (flag) Whether a constant may hold several values, as right of `%in%`.
#' @noRd
for_database <- function(expression, scope, env, several = FALSE) {
  if (!any(free_names(expression) %in% scope$columns) && !is_call_to(expression, "~")) {
    return(constant_for_database(expression, scope, env, several))
  }
  if (is.symbol(expression)) {
    return(dbplyr::sql(DBI::dbQuoteIdentifier(scope$session$con, as.character(expression))))
  }
  listed <- is_call_to(expression, "%in%") & seq_along(expression)[-1] == 3
  arguments <- Map(for_database, as.list(expression)[-1], list(scope), list(env), listed)
  call_for_database(sub("^.*::", "", label_of(expression[[1]])), arguments, scope)
}

#' A call that the database computes as R would
#' @param name (string) The function.
#' @param arguments (list of language) Its arguments, already rewritten.
#' @param scope (list) As in `translate_expressions()`.
#' @noRd
call_for_database <- function(name, arguments, scope) {
  con <- scope$session$con
  first <- arguments[[1]]
  alone <- length(arguments) == 1
  if (name %in% c("factor", "as.factor") && !alone) {
    stop_user("In a database, `factor()` takes a column and no other argument.")
  }
  if (name %in% c("%%", "%/%", "round", "as.integer")) {
    stop_user(
      "Databases compute `%s` differently from R, and from each other.\n%s", name,
      "If your engine's rule will do, make the column with `dplyr::mutate()` first."
    )
  }
  switch(if (alone || name %in% c("/", "%in%", "median")) name else "",
    I = ,
    factor = ,
    as.factor = call("(", first),
    as.double = ,
    as.numeric = parsed_number(con, first),
    "/" = guarded_ratio(con, sql_double(con, first), arguments[[2]]),
    "%in%" = call("(", call("COALESCE", call("%in%", first, arguments[[2]]), FALSE)),
    log = ,
    log2 = ,
    log10 = guarded_log(con, name, sql_double(con, first)),
    median = sql_number(con, column_median(scope, first)),
    as.call(c(as.name(name), arguments))
  )
}

#' Evaluate an expression that mentions no column
#' @param expression,scope,env,several (any) As in `for_database()`.
#' @noRd
constant_for_database <- function(expression, scope, env, several) {
  headings <- structure(vector("list", length(scope$columns)), names = scope$columns)
  value <- evaluate_variable(expression, headings, env)
  if (!is.atomic(value) || length(value) == 0 || (length(value) > 1 && !several)) {
    stop_user(
      "`%s` is not a column of the table in the database, nor a single value.", label_of(expression)
    )
  }
  if (is.factor(value)) value <- as.character(value)
  if (!several && has_many_digits(value)) sql_number(scope$session$con, value) else unname(value)
}

#' Whether a value is a number with more than the 15 digits that dbplyr writes
#' @param value (any) One value.
#' @noRd
has_many_digits <- function(value) {
  is.double(value) && !is.object(value) && isTRUE(signif(value, 15) != value)
}

#' `as.numeric()`. Of text that is no number, SQLite would make 0.
#' @param con (DBI connection) The connection.
#' @param value (language) Its argument.
#' @noRd
parsed_number <- function(con, value) {
  if (!inherits(con, "SQLiteConnection")) {
    return(sql_double(con, value))
  }
  parsed <- call("CAST", call("%AS%", value, dbplyr::sql("NUMERIC")))
  bquote(case_when(.(parsed) == .(value) ~ .(sql_double(con, value))))
}

#' A ratio that is never a whole-number division, and is out of range where R's is infinite
#' @param con (DBI connection) The connection.
#' @param top,bottom (language) Its terms.
#' @noRd
guarded_ratio <- function(con, top, bottom) {
  bquote(case_when(
    .(bottom) != 0L ~ .(top) / .(bottom),
    .(bottom) == 0L & .(top) != 0L ~ sign(.(top)) * .(sql_number(con, beyond_finite))
  ))
}

#' A logarithm that is missing below zero and out of range at zero, as R's is
#' @param con (DBI connection) The connection.
#' @param name (string) `"log"`, `"log2"` or `"log10"`.
#' @param value (language) Its argument.
#' @noRd
guarded_log <- function(con, name, value) {
  base <- sql_number(con, log(c(log = exp(1), log2 = 2, log10 = 10)[[name]]))
  lowest <- sql_number(con, -beyond_finite)
  bquote(case_when(.(value) > 0L ~ log(.(value)) / .(base), .(value) == 0L ~ .(lowest)))
}

#' The median of an expression's known values; few engines have one
#' @param scope (list) As in `translate_expressions()`.
#' @param value (language) The expression.
#' @noRd
column_median <- function(scope, value) {
  values <- sql_columns(scope$table, NULL, list(value = sql_double(scope$session$con, value)))
  values <- sql_where(values, quote(!is.na(value)))
  count <- count_rows(scope$session, values)
  if (count == 0) stop_user("A median in the formula has no values to work on.")
  mean(order_statistics(scope$session, values, "value", c(count + 1, count + 2) %/% 2))
}

#' The number of rows of a query
#' @param session (environment) From `new_session()`.
#' @param table (query) The rows.
#' @noRd
count_rows <- function(session, table) {
  fetch_rows(session, sql_summary(table, NULL, expression(total = n())))$total
}

#' The values that stand at some ranks when a column is sorted
#' @param session (environment) From `new_session()`.
#' @param table (query) The rows.
#' @param column (string) A column without missing values.
#' @param ranks (double) Ranks from 1.
#' @noRd
order_statistics <- function(session, table, column, ranks) {
  values <- sql_columns(table, NULL, list(value = as.name(column)))
  place <- sql_over(session$con, quote(ROW_NUMBER()), order = "value")
  ranked <- sql_columns(values, "value", list(place = place))
  wanted <- dbplyr::sql(sprintf("(%s)", toString(number_literals(session$con, unique(ranks)))))
  found <- fetch_rows(session, sql_where(ranked, call("%IN%", quote(place), wanted)))
  found$value[match(ranks, found$place)]
}
