#' Simulate a study with a confounded mediator
#'
#' Draws from the design in section 3 of Blackwell and Strezhnev (2018), with a direct effect added.
#'
#' With \eqn{X_1}, \eqn{X_2}, \eqn{\gamma} and \eqn{\epsilon} standard normal, and an unobserved
#' normal \eqn{U} whose standard deviation is 0.2:
#' \deqn{P(A = 1) = \mathrm{logit}^{-1}(-X_1 + 0.5 X_2)}
#' \deqn{Z = 0.5 A + \gamma + \delta U}
#' \deqn{P(M = 1) = \mathrm{logit}^{-1}(X_1 - 0.75 X_2 + 0.5 A + 0.75 Z)}
#' \deqn{Y = 210 + \tau A + 27.4 M + 13.7 X_1 + 13.7 X_2 + \delta U + \epsilon}
#'
#' @param n (count) The number of units, up to 100,000,000.
#' @param effect (number) The controlled direct effect \eqn{\tau}, at both levels of the mediator.
#' @param delta (number) \eqn{\delta}, the strength of the confounding that runs through `z`.
#' @param misspecified (flag) Whether to report the covariates as \eqn{\exp(X_1 / 2)},
#'   \eqn{1 / (1 + \exp(X_2)) + 10} and \eqn{(Z / 25 + 0.6)^3}, so that linear models are wrong.
#' @param ... Unused.
#' @return A data frame with the outcome `y`, baseline covariates `x1` and `x2`, treatment `a`,
#'   intermediate covariate `z` and mediator `m`.
#' @references
#' Blackwell, M. and Strezhnev, A. (2018). Telescope matching: a flexible approach to estimating
#' direct effects. Working paper.
#' @examples
#' set.seed(1)
#' telescope_match(y ~ x1 + x2 | a | z | m, sim_telescope(1000, effect = 2))
#' @export
sim_telescope <- function(n = 1000, effect = 0, delta = 3.5, misspecified = FALSE, ...) {
  check_no_dots(...)
  n <- check_count(n, "n", max = 1e8)
  effect <- check_number(effect, "effect")
  delta <- check_number(delta, "delta", min = -1e6, max = 1e6)
  misspecified <- check_flag(misspecified, "misspecified")
  x1 <- stats::rnorm(n)
  x2 <- stats::rnorm(n)
  a <- stats::rbinom(n, 1, stats::plogis(-x1 + 0.5 * x2))
  confounding <- delta * stats::rnorm(n, sd = 0.2)
  z <- 0.5 * a + stats::rnorm(n) + confounding
  m <- stats::rbinom(n, 1, stats::plogis(x1 - 0.75 * x2 + 0.5 * a + 0.75 * z))
  y <- 210 + effect * a + 27.4 * m + 13.7 * (x1 + x2) + confounding + stats::rnorm(n)
  if (misspecified) {
    x1 <- exp(x1 / 2)
    x2 <- 1 / (1 + exp(x2)) + 10
    z <- (z / 25 + 0.6)^3
  }
  new_table(list(y = y, x1 = x1, x2 = x2, a = a, z = z, m = m))
}
