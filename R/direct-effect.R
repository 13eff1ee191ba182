direct_effect_methods <- c(
  total = "Total effect", naive = "Naive regression", sequential_g = "Sequential g-estimation",
  iptw = "IPTW", telescope = "Telescope matching"
)

#' Direct-effect estimators side by side
#'
#' Runs several estimators of a controlled direct effect on the same rows, beside the total effect.
#' Where they disagree, the answer depends on their models. The estimand and its assumptions are
#' those of [telescope_match()].
#'
#' @section Methods:
#' With baseline covariates \eqn{X}, treatment \eqn{A}, intermediate covariates \eqn{Z} and mediator
#' \eqn{M}:
#' * `"total"`: the coefficient of \eqn{A} in the regression of \eqn{Y} on \eqn{A} and \eqn{X}. It
#'   holds nothing fixed, and includes the effect through the mediator.
#' * `"naive"`: that coefficient with \eqn{Z} and \eqn{M} added. It is biased when the treatment
#'   affects \eqn{Z}, and is here as a warning.
#' * `"sequential_g"`: takes the coefficient \eqn{\hat\gamma} of \eqn{M} from the naive regression,
#'   and regresses \eqn{Y - \hat\gamma M} on \eqn{A} and \eqn{X} (Acharya, Blackwell and Sen 2016).
#'   It is precise, but needs both models to be right.
#' * `"iptw"`: the difference of weighted means among the units at the held level, with weights
#'   \eqn{1 / (P(A | X) P(M | X, A, Z))} from two logistic regressions. It is unstable when some of
#'   these chances are small.
#' * `"telescope"`: [telescope_match()].
#'
#' The first four use additive models, so the naive and sequential estimates are the same at every
#' level of the mediator. Their standard errors are sandwich (HC0) estimates that count every fitted
#' model, and treat `clusters` as [telescope_match()] does. With more periods, sequential
#' g-estimation removes each later treatment's effect in turn, from the last, and the weights have a
#' factor for each period.
#'
#' @inheritParams telescope_match
#' @param method (character) Any of `"total"`, `"naive"`, `"sequential_g"`, `"iptw"` and
#'   `"telescope"`.
#' @param L,distance,caliper,bias_correction,se,draws (various) As for [telescope_match()]. They
#'   affect that method alone.
#' @return A data frame ([almostexact_result]) with a row for each method and held level, and the
#'   columns `method`, `mediator` (`NA` for the total effect), `estimate`, `std.error`, `p.value`,
#'   `conf.low`, `conf.high` and `n`. A row that the data cannot identify is `NA`, with a warning.
#'
#'   `glance()` gives `n`, the arms' sizes `n1` and `n0`, `periods` and `n_missing`.
#'   [plot()][plot_direct_effects] draws the rows.
#' @references
#' Acharya, A., Blackwell, M. and Sen, M. (2016). Explaining causal findings without bias: detecting
#' and assessing direct effects. *American Political Science Review*, 110, 512-529.
#'
#' Blackwell, M. and Strezhnev, A. (2018). Telescope matching: a flexible approach to estimating
#' direct effects. Working paper.
#' @examples
#' set.seed(1)
#' direct_effect(y ~ x1 + x2 | a | z | m, sim_telescope(2000, effect = 2), L = 3)
#' @export
direct_effect <- function(formula, data = NULL,
                          method = c("total", "naive", "sequential_g", "iptw", "telescope"), ...,
                          L = 5, # nolint: object_name_linter.
                          distance = "mahalanobis", caliper = NULL, bias_correction = "linear",
                          se = "linearized", draws = 1000, clusters = NULL, level = 0.95,
                          threads = NULL, subset = NULL) {
  check_no_dots(...)
  method <- unique(check_choice(method, "method", names(direct_effect_methods), several = TRUE))
  if (missing(se) && is.function(bias_correction)) se <- "theorem"
  options <- telescope_options(L, distance, caliper, bias_correction, se, draws, level, threads)
  data <- check_data(data)
  subset <- evaluate_subset(rlang::enquo0(subset), data)
  study <- read_study(formula, data, clusters, subset, options$threads)
  fits <- lapply(method, direct_effect_rows, study, options)
  gather <- function(name) unlist(lapply(fits, `[[`, name))
  n <- study$frame$n
  treated <- as.integer(sum(study$treatments[[1]]))
  columns <- do.call(Map, c(list(c), lapply(fits, `[[`, "columns")))
  new_result(columns, "almostexact_direct_effect", list(
    title = describe_study(study, "Direct effects"), notes = c(study$notes, gather("notes")),
    level = options$level, terms = gather("terms"), nobs = n,
    glance = list(
      n = n, n1 = treated, n0 = n - treated, periods = length(study$treatments),
      n_missing = study$frame$n_missing
    ),
    histories = history_column(study), history_terms = history_terms(study)
  ))
}

#' One method's rows
#' @param method (string) The method.
#' @param study (list) From `read_study()`.
#' @param options (list) From `telescope_options()`.
#' @return `list(columns, terms, notes)`.
#' @noRd
direct_effect_rows <- function(method, study, options) {
  mediator <- history_column(study)
  terms <- paste0(method, ": ", history_terms(study))
  if (method == "total") {
    mediator <- mediator[NA_integer_]
    terms <- method
  }
  if (method == "telescope") {
    fit <- fit_telescope(study, options)
    reply <- fit$columns
    notes <- c(sprintf("Telescope matching (%s).", fit$settings), telescope_notes(fit, study))
  } else {
    args <- c(study[c("y", "treatments", "covariates", "periods", "clusters")], method = method)
    reply <- c(call_core("direct_effect", args, options$threads), n = study$frame$n)
    notes <- if (anyNA(reply$estimate)) warn_unidentified(method)
  }
  columns <- c(
    list(method = method, mediator = mediator), normal_inference(reply, options$level), reply["n"]
  )
  list(columns = lapply(columns, rep_len, length(mediator)), terms = terms, notes = notes)
}

#' Warn that a comparator has no estimate
#' @param method (string) The method.
#' @noRd
warn_unidentified <- function(method) {
  cause <- if (method == "iptw") {
    "an arm has fewer than two units at that level, or the covariates determine a treatment"
  } else {
    "a treatment is collinear with the other columns, or there are too few rows for them"
  }
  warn_user("Method \"%s\" has a missing estimate: %s.", method, cause)
}
