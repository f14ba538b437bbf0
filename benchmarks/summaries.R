suppressMessages({library(EnvStats); library(NADA)})
job <- jsonlite::fromJSON(commandArgs(TRUE)[1])
values <- readBin(job$path, "double", job$rows * length(job$columns))
data <- as.data.frame(matrix(values, job$rows, dimnames = list(NULL, job$columns)))
data$below <- data$below == 1

if (job$what == "trend") {
  seconds <- system.time(fit <- cenken(data$value, data$below, data$time))[["elapsed"]]
  found <- c(fit$tau, fit$slope)
} else {
  limit <- function(rows) {
    # With restricted = TRUE, some groups get no limit. So both sides take ProUCL's mean.
    fit <- enparCensored(rows$value, rows$below, ci = TRUE, ci.type = "upper",
                         ci.method = job$what, pivot.statistic = "t", n.bootstraps = 1999)
    fit$interval$limits[[if (job$what == "bootstrap") "t.UCL" else "UCL"]]
  }
  groups <- split(data, data$group)
  seconds <- system.time(found <- suppressWarnings(sapply(groups, limit)))[["elapsed"]]
}
cat(jsonlite::toJSON(list(seconds = seconds, found = unname(found)), auto_unbox = TRUE, digits = NA))
