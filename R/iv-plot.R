#' Plot the p-value against the effect
#'
#' Draws each method's p-value as a function of the effect \eqn{\tau} that is tested. A confidence
#' set is where its curve is above the dashed line at 1 - `level`. The sets are marked under the
#' curves, each with a dot at its estimate and an arrow where it runs on beyond the plot. Exact
#' methods reuse the fit's random draws, so curve and set agree.
#'
#' @param x (result) A result of [iv_ci()].
#' @param xlim (two numbers or NULL) The effects to show. By default the range holds the estimates
#'   and every finite end of a set.
#' @param ... Unused.
#' @return A ggplot. Its `data` has the columns `method`, `tau` and `p.value`.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' set.seed(1)
#' trial <- sim_noncompliance(100, compliance = 0.15)
#' plot(iv_ci(y ~ d | z, trial, method = c("exact", "almost_exact", "delta")))
#' @export
plot.almostexact_iv <- function(x, xlim = NULL, ...) {
  check_no_dots(...)
  check_suggested("ggplot2", "to draw plots")
  details <- result_details(x)
  xlim <- if (is.null(xlim)) effect_range(details) else check_xlim(xlim)
  heights <- -0.05 * seq_along(details$terms)
  estimates <- new_table(list(
    method = factor(details$terms, details$terms), tau = details$table$estimate, p.value = heights
  ))
  mapping <- ggplot2::aes(.data$tau, .data$p.value, colour = .data$method)
  ggplot2::ggplot(p_value_curves(details, xlim), mapping) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey70") +
    ggplot2::geom_hline(yintercept = 1 - details$level, colour = "grey40", linetype = "dashed") +
    ggplot2::geom_line() +
    set_layers(details, xlim, heights) +
    ggplot2::geom_point(data = estimates[is_between(estimates$tau, xlim), ], size = 2) +
    ggplot2::scale_colour_manual(values = plot_colours, limits = details$terms) +
    ggplot2::scale_y_continuous(breaks = seq(0, 1, 0.25)) +
    ggplot2::coord_cartesian(xlim = xlim, ylim = c(min(heights), 1)) +
    ggplot2::labs(
      x = paste("Effect of", details$sample$labels$treatment, "on", details$sample$labels$outcome),
      y = "p-value", colour = "Method",
      caption = sprintf("Under the curves: %g%% sets and estimates.", 100 * details$level)
    ) +
    plot_theme()
}

#' Check the range of a plot
#' @param xlim (any) What was given.
#' @noRd
check_xlim <- function(xlim) {
  valid <- is.numeric(xlim) && length(xlim) == 2 && all(is.finite(xlim))
  if (!valid || xlim[1] >= xlim[2] || max(abs(xlim)) > 1e50) {
    stop_argument(xlim, "xlim", "two finite numbers, the lower first")
  }
  as.double(xlim)
}

#' Whether values are known and within a range
#' @param values (double) The values.
#' @param range (two numbers) The range, ends included.
#' @noRd
is_between <- function(values, range) !is.na(values) & values >= range[1] & values <= range[2]

#' The effects worth showing
#' @param details (list) The details of an IV result.
#' @noRd
effect_range <- function(details) {
  ends <- unlist(details$sets, use.names = FALSE)
  marks <- c(ends, details$table$estimate)
  marks <- marks[is.finite(marks)]
  if (length(unique(marks)) < 2) marks <- c(marks, natural_range(details))
  width <- diff(range(marks))
  null <- details$options$null
  if (is_between(null, range(marks) + c(-width, width))) marks <- c(marks, null)
  # An unbounded set needs room to show that its curve levels off.
  range(marks) + c(-1, 1) * width * if (all(is.finite(ends))) 0.25 else 0.75
}

#' Where the studentized statistic changes, for sets with no ends to go by
#' @param details (list) The details of an IV result.
#' @noRd
natural_range <- function(details) {
  # The quadratic holds the contrasts' covariance. Their second moments give a centre and a scale.
  overview <- details$glance
  products <- c(overview$itt_d^2, overview$itt_y * overview$itt_d, overview$itt_y^2)
  quadratic <- c(overview$a, -overview$b / 2, overview$c)
  moments <- products + (products - quadratic) / stats::qnorm((1 + details$level) / 2)^2
  centre <- moments[2] / moments[1]
  if (!is.finite(centre)) centre <- details$options$null
  scale <- sqrt(max(moments[3] / moments[1] - centre^2, 0))
  if (!is.finite(scale) || scale <= 1e-6 * abs(centre)) scale <- max(abs(centre), 1) / 6
  centre + c(-3, 3) * scale
}

#' Each method's p-values across a range
#' @param details (list) The details of an IV result.
#' @param xlim (two numbers) The range.
#' @noRd
p_value_curves <- function(details, xlim) {
  curves <- Map(function(method, set, estimate) {
    # A narrow set in a wide plot gets a grid of its own, and a step at an end stays upright.
    ends <- c(set$low, set$high)
    ends <- ends[is_between(ends, xlim)]
    own <- if (length(ends) > 0) seq(min(ends), max(ends), length.out = 60)
    beside <- outer(ends, c(-1e-6, 0, 1e-6) * diff(xlim), "+")
    tau <- c(seq(xlim[1], xlim[2], length.out = 200), own, beside, estimate)
    tau <- sort(unique(tau[is_between(tau, xlim)]))
    new_table(list(
      method = factor(rep(method, length(tau)), details$terms), tau = tau,
      p.value = method_p_values(method, details$sample, details$options, tau)
    ))
  }, details$terms, details$sets, details$table$estimate)
  do.call(rbind, unname(curves))
}

#' One method's p-values
#' @param method (string) The method.
#' @param sample (list) The sample.
#' @param options (list) From `iv_options()`.
#' @param tau (double) The effects to test.
#' @noRd
method_p_values <- function(method, sample, options, tau) {
  if (options$statistic == "wilcoxon" && method %in% c("exact", "almost_exact")) {
    return(rank_p_values(sample, options, method == "exact", tau))
  }
  switch(method,
    exact = exact_p_values(sample, options, tau),
    exact_binary = binary_p_values(sample, options, tau),
    call_core("closed_form_curve", list(sample = sample, tau = tau), options$threads)[[method]]
  )
}

#' The layers that mark the sets
#' @param details (list) The details of an IV result.
#' @param xlim (two numbers) The range of the plot.
#' @param heights (double) Where to draw each method's set.
#' @noRd
set_layers <- function(details, xlim, heights) {
  sides <- lapply(c(low = "low", high = "high"), function(side) lapply(details$sets, `[[`, side))
  row <- rep(seq_along(heights), lengths(sides$low))
  pieces <- new_table(list(
    method = factor(details$terms, details$terms)[row], p.value = heights[row],
    low = as.double(unlist(sides$low)), high = as.double(unlist(sides$high))
  ))
  pieces <- pieces[pieces$low <= xlim[2] & pieces$high >= xlim[1], ]
  from_to <- function(from, to, rows = TRUE) {
    count <- nrow(pieces)
    segments <- cbind(pieces, tau = rep_len(from, count), end = rep_len(to, count))
    segments[rep_len(rows, count), ]
  }
  reach <- 0.03 * diff(xlim)
  arrows <- rbind(
    from_to(xlim[1], xlim[1] - reach, pieces$low < xlim[1]),
    from_to(xlim[2], xlim[2] + reach, pieces$high > xlim[2])
  )
  ticks <- rbind(
    from_to(pieces$low, NA_real_, pieces$low >= xlim[1]),
    from_to(pieces$high, NA_real_, pieces$high <= xlim[2])
  )
  segment <- function(data, ...) {
    mapping <- ggplot2::aes(xend = .data$end, yend = .data$p.value)
    ggplot2::geom_segment(mapping, data, linewidth = 0.9, show.legend = FALSE, ...)
  }
  list(
    segment(from_to(pmax(pieces$low, xlim[1]), pmin(pieces$high, xlim[2]))),
    segment(arrows, arrow = ggplot2::arrow(length = ggplot2::unit(2, "mm"))),
    ggplot2::geom_point(data = ticks, shape = "|", size = 3, show.legend = FALSE)
  )
}
