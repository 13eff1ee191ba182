# From rows to the sums that the closed-form methods need, all inside the database.
#
# A table of moments has `units`, the means `y` and `d`, and the centred sums of squares `yy`, `yd`
# and `dd`. A table of cells has `blocks` too, and its squares are the covariance of the mean.

moment_columns <- c("units", "y", "d", "yy", "yd", "dd")

#' The three products of two deviations, each put through a template
#' @param template (language) An expression of `left` and `right`, the deviations, and of `own`,
#'   the column that is named as the product is.
#' @param y,d (language) The deviations.
#' @param prefix,suffix (string) What surrounds `yy`, `yd` and `dd` in the results' names.
#' @noRd
products_of <- function(template, y, d, prefix = "", suffix = "") {
  sides <- list(yy = list(y, y), yd = list(y, d), dd = list(d, d))
  products <- Map(function(sides, name) {
    values <- list(left = sides[[1]], right = sides[[2]], own = as.name(name))
    do.call(substitute, list(template, values))
  }, sides, names(sides))
  structure(products, names = paste0(prefix, names(sides), suffix))
}

#' Rows with `y` and `d` as the moments of one unit each
#' @param con (DBI connection) The connection.
#' @param rows (query) The rows.
#' @noRd
unit_moments <- function(con, rows) {
  zero <- sql_number(con, 0)
  sql_add(rows, list(units = sql_number(con, 1), yy = zero, yd = zero, dd = zero))
}

#' Join each part to the means of its pool, `centre_y` and `centre_d`
#' @param parts (query) Moments.
#' @param by (character) The columns that name a pool; they have no missing values.
#' @noRd
with_centres <- function(parts, by) {
  means <- expression(centre_y = SUM(units * y) / SUM(units), centre_d = SUM(units * d) / SUM(units))
  sql_join(parts, sql_summary(parts, by, means), by)
}

#' Pool moments in two passes: the means, then the squares about them
#' @param parts (query) Moments.
#' @param by (character) The columns that name a pool.
#' @param others (named list) Further aggregates.
#' @noRd
pool_moments <- function(parts, by, others = list()) {
  y <- quote((y - centre_y))
  d <- quote((d - centre_d))
  sums <- sql_summary(with_centres(parts, by), by, c(
    expression(total = SUM(units), first_y = MAX(centre_y), first_d = MAX(centre_d)),
    drift_y = bquote(SUM(units * .(y))), drift_d = bquote(SUM(units * .(d))),
    products_of(quote(SUM(own + units * left * right)), y, d, prefix = "sum_"), others
  ))
  # The deviations' own sum is the rounding error of the first pass.
  sql_columns(sums, c(by, names(others)), expression(
    units = total, y = first_y + drift_y / total, d = first_d + drift_d / total,
    yy = sum_yy - drift_y * drift_y / total, yd = sum_yd - drift_y * drift_d / total,
    dd = sum_dd - drift_d * drift_d / total
  ))
}

#' Cells whose units were assigned one by one
#' @param moments (query) Moments, a row for each cell.
#' @noRd
cells_of_units <- function(moments) {
  of_mean <- quote(case_when(units > 1L ~ own / (units * (units - 1L)), TRUE ~ 0L * own))
  sql_add(moments, c(expression(blocks = units), products_of(of_mean, NULL, NULL)))
}

#' Cells whose units were assigned by cluster, with the CR2 covariance
#' @param units (query) From `unit_moments()`.
#' @param by (character) The columns that name a cell.
#' @param clusters (character) The columns that name a cluster.
#' @noRd
cells_of_clusters <- function(units, by, clusters) {
  cells <- sql_columns(pool_moments(units, by), by, expression(
    cell_units = units, cell_y = y, cell_d = d
  ))
  totals <- sql_summary(sql_join(units, cells, by), union(by, clusters), expression(
    size = SUM(units), residual_y = SUM(y - cell_y), residual_d = SUM(d - cell_d),
    total = MAX(cell_units), mean_y = MAX(cell_y), mean_d = MAX(cell_d)
  ))
  term <- quote(SUM(case_when(size < total ~ left * right / (total * (total - size)), TRUE ~ 0L)))
  sql_summary(totals, by, c(
    expression(units = MAX(total), blocks = n(), y = MAX(mean_y), d = MAX(mean_d)),
    products_of(term, quote(residual_y), quote(residual_d))
  ))
}

#' A row for each stratum, with its cells' columns ending in 0 and 1; zeros for an absent arm
#' @param cells (query) Cells, with the arm in `z`.
#' @param strata (character) The columns that name a stratum.
#' @param others (named list) Further aggregates.
#' @noRd
arms_side_by_side <- function(cells, strata, others = list()) {
  columns <- c(moment_columns, "blocks")
  values <- lapply(0:1, function(arm) {
    share <- if (arm == 1) quote(z) else quote((1L - z))
    sums <- lapply(rlang::syms(columns), function(column) bquote(SUM(.(share) * .(column))))
    structure(sums, names = paste0(columns, arm))
  })
  sql_summary(cells, strata, c(do.call(c, values), others))
}

#' Fetch the cells of all strata
#' @param session (environment) From `new_session()`.
#' @param strata (query) From `arms_side_by_side()`.
#' @noRd
batch_strata <- function(session, strata) {
  columns <- paste0(c(moment_columns, "blocks"), rep(0:1, each = 7))
  fetch_rows(session, sql_columns(strata, columns))
}

#' Cells as the core reads them: each stratum's arm 0, then its arm 1
#' @param strata (list) Cells side by side.
#' @noRd
interleave_arms <- function(strata) {
  sapply(c(moment_columns, "blocks"), simplify = FALSE, function(name) {
    as.double(rbind(strata[[paste0(name, 0)]], strata[[paste0(name, 1)]]))
  })
}
