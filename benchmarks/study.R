# The study that study.py runs, as an R user would write it. Both fits use their default tolerances.
job <- jsonlite::fromJSON(commandArgs(trailingOnly = TRUE))
suppressMessages(library(rms))
set.seed(1)
limit <- qnorm(1 - job$share, mean = 1, sd = 1.5)

one_replicate <- function() {
  x1 <- rnorm(job$n)
  x2 <- rnorm(job$n)
  latent <- 1 + x1 - 0.5 * x2 + rnorm(job$n)
  data <- data.frame(x1, x2, y = pmin(latent, limit), event = latent <= limit)
  ml <- survreg(Surv(y, event) ~ x1 + x2, data, dist = "gaussian")
  bj <- bj(Surv(y, event) ~ x1 + x2, data, link = "identity")
  c(coef(ml)[["x1"]], if (isTRUE(bj$fail)) NA else coef(bj)[["x1"]])
}

invisible(capture.output(replicate(20, one_replicate())))
invisible(capture.output(
  seconds <- system.time(slopes <- replicate(job$replicates, one_replicate()))[["elapsed"]]
))
cat(jsonlite::toJSON(
  list(seconds = seconds, means = rowMeans(slopes, na.rm = TRUE), failures = sum(is.na(slopes))),
  auto_unbox = TRUE, digits = NA
))
