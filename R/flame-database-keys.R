# From covariates in a database to keys: integers into which the covariates' codes are packed.
#
# Dropping a covariate is then a bitwise AND, and no key is ever NULL. The first covariate by name
# has the highest bits, so keys sort as the patterns do in memory.

# Every engine and driver holds such an integer, and so does R.
key_bits <- 30

#' Code the covariates and lay out their keys
#' @param session (environment) From `new_session()`.
#' @param frame (list) From `read_database_frame()`.
#' @param variables (named list) Each covariate's expression, named by its label.
#' @param bins (list) From `check_bins()`.
#' @return A field for each covariate, in the core's order: the result of `code_covariate()`, with
#'   the `word` of the key that holds it, its `bits` and its `shift`.
#' @noRd
lay_out_keys <- function(session, frame, variables, bins) {
  fields <- sapply(by_name(names(variables)), simplify = FALSE, function(label) {
    rule <- lapply(bins, `[[`, label)
    code_covariate(session, frame, label, is_factor_call(variables[[label]]), rule)
  })
  word <- 1
  free <- key_bits
  for (label in names(fields)) {
    field <- fields[[label]]
    bits <- max(1, ceiling(log2(field$levels + field$has_missing)))
    if (bits > free) {
      word <- word + 1
      free <- key_bits
    }
    free <- free - bits
    fields[[label]] <- c(field, list(word = word, bits = bits, shift = free))
  }
  fields
}

#' Whether an expression asks for categories
#' @param expression (language) A covariate.
#' @noRd
is_factor_call <- function(expression) is_call_to(expression, c("factor", "as.factor"))

#' Check `bins` against the columns of a frame
#' @param bins (any) The user's argument.
#' @param frame (list) From `read_database_frame()`.
#' @param variables (named list) Each covariate's expression, named by its label.
#' @noRd
check_database_bins <- function(bins, frame, variables) {
  is_text <- !vapply(frame$columns[names(variables)], holds_numbers, NA)
  check_bins(bins, variables, is_text | vapply(variables, is_factor_call, NA))
}

#' Number one covariate's levels or bins from 0, in their order
#' @param session (environment) From `new_session()`.
#' @param frame (list) From `read_database_frame()`.
#' @param label (string) The covariate.
#' @param is_factor (flag) Whether it stands in `factor()`.
#' @param rule (list) Its `counts` and `breaks`, from `check_bins()`.
#' @return The column's `name`; its `code`, an expression; the number of `levels`, which is also
#'   the code of a missing value; `has_missing`; `values`, one of each level; and any `cut`.
#' @noRd
code_covariate <- function(session, frame, label, is_factor, rule) {
  column <- frame$columns[[label]]
  if (!is_factor) check_not_time(frame, label)
  field <- if (holds_numbers(column)) {
    code_numbers(session, frame, label, rule)
  } else {
    code_text(session, frame, label, is_factor)
  }
  if (is_factor) field$values <- factor(field$values)
  field$name <- column$name
  field$levels <- length(field$values)
  field$has_missing <- isTRUE(field$has_missing) || column$known < frame$n
  if (field$has_missing) {
    code <- if (field$levels > 0) field$code else 0L
    field$code <- call("if_else", call("is.na", as.name(column$name)), field$levels, code)
  }
  field
}

#' Code a covariate of text
#' @param session,frame,label,is_factor (any) As in `code_covariate()`.
#' @noRd
code_text <- function(session, frame, label, is_factor) {
  texts <- as.character(levels_in_database(session, frame, label))
  column <- text_factor(texts)
  if (is_factor) class(column) <- "factor"
  warn_of_suspect_text(column, label)
  # Text of rare white space alone is blank to the front end, but not to the database.
  codes <- replace(as.integer(column) - 1L, is.na(column), nlevels(column))
  name <- frame$columns[[label]]$name
  list(
    code = if (length(texts) > 0) sql_recode(session$con, name, texts, codes),
    values = factor(levels(column), levels(column)), has_missing = anyNA(column)
  )
}

#' Code a covariate of numbers
#' @param session,frame,label,rule (any) As in `code_covariate()`.
#' @noRd
code_numbers <- function(session, frame, label, rule) {
  column <- frame$columns[[label]]
  ends <- if (column$known > 0) c(column$lowest, column$highest)
  values <- if (!is.na(rule$counts)) few_numbers(session, frame, label, rule$counts)
  if (!is.null(values)) {
    code <- sql_count_below(session$con, column$name, utils::head(values, -1))
    return(list(code = code, values = if (column$kind == "flag") values == 1 else values))
  }
  breaks <- rule$breaks
  if (!is.na(rule$counts)) breaks <- quantiles_in_database(session, frame, column, rule$counts)
  list(
    code = sql_count_below(session$con, column$name, breaks), values = c(breaks, Inf),
    cut = list(breaks = breaks, range = ends %||% c(Inf, -Inf))
  )
}

#' A covariate's distinct numbers in rising order, or `NULL` if it has too many
#' @param session,frame,label (any) As in `code_covariate()`.
#' @param most (count) How many it may have.
#' @noRd
few_numbers <- function(session, frame, label, most) {
  column <- frame$columns[[label]]
  span <- column$highest - column$lowest
  if (column$known == 0) {
    double()
  } else if (span == 0 || (column$is_whole && span == 1)) {
    # The range tells all, which spares a pass over the table.
    unique(c(column$lowest, column$highest))
  } else if (most >= max_database_levels) {
    levels_in_database(session, frame, label)
  } else {
    distinct_in_database(session, frame, label, most)$value
  }
}

#' A covariate's distinct values, of which there is a limit
#' @param session,frame,label (any) As in `code_covariate()`.
#' @noRd
levels_in_database <- function(session, frame, label) {
  distinct_in_database(session, frame, label)$value %||% stop_user(
    "`%s` has over %s levels, the limit in a database. Leave it out, or make it coarser.",
    label, show_count(max_database_levels),
    kind = "limit"
  )
}

#' The breaks that cut a column at its quantiles, by the core's rule for columns in memory
#' @param session,frame (any) As in `code_covariate()`.
#' @param column (list) One of the frame's `columns`.
#' @param bins (count) The number of bins.
#' @noRd
quantiles_in_database <- function(session, frame, column, bins) {
  known <- sql_where(frame$table, is_known(column$name))
  ranks <- (column$known * seq_len(bins - 1) + bins - 1) %/% bins
  breaks <- order_statistics(session, known, column$name, ranks)
  if (any(breaks == column$highest)) {
    value <- as.name(column$name)
    lower <- sql_where(known, call("<", value, sql_number(session$con, column$highest)))
    next_highest <- fetch_rows(session, sql_summary(lower, NULL, list(value = call("MAX", value))))
    breaks <- pmin(breaks, next_highest$value)
  }
  unique(breaks)
}

#' The names of a key's words
#' @param fields (list) From `lay_out_keys()`.
#' @param prefix (string) What they begin with.
#' @noRd
key_names <- function(fields, prefix = "key") {
  paste0(prefix, seq_len(fields[[length(fields)]]$word))
}

#' The expressions that pack a row's codes into its key
#' @param fields (list) From `lay_out_keys()`.
#' @noRd
packed_key <- function(fields) {
  terms <- lapply(fields, function(x) call("*", call("(", x$code), as.integer(2^x$shift)))
  words <- lapply(split(unname(terms), vapply(fields, `[[`, 1, "word")), sql_chain, "+")
  structure(words, names = key_names(fields))
}

#' The expressions for a key with some covariates only, named `part1`, `part2`, ...
#' @param fields (list) From `lay_out_keys()`.
#' @param kept (integer) The covariates' places.
#' @noRd
masked_key <- function(fields, kept) {
  masks <- double(length(key_names(fields)))
  for (field in fields[kept]) {
    masks[field$word] <- masks[field$word] + (2^field$bits - 1) * 2^field$shift
  }
  words <- Map(function(word, mask) {
    call("(", call("bitwAnd", word, mask))
  }, rlang::syms(key_names(fields)), as.integer(masks))
  structure(words, names = key_names(fields, "part"))
}

#' The condition that a key has a value of each of some covariates, or `NULL` if every key does
#' @param fields (list) From `lay_out_keys()`.
#' @param kept (integer) The covariates' places.
#' @noRd
key_is_complete <- function(fields, kept) {
  kept <- Filter(function(place) fields[[place]]$has_missing, kept)
  tests <- lapply(kept, function(place) {
    field <- fields[[place]]
    call("!=", masked_key(fields, place)[[field$word]], as.integer(field$levels * 2^field$shift))
  })
  if (length(tests) > 0) sql_chain(tests, "&")
}

#' The covariates' codes in some fetched keys
#' @param fields (list) Some of those from `lay_out_keys()`.
#' @param keys (list) The keys' words, in order.
#' @param missing_as_na (flag) Whether a missing value becomes `NA`, or keeps its code.
#' @noRd
unpack_keys <- function(fields, keys, missing_as_na = TRUE) {
  lapply(fields, function(field) {
    codes <- bitwAnd(bitwShiftR(as.integer(keys[[field$word]]), field$shift), 2^field$bits - 1)
    if (missing_as_na) replace(codes, codes == field$levels, NA) else codes
  })
}
