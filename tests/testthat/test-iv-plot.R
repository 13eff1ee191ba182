skip_if_not_installed("ggplot2")

expect_draws <- function(plot) {
  withr::local_pdf(NULL)
  testthat::expect_silent(print(plot))
  testthat::expect_true(all(plot$data$p.value >= 0 & plot$data$p.value <= 1))
}

test_that("each curve is above alpha just where its set is", {
  set.seed(51)
  methods <- c("exact", "almost_exact", "delta", "bloom")
  for (compliance in c(0.03, 0.15, 0.7)) {
    for (statistic in c("studentized", "wilcoxon")) {
      trial <- random_trial(150, compliance)
      fit <- quietly(iv_ci(y ~ d | z, trial, methods, statistic = statistic, draws = 999))
      plot <- plot(fit)
      expect_draws(plot)
      sets <- split(conf_set(fit), ~method)
      for (curve in split(plot$data, ~method)) {
        pieces <- sets[[as.character(curve$method[1])]]
        curve <- curve[!curve$tau %in% c(pieces$conf.low, pieces$conf.high), ]
        expect_identical(curve$p.value > 0.05, vapply(curve$tau, in_set, NA, pieces = pieces))
      }
    }
  }
})

test_that("sets with no ends, or no width, still get a range", {
  z <- rep(0:1, 10)
  cases <- list(
    real_line = list(sin(1:20), c(0, 1, rep(0, 18))), real_line = list(rep(1, 20), rep(1, 20)),
    empty = list(z + sin(1:20) / 9, rep(1, 20)), interval = list(3 * z, z)
  )
  for (index in seq_along(cases)) {
    fit <- quietly(iv_ci(cases[[index]][[1]], cases[[index]][[2]], z, c("almost_exact", "exact")))
    expect_identical(fit$shape[1], names(cases)[index])
    plot <- plot(fit)
    expect_draws(plot)
    expect_gt(diff(range(plot$data$tau)), 1)
  }
})

test_that("the range can be chosen, and plotting leaves R's generator alone", {
  fit <- iv_ci(y ~ d | z, twelve_units, method = "exact", draws = 500)
  before <- .Random.seed
  plot <- plot(fit, xlim = c(20, 30))
  expect_identical(.Random.seed, before)
  expect_identical(range(plot$data$tau), c(20, 30))
  expect_draws(plot)
  expect_input_error(plot(fit, xlim = c(1, 0)), "`xlim` must be two finite numbers")
  expect_input_error(plot(fit, xlims = 0:1), "xlim")
})

test_that("the binary method has a curve too", {
  set.seed(52)
  trial <- transform(random_trial(60, 0.8), y = as.integer(y > 1))
  fit <- iv_ci(y ~ d | z, trial, method = "exact_binary")
  curve <- plot(fit)$data
  curve <- curve[!curve$tau %in% c(fit$conf.low, fit$conf.high), ]
  expect_identical(curve$p.value > 0.05, vapply(curve$tau, in_set, NA, pieces = conf_set(fit)))
})
