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
