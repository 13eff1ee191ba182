study <- data.frame(
  y = c(1, 3, 2, 7, 4, 5, 9, 8), d = 0:1, z = 0:1,
  a = c(1, 1, 2, 2, 3, 4, 5, 6), b = c(1, 1, 1, 2, 3, 3, 5, 6), c = c(1, 1, 1, 1, 1, 1, 2, 3)
)
path_of <- function(...) {
  weights <- c(a = 4, b = 2, c = 1)
  match_path(flame_iv(y ~ d | z, study, covariate_weights = weights, bins = Inf, ...))
}

test_that("FLAME's path names one covariate a step", {
  expect_equal(path_of(), data.frame(
    step = 0:2, dropped = c(NA, "c", "b"), n_matched = c(2L, 0L, 2L), pe = NA_real_,
    bf = c(1 / 2, 0, 2 / 3), mq = NA_real_, stop = c(NA, NA, "one covariate was left")
  ))
  expect_identical(path_of(exact = ~ a + c)$stop[2], "no covariate was left outside `exact`")
})

test_that("in DAME's path a covariate may return", {
  path <- path_of(algorithm = "dame")
  expect_identical(path$dropped, c(NA, "c", "b", "b, c", "a", "a, c", "a, b"))
  expect_identical(path$n_matched, c(2L, 0L, 2L, 0L, 2L, 0L, 0L))
  expect_identical(path$stop[7], "every set of covariates had been visited")
})

test_that("an early stop names the covariate that it kept", {
  set.seed(1)
  study <- sim_flame(1000, p = 8, important = 7)
  path <- match_path(flame_iv(y ~ d | z, study, holdout = sim_flame(5000, 8, 7), C = 0.01))
  expect_identical(path$dropped, c(NA, "x8"))
  expect_match(path$stop[2], "dropping `x7` would raise PE .* more than 5% above its lowest")
  expect_equal(path$mq, 0.01 * path$bf - path$pe)
})

test_that("a constant in `exact` is not given as the reason to stop", {
  study <- data.frame(y = sin(1:90), d = 0:1, z = 0:1, a = c(rep(1:2, each = 44), 3, 4), city = 1)
  fit <- flame_iv(y ~ d | z, study, exact = ~city, holdout = study)
  expect_identical(match_path(fit)$stop, "one covariate was left")
})

test_that("the search stops when all that is left predicts the treatment", {
  set.seed(1)
  study <- sim_flame(2000, p = 3)
  study$d <- study$z + study$x1 + study$x2 + rnorm(2000) / 4
  study$y <- rnorm(2000)
  study$z[study$x1 + study$x2 == 0] <- 0
  study$z[study$x1 + study$x2 == 2] <- 1
  for (algorithm in c("flame", "dame")) {
    fit <- flame_iv(y ~ d | z, study, algorithm = algorithm, holdout = study)
    expect_output(print(summary(fit)), "predict the treatment: x1 and x2[.]", width = 200)
    path <- match_path(fit)
    expect_identical(path$dropped, c(NA, "x3"))
    expect_match(path$stop[2], "raise the treatment's prediction error by more than 5%")
  }
})
