# The holdout of FLAME-IV in a database, as cross-tabulations from which the core learns PE.

# Covariates are tabulated in bundles of up to so many bits, so that one query serves many pairs.
bundle_bits <- 5
max_tabulated_rows <- 2e6

#' Tabulate a holdout that was given as a data frame or as another table
#' @param holdout (any) The user's argument.
#' @param roles (list) From `flame_roles()`.
#' @param envs (list) An environment for each role.
#' @param fields (list) The data's, from `lay_out_keys()`.
#' @param search (list) From `search_arguments()`.
#' @return A list of tables for the core.
#' @noRd
tabulate_given_holdout <- function(holdout, roles, envs, fields, search) {
  if (!inherits(holdout, "tbl_lazy")) {
    args <- list(search = search, covariates = lapply(fields, `[[`, "values"))
    return(list(tabulate_rows(read_holdout(holdout, roles, envs, args, 1L), fields)))
  }
  tryCatch(
    tabulate_other_table(holdout, roles, envs, fields, search),
    almostexact_error_input = function(error) stop_user("In `holdout`: %s", conditionMessage(error))
  )
}

#' A table with a row for each unit of a holdout in memory
#' @param given (list) From `read_holdout()`.
#' @param fields (list) As in `tabulate_given_holdout()`.
#' @noRd
tabulate_rows <- function(given, fields) {
  codes <- Map(function(column, field) {
    if (!is.null(field$cut)) column <- findInterval(column, field$cut$breaks, left.open = TRUE)
    match(column, unique(column)) - 1L
  }, given$covariates, fields)
  y <- given$y - mean(given$y)
  d <- given$d - mean(given$d)
  list(
    covariates = seq_along(fields), codes = codes, z = as.double(given$z),
    units = rep(1, length(y)), sums = list(y, d, y * y, y * d, d * d)
  )
}

#' Tabulate another table, which takes the data's bins but has its own levels and connection
#' @param holdout (lazy table) The table.
#' @param roles,envs,fields,search (list) As in `tabulate_given_holdout()`.
#' @noRd
tabulate_other_table <- function(holdout, roles, envs, fields, search) {
  session <- new_session(dbplyr::remote_con(holdout))
  on.exit(drop_scratch(session))
  needed <- !names(roles) %in% c("exact", if (!search$adjust_pe) "treatment")
  roles$covariates$removed <- NULL
  frame <- read_database_covariates(session, roles[needed], holdout, envs[needed], search$missing)
  labels <- lapply(roles, function(role) names(role$variables))
  if (!search$adjust_pe) labels$treatment <- labels$outcome
  for (label in names(fields)) {
    if (!is.factor(fields[[label]]$values) && !holds_numbers(frame$columns[[label]])) {
      stop_user("`%s` is a column of numbers in `data`, but not here.", label)
    }
  }
  breaks <- lapply(fields, function(field) field$cut$breaks)
  bins <- list(counts = ifelse(lengths(breaks) > 0, NA, Inf), breaks = breaks)
  fields <- lay_out_keys(session, frame, roles$covariates$variables, bins)
  values <- iv_values_in_database(session, frame, labels)$values
  patterns <- store_patterns(session, new_plan(session, frame, fields, values))
  tabulate_patterns(session, patterns, 0L, fields, search)
}

#' Tabulate patterns, so that every pair of covariates meets in some table
#' @param session (environment) From `new_session()`.
#' @param patterns (list) From `store_patterns()`.
#' @param held (0 or 1) Which of them are the holdout.
#' @param fields,search (list) As in `tabulate_given_holdout()`.
#' @noRd
tabulate_patterns <- function(session, patterns, held, fields, search) {
  totals <- colSums(patterns$totals[patterns$totals$held == held, ])
  centre <- function(name) sql_number(session$con, totals[[name]] / max(1, totals[["total"]]))
  y <- bquote((y - .(centre("sum_y"))))
  d <- bquote((d - .(centre("sum_d"))))
  sums <- c(
    expression(total = SUM(units)), sum_y = bquote(SUM(units * .(y))),
    sum_d = bquote(SUM(units * .(d))),
    products_of(quote(SUM(own + units * left * right)), y, d, "sum_")
  )
  rows <- sql_where(patterns$table, call("==", quote(held), held))
  sets <- list(seq_along(fields))
  if (totals[["patterns"]] > pattern_budget(length(fields))) sets <- covering_sets(fields)
  lapply(sets, function(kept) {
    parts <- masked_key(fields, kept)
    query <- sql_summary(sql_add(rows, parts), c(names(parts), "z"), sums)
    table <- fetch_rows(session, query, max_tabulated_rows + 1)
    if (nrow(table) > max_tabulated_rows) stop_too_many_levels(names(fields)[kept])
    table <- table[do.call(order, unname(table[c(names(parts), "z")])), ]
    if (!search$adjust_pe) table[c("sum_d", "sum_yd", "sum_dd")] <- 0 * table$total
    list(
      covariates = kept, codes = unpack_keys(fields[kept], table, missing_as_na = FALSE),
      z = table$z, units = table$total, sums = as.list(table[names(sums)[-1]])
    )
  })
}

#' Small sets of covariates, such that each pair of covariates lies within one
#' @param fields (list) From `lay_out_keys()`.
#' @noRd
covering_sets <- function(fields) {
  bundles <- list()
  used <- Inf
  for (place in seq_along(fields)) {
    used <- used + fields[[place]]$bits
    if (used > bundle_bits) {
      bundles <- c(bundles, list(NULL))
      used <- fields[[place]]$bits
    }
    bundles[[length(bundles)]] <- c(bundles[[length(bundles)]], place)
  }
  if (length(bundles) == 1) bundles else utils::combn(bundles, 2, unlist, simplify = FALSE)
}

#' Refuse a cross-tabulation that is too large
#' @param labels (character) Its covariates.
#' @noRd
stop_too_many_levels <- function(labels) {
  stop_user(
    "In the holdout, %s make over %s combinations, the limit in a database.\n%s",
    show_names(labels), show_count(max_tabulated_rows),
    "Leave out a covariate with many levels, or give `covariate_weights`.",
    kind = "limit"
  )
}
