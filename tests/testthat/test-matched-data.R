test_that("the input rows are kept whole, also where the data were no data frame", {
  data <- data.frame(a = c(1, NA, 3), b = c("u", "v", "w"))
  frame <- new_frame(as.list(data))
  expect_identical(input_rows(data, frame), data)
  expect_identical(input_rows(NULL, frame), data.frame(a = c(1, NA, 3), b = c("u", NA, "w")))
  expect_input_error(matched_data(data), "whole result")
})
