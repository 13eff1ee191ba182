test_that("incomplete rows are left out once, and the frame says which", {
  columns <- list(a = c(1, NA, 3, 4, 5), b = c("u", "v", "", "w", "u"), c = c(1, 2, Inf, NA, 5))
  frame <- new_frame(columns, subset = -5, keep_missing = "c")
  expect_identical(frame$rows, c(1L, 4L))
  expect_identical(levels(frame$columns$b), c("u", "w"))
  expect_equal(c(frame$n, frame$n_input, frame$n_missing), c(2, 5, 2))
  expect_identical(frame$notes, "Left out 2 rows with missing values in `a` and `b`.")
})

test_that("columns that cannot be used are refused", {
  expect_input_error(new_frame(list(a = 1:3, b = 1:2)), "`a` has 3 values but `b` has 2")
  expect_input_error(new_frame(list(a = 1:4, b = diag(2))), "`a` has 4 values but `b` has 2")
  expect_input_error(new_frame(list(a = 1:2, b = c(NA, NA))), "missing value in `b`")
  expect_input_error(new_frame(list(a = c(NA, -Inf)), keep_missing = "a"), "infinite")
  expect_input_error(new_frame(list(a = c(1, 2e50))), "Rescale")
  expect_input_error(new_frame(list(a = c(0, 5e-51))), "Rescale")
  expect_identical(new_frame(list(a = c(1e50, -1e50), b = c(1e-50, 0)))$n, 2L)
})
