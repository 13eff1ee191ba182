# Times whole R calls beside their peers, after checking that the answers agree.
# From the root: Rscript bench/speed.R [peers] [sizes] [awkward] [scaling] [threads]
library(almostexact)
for (file in c("measure", "designs", "awkward", "peers")) source(sprintf("bench/%s.R", file))
set.seed(1)

beside_peers <- function() {
  rows <- lapply(names(peer_cases), function(work) {
    case <- peer_cases[[work]]
    race <- case$prepare()
    if (is.null(race)) {
      message("Skipped, because ", case$peer, " is not installed: ", work)
      return(NULL)
    }
    seconds <- median_seconds(race$calls)
    peer <- race$peer_seconds %||% seconds[["peer"]]
    data.frame(
      work = work, peer = case$peer, `ours, ms` = 1000 * seconds[["ours"]],
      `peer, ms` = 1000 * peer, `times faster` = peer / seconds[["ours"]],
      must = case$must, aim = case$aim, check.names = FALSE
    )
  })
  table <- do.call(rbind, rows)
  report(table, "Beside the peers")
  draw_ratios(table)
}

draw_ratios <- function(table) {
  table$label <- factor(paste0(table$work, "\n", table$peer))
  table$label <- stats::reorder(table$label, table$`times faster`)
  figure <- ggplot2::ggplot(table, ggplot2::aes(.data$`times faster`, .data$label)) +
    ggplot2::geom_vline(xintercept = 1, colour = "grey50") +
    ggplot2::geom_point(size = 3, colour = "#0072B2") +
    ggplot2::geom_text(
      ggplot2::aes(label = prettyNum(signif(.data$`times faster`, 2), big.mark = ",")),
      hjust = 0, nudge_x = 0.08
    ) +
    ggplot2::scale_x_log10(
      labels = function(x) prettyNum(x, big.mark = ","), expand = ggplot2::expansion(c(0.03, 0.12))
    ) +
    ggplot2::labs(x = "Times faster than the peer (log scale)", y = NULL) +
    ggplot2::theme_minimal()
  ggplot2::ggsave("docs/speed.png", figure, width = 7.5, height = 4, dpi = 110, bg = "white")
}

#' The time and memory of large jobs that have no peer
#' @param cases (named list) Each from `size_case()`.
#' @param title (string) The table's heading.
at_full_size <- function(cases, title) {
  rows <- lapply(names(cases), function(work) {
    case <- cases[[work]]
    data <- case$data()
    if (is.null(data)) {
      message("Skipped, because ALMOSTEXACT_DATA does not hold its data: ", work)
      return(NULL)
    }
    data.frame(
      work = work, seconds = median_seconds(list(fit = function() case$fit(data)))[[1]],
      `limit, s` = case$limit, `extra MB` = extra_megabytes(case$fit, data), check.names = FALSE
    )
  })
  report(Filter(function(column) !all(is.na(column)), do.call(rbind, rows)), title)
}

scaling <- function() {
  cases <- c(scaling_cases, awkward_scaling_cases)
  rows <- lapply(names(cases), function(work) {
    case <- cases[[work]]
    large <- case$data(1e6)
    small <- case$data(1e5)
    seconds <- median_seconds(list(
      small = function() case$fit(small), large = function() case$fit(large)
    ))
    memory <- c(extra_megabytes(case$fit, small), extra_megabytes(case$fit, large))
    input <- c(utils::object.size(small), utils::object.size(large)) / 1e6
    data.frame(
      work = work, `ms at 1e6` = 1000 * seconds[[2]], `time ratio` = seconds[[2]] / seconds[[1]],
      `memory ratio` = (input[2] + memory[2]) / (input[1] + memory[1]),
      `extra MB at 1e5` = memory[1], `extra MB at 1e6` = memory[2],
      `extra / input` = memory[2] / input[2], check.names = FALSE
    )
  })
  report(do.call(rbind, rows), "From 100,000 rows to 1,000,000")
}

two_threads <- function() {
  rows <- lapply(names(thread_cases), function(work) {
    case <- thread_cases[[work]]
    data <- case$data()
    on_threads <- function(threads) {
      set.seed(1)
      tidy(case$fit(data, threads = threads))
    }
    stopifnot(identical(on_threads(1), on_threads(2)))
    seconds <- median_seconds(budget = 5, list(
      one = function() on_threads(1), two = function() on_threads(2)
    ))
    data.frame(
      work = work, `one, ms` = 1000 * seconds[[1]], `two, ms` = 1000 * seconds[[2]],
      `speed-up` = seconds[[1]] / seconds[[2]], check.names = FALSE
    )
  })
  report(do.call(rbind, rows), "Two threads against one")
}

parts <- list(
  peers = beside_peers,
  sizes = function() at_full_size(size_cases, "Large jobs"),
  awkward = function() at_full_size(awkward_cases, "Awkward jobs, 100,000 rows"),
  scaling = scaling, threads = two_threads
)
asked <- if (length(commandArgs(TRUE)) > 0) commandArgs(TRUE) else names(parts)
options(almostexact.threads = 2)
for (part in match.arg(asked, names(parts), several.ok = TRUE)) parts[[part]]()
