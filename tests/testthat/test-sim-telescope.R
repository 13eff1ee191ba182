test_that("the draws follow the stated design", {
  withr::local_seed(1)
  study <- sim_telescope(50000, effect = 4, delta = 3.5)
  expect_near <- function(model, truth) {
    table <- stats::coef(summary(model))
    expect_lt(max(abs(table[, 1] - truth) / table[, 2]), 4)
  }
  expect_near(stats::glm(a ~ x1 + x2, "binomial", study), c(0, -1, 0.5))
  expect_near(stats::glm(m ~ x1 + x2 + a + z, "binomial", study), c(0, 1, -0.75, 0.5, 0.75))
  # z carries a share 0.49 / 1.49 of the confounder into the outcome's regression.
  slope <- 0.49 / 1.49
  truth <- c(210, 13.7, 13.7, 4 - slope / 2, slope, 27.4)
  expect_near(stats::lm(y ~ x1 + x2 + a + z + m, study), truth)
})

test_that("misspecification changes the covariates alone", {
  right <- withr::with_seed(1, sim_telescope(20))
  wrong <- withr::with_seed(1, sim_telescope(20, misspecified = TRUE))
  warped <- transform(right, x1 = exp(x1 / 2), x2 = 1 / (1 + exp(x2)) + 10, z = (z / 25 + 0.6)^3)
  expect_identical(wrong, warped)
  expect_input_error(sim_telescope(0), "`n`")
  expect_input_error(sim_telescope(1e9), "100,000,000")
})
