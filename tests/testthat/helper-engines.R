# The database engines under test: those named in ALMOSTEXACT_ENGINES. Each starts when it is first
# needed and stops when the tests end. One that is named but cannot start is a failure.

engine_names <- strsplit(Sys.getenv("ALMOSTEXACT_ENGINES", "sqlite"), " *, *")[[1]]
running_engines <- new.env()

engine <- function(name) {
  if (is.null(running_engines[[name]])) {
    # Only the default, on a machine without the suggested packages, may be skipped.
    if (!nzchar(Sys.getenv("ALMOSTEXACT_ENGINES"))) {
      for (package in c("dbplyr", "RSQLite", "bit64")) testthat::skip_if_not_installed(package)
    }
    start <- switch(name,
      sqlite = start_sqlite,
      postgres = start_postgres,
      spark = start_spark,
      stop("Unknown engine: ", name)
    )
    started <- start()
    withr::defer(started$stop(), testthat::teardown_env())
    running_engines[[name]] <- started
  }
  running_engines[[name]]
}

# Runs `code(con)` as one test on each engine.
test_engines <- function(description, code, only = engine_names) {
  for (name in intersect(engine_names, only)) {
    testthat::test_that(sprintf("%s (%s)", description, name), {
      code(engine(name)$con)
    })
  }
}

start_sqlite <- function() {
  con <- DBI::dbConnect(RSQLite::SQLite(), ":memory:")
  list(con = con, stop = function() DBI::dbDisconnect(con))
}

# A server of its own on loopback, with its data in a scratch folder and a random password.
start_postgres <- function(settings = character()) {
  found <- c(Sys.which("initdb"), rev(Sys.glob("/usr/lib/postgresql/*/bin/initdb")))
  if (!any(nzchar(found))) stop("PostgreSQL's initdb was not found.")
  programs <- dirname(normalizePath(found[nzchar(found)][1]))
  # PostgreSQL refuses to run as root, and its stand-in cannot enter R's own temporary folder.
  as_root <- Sys.info()[["effective_user"]] == "root"
  folder <- tempfile("almostexact-postgres-", if (as_root) "/tmp" else tempdir())
  dir.create(folder, mode = "0700")
  inside <- function(name) file.path(folder, name)
  noise <- withr::local_connection(file("/dev/urandom", "rb", raw = TRUE))
  password <- paste(readBin(noise, "raw", 16), collapse = "")
  writeLines(password, inside("password"))
  if (as_root) system2("chown", c("-R", "nobody", shQuote(folder)))
  run <- function(program, ...) {
    command <- c(if (as_root) c("runuser", "-u", "nobody", "--"), file.path(programs, program), ...)
    withr::with_dir(folder, {
      system2(command[1], shQuote(command[-1]), inside("out"), inside("out")) == 0
    })
  }
  stop_server <- function() {
    run("pg_ctl", "stop", "-D", inside("data"), "-m", "immediate")
    unlink(folder, recursive = TRUE)
  }
  ready <- FALSE
  on.exit(if (!ready) stop_server())
  fail <- function() stop("PostgreSQL did not start: ", toString(readLines(inside("out"))))
  made <- run(
    "initdb", "-D", inside("data"), "-U", "tester", "--pwfile", inside("password"),
    "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C", "--no-sync"
  )
  if (!made) fail()
  settings <- c("listen_addresses='127.0.0.1'", "unix_socket_directories=''", "fsync=off", settings)
  cat(settings, file = inside("data/postgresql.conf"), sep = "\n", append = TRUE)
  # The server's own attempt to bind says whether a port is free.
  port <- Find(function(port) {
    run("pg_ctl", "start", "-w", "-D", inside("data"), "-l", inside("log"), "-o", paste("-p", port))
  }, 20000 + (Sys.getpid() + 997 * 0:9) %% 10000)
  if (is.null(port)) fail()
  connect <- function(user = "tester") {
    DBI::dbConnect(
      RPostgreSQL::PostgreSQL(),
      host = "127.0.0.1", port = port, dbname = "postgres", user = user, password = password
    )
  }
  con <- connect()
  # dbplyr remarks once on the age of this driver's interface.
  suppressWarnings(dplyr::collect(dplyr::tbl(con, dbplyr::sql("SELECT 1 AS one"))))
  ready <- TRUE
  list(con = con, connect = connect, password = password, stop = function() {
    try(DBI::dbDisconnect(con))
    stop_server()
  })
}

# Writes a data frame as a table and returns it as a lazy one. Plain SQL, since drivers differ in
# how they write 64-bit integers, NaN and awkward names, and some round doubles.
local_table <- function(con, rows, name = NULL, types = NULL, env = parent.frame()) {
  running_engines$tables <- c(running_engines$tables, 0)[1] + 1
  name <- name %||% paste0("study", running_engines$tables)
  table <- DBI::dbQuoteIdentifier(con, name)
  declared <- vapply(rows, column_type, "", con = con)
  declared[names(types)] <- types
  columns <- DBI::dbQuoteIdentifier(con, names(rows))
  values <- Map(column_literals, rows, declared, list(con))
  values <- paste0("(", do.call(paste, c(unname(values), sep = ", ")), ")", collapse = ", ")
  if (inherits(con, "SparkConnection")) {
    sql <- "CREATE TABLE %s USING parquet AS SELECT * FROM VALUES %s AS t(%s)"
    DBI::dbExecute(con, sprintf(sql, table, values, toString(columns)))
  } else {
    DBI::dbExecute(con, sprintf("CREATE TABLE %s (%s)", table, toString(paste(columns, declared))))
    DBI::dbExecute(con, sprintf("INSERT INTO %s VALUES %s", table, values))
    DBI::dbExecute(con, paste("ANALYZE", table))
  }
  withr::defer(DBI::dbExecute(con, paste("DROP TABLE", table)), env)
  dplyr::tbl(con, dbplyr::ident(name))
}

column_type <- function(column, con) {
  known <- c(integer64 = "BIGINT", logical = "BOOLEAN", integer = "INTEGER", Date = "DATE")
  if (class(column) %in% names(known)) known[[class(column)]] else DBI::dbDataType(con, column)
}

column_literals <- function(column, type, con) {
  plain <- is.double(column) && !is.object(column)
  text <- if (plain) sub("Inf", "Infinity", sprintf("%.17g", column)) else as.character(column)
  text[is.na(column) & !(plain & text %in% "NaN")] <- NA
  if (!inherits(con, "SQLiteConnection")) {
    quoted <- ifelse(is.na(text), "NULL", DBI::dbQuoteString(con, text))
    return(sprintf("CAST(%s AS %s)", quoted, type))
  }
  if (is.character(column) || inherits(column, "Date")) text <- DBI::dbQuoteString(con, text)
  if (plain) text <- sub("Infinity", "9e999", sub("NaN", "NULL", text))
  ifelse(is.na(text), "NULL", text)
}

scratch_tables <- function(con) {
  query <- switch(class(con),
    SQLiteConnection = "SELECT name FROM sqlite_temp_master",
    PostgreSQLConnection = "SELECT tablename FROM pg_tables",
    SparkConnection = "SHOW TABLES"
  )
  grep("^almostexact_", unlist(DBI::dbGetQuery(con, query), use.names = FALSE), value = TRUE)
}

expect_database_error <- function(code, pattern) {
  testthat::expect_error(code, pattern, class = "almostexact_error_database")
}

# The numbers and all that print() says must be those of the fit in memory.
expect_same_fit <- function(fit, in_memory) {
  testthat::expect_equal(tidy(fit), tidy(in_memory), tolerance = 1e-9)
  testthat::expect_equal(glance(fit), glance(in_memory), tolerance = 1e-9)
  testthat::expect_identical(printed(fit), printed(in_memory))
}

`%||%` <- rlang::`%||%`
