# A fit from R, through reticulate. Run it from the top of a clone:
#
#     RETICULATE_PYTHON=$(which python) Rscript examples/from_r.R [folder for the results]
#
# The Lowestoft files that it reads are simulated.

popdyn <- reticulate::import("popdyn")
out <- c(commandArgs(trailingOnly = TRUE), "output/from_r")[1]
dir.create(out, showWarnings = FALSE, recursive = TRUE)

data <- popdyn$io$read_lowestoft("examples/tutorial_data/2024")
stock <- data$stock("groundfish", f_ages = 3:6)
model <- popdyn$StateSpace(stock, data$fleet(), data$surveys(), note = "Simulated data.")
fit <- model$fit()
stopifnot(fit$converged)

# Gives a table as a data frame, with its years or other labels as columns. Older releases of reticulate do not convert
# the tables of pandas 3 by themselves; this works with any.
as_frame <- function(table) read.csv(text = as.character(reticulate::r_to_py(table)$to_csv()), check.names = FALSE)

ssb <- as_frame(fit$estimate("ssb"))
print(tail(ssb))

# A table from R goes in as a data frame too: here, a natural mortality that falls with age.
ages <- 1:8
mortality <- matrix(0.2 + 0.3 / ages, 35, 8, byrow = TRUE, dimnames = list(1990:2024, ages))
other <- model$replace(stock$replace(mortality = as.data.frame(mortality)))$fit()
comparison <- popdyn$analysis$compare(list(base = fit, "M by age" = other))

peels <- popdyn$analysis$retrospective(fit, peels = 3)
options <- popdyn$analysis$catch_options(fit, f = c(0, 0.2, 0.4), interim_f = popdyn$harvest$RecentF(1))
print(as_frame(options$table))

fit$report(file.path(out, "report.html"), results = list(comparison, peels, options))
fit$save(file.path(out, "fit.popdyn"))
write.csv(ssb, file.path(out, "ssb.csv"), row.names = FALSE)
