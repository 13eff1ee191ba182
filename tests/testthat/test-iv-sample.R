test_that("an instrument needs two values, each in two rows", {
  y <- c(1, 4, 2, 8, 5, 7)
  expect_input_error(iv_ci(y, y, rep(1, 6)), "instrument `z` must take two values, but takes 1")
  expect_input_error(iv_ci(y, y, rep(1:3, 2)), "1, 2 and 3.*median.*near_far_match")
  expect_input_error(iv_ci(y, y, c(1, 0, 0, 0, 0, 0)), "0 in 5 rows and 1 in 1")
})
