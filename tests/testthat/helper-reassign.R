# Randomization tests by brute force.

# Every assignment that keeps each stratum's number of encouraged clusters, one to a column.
all_assignments <- function(trial) {
  options <- lapply(split(trial, trial$stratum), function(rows) {
    clusters <- unique(rows$cluster)
    picks <- length(unique(rows$cluster[rows$z == 1]))
    utils::combn(length(clusters), picks, function(chosen) clusters[chosen], simplify = FALSE)
  })
  choices <- expand.grid(lapply(options, seq_along))
  apply(choices, 1, function(choice) {
    as.integer(trial$cluster %in% unlist(Map(`[[`, options, choice)))
  })
}

# The arms of each stratum's clusters. Between them they reach every rule for the variance.
small_layouts <- list(
  plain = list(c(0, 0, 0, 0, 1, 1, 1, 1)),
  unequal = list(c(0, 0, 0, 0, 0, 0, 1, 1, 1)),
  strata = list(c(0, 0, 1, 1), c(0, 0, 1, 1, 1)),
  pairs = rep(list(0:1), 6),
  thin = list(c(0, 0, 1), c(0, 1, 1), 0:1, c(0, 0, 1, 1)),
  one_thin = list(c(0, 0, 0, 1, 1), c(0, 0, 0, 1))
)

# Weak or strong, tied or not, with one- or two-sided noncompliance.
small_trial <- function(layout, clustered = FALSE) {
  sizes <- sample(if (clustered) 3 else 1, sum(lengths(layout)), replace = TRUE)
  z <- rep(unlist(layout), sizes)
  n <- length(z)
  d <- switch(sample(3, 1),
    z * stats::rbinom(n, 1, stats::runif(1, 0.3, 1)),
    stats::rbinom(n, 1, 0.15 + 0.7 * z),
    stats::rpois(n, 1 + 2 * z)
  )
  y <- switch(sample(3, 1),
    stats::rbinom(n, 1, 0.5),
    round(d + stats::rnorm(n), 1),
    d + stats::rt(n, 2)
  )
  stratum <- rep(rep(seq_along(layout), lengths(layout)), sizes)
  data.frame(y, d, z, x = stats::rnorm(n), stratum, cluster = rep(seq_along(sizes), sizes))
}

fit_small <- function(trial, ...) {
  quietly(iv_ci(
    y ~ d | z, trial,
    strata = if (max(trial$stratum) > 1) ~stratum,
    clusters = if (anyDuplicated(trial$cluster)) ~cluster, ...
  ))
}

# Checks the set just inside and just outside each of its ends, and at some fixed values.
expect_set_follows <- function(fit, p_value, alpha, also = c(-50.3, -0.37, 0, 1.21, 50.3)) {
  pieces <- conf_set(fit)
  ends <- c(pieces$conf.low, pieces$conf.high)
  ends <- ends[is.finite(ends)]
  tau <- c(ends - 1e-4 * (1 + abs(ends)), ends + 1e-4 * (1 + abs(ends)), also)
  inside <- vapply(tau, in_set, NA, pieces = pieces) # nolint: object_usage_linter.
  testthat::expect_identical(inside, vapply(tau, p_value, 0) > alpha + 1e-12)
  testthat::expect_equal(fit$p.value, p_value(0), tolerance = 1e-12)
}

twelve_units <- data.frame(
  y = c(4.1, 6.3, 5.2, 7.9, 3.3, 8.8, 2.0, 3.9, 4.4, 1.2, 5.0, 2.7),
  d = c(1, 1, 1, 1, 0, 1, 0, 0, 0, 0, 0, 0),
  z = rep(1:0, each = 6)
)
