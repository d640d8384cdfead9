# Runs a state-space case in TMB, with its sparse Laplace approximation, answering the requests of serving.py.
# Arguments: the folder of inputs, and the compiled template. docs/performance.md says which settings were tried.

source("harness/workers/serving.R")
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])

problem <- read_arrays("problem.txt")
points <- lapply(seq_len(nrow(problem$points)), function(row) problem$points[row, ])
template <- dyn.load(arguments[2])
taped <- function(...) {
  starts <- list(x = points[[1]], u = problem$random)
  TMB::MakeADFun(read_arrays("data.txt"), starts, DLL = template[["name"]], silent = TRUE, ...)
}
# The inner solve in C++ is about twice as fast as TMB's default in R. It starts from the last point's mode.
marginal <- taped(random = "u", intern = TRUE, inner.control = list(sparse = TRUE, grad_tol = 1e-6))
value <- sweep_of_order(marginal, 0L)
gradient <- sweep_of_order(marginal, 1L)
evaluate <- function(x) c(value(x), gradient(x))

# That model hides its states, so the quantities' standard errors need the usual one, and a tape of the quantities.
joint <- taped(random = "u")$env
quantities <- taped(ADreport = TRUE)
states <- joint$random

# The delta method of sdreport, without its second taping, its gradient, or the covariances that are not wanted.
reported <- function(x, covariance) {
  joint$ff(x)
  mode <- joint$last.par
  slopes <- t(quantities$gr(mode)[, states])
  solved <- as.matrix(Matrix::solve(joint$L.created.by.newton, slopes))
  by_state <- function(point) as.vector(joint$f(point, order = 0, type = "ADGrad"))[states]
  here <- by_state(mode)
  crossed <- sapply(seq_along(x), function(i) (by_state(replace(mode, i, mode[i] + 1e-7)) - here) / 1e-7)
  drift <- crossprod(solved, crossed)
  c(quantities$fn(mode), sqrt(colSums(slopes * solved) + rowSums((drift %*% covariance) * drift)))
}

solve_model <- function(...) {
  # This is the best scale of those tried for both cases. With it, nlminb takes under half as many steps.
  x <- nlminb(
    points[[1]], value, gradient, scale = sqrt(length(states)) / 3, lower = problem$lower, upper = problem$upper,
    control = list(iter.max = 1e5, eval.max = 1e5, rel.tol = 1e-9)
  )$par
  # Forward differences take half the time of sdreport's central ones, and are accurate enough.
  here <- gradient(x)
  hessian <- sapply(seq_along(x), function(i) (gradient(replace(x, i, x[i] + 1e-5)) - here) / 1e-5)
  covariance <- chol2inv(chol((hessian + t(hessian)) / 2))
  last_report <<- reported(x, covariance)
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
  version = function() sprintf("TMB %s (TMBad, sparse Laplace), R %s", packageVersion("TMB"), getRversion()),
  evaluate = function(point) evaluate(points[[as.integer(point) + 1]]),
  solve = solve_model,
  report = function() last_report,
  time = function(stage, calls) seconds_per_call(stage, as.integer(calls))
))
