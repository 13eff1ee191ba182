test_that("print says why a set is unbounded or empty", {
  z <- rep(1:0, each = 6)
  y <- c(5.1, 6.3, 5.2, 7.9, 6.3, 8.8, 2.0, 3.9, 4.4, 1.2, 5.0, 2.7)
  weak <- iv_ci(y, c(1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0), z)
  expect_match(printed(weak), "unbounded, \\(-Inf, .*\\] and \\[.*, Inf\\).*first-stage t = 0.62")
  expect_match(printed(quietly(iv_ci(y, 0 * z, z))), "did not move.*set is empty")
  expect_match(printed(iv_ci(y, z, z, null = 2)), "test an effect of 2")
})

test_that("a stratum with one arm is left out, with a message", {
  set.seed(1)
  trial <- random_trial(60)
  extra <- rbind(trial, transform(trial[trial$z == 1, ][1:3, ], g = "lone"))
  expect_message(
    fit <- iv_ci(y ~ d | z, extra, strata = ~g, covariates = ~x), "1 stratum \\(3 rows\\)",
    class = "almostexact_message"
  )
  expect_equal(tidy(fit), tidy(iv_ci(y ~ d | z, trial, strata = ~g, covariates = ~x)))
  expect_match(printed(fit), "Left out 1 stratum")
})
