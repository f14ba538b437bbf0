suppressMessages(library(mice))
job <- jsonlite::fromJSON(commandArgs(TRUE)[1])
values <- readBin(job$path, "double", job$rows * length(job$columns))
values[is.nan(values)] <- NA
data <- as.data.frame(matrix(values, job$rows, dimnames = list(NULL, job$columns)))
for (name in job$factors) data[[name]] <- factor(data[[name]])

# With mice's defaults, as its users call it.
seconds <- system.time(complete(mice(data, m = 20, printFlag = FALSE, seed = 1), "all"))[["elapsed"]]
cat(jsonlite::toJSON(list(seconds = seconds), auto_unbox = TRUE))
