# Writes survival.json. From the project's root: Rscript tests/reference/survival.R
library(survival)
read <- function(name) read.csv(file.path("data", paste0(name, ".csv")))
origin <- paste("R survival", packageVersion("survival"))

regression <- function(data, formula, errors, model, frame) {
  law <- c(normal = "gaussian", logistic = "logistic", "extreme-value" = "extreme")[[errors]]
  fit <- survreg(model, frame, dist = law, control = survreg.control(rel.tolerance = 1e-13))
  terms <- sub("^sexmale$", "sex[T.male]", sub("(Intercept)", "Intercept", names(coef(fit)), fixed = TRUE))
  list(
    id = paste(data, errors, sep = "-"), data = data, `function` = "censored_regression",
    formula = formula, options = list(errors = errors), source = paste0(origin, ": survreg"),
    rtol = 1e-6,
    expected = list(
      params = as.list(setNames(coef(fit), terms)),
      bse = as.list(setNames(sqrt(diag(vcov(fit)))[seq_along(terms)], terms)),
      scale = fit$scale, llf = fit$loglik[2], nobs = nrow(frame)
    )
  )
}

rain <- read("ammonium")
rain$detected <- !startsWith(rain$ammonium, "<")
rain$value <- as.numeric(sub("<", "", rain$ammonium))
affairs <- transform(read("affairs"),
  low = ifelse(affairs <= 0, NA, pmin(affairs, 4)), high = ifelse(affairs >= 4, NA, affairs)
)
kidney <- transform(read("nephropathy"), low = ifelse(earliest > 0, log(earliest), NA))

cases <- list()
for (errors in c("logistic", "extreme-value")) {
  cases <- c(cases, list(
    regression(
      "ammonium", "log(ammonium) ~ week", errors,
      Surv(log(value), detected, type = "left") ~ week, rain
    ),
    regression(
      "affairs", "Limits(affairs, lower=0, upper=4) ~ age + rating", errors,
      Surv(low, high, type = "interval2") ~ age + rating, affairs
    ),
    regression(
      "nephropathy", "log(Between(earliest, latest)) ~ sex", errors,
      Surv(low, log(latest), type = "interval2") ~ sex, kidney
    )
  ))
}

for (level in c("maintained", "nonmaintained")) {
  curve <- survfit(Surv(weeks, relapse) ~ 1, subset(read("aml"), group == level), conf.type = "log-log")
  at <- summary(curve, times = c(9, 13, 23, 30.5, 43))
  limits <- summary(curve)$table[c("0.95LCL", "0.95UCL")]
  cases <- c(cases, list(list(
    id = paste0("aml-", level), data = paste0("aml | group == '", level, "'"),
    `function` = "kaplan_meier", formula = "Surv(weeks, relapse) ~ 1",
    options = setNames(list(), character()), source = paste0(origin, ": survfit"), rtol = 1e-9,
    expected = list(
      at = at$time, survival = at$surv, std_error = at$std.err, lower = at$lower, upper = at$upper,
      median = unname(summary(curve)$table["median"]), median_limits = unname(limits)
    )
  )))
}
jsonlite::write_json(
  cases, "tests/reference/survival.json",
  auto_unbox = TRUE, digits = 12, pretty = TRUE, na = "null"
)
