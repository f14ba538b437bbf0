# Writes smoothers.json. From the repository's root: Rscript tests/reference/smoothers.R
suppressMessages(library(mgcv))
read <- function(name) read.csv(file.path("data", paste0(name, ".csv")))
crash <- read("motorcycle")
times <- c(0, 2.4, 14, 21.3, 32, 45, 57.6, 62)
spline <- function(...) {
  fit <- smooth.spline(crash$times, crash$accel, all.knots = TRUE, ...)
  list(df = fit$df, at = times, curve = predict(fit, times)$y)
}

# A knot at each distinct value, so that both programs search the same splines.
model <- function(formula, data, along, ...) {
  knots <- setNames(list(sort(unique(data[[along]]))), along)
  k <- length(knots[[1]])
  environment(formula) <- environment()
  fit <- gam(formula, data = data, knots = knots, ...)
  linear <- seq_len(fit$nsdf)
  rows <- predict(fit, data[1:6, ], se.fit = TRUE)
  list(
    df = vapply(fit$smooth, function(s) sum(fit$edf[s$first.para:s$last.para]), 0),
    params = unname(coef(fit)[linear]), bse = sqrt(diag(vcov(fit))[linear]) |> unname(),
    link = as.vector(rows$fit), link_se = as.vector(rows$se.fit), scale = sqrt(fit$sig2)
  )
}
air <- na.omit(read("airquality")[c("ozone", "solar", "wind", "temp")])
air$gust <- air$wind - mean(air$wind)
swiss <- read("swiss_labor")

answers <- list(
  source = paste("R", getRversion(), "and mgcv", packageVersion("mgcv")),
  splines = list(spline(df = 4), spline(df = 12), spline(df = 30)),
  crash = model(accel ~ s(times, bs = "cr", k = k), crash, "times"),
  gaussian = model(log(ozone) ~ wind + solar + s(temp, bs = "cr", k = k), air, "temp"),
  binomial = model(
    participation == "yes" ~ income + youngkids + s(age, bs = "cr", k = k), swiss, "age",
    family = binomial
  ),
  poisson = model(oldkids ~ education + s(age, bs = "cr", k = k), swiss, "age", family = poisson),
  varying = model(
    log(ozone) ~ s(temp, bs = "cr", k = k) + s(temp, by = gust, bs = "cr", k = k), air, "temp",
    sp = c(3000, 20000)
  )
)
writeLines(
  jsonlite::toJSON(answers, digits = 10, auto_unbox = TRUE, pretty = TRUE),
  "tests/reference/smoothers.json"
)
