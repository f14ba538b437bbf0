suppressMessages(library(mice))
job <- jsonlite::fromJSON(commandArgs(TRUE)[1])
values <- readBin(job$path, "double", job$rows * length(job$columns))
values[is.nan(values)] <- NA
data <- as.data.frame(matrix(values, job$rows, dimnames = list(NULL, job$columns)))

seconds <- system.time({
  imputed <- mice(data, m = 20, method = "norm", printFlag = FALSE, seed = 1)
  pooled <- pool(lapply(complete(imputed, "all"), function(one) lm(y ~ ., one)))$pooled
})[["elapsed"]]
answer <- list(seconds = seconds, params = pooled$estimate, bse = sqrt(pooled$t))
cat(jsonlite::toJSON(answer, digits = NA, auto_unbox = TRUE))
