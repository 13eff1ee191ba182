# How numeric covariates are cut into bins, and what the bins are called. No data are read here.

default_bins <- 5

#' Check `bins`
#' @param bins (any) The user's argument.
#' @param variables (named list) Each covariate's expression, named by its label.
#' @param is_factor (logical) Which of them hold categories, which are never cut.
#' @return `list(counts, breaks)`, each named by covariate. A count is `Inf` for no cut, and `NA`
#'   where the breaks apply.
#' @noRd
check_bins <- function(bins, variables, is_factor) {
  is_named <- is.list(bins) || !is.null(names(bins))
  count <- if (is_named) default_bins else check_bin_count(bins, "bins")
  counts <- structure(ifelse(is_factor, Inf, count), names = names(variables))
  breaks <- lapply(counts, function(count) double())
  labels <- if (is_named && length(bins) > 0) covariates_named(bins, "bins", variables)
  for (place in seq_along(labels)) {
    label <- labels[place]
    if (is_factor[match(label, names(variables))]) {
      stop_user("`bins` names `%s`, which holds categories. Only numbers are cut.", label)
    }
    name <- paste0("bins$", names(bins)[place])
    if (length(bins[[place]]) == 1 && !inherits(bins[[place]], c("Date", "POSIXct"))) {
      counts[[label]] <- check_bin_count(bins[[place]], name)
    } else {
      counts[[label]] <- NA
      breaks[[label]] <- check_breaks(bins[[place]], name)
    }
  }
  list(counts = counts, breaks = breaks)
}

#' Check a number of bins
#' @param count (any) What was given.
#' @param name (string) The argument.
#' @noRd
check_bin_count <- function(count, name) {
  if (!is_number(count) || count < 2 || count != trunc(count)) {
    stop_argument(count, name, paste(
      "a whole number from 2, or Inf for no cuts;",
      "break points go in a named list, as in `bins = list(age = c(18, 65))`"
    ))
  }
  as.double(count)
}

#' Check break points
#' @param breaks (any) What was given.
#' @param name (string) The argument.
#' @return The finite ones, in rising order.
#' @noRd
check_breaks <- function(breaks, name) {
  is_numbers <- is.numeric(breaks) || inherits(breaks, c("Date", "POSIXct"))
  if (!is_numbers || anyNA(breaks) || !any(is.finite(breaks))) {
    stop_argument(breaks, name, "a number of bins, or break points of which some are finite")
  }
  sort(unique(as.double(breaks[is.finite(breaks)])))
}

#' The labels of a covariate's bins, such as `[18, 30]` and `(30, 45]`
#' @param cut (list) Has `breaks` (rising numbers), `range` (the lowest and highest value) and,
#'   for dates and times, `like` (an empty vector of their class).
#' @noRd
bin_labels <- function(cut) {
  breaks <- cut$breaks
  count <- length(breaks)
  lowest <- if (cut$range[1] <= breaks[1]) cut$range[1] else -Inf
  highest <- if (cut$range[2] > breaks[count]) cut$range[2] else Inf
  ends <- show_ends(c(lowest, breaks, highest), cut$like)
  opening <- c(if (is.finite(lowest)) "[" else "(", rep("(", count))
  closing <- c(rep("]", count), if (is.finite(highest)) "]" else ")")
  paste0(opening, ends[-(count + 2)], ", ", ends[-1], closing)
}

#' Numbers in full if they are short, else in the fewest digits from four that tell them apart
#' @param ends (double) The numbers.
#' @param like (Date, POSIXct or NULL) A vector whose class they take.
#' @noRd
show_ends <- function(ends, like = NULL) {
  is_clear <- function(text) length(unique(text)) == length(unique(ends))
  if (!is.null(like)) {
    dates <- format(`attributes<-`(ends, attributes(like)))
    if (is_clear(dates)) {
      return(ifelse(is.finite(ends), dates, ends))
    }
  }
  for (digits in (if (all(signif(ends, 7) == ends)) 7 else 4):17) {
    text <- vapply(ends, format, "", digits = digits, scientific = 6, decimal.mark = ".")
    if (is_clear(text)) break
  }
  text
}

#' Numbers as a factor of their bins
#' @param values (numeric) The numbers.
#' @param cut (list) As for `bin_labels()`.
#' @noRd
cut_into_bins <- function(values, cut) {
  codes <- findInterval(values, cut$breaks, left.open = TRUE) + 1L
  structure(codes, levels = bin_labels(cut), class = "factor")
}

#' What `print()` says of the covariates that were cut
#' @param cuts (named list) For each covariate, `NULL` or a list with its `breaks`.
#' @noRd
bins_note <- function(cuts) {
  cuts <- cuts[lengths(cuts) > 0]
  if (length(cuts) > 0) {
    counts <- vapply(cuts, function(cut) length(cut$breaks) + 1L, 1L)
    sprintf("Coarsened %s.", join_words(sprintf("`%s` into %d bins", names(cuts), counts), 8))
  }
}

#' Warn of break points that leave all of a covariate's values in one bin
#' @param cuts (named list) For each covariate, `NULL` or a list with its `breaks` and `range`.
#' @return The warning's text, or `NULL`.
#' @noRd
warn_of_idle_breaks <- function(cuts) {
  is_idle <- function(cut) {
    ends <- cut$range
    !is.null(cut) && ends[1] < ends[2] && !any(cut$breaks >= ends[1] & cut$breaks < ends[2])
  }
  idle <- names(cuts)[vapply(cuts, is_idle, NA)]
  if (length(idle) > 0) {
    warn_user(
      "The break points in `bins` leave all values of %s in one bin. %s", show_names(idle),
      "Give them on the covariate's own scale: dates for dates, times for times, logs for logs."
    )
  }
}
