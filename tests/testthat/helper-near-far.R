rainy_towns <- function(n) {
  towns <- data.frame(income = stats::rnorm(n), age = stats::rnorm(n))
  towns$rain <- towns$income + stats::rnorm(n)
  towns$d <- stats::rbinom(n, 1, stats::plogis(2 * towns$rain))
  towns$y <- 2 * towns$income - towns$d + stats::rnorm(n)
  towns
}

# The least total of `cost` over all ways to form so many pairs.
least_total <- function(cost, pairs, free = seq_len(nrow(cost))) {
  if (pairs == 0 || length(free) < 2 * pairs) {
    return(if (pairs == 0) 0 else Inf)
  }
  rest <- free[-1]
  paired <- vapply(rest, function(other) {
    cost[free[1], other] + least_total(cost, pairs - 1, setdiff(rest, other))
  }, 1)
  min(paired, least_total(cost, pairs, rest))
}
