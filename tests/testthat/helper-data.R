aer_data <- function(name) {
  testthat::skip_if_not_installed("AER")
  holder <- new.env()
  utils::data(list = name, package = "AER", envir = holder)
  holder[[name]]
}

# Reference values are printed to so many significant digits; all of them must agree.
expect_digits <- function(actual, expected, digits) {
  last_place <- 10^(floor(log10(abs(expected))) - digits + 1)
  testthat::expect_lte(max(abs(unname(actual) - expected) / last_place), 0.5001)
}

expect_input_error <- function(code, pattern) {
  testthat::expect_error(code, pattern, class = "almostexact_error_input")
}

expect_limit_error <- function(code, pattern) {
  testthat::expect_error(code, pattern, class = "almostexact_error_limit")
}

printed <- function(x) {
  gsub("\\s+", " ", paste(utils::capture.output(print(x)), collapse = " "))
}

quietly <- function(code) {
  suppressMessages(suppressWarnings(code, classes = "almostexact_warning"), "almostexact_message")
}
