# Coverage and width of `exact_binary` in fixed populations of 500 with very unequal effects, and
# its time and width on real data.
# Usage, from the project's root: Rscript bench/simulate-exact-binary.R [runs]
# St. Paul is included if the folder ALMOSTEXACT_DATA holds ggn2003.csv, the canvassing
# experiments of Green, Gerber and Nickerson (2003).
library(almostexact)
source("bench/measure.R")
runs <- as.integer(c(commandArgs(TRUE), 1000)[1])
methods <- c("exact_binary", "almost_exact")
set.seed(2016)

# Each name gives d(0), d(1), y(0) and y(1); each value is a number of units.
populations <- list(
  "helps 30%, harms 20%" = c(
    "0101" = 150, "0110" = 100, "0111" = 50, "0000" = 120, "0011" = 80
  ),
  "few are moved (the widest law)" = c("0100" = 240, "0111" = 235, "0101" = 5, "0000" = 20),
  "rare outcome" = c("0100" = 330, "0101" = 12, "0110" = 2, "0000" = 152, "0011" = 4),
  "defiers and direct effects" = c(
    "0101" = 200, "0110" = 60, "1001" = 40, "1110" = 50, "0001" = 30, "0000" = 60, "1111" = 60
  ),
  "weak instrument" = c(
    "0101" = 20, "0110" = 5, "1111" = 100, "1100" = 75, "0000" = 200, "0011" = 100
  )
)
designs <- list(
  "250 : 250" = list(strata = 1, encouraged = 250),
  "75 : 425" = list(strata = 1, encouraged = 75),
  "50 strata of 4 : 6" = list(strata = 50, encouraged = 4)
)

one_cell <- function(population, design) {
  types <- sample(rep(names(populations[[population]]), populations[[population]]))
  units <- sapply(c(d0 = 1, d1 = 2, y0 = 3, y1 = 4), function(at) substr(types, at, at) == "1")
  units <- as.data.frame(units)
  truth <- sum(units$y1 - units$y0) / sum(units$d1 - units$d0)
  size <- 500 / designs[[design]]$strata
  strata <- if (size < 500) rep(seq_len(500 / size), each = size)
  results <- replicate(runs, {
    z <- c(replicate(500 / size, sample(size) <= designs[[design]]$encouraged))
    fit <- suppressWarnings(iv_ci(
      ifelse(z, units$y1, units$y0), ifelse(z, units$d1, units$d0), z, methods,
      strata = strata, one_sided = !any(units$d0), threads = 1
    ))
    pieces <- conf_set(fit)
    covers <- pieces$method[pieces$conf.low <= truth & truth <= pieces$conf.high]
    c(methods %in% covers, fit$conf.high - fit$conf.low)
  })
  widths <- apply(results[3:4, ], 1, stats::median, na.rm = TRUE)
  data.frame(
    population, design,
    coverage = mean(results[1, ]), "almost exact coverage" = mean(results[2, ]),
    "median width" = widths[1], "almost exact width" = widths[2], check.names = FALSE
  )
}

if (runs > 0) {
  cells <- expand.grid(design = names(designs), population = names(populations))
  table <- do.call(rbind, Map(one_cell, as.vector(cells$population), as.vector(cells$design)))
  report(table, sprintf("Coverage at level 0.95, %d runs a cell", runs))
}

studies <- list("vitamin A" = with(vitamin_a, data.frame(y = died, d = received, z = assigned)))
canvassing <- file.path(Sys.getenv("ALMOSTEXACT_DATA"), "ggn2003.csv")
if (file.exists(canvassing)) {
  st_paul <- subset(utils::read.csv(canvassing), city == "ST PAUL")
  studies[["St. Paul"]] <- with(st_paul, data.frame(y = voted01, d = contact, z = treatmen))
}

one_study <- function(study, one_sided) {
  force(one_sided)
  run <- function(data) {
    iv_ci(y ~ d | z, data, c("exact_binary", "almost_exact"), one_sided = one_sided)
  }
  fit <- run(studies[[study]])
  widths <- fit$conf.high - fit$conf.low
  data.frame(
    study, one_sided,
    conf.low = fit$conf.low[1], conf.high = fit$conf.high[1],
    "width over almost exact" = widths[1] / widths[2],
    seconds = median_seconds(list(fit = function() run(studies[[study]])), budget = 0.5),
    "extra MB" = extra_megabytes(run, studies[[study]]), check.names = FALSE
  )
}

cells <- expand.grid(one_sided = c(FALSE, TRUE), study = names(studies), stringsAsFactors = FALSE)
report(do.call(rbind, Map(one_study, cells$study, cells$one_sided)), "Real data")
