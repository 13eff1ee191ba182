#' The vitamin A trial in northern Sumatra
#'
#' Villages were assigned at random to a programme of vitamin A supplements for young children.
#' A fifth of the children in those villages did not receive them, and no child elsewhere could.
#'
#' The rows are rebuilt from the six published counts, which do not identify villages. Like the
#' published analyses of this table, the examples treat children as individually randomized, and so
#' understate the uncertainty somewhat.
#'
#' @format A data frame of 23,682 children, with three columns that are 0 or 1:
#' * `assigned`: the child's village was assigned to the programme;
#' * `received`: the child received the supplement;
#' * `died`: the child died during follow-up.
#' @source Sommer, A. and Zeger, S. L. (1991). On estimating efficacy from clinical trials.
#'   *Statistics in Medicine*, 10, 45-52.
#' @examples
#' ftable(xtabs(~ assigned + received + died, vitamin_a))
#' iv_ci(died ~ received | assigned, vitamin_a)
#' @usage vitamin_a
#' @docType data
#' @keywords datasets
#' @name vitamin_a
NULL
