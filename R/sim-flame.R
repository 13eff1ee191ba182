#' Simulate a study for FLAME-IV
#'
#' Draws binary covariates of which only some matter, with an instrument that is random or depends
#' on them. The design is the package's own, after the outline in the supplement to Awan and others
#' (2019, section 8.5); it does not reproduce their figures.
#'
#' The covariates \eqn{x_1, \ldots, x_p} are independent and are 1 with probability one half. The
#' first \eqn{k} are important. With independent standard normal \eqn{u} and \eqn{e},
#' \deqn{y = \sum_{j \le k} 5 (k + 1 - j) / k \cdot x_j + \mathrm{effect} \cdot d + u + e.}
#' A nonlinear outcome adds \eqn{2 x_i x_j} for each pair of important covariates, and
#' \eqn{8 x_1 x_2}.
#'
#' The units with the highest \eqn{u} are compliers, who take the treatment just when \eqn{z = 1};
#' nobody else takes it. So the treatment is confounded by something unobserved.
#'
#' A random instrument is 1 with probability one half. A confounded one has the log odds
#' \eqn{\sum_{j \le k} (x_j - 1/2) / 2 + 2 (x_1 x_2 - 1/4)}.
#'
#' @param n (count) The number of units.
#' @param p (count) The number of covariates, from 2.
#' @param important (count) How many of them matter, from 2.
#' @param outcome (string) `"linear"` or `"nonlinear"`.
#' @param instrument (string) `"random"` or `"confounded"`.
#' @param effect (number) The effect of the treatment.
#' @param compliance (number) The share of compliers.
#' @param ... Unused.
#' @return A data frame with the outcome `y`, the treatment `d`, the instrument `z` and the
#'   covariates `x1`, `x2` and so on.
#' @inherit flame_iv references
#' @examples
#' set.seed(1)
#' study <- sim_flame(5000, outcome = "nonlinear", instrument = "confounded")
#' flame_iv(y ~ d | z, study)
#'
#' # A linear adjustment misses the true effect of 10
#' iv_ci(y ~ d | z, study, covariates = ~.)
#' @export
sim_flame <- function(n = 1000, p = 10, important = min(p, 5), outcome = "linear",
                      instrument = "random", effect = 10, compliance = 0.5, ...) {
  check_no_dots(...)
  n <- check_count(n, "n", max = 1e8)
  p <- check_count(p, "p", min = 2, max = min(1e4, 1e9 %/% n))
  important <- check_count(important, "important", min = 2, max = p)
  outcome <- check_choice(outcome, "outcome", c("linear", "nonlinear"))
  instrument <- check_choice(instrument, "instrument", c("random", "confounded"))
  effect <- check_number(effect, "effect")
  compliance <- check_number(compliance, "compliance", min = 0, max = 1)
  x <- lapply(seq_len(p), function(j) as.integer(stats::runif(n) < 0.5))
  names(x) <- paste0("x", seq_len(p))
  baseline <- ones <- 0
  for (j in seq_len(important)) {
    baseline <- baseline + 5 * (important + 1 - j) / important * x[[j]]
    ones <- ones + x[[j]]
  }
  both <- x[[1]] * x[[2]]
  if (outcome == "nonlinear") baseline <- baseline + ones * (ones - 1) + 8 * both
  log_odds <- if (instrument == "random") 0 else (ones - important / 2) / 2 + 2 * (both - 1 / 4)
  z <- as.integer(stats::runif(n) < stats::plogis(log_odds))
  unobserved <- stats::rnorm(n)
  d <- z * (unobserved > stats::qnorm(1 - compliance))
  new_table(c(list(y = baseline + effect * d + unobserved + stats::rnorm(n), d = d, z = z), x))
}
