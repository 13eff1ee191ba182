test_that("terms expand as R expands them", {
  terms <- expand_terms(quote(a * log(b) + . - id), dot = c("id", "my x"))
  expect_identical(terms$terms, list("a", "log(b)", "my x", c("a", "log(b)")))
  expect_named(terms$variables, c("a", "log(b)", "my x"))
  expect_identical(expand_terms(quote(.), dot = character())$terms, list())
  expect_identical(expand_terms(quote(a + b + a))$terms, list("a", "b"))
  expect_input_error(expand_terms(quote(a + offset(b))), "offset")
})

test_that("a dot may stand for thousands of columns", {
  names <- paste0("x", 1:3000)
  expect_named(expand_terms(quote(.), names)$variables, names)
  expect_named(expand_terms(quote(. - x1), names)$variables, names[-1])
})
