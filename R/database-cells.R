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
  means <- expression(
    centre_y = SUM(units * y) / SUM(units), centre_d = SUM(units * d) / SUM(units)
  )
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

#' Sum the strata of each shape, so that R gets few rows however many strata there are
#' @param session (environment) From `new_session()`.
#' @param strata (query) From `arms_side_by_side()`.
#' @return A data frame for the core's `Batch`: the number of `strata`, their average cells, and
#'   the squares across them of each arm's mean (`yy_across0`, ...) and of the contrast.
#' @noRd
batch_strata <- function(session, strata) {
  shape <- c("units0", "units1", "blocks0", "blocks1")
  centred <- lapply(rlang::syms(c(ry0 = "y0", ry1 = "y1", rd0 = "d0", rd1 = "d1")), function(x) {
    call("-", x, sql_over(session$con, call("AVG", x), shape))
  })
  strata <- sql_add(strata, centred)
  averaged <- paste0(moment_columns[-1], rep(0:1, each = 5))
  averages <- lapply(rlang::syms(averaged), function(column) call("AVG", column))
  square <- quote(SUM(left * right))
  batches <- fetch_rows(session, sql_summary(strata, shape, c(
    expression(strata = n()), structure(averages, names = paste0("mean_", averaged)),
    products_of(square, quote(ry0), quote(rd0), suffix = "_across0"),
    products_of(square, quote(ry1), quote(rd1), suffix = "_across1"),
    products_of(square, quote((ry1 - ry0)), quote((rd1 - rd0)), suffix = "_across")
  )))
  names(batches) <- sub("^mean_", "", names(batches))
  batches <- batches[do.call(order, unname(batches[shape])), ]
  new_table(lapply(batches, as.double))
}
