# The formula of an IV analysis: y ~ d | z, or y ~ d + x | z + x.

#' The roles in an IV formula
#' @param formula (any) The user's argument.
#' @param data (any) The user's data, for the meaning of `.`.
#' @param ... (formula or NULL) Other formulas of the call, whose columns `.` leaves out.
#' @return Terms for `outcome`, `treatment`, `instrument` and `covariates`; the last are those on
#'   both sides of the bar.
#' @noRd
iv_roles <- function(formula, data, ...) {
  split <- split_formula(formula, "outcome ~ treatment | instrument", parts = 2)
  sides <- split$parts
  covariates <- expand_terms(1)
  if (any(vapply(sides, is_call_to, NA, c("+", "-", "*")))) {
    # As in ivreg, a dot after the bar alone repeats the terms before it.
    if (!"." %in% all.vars(sides[[1]])) sides[[2]] <- replace_dot(sides[[2]], sides[1])
    terms <- lapply(sides, expand_terms, dot = unused_columns(data, formula, ...))
    keys <- lapply(terms, function(side) lapply(side$terms, sort, method = "radix"))
    shared <- keys[[1]] %in% keys[[2]]
    sides <- list(
      only_term(terms[[1]], !shared, "treatment"),
      only_term(terms[[2]], !keys[[2]] %in% keys[[1]], "instrument")
    )
    covariates$terms <- terms[[1]]$terms[shared]
    covariates$variables <- terms[[1]]$variables[unique(unlist(covariates$terms))]
    covariates$removed <- c(terms[[1]]$removed, terms[[2]]$removed)
  }
  list(
    outcome = single_term(split$response, "outcome"),
    treatment = single_term(sides[[1]], "treatment"),
    instrument = single_term(sides[[2]], "instrument"),
    covariates = covariates
  )
}

#' The one term that stands on one side of the bar only
#' @param side (list) From `expand_terms()`.
#' @param own (logical) Which terms are not on the other side.
#' @param role (string) `"treatment"` or `"instrument"`.
#' @noRd
only_term <- function(side, own, role) {
  labels <- unlist(side$terms[own])
  if (length(labels) != 1) {
    found <- vapply(side$terms[own], paste, "", collapse = ":")
    stop_user(
      "The formula must have one %s, but has %s.\n%s", role,
      if (length(found) == 0) "none" else show_names(found),
      "Covariates stand on both sides of the bar, as in `y ~ d + x | z + x`."
    )
  }
  side$variables[[labels]]
}

#' The roles of a whole `iv_ci()` call: those of the formula, then `strata` and `clusters`
#' @param formula,data,strata,clusters,covariates (any) As in [iv_ci()].
#' @noRd
iv_design_roles <- function(formula, data, strata, clusters, covariates) {
  parts <- list(
    covariates = one_sided(covariates, "covariates"),
    strata = one_sided(strata, "strata"), clusters = one_sided(clusters, "clusters")
  )
  roles <- iv_roles(formula, data, strata, clusters)
  named <- expand_terms(parts$covariates, unused_columns(data, formula, strata, clusters))
  roles$covariates <- join_terms(roles$covariates, named)
  roles$strata <- expand_terms(parts$strata, unused_columns(data, formula, covariates, clusters))
  roles$clusters <- expand_terms(parts$clusters, unused_columns(data, formula, covariates, strata))
  check_one_clustering(roles$clusters)
  # A covariate may also make strata or clusters; only the three main roles stand alone.
  for (role in names(parts)) check_roles(roles[c("outcome", "treatment", "instrument", role)])
  roles
}

vector_roles <- list(
  outcome = list(variables = list(y = NULL)),
  treatment = list(variables = list(d = NULL)),
  instrument = list(variables = list(z = NULL))
)

#' Terms for a design argument of the vector form, whose `variables` hold the values themselves
#' @param given (any) A vector, matrix, data frame or one-sided formula.
#' @param role (string) The argument.
#' @noRd
columns_given_directly <- function(given, role) {
  if (inherits(given, "formula")) {
    terms <- expand_terms(one_sided(given, role), unused_columns(NULL))
    check_roles(c(vector_roles, structure(list(terms), names = role)))
    terms$variables <- lapply(terms$variables, evaluate_variable, NULL, environment(given))
    return(terms)
  }
  if (is.matrix(given)) given <- as.data.frame(given)
  several <- is.list(given) && !inherits(given, "POSIXlt")
  columns <- if (several) .subset(given, seq_along(given)) else list(given)
  suffixes <- names(columns) %||% as.character(seq_along(columns))
  names(columns) <- if (several) make.unique(sprintf("%s$%s", role, suffixes)) else role
  list(variables = columns, terms = as.list(names(columns)))
}
