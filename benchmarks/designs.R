# Times one peer on the data that designs.py hands over. Only the fitting call is timed.
job <- jsonlite::fromJSON(commandArgs(trailingOnly = TRUE))
values <- readBin(job$path, "double", job$rows * length(job$columns))
data <- as.data.frame(matrix(values, job$rows, dimnames = list(NULL, job$columns)))
suppressMessages(library(job$package, character.only = TRUE))

if (job$package == "survey") {
  design <- svydesign(~site, weights = ~w, data = data)
  fit_once <- function() svysurvreg(as.formula(job$formula), design, dist = "gaussian")
  estimates <- coef
} else {
  data$side <- 2 * (1 - data$event)
  fit_once <- function() {
    mixed_model(cbind(y, side) ~ x1 + x2 + x3, ~ 1 | site, data, family = censored.normal())
  }
  estimates <- fixef
}

seconds <- numeric(job$repeats)
for (i in seq_along(seconds)) seconds[i] <- system.time(fit <- fit_once())[["elapsed"]]
params <- unname(estimates(fit))
cat(jsonlite::toJSON(
  list(
    seconds = median(seconds),
    params = params,
    bse = unname(sqrt(diag(vcov(fit))))[seq_along(params)],
    version = paste(job$package, packageVersion(job$package))
  ),
  auto_unbox = TRUE, digits = NA
))
