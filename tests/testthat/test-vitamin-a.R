test_that("vitamin_a has the six published counts", {
  counts <- as.data.frame(table(vitamin_a))
  expect_identical(counts$Freq, c(11514L, 2385L, 0L, 9663L, 74L, 34L, 0L, 12L))
  expect_named(vitamin_a, c("assigned", "received", "died"))
})
