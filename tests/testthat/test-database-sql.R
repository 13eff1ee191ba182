test_engines("numbers reach the database to the last bit", function(con) {
  numbers <- c(0, -3, 0.1, -1 / 3, 1e9 + 0.1, 2^53 + 2, 1e-50, -1e50, 1 - 2^-53, 2 - 2^-52)
  values <- structure(lapply(numbers, sql_number, con = con), names = letters[seq_along(numbers)])
  query <- sql_columns(as_query(local_table(con, data.frame(x = 1))), NULL, values)
  expect_identical(unlist(fetch_rows(new_session(con), query), use.names = FALSE), numbers)
})

test_engines("values are recoded as R would", function(con) {
  rows <- data.frame(x = 1:100 / 4, text = paste0("it's ", 1:100))
  query <- sql_columns(as_query(local_table(con, rows)), "x", list(
    bin = sql_count_below(con, "x", c(1, 2.25, 20)),
    code = sql_recode(con, "text", rows$text, 100:1)
  ))
  found <- fetch_rows(new_session(con), query)
  expect_equal(found$bin, findInterval(found$x, c(1, 2.25, 20), left.open = TRUE))
  expect_equal(found$code, 101 - 4 * found$x)
})
