# A change to these snapshots may add to them, but never remove or reorder.

test_that("the public signatures are those released", {
  expect_snapshot(writeLines(signatures()), cran = TRUE)
})

test_that("the result classes and columns are those released", {
  fits <- c(one_of_each_class(), list(ame = quietly(run_estimator("ame", clean_study(60)))))
  describe <- function(table) toString(sprintf("%s <%s>", names(table), vapply(table, typeof, "")))
  lines <- unlist(lapply(fits, function(fit) {
    tables <- if (inherits(fit, "almostexact_result")) tables_of(fit) else list(fit = fit)
    c(toString(class(fit)), sprintf("  %s: %s", names(tables), vapply(tables, describe, "")))
  }))
  expect_snapshot(writeLines(lines), cran = TRUE)
})

test_that("results saved in every released format open whole", {
  for (version in seq_len(result_format)) {
    saved <- readRDS(test_path("fixtures", sprintf("results-format-%d.rds", version)))
    for (name in names(saved$fits)) {
      fit <- saved$fits[[name]]
      tables <- tables_of(fit)
      for (table in names(saved$tables[[name]])) {
        then <- saved$tables[[name]][[table]]
        expect_equal(tables[[table]][names(then)], then[names(then)], info = paste(name, table))
      }
      expect_match(printed(summary(fit)), "Overview")
      if (requireNamespace("ggplot2", quietly = TRUE)) {
        expect_s3_class(ggplot2::ggplot_build(plot(fit))$plot, "ggplot")
      }
    }
    expect_identical(iv_sensitivity(saved$fits$flame, 1.5)$gamma, 1.5)
    bounds <- iv_sensitivity(saved$fits$exact, c(1, 1.2))
    expect_equal(bounds$p.value, saved$fits$sensitivity$p.value)
  }
})
