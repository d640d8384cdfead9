# Runs a case in TMB, answering the requests that serving.py describes.
# Arguments: the folder of inputs, the compiled template, and TRUE to compile the tape as well.

source("harness/workers/serving.R")
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])  # a compiled tape is written to the working folder

problem <- read_arrays("problem.txt")
points <- lapply(seq_len(nrow(problem$points)), function(row) problem$points[row, ])
template <- dyn.load(arguments[2])
has_random <- length(problem$random) > 0
taped <- function(...) {
  starts <- list(x = points[[1]], u = problem$random)
  TMB::MakeADFun(read_arrays("data.txt"), starts, DLL = template[["name"]], silent = TRUE, ...)
}
joint <- taped()
# The inner solve in C++, with a dense Hessian, is 4 to 15 times faster than TMB's default here.
marginal <- function() taped(random = "u", intern = TRUE, inner.control = list(sparse = FALSE))
model <- if (has_random) marginal() else joint
is_large <- length(points[[1]]) > 256
# From a tape of the gradient, which the first call records. For a large model, differences are quicker, as in sdreport.
hessian <- function(x) {
  if (!is_large) return(model$he(x, atomic = TRUE))
  optimHess(x, value, gradient, control = list(ndeps = rep(1e-5, length(x))))
}
own_curvatures <- function(x) {
  if (!is_large) return(diag(hessian(x)))
  here <- gradient(x)
  sapply(seq_along(x), function(i) (gradient(replace(x, i, x[i] + 1e-6))[i] - here[i]) / 1e-6)
}

# TMB writes the tape as C++ and compiles it to tmp.so. That is slow, so keep it beside the template, by data.
compile_tape <- function(tape) {
  writeLines(sprintf("%.9e", unlist(read_arrays("data.txt"))), "key.txt")  # simulated data differ in their last digits
  kept <- file.path(dirname(arguments[2]), paste0("tape-", tools::md5sum("key.txt"), ".so"))
  if (file.exists(kept)) {
    sweeps <- getNativeSymbolInfo(c("forward", "reverse"), dyn.load(kept))
    TMB:::TransformADFunObject(tape, method = "compress", max_period_size = 1024L)
    TMB:::TransformADFunObject(
      tape, method = "set_compiled",
      forward_compiled = list(sweeps$forward$address), reverse_compiled = list(sweeps$reverse$address)
    )
  } else {
    TMB:::TransformADFunObject(tape, method = "compress_and_compile", max_period_size = 1024L)
    stopifnot(file.exists("tmp.so"))
    partial <- tempfile(tmpdir = dirname(kept))
    if (file.copy("tmp.so", partial)) file.rename(partial, kept)
  }
}
compiles_tape <- as.logical(arguments[3]) && .Platform$OS.type == "unix"
if (compiles_tape) {
  hessian(points[[1]])  # its tape is made from the objective's, so before that is compiled
  invisible(compile_tape(model$env$ADFun))
}

# What model$fn and model$gr call, without their bookkeeping in R, which is a large share of a small model's time.
# TMBad skips the forward sweep of a gradient at the point of the last value.
sweep_of_order <- function(order) {
  routine <- getNativeSymbolInfo("EvalADFunObject", template)
  tape <- model$env$ADFun$ptr
  control <- list(
    order = order, hessiancols = integer(), hessianrows = integer(), sparsitypattern = 0L, rangecomponent = 1L,
    rangeweight = NULL, dumpstack = 0L, doforward = 1L, set_tail = 0L, keepx = integer(), keepy = integer(),
    data_changed = 0L
  )
  function(x) .Call(routine, tape, x, control)
}
value <- if (has_random) function(x) model$fn(x) else sweep_of_order(0L)
gradient <- if (has_random) function(x) model$gr(x) else sweep_of_order(1L)
evaluate <- function(x) c(value(x), gradient(x))

solve_model <- function(...) {
  # Scaled to unit curvature at the start, as popdyn does, nlminb takes far fewer steps.
  scale <- sqrt(pmax(abs(own_curvatures(points[[1]])), 1))
  tolerance <- if (is_large) 1e-14 else 1e-10  # at the default, 1e-10, it stops 0.005 above minke_scaa's minimum
  x <- nlminb(
    points[[1]], value, gradient, scale = scale, lower = problem$lower, upper = problem$upper,
    control = list(iter.max = 1e5, eval.max = 1e5, rel.tol = tolerance, sing.tol = tolerance)
  )$par
  # The standard errors of sdreport, which is slower: it tapes the template again and differences the gradient.
  # Nor can it hold a parameter at its bound.
  free <- problem$lower < x & x < problem$upper
  errors <- rep(NaN, length(x))
  errors[free] <- sqrt(diag(chol2inv(chol(hessian(x)[free, free]))))
  c(x, errors)
}

solve_marginal <- function(...) {
  # Scaled by the joint objective's curvature, which is cheap. The standard errors are found as in sdreport.
  scale <- sqrt(pmax(abs(diag(joint$he(joint$par, atomic = TRUE)))[seq_along(points[[1]])], 1))
  x <- nlminb(
    points[[1]], value, gradient, scale = scale, lower = problem$lower, upper = problem$upper,
    control = list(iter.max = 1e5, eval.max = 1e5)
  )$par
  free <- problem$lower < x & x < problem$upper
  errors <- rep(NaN, length(x))
  errors[free] <- sqrt(diag(chol2inv(chol(optimHess(x, value, gradient)[free, free]))))
  c(x, errors)
}
if (has_random) solve_model <- solve_marginal

seconds_per_call <- function(stage, calls) {
  cycle <- rep_len(points, calls)
  # The first timed call must be at a new point, and an inner solve must not start from the last fit's mode.
  if (has_random) model <<- marginal() else value(points[[2]])
  began <- Sys.time()
  for (point in cycle) stage(point)
  as.numeric(Sys.time() - began, units = "secs") / calls
}

stages <- list(gradient = evaluate, fit = solve_model)
version <- sprintf(
  "TMB %s (TMBad%s), R %s", packageVersion("TMB"), if (compiles_tape) ", compiled tape" else "", getRversion()
)
serve(list(
  version = function() version,
  evaluate = function(point) evaluate(points[[as.integer(point) + 1]]),
  prepare = function() { if (!is_large) hessian(points[[1]]); "" },
  solve = function() { if (has_random) model <<- marginal(); solve_model() },
  time = function(stage, calls) seconds_per_call(stages[[stage]], as.integer(calls))
))
