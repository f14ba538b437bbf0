suppressMessages(library(lodr))
job <- jsonlite::fromJSON(commandArgs(TRUE)[1])
values <- readBin(job$path, "double", job$rows * length(job$columns))
data <- as.data.frame(matrix(values, job$rows, dimnames = list(NULL, job$columns)))

set.seed(1)
seconds <- system.time(suppressMessages(capture.output(
  fit <- lod_lm(data, y ~ x1 + x2 + x3, lod = c(0, 0), var_LOD = c("x2", "x3"), boots = 0)
)))[["elapsed"]]
# On a line of its own, after what lodr prints from C++.
cat("\n", jsonlite::toJSON(list(seconds = seconds, params = unname(coef(fit))), digits = NA, auto_unbox = TRUE))
