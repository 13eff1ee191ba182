test_engines("steps can be long chains, shared, joined and stacked", function(con) {
  rows <- as_query(local_table(con, data.frame(k = c(1L, 1L, 2L), x = c(1, 2, 4))))
  fetch <- function(query) sort(fetch_rows(new_session(con), query)$x)
  deep <- Reduce(function(query, step) sql_add(query, expression(x = x + 1L)), 1:30, rows)
  expect_equal(fetch(deep), c(31, 32, 34))
  totals <- sql_where(sql_summary(rows, "k", expression(total = SUM(x))), quote(k == 1L))
  shares <- sql_add(sql_join(rows, totals, "k", "LEFT"), expression(x = x / COALESCE(total, 1L)))
  expect_equal(fetch(shares), c(1 / 3, 2 / 3, 4))
  expect_equal(fetch(sql_stack(list(rows, rows))), c(1, 1, 2, 2, 4, 4))
  expect_named(fetch_rows(new_session(con), sql_where(rows, quote(k > 2L))), c("k", "x"))
})

test_engines("more queries stack than SQLite takes at once", only = "sqlite", function(con) {
  rows <- as_query(local_table(con, data.frame(x = 1)))
  expect_equal(count_rows(new_session(con), sql_stack(rep(list(rows), 520))), 520)
})
