test_that("each unit's optimum is that of comparing it with all others", {
  set.seed(1)
  for (count in c(2, 5, 12, 40, 150)) {
    study <- random_study(90, sample(2:5, count, TRUE), missing = 0.02)[-(1:2)]
    weights <- random_weights(study)
    x <- sapply(study[names(weights)], paste)
    optimum <- ame_match(z ~ ., study, weights)
    expected <- lapply(seq_len(90), function(unit) {
      differs <- t(x[study$z != study$z[unit], ]) != x[unit, ]
      distances <- colSums(differs * weights)
      kept <- strsplit(optimum$matched_on[unit], ", ")[[1]]
      data.frame(
        distance = min(distances), n_matches = sum(distances == min(distances)),
        n_in_group = sum(colSums(differs[kept, , drop = FALSE]) == 0),
        lost = sum(weights) - sum(weights[kept])
      )
    })
    expected <- do.call(rbind, expected)
    expect_equal(optimum[c("distance", "n_matches", "n_in_group")], expected[1:3])
    expect_equal(expected$lost, expected$distance)
  }
})

test_that("sums of weights tie in spite of rounding, and rows keep their numbers", {
  study <- data.frame(z = c(1, NA, 0, 0), a = c(0, 0, 1, 0), b = c(0, 0, 1, 0), c = c(0, 0, 0, 1))
  expect_message(optimum <- ame_match(z ~ ., study, c(a = 0.1, b = 0.2, c = 0.3)), "Left out 1 row")
  expect_equal(optimum, data.frame(
    unit = 1:4, distance = c(0.3, NA, 0.3, 0.3), matched_on = c("a, b", NA, "c", "a, b"),
    n_matches = c(2L, NA, 1L, 1L), n_in_group = c(1L, NA, 1L, 1L)
  ))
})

test_that("numbers are cut, with a message", {
  study <- data.frame(z = 0:1, age = 1:20)
  expect_message(optimum <- ame_match(z ~ age, study), "Coarsened `age` into 5 bins")
  expect_identical(unique(optimum$n_matches), 2L)
  expect_identical(unique(ame_match(z ~ age, study, bins = Inf)$distance), 1)
  expect_input_error(ame_match(age ~ z, study), "must take two values")
  expect_input_error(ame_match(z ~ 1, study), "no covariates")
})
