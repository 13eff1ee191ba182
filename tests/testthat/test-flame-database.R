test_engines("groups and estimates equal those in memory, both ways", function(con) {
  withr::local_seed(1)
  study <- messy_study(400)
  fit <- expect_matches_as_in_memory(
    units ~ took | offer, local_table(con, study, "order"), study,
    holdout = messy_study(500), early_stop = Inf, bins = 3, groups = TRUE
  )
  expect_gt(sum(match_path(fit)$n_matched > 0), 3)
  expect_length(scratch_tables(con), 0)
})

test_engines("weights, exact, waiting and drop_unmixed work as in memory", function(con) {
  study <- withr::with_seed(2, messy_study(200))
  table <- dplyr::filter(local_table(con, study), key1 < 6)
  fit <- expect_matches_as_in_memory(
    units ~ took | offer, table, study[study$key1 < 6, ], ~ group + `age; years` + factor(key1),
    covariate_weights = c(group = 1, "age; years" = 2, key1 = 3), exact = ~z, missing = "wait",
    bins = list("age; years" = c(30.1, 65)), drop_unmixed = TRUE
  )
  expect_match(printed(fit), "Discarded")
})

test_engines("the other options work as in memory", only = "sqlite", function(con) {
  withr::local_seed(3)
  study <- messy_study(150)
  table <- local_table(con, study)
  holdout <- messy_study(300)
  compare <- function(...) {
    expect_matches_as_in_memory(
      units ~ took | offer, table, study, ~ group + `is "new"` + key1 + z,
      holdout = holdout, ...
    )
  }
  compare(missing = "drop")
  compare(missing = "wait", C = 2, early_stop = Inf, adjust_pe = FALSE)
  compare(algorithm = "dame", early_stop = 0.5)
})

test_engines("a saved result prints without its connection", only = "sqlite", function(con) {
  study <- withr::with_seed(4, sim_flame(300, p = 4))
  own <- DBI::dbConnect(RSQLite::SQLite())
  fit <- flame_iv(y ~ d | z, dplyr::copy_to(own, study), holdout = 0.3)
  before <- list(printed(summary(fit)), confint(fit, level = 0.8), matched_groups(fit))
  fit <- unserialize(serialize(fit, NULL))
  DBI::dbDisconnect(own)
  after <- list(printed(summary(fit)), confint(fit, level = 0.8), matched_groups(fit))
  expect_identical(after, before)
  expect_database_error(matched_data(fit), "connection .* is closed")
  expect_input_error(iv_sensitivity(fit), "collect")
})

test_engines("what cannot be done is refused by name", only = "sqlite", function(con) {
  table <- local_table(con, data.frame(y = 1:8, d = 0:1, z = 0:1, x = 1:8))
  expect_input_error(flame_iv(y ~ d | z, table, method = "exact"), "needs the rows.*collect")
  both_ways(function() {
    expect_input_error(
      flame_iv(y ~ d | z, table, bins = Inf, covariate_weights = c(x = 1)), "No unit found a match"
    )
  })
  expect_length(scratch_tables(con), 0)
  withr::local_options(almostexact.max_patterns = "many")
  expect_input_error(flame_iv(y ~ d | z, table), "almostexact.max_patterns")
})
