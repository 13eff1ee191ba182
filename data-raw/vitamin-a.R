# Builds data/vitamin_a.rda from the counts of Sommer and Zeger (1991). Run from the project's root.
groups <- data.frame(
  assigned = c(0L, 1L, 1L),
  received = c(0L, 0L, 1L),
  children = c(11588L, 2419L, 9675L),
  deaths = c(74L, 34L, 12L)
)
vitamin_a <- with(groups, data.frame(
  assigned = rep(assigned, children),
  received = rep(received, children),
  died = as.integer(sequence(children) <= rep(deaths, children))
))
save(vitamin_a, file = "data/vitamin_a.rda", compress = "xz", version = 2)
