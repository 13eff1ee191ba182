# The closed forms, written slowly and plainly from their definitions.

plain_cell_covariance <- function(values, cluster) {
  residuals <- sweep(values, 2, colMeans(values))
  total <- matrix(0, 2, 2)
  for (id in unique(cluster)) {
    members <- cluster == id
    summed <- colSums(residuals[members, , drop = FALSE])
    total <- total + outer(summed, summed) / (1 - mean(members))
  }
  total / nrow(values)^2
}

# Returns the contrasts of (y, d) and their covariance. Clusters need two in every cell.
plain_contrasts <- function(y, d, z, strata = rep(1, length(y)), cluster = seq_along(y)) {
  keep <- stats::ave(z, strata) %% 1 != 0
  values <- cbind(y, d)[keep, ]
  z <- z[keep]
  cluster <- cluster[keep]
  groups <- split(seq_along(z), strata[keep], drop = TRUE)
  size <- lengths(groups)
  arm_values <- function(rows, arm) values[rows[z[rows] == arm], , drop = FALSE]
  gaps <- t(sapply(groups, function(g) colMeans(arm_values(g, 1)) - colMeans(arm_values(g, 0))))
  thin <- sapply(groups, function(rows) min(table(z[rows])) == 1)
  pooled <- any(thin) && 2 * max(size[thin]) < sum(size[thin])
  covariance <- matrix(0, 2, 2)
  for (rows in groups[!(thin & pooled)]) {
    for (arm in 0:1) {
      cell <- arm_values(rows, arm)
      covariance <- covariance + (length(rows) / sum(size))^2 * if (nrow(cell) == 1) {
        stats::cov(values[z == arm, ])
      } else {
        plain_cell_covariance(cell, cluster[rows[z[rows] == arm]])
      }
    }
  }
  if (pooled) {
    k <- size[thin]
    m <- sum(k)
    centred <- sweep(gaps[thin, ], 2, colSums(gaps[thin, ] * k) / m)
    weight <- k^2 / ((m - 2 * k) * (m + sum(k^2 / (m - 2 * k))))
    covariance <- covariance + (m / sum(size))^2 * crossprod(centred * weight, centred)
  }
  list(itt = unname(colSums(gaps * size) / sum(size)), covariance = unname(covariance))
}

plain_t <- function(contrasts, tau) {
  direction <- c(1, -tau)
  sum(direction * contrasts$itt) / sqrt(drop(direction %*% contrasts$covariance %*% direction))
}

random_trial <- function(n, compliance = 0.6, always = 0.1) {
  z <- sample(rep_len(0:1, n))
  type <- stats::runif(n)
  d <- as.integer(type < always | (z == 1 & type < always + compliance))
  x <- stats::rnorm(n)
  data.frame(y = 2 * d + type + x + stats::rnorm(n), d, z, x, g = sample(letters[1:3], n, TRUE))
}

in_set <- function(pieces, tau) any(pieces$conf.low <= tau & tau <= pieces$conf.high)
