test_engines("another table serves as the holdout, with levels of its own", function(con) {
  withr::local_seed(1)
  study <- messy_study(150)
  holdout <- messy_study(300)
  holdout$group[1:20] <- "only here"
  covariates <- ~ group + `age; years` + key1 + z
  in_memory <- flame_iv(units ~ took | offer, study, covariates, holdout = holdout)
  tables <- list(local_table(con, study), local_table(con, holdout))
  both_ways(function() {
    fit <- flame_iv(units ~ took | offer, tables[[1]], covariates, holdout = tables[[2]])
    expect_same_match(fit, in_memory, groups = FALSE)
  })
  expect_length(scratch_tables(con), 0)
})

test_engines("a holdout may lack the treatment, but no covariate", only = "sqlite", function(con) {
  withr::local_seed(2)
  study <- sim_flame(200, p = 4)
  holdout <- sim_flame(200, p = 4)[-2]
  table <- local_table(con, study)
  in_memory <- flame_iv(y ~ d | z, study, holdout = holdout)
  other <- local_table(con, holdout)
  for (given in list(holdout, other)) {
    expect_same_match(flame_iv(y ~ d | z, table, holdout = given), in_memory)
  }
  expect_input_error(flame_iv(y ~ d | z, table, holdout = dplyr::select(other, -x3)), "holdout.*x3")
  expect_length(scratch_tables(con), 0)
})

test_that("every pair of covariates meets in a small set", {
  fields <- lapply(c(1, 1, 3, 9, 2, 2, 2, 1), function(bits) list(bits = bits))
  expect_identical(covering_sets(fields)[c(1, 2, 6)], list(1:4, c(1:3, 5:6), 5:8))
  met <- unlist(lapply(covering_sets(fields), utils::combn, 2, toString))
  expect_setequal(met, utils::combn(8, 2, toString))
})
