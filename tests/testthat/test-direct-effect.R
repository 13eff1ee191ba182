# The first four methods by lm() and glm(), with a weight for each row.
plain_comparators <- function(study, periods, weights = rep(1, nrow(study))) {
  treatments <- c("a", "m", "k")[seq_len(periods)]
  known <- list(c("x1", "x2"), c("x1", "x2", "a", "z"), c("x1", "x2", "a", "z", "m", "w"))
  design <- function(columns) cbind(1, as.matrix(study[columns]))
  slopes <- function(y, columns) stats::lm.wfit(design(columns), y, weights)$coefficients
  y <- study$y
  inverse <- weights
  for (s in rev(seq_len(periods))) {
    got <- study[[treatments[s]]]
    effect <- slopes(y, c(known[[s]], treatments[s]))[[treatments[s]]]
    y <- y - effect * got
    chance <- stats::glm.fit(
      design(known[[s]]), got, weights,
      family = stats::quasibinomial(), control = list(epsilon = 1e-14)
    )$fitted.values
    inverse <- inverse / ifelse(got == 1, chance, 1 - chance)
  }
  path <- do.call(paste, study[treatments])
  means <- matrix(tapply(inverse * study$y, path, sum) / tapply(inverse, path, sum), ncol = 2)
  naive <- slopes(study$y, c(known[[periods]], treatments[periods]))[["a"]]
  total <- slopes(study$y, c(known[[1]], "a"))[["a"]]
  c(total, rep(c(naive, effect), each = nrow(means)), means[, 2] - means[, 1])
}

test_that("comparators equal lm() and glm(), and their errors the infinitesimal jackknife", {
  withr::local_seed(1)
  study <- three_periods(200)
  study$school <- rep(1:25, 8)
  methods <- c("total", "naive", "sequential_g", "iptw")
  for (periods in 2:3) {
    fit <- direct_effect(study_formulas[[periods]], study, methods)
    expect_equal(fit$estimate, plain_comparators(study, periods), tolerance = 1e-6)
    influence <- t(sapply(1:200, function(row) {
      nudged <- plain_comparators(study, periods, 1 + 1e-5 * (1:200 == row))
      (nudged - plain_comparators(study, periods, 1 - 1e-5 * (1:200 == row))) / 2e-5
    }))
    expect_equal(fit$std.error, sqrt(colSums(influence^2)), tolerance = 1e-5)
    clustered <- direct_effect(study_formulas[[periods]], study, methods, clusters = ~school)
    variance <- colSums(rowsum(influence, study$school)^2) * 25 / 24 * 199 / 200
    expect_equal(clustered$std.error, sqrt(variance), tolerance = 1e-5)
  }
})

test_that("rows come by method and mediator, and options reach telescope matching", {
  withr::local_seed(2)
  study <- sim_telescope(1000)
  fit <- direct_effect(study_formulas[[2]], study, L = 3, se = "theorem", level = 0.9)
  expect_identical(fit$method, c("total", rep(names(direct_effect_methods)[-1], each = 2)))
  expect_identical(fit$mediator, c(NA, rep(0:1, 4)))
  alone <- telescope_match(study_formulas[[2]], study, L = 3, se = "theorem", level = 0.9)
  expect_equal(fit[8:9, -1], alone[-7], ignore_attr = TRUE)
  expect_identical(names(coef(fit))[1:2], c("total", "naive: m = 0"))
  expect_input_error(direct_effect(study_formulas[[2]], study, "gformula"), "`method`")
  expect_input_error(direct_effect(study_formulas[[2]], study, clusers = ~x1), "`clusters`")
})

test_that("what the data cannot identify is NA with a warning", {
  withr::local_seed(3)
  study <- transform(sim_telescope(300), copy = a, sign = x1 > 0)
  for (method in c("total", "naive", "sequential_g", "iptw")) {
    expect_warning(fit <- direct_effect(y ~ copy | a | z | m, study, method), "missing estimate")
    expect_true(all(is.na(fit$estimate)))
  }
  expect_warning(direct_effect(y ~ x1 | sign | z | m, study, "iptw"), "determine a treatment")
})

test_that("weighting allows a mediator that one arm never takes", {
  withr::local_seed(4)
  study <- transform(sim_telescope(500), m = m * a)
  expect_warning(fit <- direct_effect(y ~ 1 | a | 1 | m, study, "iptw"), "fewer than two")
  means <- with(study[study$m == 0, ], tapply(y, a, mean))
  expect_equal(fit$estimate, c(means[[2]] - means[[1]], NA))
})
