# A thin DBI driver for Spark SQL in local mode, over reticulate and pyspark. It exists for the
# tests alone. RETICULATE_PYTHON names a Python that has pyspark; tools/setup-spark makes one.

start_spark <- function(memory = "2g") {
  folder <- tempfile("spark")
  dir.create(folder)
  python <- Sys.getenv("RETICULATE_PYTHON")
  if (!nzchar(python)) stop("Set RETICULATE_PYTHON to the path that tools/setup-spark prints.")
  withr::local_dir(folder)
  environ <- reticulate::import("os", convert = FALSE)$environ
  environ$update(reticulate::dict(SPARK_LOCAL_IP = "127.0.0.1", PYSPARK_PYTHON = python))
  settings <- c(
    spark.master = "local[2]", spark.ui.enabled = "false", spark.ui.showConsoleProgress = "false",
    spark.driver.host = "127.0.0.1", spark.driver.bindAddress = "127.0.0.1",
    spark.driver.memory = memory, spark.sql.shuffle.partitions = "2", spark.local.dir = folder,
    spark.sql.codegen.wholeStage = "false",
    spark.sql.adaptive.enabled = "false", spark.sql.warehouse.dir = file.path(folder, "warehouse"),
    spark.log.level = "OFF"
  )
  builder <- reticulate::import("pyspark.sql")$SparkSession$builder
  for (name in names(settings)) builder <- builder$config(name, settings[[name]])
  # pyspark would take Ctrl-C away from R.
  spark <- with(reticulate::import("unittest.mock")$patch("signal.signal"), builder$getOrCreate())
  reticulate::import("logging")$disable(50L)
  # Spark has no temporary tables. A cached view would do, but each query then plans every view
  # beneath it again, which takes many seconds; a checkpoint holds the rows alone.
  runner <- reticulate::py_run_string(local = TRUE, paste(
    sep = "\n",
    "def run(spark, statement):",
    "    import re",
    r"[    saved = re.match(r'(?s)CREATE TEMPORARY\s+TABLE\s+(\S+)\s+AS\s(.*)', statement)]",
    "    if saved:",
    "        spark.sql(saved[2]).localCheckpoint().createTempView(saved[1])",
    "        statement = 'SELECT 1'",
    "    frame = spark.sql(statement)",
    "    rows = frame.collect()",
    "    text = lambda x: 'NULL' if x is None else '=' + str(x)",
    "    values = [[text(row[j]) for row in rows] for j in range(len(frame.columns))]",
    "    return frame.columns, [type for _, type in frame.dtypes], values"
  ))
  con <- spark_driver()(run = function(statement) spark_rows(runner$run(spark, statement)))
  list(con = con, stop = function() {
    java <- spark$sparkContext$`_gateway`$proc
    spark$stop()
    java$terminate()
    java$wait()
    unlink(folder, recursive = TRUE)
  })
}

# Values cross as text, since reticulate cuts integers to 32 bits.
spark_rows <- function(reply) {
  columns <- Map(function(type, text) {
    text <- as.character(unlist(text))
    text <- ifelse(text == "NULL", NA_character_, substring(text, 2))
    switch(sub("[(].*", "", type),
      boolean = as.logical(text),
      tinyint = ,
      smallint = ,
      int = as.integer(text),
      bigint = bit64::as.integer64(as.character(text)),
      decimal = ,
      float = ,
      double = as.double(text),
      date = as.Date(text),
      as.character(text)
    )
  }, unlist(reply[[2]]), reply[[3]])
  list2DF(structure(columns, names = unlist(reply[[1]])))
}

# Defines the driver's classes and methods, and returns the maker of connections.
spark_driver <- function() {
  where <- new.env(parent = asNamespace("DBI"))
  # Classes of any other name would be taken for a package's, which R would try to load.
  methods::setPackageName(".GlobalEnv", where)
  connection <- methods::setClass("SparkConnection",
    contains = "DBIConnection", slots = c(run = "function"), where = where
  )
  result <- methods::setClass("SparkResult",
    contains = "DBIResult", slots = c(rows = "data.frame"), where = where
  )
  on <- function(generic, signature, method) {
    methods::setMethod(getExportedValue("DBI", generic), signature, method, where = where)
  }
  with_text <- c("SparkConnection", "character")
  on("dbSendQuery", with_text, function(conn, statement, ...) {
    result(rows = conn@run(as.character(statement)))
  })
  on("dbFetch", "SparkResult", function(res, n = -1, ...) res@rows)
  on("dbHasCompleted", "SparkResult", function(res, ...) TRUE)
  on("dbGetRowsAffected", "SparkResult", function(res, ...) 0)
  on("dbClearResult", "SparkResult", function(res, ...) invisible(TRUE))
  on("dbDataType", "SparkConnection", function(dbObj, obj, ...) { # nolint: object_name_linter.
    if (is.character(obj)) "STRING" else "DOUBLE"
  })
  unless_sql <- function(quote) {
    function(conn, x, ...) {
      if (methods::is(x, "SQL")) x else DBI::SQL(if (length(x) > 0) quote(x) else character())
    }
  }
  on("dbQuoteIdentifier", with_text, unless_sql(function(x) {
    paste0("`", gsub("`", "``", x), "`")
  }))
  on("dbQuoteString", with_text, unless_sql(function(x) {
    ifelse(is.na(x), "NULL", paste0("'", gsub("(['\\\\])", "\\\\\\1", x), "'"))
  }))
  dialect <- function(generic, method) {
    registerS3method(generic, "SparkConnection", method, asNamespace("dbplyr"))
  }
  dialect("dbplyr_edition", function(con) 2L)
  dialect("sql_table_analyze", function(con, table, ...) NULL)
  dialect("sql_translation", function(con) {
    scalar <- dbplyr::sql_translator(
      .parent = dbplyr::base_scalar, as.character = dbplyr::sql_cast("STRING")
    )
    dbplyr::sql_variant(scalar, dbplyr::base_agg, dbplyr::base_win)
  })
  connection
}
