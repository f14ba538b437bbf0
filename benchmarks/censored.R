# Times one peer on the data that censored.py hands over. Only the fitting call is timed.
job <- jsonlite::fromJSON(commandArgs(trailingOnly = TRUE))
values <- readBin(job$path, "double", job$rows * length(job$columns))
data <- as.data.frame(matrix(values, job$rows, dimnames = list(NULL, job$columns)))
model <- as.formula(job$formula)

suppressMessages(library(survival))
if (job$method == "ml") {
  package <- "survival"
  fit_once <- function() survreg(model, data, dist = "gaussian", rel.tolerance = job$tolerance)
} else {
  package <- "rms"
  suppressMessages(library(rms))
  control <- list(eps = job$tolerance, iter.max = 200)
  fit_once <- function() bj(model, data, link = "identity", control = control)
}

seconds <- numeric(job$repeats)
for (i in seq_along(seconds)) {
  invisible(capture.output(seconds[i] <- system.time(fit <- fit_once())[["elapsed"]]))
}
cat(jsonlite::toJSON(
  list(
    seconds = median(seconds),
    params = unname(coef(fit)),
    version = paste(package, packageVersion(package))
  ),
  auto_unbox = TRUE, digits = NA
))
