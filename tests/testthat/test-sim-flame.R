test_that("the draws follow the documented design", {
  set.seed(1)
  study <- sim_flame(1e5, 3, 2, "nonlinear", "confounded", effect = 4, compliance = 0.3)
  expect_named(study, c("y", "d", "z", "x1", "x2", "x3"))
  expect_near <- function(model, truth) {
    expect_lt(max(abs(coef(model) - truth) / sqrt(diag(vcov(model)))), 4)
  }
  expect_near(lm(I(y - 4 * d) ~ z + x1 * x2 + x3, study), c(0, 0, 5, 2.5, 0, 10))
  expect_near(glm(z ~ x1 * x2 + x3, binomial, study), c(-1, 0.5, 0.5, 0, 2))
  expect_near(lm(d ~ 0 + z, study), 0.3)
  expect_near(lm(I(y - 10 * d) ~ z + x1 * x2, sim_flame(1e4, 2)), c(0, 0, 5, 2.5, 0))
})

test_that("bad arguments are named", {
  expect_input_error(sim_flame(p = 3, important = 4), "`important`")
  expect_input_error(sim_flame(outcome = "cubic"), "`outcome`")
  expect_input_error(sim_flame(1e8, p = 11), "`p`")
})
