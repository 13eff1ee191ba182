test_that("pairs equal brute force, with ties, odd sizes, separation and discards", {
  withr::local_seed(1)
  for (run in 1:40) {
    n <- sample(5:9, 1)
    towns <- transform(rainy_towns(n), rain = sample(rep_len(1:5, n)))
    separation <- sample(0:3, 1)
    discard <- sample(c(0, 0.3), 1)
    x <- as.matrix(towns[c("income", "age")])
    gaps <- abs(outer(towns$rain, towns$rain, "-"))
    distances <- sqrt(apply(x, 1, function(unit) mahalanobis(x, unit, cov(x))))
    cost <- distances + ifelse(gaps == 0, Inf, 1000 * (gaps < separation))
    pairs <- quietly(near_far_match(rain ~ income + age, towns, separation, discard))
    rows <- do.call(rbind, split(seq_len(n), pairs$.pair))
    expect_equal(nrow(rows), (n - round(discard * n)) %/% 2)
    expect_equal(sum(cost[rows]), least_total(cost, nrow(rows)), tolerance = 1e-10)
    expect_equal(glance(pairs)$mean_distance, mean(distances[rows]))
    expect_equal(pairs$.encouraged[rows[, 1]] == 1, towns$rain[rows[, 1]] > towns$rain[rows[, 2]])
  }
})

test_that("a large sample is matched in blocks, says so, and meets the separation", {
  withr::local_seed(2)
  towns <- rainy_towns(1001)
  pairs <- near_far_match(rain ~ income + age, towns, separation = 1.5, discard = 0.4)
  expect_false(glance(pairs)$optimal)
  expect_match(printed(pairs), "sparse graph")
  expect_equal(as.vector(table(pairs$.pair, pairs$.encouraged)), rep(1, 600))
  expect_gte(min(tapply(pairs$rain, pairs$.pair, function(z) diff(range(z)))), 1.5)
  expect_lt(max(abs(balance(pairs)$smd_after)), 0.1)
})

test_that("duplicates pair alike in any row or column order, and not by their outcomes", {
  withr::local_seed(3)
  towns <- data.frame(rain = rep(1:2, 100), x = 1, old = rep(0:1, each = 100), y = 1:200)
  pairs <- near_far_match(rain ~ x + old, towns, discard = 0.5)
  shuffle <- sample(200)
  again <- near_far_match(rain ~ old + x, towns[shuffle, 4:1], discard = 0.5)
  expect_identical(again$.pair, pairs$.pair[shuffle])
  expect_identical(rownames(again), as.character(shuffle))
  outcomes <- tapply((pairs$y - 1) %% 100, list(pairs$.pair, pairs$.encouraged), sum)
  expect_lt(abs(cor(outcomes[, 1], outcomes[, 2])), 3 / sqrt(50))
  expect_lt(abs(mean(outcomes) - 49.5), 3 * sd(0:99) / sqrt(100))
})

test_that("incomplete rows stay in place without a pair", {
  withr::local_seed(4)
  towns <- rainy_towns(22)
  towns$age[3] <- towns$rain[9] <- towns$y[1] <- NA
  pairs <- near_far_match(rain ~ income + age, towns)
  expect_identical(which(is.na(pairs$.pair)), c(3L, 9L))
  expect_identical(as.data.frame(pairs)[names(towns)], towns)
  clean <- near_far_match(rain ~ income + age, towns[-c(3, 9), ])
  expect_identical(pairs$.pair[-c(3, 9)], clean$.pair)
  expect_match(printed(pairs), "Left out 2 rows")
})

test_that("ties and an unreachable separation are reported", {
  towns <- data.frame(rain = c(0, 0, 0, 0, 0, 0, 1, 2), x = c(1:6, 2.1, 4.9))
  expect_warning(pairs <- near_far_match(rain ~ x, towns), "2 more pairs could not be formed")
  expect_identical(which(pairs$.encouraged == 0), c(2L, 5L))
  expect_warning(near_far_match(rain ~ x, towns, 2, 0.5), "In 1 of 2 pairs")
  expect_silent(near_far_match(rain ~ 1, data.frame(rain = c(0.1, 0.3)), separation = 0.2))
})

test_that("an ordered factor is an instrument, and a second match replaces the first", {
  grades <- c("low", "middle", "high")
  towns <- data.frame(rain = ordered(rep(grades, 2), grades), x = c(1, 2, 3, 3, 1, 2))
  pairs <- near_far_match(rain ~ x, towns)
  expect_identical(pairs$.encouraged, c(0L, 0L, 1L, 0L, 1L, 1L))
  expect_identical(tidy(near_far_match(rain ~ ., pairs)), tidy(pairs))
})

test_that("bad input is refused by name", {
  towns <- data.frame(rain = 1:4, x = c(1, 3, 2, 5), flat = 2, sky = c("a", "b", "c", "d"))
  expect_input_error(near_far_match(flat ~ x, towns), "No two units differ.*`flat`")
  expect_input_error(near_far_match(sky ~ x, towns), "`sky` must hold numbers")
  expect_input_error(near_far_match(rain ~ x, towns, discard = 0.8), "leaves no pair")
  expect_input_error(near_far_match(rain ~ x, towns, discard = 1), "`discard`")
  expect_input_error(near_far_match(rain ~ x, towns, separation = -1), "`separation`")
  expect_input_error(near_far_match(rain ~ rain, towns), "two roles")
  expect_input_error(near_far_match(rain ~ x, towns, seperation = 1), "nearest name")
  expect_limit_error(near_far_match(rain ~ 1, list(rain = 0:1e6)), "1000000|1,000,000")
})
