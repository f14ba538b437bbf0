# Writes mice.json. Run it from the repository's root: Rscript tests/reference/mice.R
suppressMessages(library(mice))
air <- read.csv("data/airquality.csv")[c("ozone", "solar", "wind", "temp")]
count <- 4000
imputed <- mice(air, m = count, method = "norm", maxit = 10, printFlag = FALSE, seed = 1)
fits <- with(imputed, lm(ozone ~ solar + wind + temp))
pooled <- pool(fits)$pooled

estimates <- c(1.2, 0.7, 1.5, 0.9, 1.1)
variances <- c(0.11, 0.08, 0.15, 0.09, 0.1)
small <- pool.scalar(estimates, variances, n = 25, k = 3)
answer <- list(
  source = paste("R mice", packageVersion("mice")),
  air = list(
    imputations = count, params = pooled$estimate, bse = sqrt(pooled$t), fmi = pooled$fmi,
    mcse = sqrt(pooled$b / count), rsquared = pool.r.squared(fits)[1, "est"]
  ),
  rules = list(
    estimates = estimates, variances = variances, complete_df = 22,
    estimate = small$qbar, variance = small$t, df = small$df, fmi = small$fmi
  )
)
writeLines(jsonlite::toJSON(answer, digits = 12, auto_unbox = TRUE, pretty = TRUE), "tests/reference/mice.json")
