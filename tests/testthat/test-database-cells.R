test_engines("squares keep their digits when groups lie far apart", function(con) {
  rows <- data.frame(s = rep(0:1, each = 4), y = c(1, 2, 4, 9) + rep(c(0, 1e12), each = 4), d = 1:8)
  units <- unit_moments(con, sql_add(as_query(local_table(con, rows)), expression(d = d + 0 * y)))
  pooled <- fetch_rows(new_session(con), pool_moments(units, "s"))
  expect_equal(c(pooled$yy, pooled$yd, pooled$dd), c(38, 38, 13, 13, 5, 5))
})

test_engines("a thousand pairs reach R as one row", only = "sqlite", function(con) {
  rows <- data.frame(pair = rep(1:1000, each = 2), z = 0:1, y = sin(1:2000), d = cos(1:2000) > 0)
  fit <- iv_ci(y ~ d | z, local_table(con, rows), strata = ~pair)
  expect_equal(result_details(fit)$sample$cells$strata, 1000)
  expect_same_fit(fit, iv_ci(y ~ d | z, rows, strata = ~pair))
})
