#' The input rows, with how each was matched
#'
#' @param fit (result) A result of [flame_iv()] or [telescope_match()].
#' @param ... Unused.
#' @return All rows of the data, in their order, with further columns whose names begin with a
#'   dot. They are `NA` for a row that was not used. The estimator's page describes them.
#' @examples
#' set.seed(1)
#' head(matched_data(telescope_match(y ~ x1 + x2 | a | z | m, sim_telescope(500))))
#' @export
matched_data <- function(fit, ...) UseMethod("matched_data")

#' @export
matched_data.default <- function(fit, ...) stop_not_result("flame_iv() or telescope_match()")

#' The input rows that a result keeps for `matched_data()`
#' @param data (any) The user's data.
#' @param frame (list) From `read_frame()`.
#' @return A plain data frame that shares the data's columns. Where the data were no data frame
#'   it holds the frame's columns, `NA` in the rows left out.
#' @noRd
input_rows <- function(data, frame) {
  data <- check_data(data)
  if (inherits(data, "data.table")) data <- rlang::duplicate(data)
  columns <- if (is.data.frame(data) && nrow(data) == frame$n_input) {
    .subset(data, seq_along(data))
  } else {
    lapply(frame$columns, spread_rows, frame)
  }
  structure(columns, class = "data.frame", row.names = .set_row_names(frame$n_input))
}

#' Put values for the rows that were used among all input rows
#' @param values (vector or matrix) One for each row of the frame.
#' @param frame (list) Has `rows` and `n_input`, as from `read_frame()`.
#' @noRd
spread_rows <- function(values, frame) {
  if (inherits(values, "text_factor")) values <- as.character(values)
  if (is.null(frame$rows)) values else take_rows(values, match(seq_len(frame$n_input), frame$rows))
}
