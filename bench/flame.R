# How long FLAME-IV takes on large and on awkward tables, and how it scales.
# Usage, from the project's root: Rscript bench/flame.R
library(almostexact)
source("bench/measure.R")
set.seed(1)

flame <- function(study, ...) function() suppressWarnings(flame_iv(y ~ d | z, study, ...))
with_columns <- function(n, draw) {
  study <- sim_flame(n, p = 20)
  study[-(1:3)] <- lapply(study[-(1:3)], draw)
  study
}

million <- sim_flame(1e6, p = 20)
places <- transform(sim_flame(1e5), place = factor(sample(1e4, 1e5, TRUE)))
twelve <- sim_flame(2e4, p = 12)
weights <- stats::setNames(12:1, paste0("x", 1:12))
seconds <- median_seconds(list(
  "20,000 x 20" = flame(sim_flame(2e4, p = 20)),
  "100,000 x 20" = flame(sim_flame(1e5, p = 20)),
  "1,000,000 x 20" = flame(million),
  "1,000,000 x 20, one thread" = flame(million, threads = 1),
  "100,000 x 20, continuous" = flame(with_columns(1e5, function(x) x + stats::runif(1e5))),
  "20,000 x 200" = flame(sim_flame(2e4, p = 200)),
  "100,000 x 11, one with 10,000 levels" = flame(places),
  "DAME, 20,000 x 12" = flame(twelve, algorithm = "dame"),
  "DAME to the end, 20,000 x 12" = flame(twelve, algorithm = "dame", early_stop = Inf),
  "DAME with weights, 20,000 x 12" = flame(twelve, algorithm = "dame", covariate_weights = weights),
  "ame_match(), 100,000 x 20" = local({
    study <- sim_flame(1e5, p = 20)
    function() ame_match(z ~ . - y - d, study)
  })
), budget = 1)
report(data.frame(work = names(seconds), seconds), "FLAME-IV: binary covariates unless stated")

megabytes <- extra_megabytes(function(study) flame_iv(y ~ d | z, study), million)
report(
  data.frame(input = as.double(utils::object.size(million)) / 1e6, "peak extra" = megabytes,
    check.names = FALSE
  ),
  "Megabytes at 1,000,000 x 20"
)
