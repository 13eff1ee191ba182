test_that("the simulator has the effect and the shares asked for", {
  set.seed(1)
  trial <- sim_noncompliance(1e5, compliance = 0.4, effect = 3, always = 0.2, confounding = 2)
  expect_equal(as.vector(tapply(trial$d, trial$z, mean)), c(0.2, 0.6), tolerance = 0.02)
  expect_equal(iv_ci(y ~ d | z, trial)$estimate, 3, tolerance = 0.03)
  expect_equal(mean(trial$y), 1 + 3 * 0.4 + 2 * 0.4, tolerance = 0.01)
  expect_input_error(sim_noncompliance(10, compliance = 0.9, always = 0.2), "sum to 1")
})
