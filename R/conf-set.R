#' The pieces of a confidence set
#'
#' With a weak instrument a confidence set need not be an interval. A result's `conf.low` and
#' `conf.high` are then only its outer limits; `conf_set()` gives the set itself.
#'
#' @param fit (result) A result of [iv_ci()], [flame_iv()] or [iv_sensitivity()].
#' @return A data frame with a row for each piece, in rising order: `method` (or `gamma`),
#'   `conf.low` and `conf.high`. An empty set has no row.
#' @examples
#' y <- c(5.1, 6.3, 5.2, 7.9, 6.3, 8.8, 2.0, 3.9, 4.4, 1.2, 5.0, 2.7)
#' d <- c(1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0)
#' z <- rep(1:0, each = 6)
#' conf_set(iv_ci(y, d, z))
#' @export
conf_set <- function(fit) {
  from <- "iv_ci(), flame_iv() or iv_sensitivity()"
  details <- result_details(fit, from = from)
  sets <- details[["sets"]] %||% stop_not_result(from)
  ends <- function(name) unlist(lapply(sets, `[[`, name), use.names = FALSE)
  pieces <- vapply(sets, function(set) length(set$low), 1L)
  key <- lapply(details$table[1], rep, pieces)
  new_table(c(key, list(conf.low = ends("low"), conf.high = ends("high"))))
}
