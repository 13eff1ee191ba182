# FLAME-IV and iv_ci() inside a database: time, queries and the peak memory of R.
#
#   Rscript bench/database.R postgres [rows]     10,000,000 rows by default
#   RETICULATE_PYTHON=$(tools/setup-spark) Rscript bench/database.R spark [rows]     1,000,000
#
# The engine is started as in the tests. The table is made inside it, by the design of
# sim_flame(p = 20, instrument = "confounded"), whose effect is 10. Run from the project's root.

library(almostexact)
source("bench/measure.R")
source("tests/testthat/helper-engines.R")
source("tests/testthat/helper-spark.R")

#' SQL that draws the study
#' @param rows (string) A table with one row for each unit.
#' @param uniform (function) Gives the SQL of a new uniform draw.
study_sql <- function(rows, uniform) {
  coin <- function(chance) sprintf("CASE WHEN %s < %s THEN 1 ELSE 0 END", uniform(), chance)
  normal <- function() sprintf("SQRT(-2 * LN(1 - %s)) * COS(2 * PI() * %s)", uniform(), uniform())
  x <- paste0("x", 1:20)
  draws <- paste(c(replicate(20, coin(0.5)), normal(), normal()), "AS", c(x, "u", "e"))
  log_odds <- "(x1 + x2 + x3 + x4 + x5 - 2.5) / 2 + 2 * (x1 * x2 - 0.25)"
  drawn <- sprintf("SELECT %s FROM %s", toString(draws), rows)
  chance <- sprintf("1 / (1 + EXP(-(%s)))", log_odds)
  offered <- sprintf("SELECT *, %s AS z FROM (%s) a", coin(chance), drawn)
  treated <- sprintf("SELECT *, CASE WHEN u > 0 THEN z ELSE 0 END AS d FROM (%s) b", offered)
  outcome <- "5 * x1 + 4 * x2 + 3 * x3 + 2 * x4 + x5 + 10 * d + u + e"
  sprintf("SELECT %s AS y, d, z, %s FROM (%s) c", outcome, toString(x), treated)
}

#' Make the table `study`
#' @param con (DBI connection) The connection.
#' @param rows (count) Its size.
make_study <- function(con, rows) {
  if (inherits(con, "SparkConnection")) {
    stream <- 0
    uniform <- function() sprintf("RAND(%d)", 1000 * (stream <<- stream + 1))
    query <- study_sql(sprintf("RANGE(%.0f)", rows), uniform)
    return(DBI::dbExecute(con, paste("CREATE TABLE study USING parquet AS", query)))
  }
  DBI::dbGetQuery(con, "SELECT 1 FROM setseed(0.5)")
  query <- study_sql(sprintf("generate_series(1, %.0f)", rows), function() "random()")
  DBI::dbExecute(con, paste("CREATE UNLOGGED TABLE study AS", query))
  DBI::dbExecute(con, "VACUUM ANALYZE study")
}

#' The most memory that R has held so far (Linux only)
peak_megabytes <- function() {
  line <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
  as.double(gsub("\\D", "", line)) * 1024 / 1e6
}

#' Time one fit, and count the queries that read or store rows
#' @param work (string) What it is.
#' @param fit (function) Runs it.
measure <- function(work, fit) {
  queries <- 0
  package <- asNamespace("almostexact")
  count <- function() queries <<- queries + 1
  for (name in c("fetch_rows", "store_rows")) {
    suppressMessages(trace(name, as.call(list(count)), where = package, print = FALSE))
  }
  on.exit(suppressMessages(untrace(c("fetch_rows", "store_rows"), where = package)))
  set.seed(1)
  result <- NULL
  seconds <- seconds_for(function() result <<- fit())
  overview <- glance(result)
  data.frame(
    work = work, seconds = seconds, queries = queries, `R's peak (MB)` = round(peak_megabytes()),
    steps = overview$n_steps %||% NA, groups = overview$n_groups %||% NA, units = overview$n,
    estimate = result$estimate[1], check.names = FALSE
  )
}

main <- function(name = "postgres", rows = if (name == "spark") 1e6 else 1e7) {
  rows <- as.double(rows)
  server <- if (name == "spark") start_spark("4g") else start_postgres("work_mem=256MB")
  on.exit(server$stop())
  make_study(server$con, rows)
  study <- dplyr::tbl(server$con, "study")
  results <- rbind(
    measure("iv_ci(), 32 strata", function() {
      iv_ci(y ~ d | z, study, strata = ~ x1 + x2 + x3 + x4 + x5)
    }),
    measure("flame_iv(), 20 covariates", function() flame_iv(y ~ d | z, study))
  )
  report(results, sprintf("%s, %s rows", name, format(rows, big.mark = ",", scientific = FALSE)))
}

do.call(main, as.list(commandArgs(trailingOnly = TRUE)))
