suppressMessages(library(truncSP))
job <- jsonlite::fromJSON(commandArgs(TRUE)[1])
values <- readBin(job$path, "double", job$rows * length(job$columns))
data <- as.data.frame(matrix(values, job$rows, dimnames = list(NULL, job$columns)))

set.seed(1)
seconds <- system.time(
  fit <- lt(
    y ~ x1 + x2 + x3, data,
    point = 0, clower = job$window, cupper = 2, covar = TRUE, R = job$resamples
  )
)[["elapsed"]]
answer <- list(seconds = seconds, params = c(coef(fit)), bse = sqrt(diag(vcov(fit))))
cat("\n", jsonlite::toJSON(answer, digits = NA, auto_unbox = TRUE), sep = "")
