towns <- withr::with_seed(1, rainy_towns(120))
pairs <- near_far_match(rain ~ income + poly(age, 2), towns, separation = 1, discard = 0.25)

test_that("the pairs go straight into iv_ci()", {
  fit <- iv_ci(y ~ d | .encouraged, pairs, strata = ~.pair)
  gaps <- rowsum(((2 * pairs$.encouraged - 1) * towns[c("y", "d")])[!is.na(pairs$.pair), ],
    group = na.omit(pairs$.pair)
  )
  expect_equal(fit$estimate, sum(gaps$y) / sum(gaps$d))
  expect_equal(nobs(fit), nobs(pairs))
})

test_that("balance compares the halves of the instrument, then the sides of the pairs", {
  upper <- towns$rain > median(towns$rain)
  scale <- sqrt(mean(tapply(towns$income, upper, var)))
  smd <- function(arm) unname(diff(tapply(towns$income, arm, mean))) / scale
  expect_equal(unlist(balance(pairs)[1, -1]), c(smd(upper), smd(pairs$.encouraged)),
    ignore_attr = TRUE
  )
  expect_equal(nrow(balance(pairs)), 3)
  expect_match(printed(summary(pairs)), "45 pairs.*110 more rows.*mean_distance.*smd_after")
  expect_input_error(coef(pairs), "iv_ci")
  skip_if_not_installed("ggplot2")
  expect_equal(nrow(ggplot2::layer_data(plot(pairs), 3)), 6)
})

test_that("details last through edits of other columns, and no further", {
  edited <- pairs
  edited$y <- 100 * edited$y
  edited$extra <- 1
  expect_identical(balance(edited), balance(pairs))
  edited$income <- 0
  expect_s3_class(edited, "data.frame", exact = TRUE)
  expect_s3_class(pairs[!is.na(pairs$.pair), ], "data.frame", exact = TRUE)
  expect_s3_class(rbind(pairs, pairs), "data.frame", exact = TRUE)
  expect_identical(balance(unserialize(serialize(pairs, NULL))), balance(pairs))
  skip_if_not_installed("dplyr")
  expect_identical(balance(dplyr::mutate(pairs, y = -y)), balance(pairs))
  expect_input_error(balance(dplyr::filter(pairs, y > 0)), "whole result")
})
