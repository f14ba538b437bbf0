job <- jsonlite::fromJSON(commandArgs(TRUE)[1])
series <- matrix(readBin(job$path, "double", job$rows * length(job$columns)), job$rows)

# With covariates, each series is followed by its own.
width <- 1 + job$covariates

one <- function(y, xreg) {
  if (job$peer == "tso") {
    seconds <- system.time(fit <- suppressWarnings(tsoutliers::tso(
      ts(y), xreg = xreg, types = c("AO", "IO", "LS", "TC"), tsmethod = "arima",
      args.tsmethod = list(order = c(1, 0, 1))
    )))[["elapsed"]]
    list(seconds = seconds, ar1 = unname(coef(fit$fit)["ar1"]), positions = I(fit$outliers$ind - 1))
  } else {
    seconds <- system.time(fit <- suppressWarnings(wle::wle.ar(
      y, order = c(1, 0), group = 25, smooth = 0.03,
      boot = 100, num.sol = 100 # with num.sol = 1 it stops at the first start that converges
    )))[["elapsed"]]
    list(seconds = seconds, ar1 = unname(fit$coef[1]))
  }
}

suppressMessages(invisible(loadNamespace(if (job$peer == "tso") "tsoutliers" else "wle")))
set.seed(1)
colnames(series) <- paste0("x", seq_len(ncol(series)))
fits <- lapply(seq(1, ncol(series), width), function(j) {
  xreg <- if (width > 1) series[, j + seq_len(width - 1), drop = FALSE]
  tryCatch(one(series[, j], xreg), error = function(e) NULL)
})
cat("\n", jsonlite::toJSON(list(fits = fits), digits = NA, auto_unbox = TRUE, null = "null"))
