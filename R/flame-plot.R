#' Plot a FLAME-IV result
#'
#' * `"path"`: the prediction error, and the units matched so far, as covariates are dropped. A
#'   cross marks the step that the early stop refused.
#' * `"balance"`: the standardized differences of [balance()], before and after matching.
#' * `"groups"`: each group's effect against its size, with the overall estimate as a line. Groups
#'   in which the instrument did not move the treatment have no effect to show.
#' * `"p_value"`: each method's p-value against the effect, as for [iv_ci()].
#'
#' @param x (result) A result of [flame_iv()].
#' @param type (string) `"path"`, `"balance"`, `"groups"` or `"p_value"`.
#' @param ... For `"p_value"`, the arguments of [plot.almostexact_iv()].
#' @return A ggplot.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' set.seed(1)
#' fit <- flame_iv(y ~ d | z, sim_flame(2000, instrument = "confounded"))
#' plot(fit)
#' plot(fit, "balance")
#' plot(fit, "groups")
#' @export
plot.almostexact_flame <- function(x, type = "path", ...) {
  type <- check_choice(type, "type", c("path", "balance", "groups", "p_value"))
  if (type == "p_value") {
    return(plot.almostexact_iv(x, ...))
  }
  check_no_dots(...)
  check_suggested("ggplot2", "to draw plots")
  switch(type,
    path = plot_path(flame_details(x)$matching),
    balance = plot_balance(balance(x)),
    groups = plot_groups(matched_groups(x))
  )
}

#' Plot the path of a search
#' @param matching (list) As for `flame_result()`.
#' @noRd
plot_path <- function(matching) {
  path <- path_table(matching)
  panels <- c("Prediction error (PE)", "Units matched so far")
  points <- new_table(list(
    step = rep(path$step, 2), value = c(path$pe, cumsum(as.double(path$n_matched))),
    panel = rep(panels, each = nrow(path))
  ))
  points <- points[!is.na(points$value), ]
  labels <- c("none", path$dropped[-1])
  refused <- NULL
  if (matching$path$stop == "early_stop") {
    refused <- new_table(list(step = nrow(path), value = matching$path$next_pe, panel = panels[1]))
    labels <- c(labels, paste(refused_drops(matching), collapse = ", "))
  }
  is_labelled <- length(labels) <= 30 && max(nchar(labels)) <= 40
  ggplot2::ggplot(points, ggplot2::aes(.data$step, .data$value)) +
    ggplot2::facet_wrap("panel", ncol = 1, scales = "free_y") +
    ggplot2::labs(x = if (is_labelled) "Dropped" else "Step", y = NULL) +
    plot_theme() +
    list(
      if (nrow(path) > 1) ggplot2::geom_line(colour = plot_colours[1]),
      if (nrow(path) <= 100) ggplot2::geom_point(colour = plot_colours[1], size = 2),
      if (!is.null(refused)) {
        ggplot2::geom_point(data = refused, colour = plot_colours[2], shape = 4, size = 3)
      },
      if (!is.null(refused)) ggplot2::labs(caption = "The search stopped short of the cross."),
      if (is_labelled) {
        is_crowded <- length(labels) * max(nchar(labels)) > 60
        ggplot2::scale_x_continuous(
          breaks = seq_along(labels) - 1, labels = labels,
          guide = ggplot2::guide_axis(angle = if (is_crowded) 45 else 0)
        )
      }
    )
}

#' Plot the groups' effects
#' @param groups (data frame) From `matched_groups()`.
#' @param most (count) How many groups to show; the largest are kept.
#' @noRd
plot_groups <- function(groups, most = 5000) {
  overall <- sum(groups$n * groups$itt_y) / sum(groups$n * groups$itt_d)
  shown <- groups[!is.na(groups$late), c("n", "itt_d", "late")]
  if (nrow(shown) == 0) stop_user("The instrument moved the treatment in no group.")
  shown <- shown[utils::head(order(shown$n, decreasing = TRUE), most), ]
  ggplot2::ggplot(shown, ggplot2::aes(.data$n, .data$late, colour = abs(.data$itt_d))) +
    ggplot2::geom_point(alpha = 0.7) +
    ggplot2::geom_hline(yintercept = overall[is.finite(overall)], colour = plot_colours[2]) +
    ggplot2::scale_x_log10() +
    ggplot2::scale_colour_gradient(low = "grey75", high = plot_colours[1]) +
    ggplot2::labs(
      x = "Units in the group", y = "Effect in the group", colour = "Instrument's strength",
      caption = sprintf(
        "%s of %s. The line is the effect over all groups.",
        show_count(nrow(shown)), show_count(nrow(groups), "group")
      )
    ) +
    plot_theme()
}
