test_that("print says what was matched, held out, coarsened and set aside", {
  set.seed(1)
  study <- transform(sim_flame(1000, p = 8), age = runif(1000), planet = "Earth")
  fit <- flame_iv(y ~ d | z, study)
  text <- printed(fit)
  expect_match(text, sprintf("Matched %d units in %d groups", nobs(fit), nrow(matched_groups(fit))))
  expect_match(text, sprintf("%d left unmatched", 900 - nobs(fit)))
  expect_match(text, "Held out 100 rows.*Coarsened `age` into 5 bins.*Set aside `planet`")
})

test_that("print counts the units matched beyond the default early stop", {
  set.seed(4)
  study <- sim_flame(1000, instrument = "confounded")
  holdout <- sim_flame(5000)
  early <- flame_iv(y ~ d | z, study, holdout = holdout)
  late <- flame_iv(y ~ d | z, study, holdout = holdout, early_stop = Inf)
  expect_no_match(printed(early), "above its lowest")
  expect_match(printed(late), sprintf("Matched %d units with PE more", nobs(late) - nobs(early)))
})

test_that("the summary says who was matched on what, and why the search stopped", {
  study <- data.frame(
    y = c(1, 3, 2, 7, 4, 5), d = 0:1, z = 0:1, a = c(1, 1, 2, 2, 3, 3), b = 1,
    c = c(1, 1, 1, 1, 1, 2)
  )
  fit <- flame_iv(y ~ d | z, study, covariate_weights = c(b = 2, c = 1), exact = ~a)
  expect_match(
    printed(summary(fit)),
    "Never dropped: a.*0 4 66.7% 2 all 1 2 33.3% 1 all but c.*because all units were matched"
  )
})

test_that("a holdout that cannot teach gets a warning with the ways out", {
  set.seed(2)
  study <- sim_flame(100, p = 4)
  expect_weak <- function(code) {
    expect_warning(code, "holdout.*too small.*covariate_weights", class = "almostexact_warning")
  }
  expect_weak(flame_iv(y ~ d | z, study))
  expect_weak(flame_iv(y ~ d | z, study, holdout = 0.001))
  expect_weak(flame_iv(y ~ d | z, study, holdout = transform(study, y = 0.1)))
  expect_no_warning(flame_iv(y ~ d | z, study, holdout = study))
})

test_that("DAME's limit keeps the matches so far", {
  set.seed(3)
  study <- sim_flame(300, p = 12)
  weights <- random_weights(study)
  dame <- function(...) flame_iv(y ~ d | z, study, ~., "dame", covariate_weights = weights, ...)
  expect_warning(short <- dame(max_sets = 20), "limit of 20 covariate sets")
  steps <- matched_data(dame())$.step
  expect_identical(matched_data(short)$.step, replace(steps, steps >= 20, NA))
})

test_that("no match is an error that says what to change", {
  study <- data.frame(y = 1:8, d = 0:1, z = 0:1, a = 0:1, b = 1:2)
  weights <- c(a = 2, b = 1)
  expect_input_error(
    flame_iv(y ~ d | z, study, covariate_weights = weights),
    "No unit found a match.*fewer covariates"
  )
  study <- transform(study, a = 1, d = 0)
  expect_input_error(
    flame_iv(y ~ d | z, study, covariate_weights = weights, drop_unmixed = TRUE),
    "varies within no group"
  )
})

test_that("a confounder that the treatment's part hides from PE is kept, or its loss is noted", {
  set.seed(1)
  study <- sim_flame(3000, p = 12)
  unobserved <- rnorm(3000)
  study$z <- rbinom(3000, 1, plogis(4 * study$x1 - 2))
  study$d <- study$z + 2 * study$x1 + unobserved
  study$y <- 2 * study$x1 + unobserved + rnorm(3000)
  says_so <- function(fit) any(grepl("predict the treatment", flame_details(fit)$notes))
  for (algorithm in c("flame", "dame")) {
    kept <- flame_iv(y ~ d | z, study, algorithm = algorithm, holdout = 0.3)
    expect_false(anyNA(matched_groups(kept)$x1))
    expect_false(says_so(kept))
    expect_lt(abs(kept$estimate[1]), 3 * kept$std.error[2])
    lost <- flame_iv(y ~ d | z, study, algorithm = algorithm, holdout = 0.3, early_stop = Inf)
    expect_true(anyNA(matched_groups(lost)$x1))
    expect_true(says_so(lost))
  }
  expect_false(says_so(flame_iv(y ~ d | z, transform(study, d = z / 3))))
})

test_that("losing a confounder too weak for the early stop is noted, and losing noise is not", {
  set.seed(1)
  draw <- function(n) {
    study <- sim_flame(n, p = 12)
    unobserved <- rnorm(n)
    study$z <- rbinom(n, 1, 0.15 + 0.7 * study$x1)
    study$d <- study$z + 0.5 * study$x1 + unobserved
    study$y <- study$d + study$x1 + 2 * unobserved + rnorm(n)
    study
  }
  study <- draw(2000)
  holdout <- draw(20000)
  lost <- flame_iv(y ~ d | z, study, holdout = holdout)
  expect_true("x1" %in% match_path(lost)$dropped)
  expect_match(flame_details(lost)$notes, "predict the treatment", all = FALSE)
  kept <- flame_iv(y ~ d | z, study, holdout = holdout, exact = ~x1)
  expect_false(any(grepl("predict the treatment", flame_details(kept)$notes)))
})

test_that("a lost predictor is noted even where dropping noise had first lowered the error", {
  path <- list(pe = c(2, 2, 2), treatment_pe = c(1.5, 0.8, 1.4), n_matched = c(5, 0, 7))
  expect_match(lost_predictor_note(path, 100), "Matched 7 units")
})

test_that("the treatment's prediction error is the PE that it would have as the outcome", {
  set.seed(2)
  study <- transform(sim_flame(500, p = 4), copy = d)
  path_of <- function(formula, ...) {
    flame_details(flame_iv(formula, study, ~ x1 + x2 + x3, holdout = study, ...))$matching$path
  }
  expect_equal(path_of(y ~ d | z)$treatment_pe[1], path_of(copy ~ d | z, adjust_pe = FALSE)$pe[1])
})
