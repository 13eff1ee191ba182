test_that("labels are trimmed, merged across encodings and ordered as in the C locale", {
  latin1 <- iconv("caf\u00e9", "UTF-8", "latin1")
  column <- plain_column(c("b ", latin1, "", " caf\u00e9\u00a0", "B", NA, "cafe\u0301"), "x")
  expect_identical(levels(column), c("B", "b", "caf\u00e9"))
  expect_identical(as.integer(column), c(2L, 3L, NA, 3L, 1L, NA, 3L))
  expect_identical(nlevels(plain_column(c("a\xff", "a\xfe", "a\xff"), "x")), 2L)
})

test_that("64-bit identifiers that doubles would merge stay apart", {
  skip_if_not_installed("bit64")
  ids <- bit64::as.integer64(c("9007199254740992", "9007199254740993", NA))
  expect_identical(as.integer(plain_column(ids, "id")), c(1L, 2L, NA))
  expect_identical(plain_column(bit64::as.integer64(c(5, NA)), "x"), c(5, NA))
})

test_that("a column of another kind is refused", {
  expect_input_error(plain_column(I(list(1, 2)), "x"), "`x` must hold numbers.*list")
  expect_input_error(plain_column(1i, "x"), "complex")
})
