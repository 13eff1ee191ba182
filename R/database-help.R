#' Tables in a database
#'
#' [iv_ci()] and [flame_iv()] take a `dplyr::tbl()`, filtered or not, as `data`. The database then
#' does the grouping, and R receives counts and sums, never the rows. Your tables are only read.
#' This needs the packages DBI, dplyr and dbplyr, and is tested on SQLite, PostgreSQL and Spark SQL.
#'
#' @section What runs:
#' The methods `"almost_exact"`, `"delta"` and `"bloom"` run with strata, clusters or FLAME's
#' groups, and every option of the matching works. The exact methods, `statistic = "wilcoxon"`,
#' `iv_ci(covariates = )` and [iv_sensitivity()] need the rows: fetch those with
#' `dplyr::collect()`.
#'
#' `flame_iv()` collapses the rows to their distinct patterns of covariates. Up to
#' `getOption("almostexact.max_patterns")` of them are fetched and matched in R's process: by
#' default 250,000, and fewer beyond 20 covariates. With more, every step runs in SQL. The results
#' are the same.
#'
#' @section Scratch tables:
#' `iv_ci()` makes none. `flame_iv()` needs the right to make temporary tables. Their names begin
#' with `almostexact_`, and they are removed when it ends, fails or is interrupted. Most drivers
#' notice Ctrl-C only once the running query has ended. A failure of the database is an error of
#' class `almostexact_error_database`.
#'
#' A result prints and summarizes without its connection. [balance()], [matched_data()] and, where
#' the steps ran in SQL, [matched_groups()] read the table again, and refuse one that has changed.
#' `matched_data()` returns a lazy table, whose rows have no order. It leaves one temporary table
#' (in Spark, also those that it was made from), which lasts as long as the connection.
#'
#' @section Differences from data in memory:
#' * A `holdout` share takes each row with that chance, so the count varies, and the rows are
#'   others than in memory. [set.seed()] repeats the draw. `holdout` may also be a data frame or
#'   another lazy table.
#' * dbplyr translates the formula's expressions, and the engine's rules then apply. Division,
#'   logarithms, `median()` and `as.numeric()` work as in R. `%%`, `%/%`, `round()` and
#'   `as.integer()`, whose rules differ, are refused, and so are `poly()` and `factor(levels = )`.
#' * A table has no factors. Two labels whose order is not plain follow the C locale.
#' * `subset` is a condition, not row numbers.
#' * A date or a time can name strata or clusters, or stand in `factor()`. For other uses, make a
#'   number of it first.
#' * A covariate has at most 50,000 levels. Strata and clusters have no limit, but beyond 50,000
#'   labels only ASCII white space is trimmed from them.
#' @examplesIf rlang::is_installed(c("dbplyr", "RSQLite"))
#' set.seed(1)
#' con <- DBI::dbConnect(RSQLite::SQLite())
#' study <- dplyr::copy_to(con, sim_flame(2000, p = 6, important = 3), "study")
#'
#' iv_ci(y ~ d | z, study, strata = ~ x1 + x2)
#' flame_iv(y ~ d | z, dplyr::filter(study, x6 == 1), covariates = ~ . - x6)
#' DBI::dbDisconnect(con)
#' @name almostexact_databases
NULL
