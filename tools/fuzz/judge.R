# Runs one case, and says whether it ended as it must.

has_nan <- function(x) {
  if (is.list(x)) any(vapply(x, has_nan, NA)) else is.double(x) && any(is.nan(x))
}

#' The value of a call, or NULL for one of the package's own errors. Any fault is thrown on.
judged <- function(call, variables) {
  fault <- function(text) {
    stop(errorCondition(paste0(deparse(call[[1]]), ": ", text), class = "fault"))
  }
  outcome <- tryCatch(
    withCallingHandlers(
      eval(call, variables, globalenv()),
      almostexact_warning = function(warning) invokeRestart("muffleWarning"),
      message = function(message) invokeRestart("muffleMessage")
    ),
    error = identity, warning = identity
  )
  if (inherits(outcome, "almostexact_error") && !inherits(outcome, "almostexact_error_internal")) {
    return(NULL)
  }
  if (inherits(outcome, "condition")) fault(gsub("\\s+", " ", conditionMessage(outcome)))
  # Columns that are only passed through may hold the NaN that they came with.
  if (is.data.frame(outcome)) {
    table <- as.list(outcome)[setdiff(names(outcome), names(variables$data))]
    if (has_nan(table)) fault("NaN in the result")
    if (any(table[["conf.low"]] > table[["conf.high"]], na.rm = TRUE)) fault("limits reversed")
    if (any(abs(table[["p.value"]] - 0.5) > 0.5, na.rm = TRUE)) fault("p-value out of range")
  }
  outcome
}

run_case <- function(seed, verbose = FALSE) {
  set.seed(seed)
  data <- suppressWarnings(random_data())
  entry <- sample(names(entries), 1, prob = vapply(entries, `[[`, 1, "weight"))
  call <- random_call(entry)
  if (verbose) cat(utils::capture.output(utils::str(data)), deparse(call), sep = "\n")
  start <- proc.time()[["elapsed"]]
  fault <- NA
  outcome <- tryCatch(
    {
      fit <- judged(call, list(data = data))
      for (next_call in if (!is.null(fit)) follow_ups(fit)) {
        if (verbose) cat(deparse(next_call), sep = "\n")
        judged(next_call, list(fit = fit, data = data))
      }
      if (is.null(fit)) "refused" else "result"
    },
    fault = function(condition) {
      fault <<- conditionMessage(condition)
      "fault"
    }
  )
  data.frame(seed, entry, outcome, fault, seconds = proc.time()[["elapsed"]] - start)
}
