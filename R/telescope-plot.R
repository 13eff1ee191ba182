#' Plot direct effects and their diagnostics
#'
#' @param x (result) A result of [telescope_match()] or [direct_effect()].
#' @param type (string) `"estimates"` for the estimates and their intervals, `"balance"` for the
#'   [balance()] at each stage, or `"matches"` for how often units serve as matches.
#' @param ... Must be empty.
#' @return A ggplot.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' set.seed(1)
#' study <- sim_telescope(1000, effect = 2)
#' fit <- telescope_match(y ~ x1 + x2 | a | z | m, study)
#' plot(fit)
#' plot(fit, "balance")
#' plot(fit, "matches")
#' plot(direct_effect(y ~ x1 + x2 | a | z | m, study))
#' @name plot_direct_effects
NULL

#' @rdname plot_direct_effects
#' @export
plot.almostexact_telescope <- function(x, type = "estimates", ...) {
  check_no_dots(...)
  details <- telescope_details(x)
  type <- check_choice(type, "type", c("estimates", "balance", "matches"))
  check_suggested("ggplot2", "to draw plots")
  switch(type,
    estimates = plot_effects(tidy(x), details$terms, details$level) +
      ggplot2::labs(x = "Controlled direct effect", y = "Held fixed"),
    balance = {
      table <- balance(x)
      table$stage <- stage_titles(table$stage, details$study)
      plot_balance(table) + ggplot2::theme(panel.spacing.x = ggplot2::unit(1.5, "lines"))
    },
    matches = plot_match_counts(details)
  )
}

#' @rdname plot_direct_effects
#' @export
plot.almostexact_direct_effect <- function(x, ...) {
  check_no_dots(...)
  details <- result_details(x, "almostexact_direct_effect", "direct_effect()")
  check_suggested("ggplot2", "to draw plots")
  # The total effect holds nothing fixed, and stands in every panel as the yardstick.
  panels <- lapply(seq_along(details$histories), function(place) {
    table <- tidy(x)[is.na(x$mediator) | x$mediator == details$histories[place], ]
    cbind(table, held = details$history_terms[place])
  })
  table <- do.call(rbind, panels)
  plot_effects(table, direct_effect_methods[table$method], details$level) +
    ggplot2::facet_wrap("held") +
    ggplot2::labs(x = "Effect of the treatment", y = NULL)
}

#' Estimates as points, and their intervals as lines
#' @param table (data frame) Has `estimate`, `conf.low` and `conf.high`.
#' @param labels (character) The line of the plot that each row goes on.
#' @param level (number) The confidence level.
#' @noRd
plot_effects <- function(table, labels, level) {
  table$label <- factor(unname(labels), rev(unique(labels)))
  ggplot2::ggplot(table, ggplot2::aes(.data$estimate, .data$label)) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey50", linetype = "dashed") +
    ggplot2::geom_pointrange(
      ggplot2::aes(xmin = .data$conf.low, xmax = .data$conf.high),
      colour = plot_colours[1], na.rm = TRUE
    ) +
    ggplot2::labs(caption = sprintf("Lines are %g%% confidence intervals.", 100 * level)) +
    plot_theme()
}

#' Histograms of the times that units are used as a match
#' @param details (list) From `telescope_details()`.
#' @noRd
plot_match_counts <- function(details) {
  treatments <- details$study$treatments
  counts <- data.frame(
    stage = stage_titles(rep(names(treatments), lengths(treatments)), details$study),
    level = factor(as.integer(unlist(treatments, use.names = FALSE)), 0:1, paste("Level", 0:1)),
    matches = unlist(match_usage(details)$matches)
  )
  counts <- counts[!is.na(counts$matches), ]
  width <- ceiling((max(counts$matches) + 1) / 60)
  ggplot2::ggplot(counts, ggplot2::aes(.data$matches)) +
    ggplot2::geom_histogram(binwidth = width, boundary = -0.5, fill = plot_colours[1]) +
    ggplot2::geom_rug(data = unique(counts), colour = plot_colours[2]) +
    ggplot2::facet_grid(level ~ stage) +
    ggplot2::labs(
      x = "Times used as a match", y = "Units", caption = "Ticks mark every count that occurs."
    ) +
    plot_theme()
}

#' Panel titles, in the order of the stages
#' @param stages (character) Labels of treatments.
#' @param study (list) From `read_study()`.
#' @noRd
stage_titles <- function(stages, study) {
  labels <- names(study$treatments)
  factor(stages, labels, sprintf("Stage %d: %s", seq_along(labels), labels))
}
