# Times rms::bj and its bootstrap, both with their defaults, on the data that censored.py hands over.
suppressMessages(library(rms))
job <- jsonlite::fromJSON(commandArgs(trailingOnly = TRUE))
values <- readBin(job$path, "double", job$rows * length(job$columns))
data <- as.data.frame(matrix(values, job$rows, dimnames = list(NULL, job$columns)))
model <- as.formula(job$formula)

seconds <- function(call) system.time(capture.output(call))[["elapsed"]]
fitting <- seconds(fit <- bj(model, data, link = "identity", x = TRUE, y = TRUE))
set.seed(1)
resampling <- seconds(drawn <- bootcov(fit, B = job$resamples))
cat(jsonlite::toJSON(
  list(
    fit = fitting, bootstrap = resampling, kept = nrow(drawn$boot.Coef),
    bse = unname(sqrt(diag(drawn$var)))
  ),
  auto_unbox = TRUE, digits = NA
))
