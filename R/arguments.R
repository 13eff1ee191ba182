# Checks of arguments other than the data. Each returns the value, so that it can be used in place.

#' Refuse an argument
#' @param value (any) What was given.
#' @param name (string) The argument.
#' @param allowed (string) What it must be.
#' @noRd
stop_argument <- function(value, name, allowed) {
  given <- if (is.null(value)) {
    "NULL"
  } else if (is.atomic(value) && length(value) > 0) {
    show_values(value)
  } else {
    sprintf("an object of class %s and length %d", class(value)[1], length(value))
  }
  stop_user("`%s` must be %s, not %s.", name, allowed, given)
}

#' Whether a value is one number that is not missing
#' @param value (any) The value.
#' @noRd
is_number <- function(value) {
  is.numeric(value) && length(value) == 1 && !is.na(value)
}

#' Check one number
#' @param value (any) What was given.
#' @param name (string) The argument.
#' @param min,max (number) The range, ends included.
#' @param finite (flag) Whether to refuse `Inf`.
#' @noRd
check_number <- function(value, name, min = -Inf, max = Inf, finite = TRUE) {
  valid <- is_number(value) && value >= min && value <= max
  if (!valid || (finite && is.infinite(value))) {
    stop_argument(value, name, paste0("one ", if (finite) "finite ", "number", in_range(min, max)))
  }
  as.double(value)
}

#' Check one whole number
#' @param value (any) What was given.
#' @param name (string) The argument.
#' @param min,max (number) The range, ends included.
#' @noRd
check_count <- function(value, name, min = 1, max = Inf) {
  whole <- is_number(value) && is.finite(value) && value == trunc(value)
  if (!whole || value < min || value > max) {
    stop_argument(value, name, paste0("one whole number", in_range(min, max)))
  }
  as.double(value)
}

#' A range in words
#' @param min,max (number) Its ends.
#' @noRd
in_range <- function(min, max) {
  words <- function(x) if (x == trunc(x) && abs(x) < 1e15) show_count(x) else format(x)
  paste0(
    if (is.finite(min)) paste(" from", words(min)),
    if (is.finite(max)) paste(" up to", words(max))
  )
}

#' Check a confidence level
#' @param value (any) What was given.
#' @param name (string) The argument.
#' @noRd
check_level <- function(value, name = "level") {
  if (!is_number(value) || value <= 0 || value >= 1) {
    stop_argument(value, name, "one number between 0 and 1, such as 0.95")
  }
  as.double(value)
}

#' Check `TRUE` or `FALSE`
#' @param value (any) What was given.
#' @param name (string) The argument.
#' @noRd
check_flag <- function(value, name) {
  if (!is.logical(value) || length(value) != 1 || is.na(value)) {
    stop_argument(value, name, "TRUE or FALSE")
  }
  value[[1]]
}

#' Check a choice among words
#' @param value (any) What was given. A factor, as from [expand.grid()], counts as its labels.
#' @param name (string) The argument.
#' @param choices (character) What is allowed.
#' @param several (flag) Whether more than one may be given.
#' @noRd
check_choice <- function(value, name, choices, several = FALSE) {
  places <- if (is.character(value) || is.factor(value)) match(value, choices)
  if (length(places) == 0 || anyNA(places) || (!several && length(places) > 1)) {
    allowed <- paste(if (several) "any of" else "one of", show_values(choices, Inf, "or"))
    stop_argument(if (anyNA(places)) value[is.na(places)] else value, name, allowed)
  }
  choices[places]
}

#' Refuse whatever reached the caller's `...`
#' @param ... (any) The caller's dots.
#' @noRd
check_no_dots <- function(...) {
  if (...length() == 0) {
    return(invisible())
  }
  known <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  named <- setdiff(...names(), c("", NA))
  problem <- if (length(named) == 0) {
    "There are too many unnamed arguments."
  } else {
    sprintf("There is no argument `%s`.%s", named[1], suggest_name(named[1], known))
  }
  stop_user("%s\nThe arguments are %s.", problem, show_names(known, Inf))
}
