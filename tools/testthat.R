# Runs the R tests on the installed package, and ends with a count in the form that cargo uses.
results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  package = "almostexact", load_package = "installed",
  reporter = "check", stop_on_failure = FALSE
))
# A warning that a test did not expect is a failure.
bad <- results$failed > 0 | results$error | results$warning > 0
cat(sprintf("test result: %d passed; %d failed\n", sum(!bad & !results$skipped), sum(bad)))
