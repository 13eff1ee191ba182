test_that("expressions that missing values would spoil are computed without them", {
  data <- data.frame(x = c(1, NA, 3, 4, 9))
  value <- function(expression) evaluate_variable(expression, data, globalenv())
  expect_identical(value(quote(x > median(x))), c(FALSE, NA, FALSE, TRUE, TRUE))
  expect_equal(value(quote(poly(x, 2)))[-2, 2], stats::poly(c(1, 3, 4, 9), 2)[, 2])
  expect_identical(value(quote(is.na(x))), is.na(data$x))
})

test_that("a name that cannot be found is named", {
  data <- data.frame(income = 1:3, age = 1:3)
  value <- function(expression) evaluate_variable(expression, data, globalenv())
  expect_input_error(value(quote(log(incme))), "`incme` is not in the data.*`income`")
  expect_input_error(value(quote(t)), "`t` is not in the data")
  expect_input_error(value(quote(log(age, "a"))), "Cannot compute `log\\(age, \"a\"\\)`")
  expect_input_error(evaluate_variable(quote(age), NULL, baseenv()), "`age` is not in the data.$")
  names(data) <- c("age", "age")
  expect_input_error(value(quote(age)), "2 columns called `age`")
})

test_that("changing a data.table in place leaves an earlier result as it was", {
  skip_if_not_installed("data.table")
  set.seed(1)
  trial <- data.table::as.data.table(random_trial(50))
  fit <- iv_ci(y ~ d | z, trial, strata = ~g)
  before <- confint(fit, level = 0.8)
  data.table::setorderv(trial, "x")
  expect_identical(confint(fit, level = 0.8), before)
})
