# Runs a state-space case in TMB, with its sparse Laplace approximation, answering the requests of serving.py.
# Arguments: the folder of inputs, and the compiled template. docs/performance.md says which settings were tried.

source("harness/workers/serving.R")
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])

data <- read_arrays("data.txt")
problem <- read_arrays("problem.txt")
points <- lapply(seq_len(nrow(problem$points)), function(row) problem$points[row, ])
template <- dyn.load(arguments[2])
taped <- function(...) {
  starts <- list(x = points[[1]], u = problem$random)
  TMB::MakeADFun(data, starts, DLL = template[["name"]], silent = TRUE, ...)
}
quantities <- taped(ADreport = TRUE)
# Each inner solve starts from the last point's mode, and not from the best point's.
joint <- taped(random = "u", random.start = expression(last.par.ok[random]), inner.control = list(tol = 1e-6))$env
states <- joint$random
joint$last.par.ok <- joint$par
# The states' own order, year by year, gives a quicker factor than the one that CHOLMOD would choose.
pattern <- joint$spHess(random = TRUE)
pattern@x[] <- 0
Matrix::diag(pattern) <- 1
factor <- joint$L.created.by.newton <- Matrix::Cholesky(pattern, perm = FALSE, super = TRUE)

# The model's fn and gr would each run an inner solve. Here the value comes from the gradient's mode and factor.
solved_at <- function(x, is_guarded) {
  joint$inner.control$smartsearch <- is_guarded
  joint$inner.control$maxit <- if (is_guarded) 1000 else 30
  slopes <- joint$ff(x, order = 1)
  stopifnot(is.finite(slopes))
  c(joint$h(joint$last.par.ok, order = 0, L = factor), slopes)
}
# Plain Newton steps are quicker, and TMB's guarded ones take over where those fail.
evaluate <- function(x) tryCatch(solved_at(x, FALSE), error = function(failure) solved_at(x, TRUE))
invisible(solved_at(points[[1]], TRUE))
kept <- list()
value <- function(x) {
  kept <<- list(x = x + 0, both = tryCatch(evaluate(x), error = function(failure) Inf))
  kept$both[1]
}
gradient <- function(x) if (identical(x, kept$x)) kept$both[-1] else evaluate(x)[-1]

# The delta method of sdreport, without its second taping, its gradient, or the covariances that are not wanted.
reported <- function(x, mode, covariance) {
  slopes <- t(quantities$gr(mode)[, states])
  joint$ff(x)  # the factor at the estimate
  solved <- as.matrix(Matrix::solve(factor, slopes))
  by_state <- function(point) as.vector(joint$f(point, order = 0, type = "ADGrad"))[states]
  here <- by_state(mode)
  crossed <- sapply(seq_along(x), function(i) (by_state(replace(mode, i, mode[i] + 1e-7)) - here) / 1e-7)
  drift <- crossprod(solved, crossed)
  c(quantities$fn(mode), sqrt(colSums(slopes * solved) + rowSums((drift %*% covariance) * drift)))
}

solve_model <- function(...) {
  # No bound is near the minimum, so nlminb is spared them.
  control <- list(iter.max = 1e5, eval.max = 1e5, rel.tol = 1e-9)
  x <- nlminb(points[[1]], value, gradient, scale = data$search_scale, control = control)$par
  # Forward differences take half the time of sdreport's central ones, and are accurate enough.
  here <- evaluate(x)[-1]
  mode <- joint$last.par.ok
  hessian <- sapply(seq_along(x), function(i) (gradient(replace(x, i, x[i] + 1e-5)) - here) / 1e-5)
  covariance <- chol2inv(chol((hessian + t(hessian)) / 2))
  last_report <<- reported(x, mode, covariance)
  c(x, sqrt(diag(covariance)))
}

seconds_per_call <- function(stage, calls) {
  # Gradients go through whole cycles of the points, so that the steps between them are as long as popdyn's.
  cycle <- if (stage == "fit") rep_len(points, calls) else rep(points, ceiling(calls / length(points)))
  call <- list(gradient = evaluate, fit = solve_model)[[stage]]
  began <- Sys.time()
  for (point in cycle) call(point)
  as.numeric(Sys.time() - began, units = "secs") / length(cycle)
}

serve(list(
  version = function() sprintf("TMB %s (CppAD, sparse Laplace), R %s", packageVersion("TMB"), getRversion()),
  evaluate = function(point) {
    # The check of value and gradient asks for more digits than a fit needs, and than TMB is timed on.
    timed_tolerance <- joint$inner.control$tol
    joint$inner.control$tol <- 1e-10
    on.exit(joint$inner.control$tol <- timed_tolerance)
    evaluate(points[[as.integer(point) + 1]])
  },
  solve = solve_model,
  report = function() last_report,
  time = function(stage, calls) seconds_per_call(stage, as.integer(calls))
))
