set.seed(1)
study <- sim_flame(500, p = 2)[c("y", "d", "z")]
bins_of <- function(x, ...) {
  fit <- flame_iv(y ~ d | z, cbind(study, x = x), covariate_weights = c(x = 1), ...)
  matched_groups(fit)$x[matched_data(fit)$.group]
}

test_that("numbers are cut at quantiles, and each bin holds its upper end", {
  x <- rexp(500)
  for (count in c(2, 5, 7)) {
    breaks <- quantile(x, 0:count / count, type = 1)
    expected <- cut(x, breaks, include.lowest = TRUE, labels = FALSE)
    expect_identical(as.integer(bins_of(x, bins = count)), expected)
  }
  expect_identical(
    levels(bins_of(1:500, bins = list(x = 4))),
    c("[1, 125]", "(125, 250]", "(250, 375]", "(375, 500]")
  )
})

test_that("factors and columns of few values are not cut", {
  x <- rep_len(c(0.5, 2, 30, 400, 5000), 500)
  expect_identical(bins_of(x), x)
  expect_identical(bins_of(rep_len(1:10, 500), bins = Inf), rep_len(1:10, 500))
  expect_identical(bins_of(gl(10, 50)), gl(10, 50))
})

test_that("break points leave no value out", {
  expect_identical(
    c(table(bins_of(1:500, bins = list(x = c(400, 100))))),
    c("[1, 100]" = 100L, "(100, 400]" = 300L, "(400, 500]" = 100L)
  )
  expect_identical(levels(bins_of(1:500, bins = list(x = c(30, Inf)))), c("[1, 30]", "(30, 500]"))
})

test_that("labels tell close breaks apart, and show dates as dates", {
  expect_identical(
    bin_labels(list(breaks = c(1.00001, 1.00002), range = c(0, 2))),
    c("[0, 1.00001]", "(1.00001, 1.00002]", "(1.00002, 2]")
  )
  expect_identical(bin_labels(list(breaks = 5, range = c(6, 9))), c("(-Inf, 5]", "(5, 9]"))
  expect_identical(show_ends(c(1979.75, 1980.25)), c("1979.75", "1980.25"))
  expect_identical(show_ends(c(exp(1), pi)), c("2.718", "3.142"))
  days <- as.Date("2020-01-01") + 0:499
  expect_identical(
    levels(bins_of(days, bins = list(x = as.Date("2020-06-30")))),
    c("[2020-01-01, 2020-06-30]", "(2020-06-30, 2021-05-14]")
  )
})

test_that("bad bins are named", {
  for (bins in list(1, 2.5, NA, "5", c(10, 20))) {
    expect_input_error(bins_of(1:500, bins = bins), "`bins` must be a whole number from 2")
  }
  expect_input_error(bins_of(1:500, bins = list(3)), "must be named")
  expect_input_error(bins_of(1:500, bins = list(w = 3)), "names `w`")
  expect_input_error(bins_of(1:500, bins = list(x = c(1, NA))), "`bins\\$x`")
  expect_input_error(bins_of(gl(2, 250), bins = list(x = 3)), "holds categories")
})

test_that("break points on another scale than the covariate's bring a warning", {
  times <- as.POSIXct("2020-01-01", tz = "UTC") + 86400 * 0:499
  expect_warning(bins_of(times, bins = list(x = as.Date("2020-06-30"))), "`x` in one bin")
  expect_warning(
    suppressMessages(ame_match(z ~ log(x), cbind(study, x = 1:500), bins = list(x = c(30, 45)))),
    "`log\\(x\\)` in one bin"
  )
  expect_silent(bins_of(1:500, bins = list(x = c(1, 900))))
})

test_that("dates that are not cut stay dates", {
  days <- as.Date("2020-01-01") + rep(0:4, 100)
  expect_identical(bins_of(days), days)
  expect_identical(bins_of(replace(days, 1, NA), missing = "drop"), replace(days, 1, NA))
})
