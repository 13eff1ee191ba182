# The look that all plots share.

# Okabe and Ito's colours, which stay apart for colour-blind readers.
plot_colours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

#' The theme of every plot
#' @importFrom rlang .data
#' @noRd
plot_theme <- function() {
  ggplot2::theme_minimal() +
    ggplot2::theme(legend.position = "bottom", panel.grid.minor = ggplot2::element_blank())
}
