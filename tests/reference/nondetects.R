# Rscript tests/reference/nondetects.R writes nondetects_more.json. It needs EnvStats and NADA.
suppressMessages({library(EnvStats); library(NADA); library(survival)})
cells <- function(name, column) {
  data <- read.csv(paste0("data/", name, ".csv"), colClasses = setNames("character", column))
  data <- data[data[[column]] != "", , drop = FALSE]
  cbind(data, value = as.numeric(sub("<", "", data[[column]])), below = startsWith(data[[column]], "<"))
}
case <- function(id, data, formula, options, source, rows) list(
  id = id, data = data, `function` = "describe", formula = formula, options = options,
  source = source, rtol = 1e-6, expected = list(rows = rows)
)
cases <- list()
for (set in list(c("manganese", "manganese"), c("proucl_site", "concentration"), c("valley_metals", "copper"))) {
  d <- cells(set[1], set[2])
  for (restricted in c(TRUE, FALSE)) {
    fit <- enparCensored(d$value, d$below, restricted = restricted, ci = TRUE, ci.type = "upper", pivot.statistic = "t")
    row <- list(mean = fit$parameters[["mean"]], std = fit$parameters[["sd"]],
                mean_se = fit$parameters[["se.mean"]], ucl = fit$interval$limits[["UCL"]])
    method <- if (restricted) "kaplan-meier" else "proucl"
    cases <- c(cases, list(case(paste(set[1], method, "t", sep = "-"), set[1], paste(set[2], "~ 1"),
      list(method = method, ucl = "t"), paste0("R EnvStats: enparCensored(restricted = ", restricted, ")"), list(row))))
  }
  filled <- suppressWarnings(ros(d$value, d$below))$modeled
  row <- c(as.list(quantile(filled, c(0.25, 0.75))), mean = mean(filled), geometric_mean = exp(mean(log(filled))))
  cases <- c(cases, list(case(paste0(set[1], "-ros-percentiles"), set[1], paste(set[2], "~ 1"),
    list(method = "ros"), "R NADA: ros", list(row))))
}
curves <- survfit(Surv(weeks, relapse) ~ group, read.csv("data/aml.csv"))
means <- summary(curves, rmean = "individual")$table[, "rmean"]
quartiles <- quantile(curves, c(0.25, 0.5, 0.75))$quantile
rows <- lapply(1:2, function(k) list(mean = means[[k]], `25%` = quartiles[k, 1], median = quartiles[k, 2], `75%` = quartiles[k, 3]))
cases <- c(cases, list(case("aml-restricted-mean", "aml", "Surv(weeks, relapse) ~ group",
  list(method = "kaplan-meier"), "R survival: survfit", rows)))
jsonlite::write_json(cases, "tests/reference/nondetects_more.json", auto_unbox = TRUE, digits = 10, pretty = TRUE)
