test_that("a well-overlapping study is silent", {
  withr::local_seed(1)
  expect_silent(telescope_match(study_formulas[[2]], sim_telescope(2000)))
})

test_that("a caliper says whom it leaves out", {
  withr::local_seed(2)
  study <- sim_telescope(1000)
  fit <- function(caliper) telescope_match(study_formulas[[2]], study, caliper = caliper)
  expect_message(narrow <- fit(0.2), "estimand changes", class = "almostexact_message")
  expect_match(printed(narrow), sprintf("left out %d of 1,000", 1000 - nobs(narrow)))
  expect_identical(glance(narrow)$n_unmatched, sum(is.na(matched_data(narrow)$.weight)))
  expect_identical(tidy(expect_silent(fit(Inf))), tidy(fit(NULL)))
  expect_input_error(fit(0), "No unit has a match within `caliper`")
})

test_that("a level with too few units is NA, and the other is still estimated", {
  withr::local_seed(3)
  study <- sim_telescope(800)
  for (count in c(0, 1, 4)) {
    study$m[study$a == 1] <- seq_len(sum(study$a)) <= count
    expect_warning(
      fit <- telescope_match(study_formulas[[2]], study),
      sprintf("Too few units.*m = 1 .*%d with a = 1", count)
    )
    expect_identical(unlist(fit[2, 2:7], use.names = FALSE), rep(NA_real_, 6))
    expect_false(anyNA(fit[1, ]))
    expect_s3_class(summary(fit), "almostexact_summary")
  }
  expect_input_error(telescope_match(y ~ x1 | a | z | I(a > 0), study), "Too few units")
})

test_that("fewer candidates than L are all used", {
  withr::local_seed(4)
  study <- three_periods(200)
  expect_warning(fit <- telescope_match(study_formulas[[2]], study, L = 1e6), "fewer than L")
  expect_plain_telescope(fit, plain_study(study, 2, 200))
})

test_that("there is a warning when a few units carry the estimate", {
  withr::local_seed(5)
  study <- sim_telescope(2000)
  study$x1 <- study$x1 + 10 * study$a
  expect_warning(fit <- telescope_match(y ~ x1 | a | z | m, study), "A few units carry")
  # Five units hold half of an arm's weight.
  expect_lt(glance(fit)$n_effective, 30)
})
