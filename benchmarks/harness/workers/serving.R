# An R worker's side of the exchange with the harness, which serving.py describes.

# Each array is a line with its name and dimensions, then a line with its cells in column order.
read_arrays <- function(path) {
  lines <- matrix(readLines(path), nrow = 2)
  headings <- strsplit(lines[1, ], " ")
  arrays <- Map(function(heading, cells) {
    values <- scan(text = cells, quiet = TRUE)
    if (length(heading) > 2) array(values, as.integer(heading[-1])) else values
  }, headings, lines[2, ])
  setNames(arrays, sapply(headings, `[`, 1))
}

# `answers` has a function for each request, which gets the request's other words.
serve <- function(answers) {
  requests <- file("stdin", "r")
  while (length(request <- readLines(requests, n = 1)) > 0) {
    words <- strsplit(request, " ")[[1]]
    if (!words[1] %in% names(answers)) stop("unknown request ", request)
    reply <- do.call(answers[[words[1]]], as.list(words[-1]))
    cat("\nreply", if (is.numeric(reply)) sprintf("%.17g", reply) else reply, "\n")
    flush(stdout())
  }
}

# What the fn (order 0) and gr (order 1) of a model call, without their bookkeeping in R, which is a large share of a
# small model's time. TMBad skips the forward sweep of a gradient at the point of the last value.
sweep_of_order <- function(model, order) {
  routine <- getNativeSymbolInfo("EvalADFunObject", model$env$DLL)
  tape <- model$env$ADFun$ptr
  control <- list(
    order = order, hessiancols = integer(), hessianrows = integer(), sparsitypattern = 0L, rangecomponent = 1L,
    rangeweight = NULL, dumpstack = 0L, doforward = 1L, set_tail = 0L, keepx = integer(), keepy = integer(),
    data_changed = 0L
  )
  function(x) .Call(routine, tape, x, control)
}
