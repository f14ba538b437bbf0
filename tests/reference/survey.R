# Writes survey.json: Rscript tests/reference/survey.R, from the root of the repository.
suppressMessages(library(survey))
schools <- read.csv("data/schools.csv")
schools$region <- schools$district %% 3
schools$w <- schools$weight * (1 + schools$meals / 50)
schools$score[schools$district == 61] <- NA
answer <- function(design) {
  fit <- svysurvreg(Surv(pmin(score, 750), score < 750) ~ meals, design, dist = "gaussian")
  list(params = unname(coef(fit)), bse = unname(sqrt(diag(vcov(fit))))[1:2])
}
jsonlite::write_json(
  list(
    source = paste("R survey", packageVersion("survey")),
    weights = answer(svydesign(~1, weights = ~w, data = schools)),
    `weights strata` = answer(svydesign(~1, strata = ~region, weights = ~w, data = schools)),
    `weights strata cluster` = answer(svydesign(~district, strata = ~region, weights = ~w, data = schools))
  ),
  "tests/reference/survey.json", auto_unbox = TRUE, digits = NA, pretty = TRUE
)
