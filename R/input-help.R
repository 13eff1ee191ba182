#' How data are read
#'
#' Every function reads its data in the same way. An ordinary form gives the same result as clean
#' numbers; an ambiguous one gets an error that names the column.
#'
#' @section Data and formulas:
#' `data` is a data frame of any kind or a list, and is never changed. A name that is not in it is
#' looked up in the formula's environment. Formulas may hold expressions such as `log(y)`,
#' `I(z > median(z))`, `factor(x)`, `poly(x, 2)` and `x1:x2`. A `.` stands for every column that
#' has no other role, and `. - id` leaves one out.
#'
#' Expressions are computed on all rows, before `subset` is applied. One that fails on missing
#' values, or spreads them to every row, is computed on the rows where its columns are known.
#' Comparing a text column of numbers by size, as in `I(z > 5)`, is an error.
#'
#' `clusters` takes one term, such as `~ school` or `~ school:class`; there is no multiway
#' clustering.
#'
#' @section Two-valued columns:
#' | Form | Which value is 1 |
#' |---|---|
#' | logical | `TRUE` |
#' | two numbers (instrument, mediator) | the higher; a numeric treatment keeps its scale |
#' | the words yes/no, y/n, true/false, t/f, 1/0 and treated/control, in any case | the first |
#' | another factor | its second level |
#' | other text | the higher if both are numbers, else the later in the C locale |
#'
#' `print()` shows which value became 1.
#'
#' @section Other columns:
#' * Labelled columns from haven are read as their numbers; use `factor(x)` for categories.
#'   Dates, time differences and 64-bit integers are numbers too.
#' * An outcome or treatment held as text is used if every value is a plain number. A factor's
#'   codes are never used as numbers.
#' * Labels lose their surrounding spaces, and the same label in two encodings is one label. Labels
#'   that differ in letter case stay apart, with a warning.
#' * Constant and collinear covariates are dropped.
#'
#' @section Missing values:
#' `NA`, `NaN`, blank text, and the values that Stata and SPSS files mark are missing. A row with
#' one in any column used is left out, once for all stages, and `print()` gives the count.
#' [flame_iv()] has further rules for its covariates. Infinite values are an error.
#'
#' @section Limits:
#' * A column's largest value must be 0, or between 1e-50 and 1e50 in size.
#' * A regression or a distance takes up to 1,000 columns of covariates. Beyond 500,000 rows the
#'   limit falls, to keep 500 million cells, but never below 100.
#' * A factor among them may not have more levels than half the rows (or four, if that is more).
#' @name almostexact_data
NULL
