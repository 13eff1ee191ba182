test_that("bad options are refused by name", {
  withr::local_seed(1)
  study <- sim_telescope(100)
  fit <- function(...) telescope_match(study_formulas[[2]], study, ...)
  for (matches in list(0, 1.5, NA, Inf, "3", numeric(), 1:3)) {
    expect_input_error(fit(L = matches), "`L` must be")
  }
  expect_input_error(fit(distance = "manhattan"), "`distance`.*\"mahalanobis\"")
  expect_input_error(fit(caliper = -1), "`caliper`")
  expect_input_error(fit(bias_correction = "cubic"), "`bias_correction`.*function")
  expect_input_error(fit(bias_correction = NULL), "`bias_correction`")
  expect_input_error(fit(se = "robust"), "`se`")
  expect_input_error(fit(draws = 1), "`draws`")
  expect_input_error(fit(level = 95), "`level`")
  expect_input_error(fit(distnace = "euclidean"), "nearest name is `distance`")
  expect_input_error(fit(bias_correction = stats::lm.fit, se = "linearized"), "\"theorem\" or")
  expect_limit_error(fit(draws = 1e7 + 1), "10,000,000")
})

test_that("too many matched pairs are refused", {
  withr::local_seed(2)
  study <- sim_telescope(60000)
  expect_limit_error(telescope_match(study_formulas[[2]], study, L = 25000), "matched pairs")
})
