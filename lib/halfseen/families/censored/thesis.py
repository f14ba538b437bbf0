"""The comparison that the Thai thesis on censored regression sets up, on arrays."""

import numpy as np

from halfseen.families.censored.methods import CensoredPlan
from halfseen.families.censored.simulate import COEFFICIENTS, THESIS_LAWS, draw_censored
from halfseen.fitting.family import Comparison
from halfseen.fitting.line import Line

THESIS_TRUTH = dict(zip(("Intercept", "x1", "x2"), COEFFICIENTS, strict=True))


def thesis_sample(rng: np.random.Generator, errors: str, n: int, share: float) -> Line:
    """Two covariates and type I right censoring."""
    x, y, _ = draw_censored(rng, n, share, "type-1", errors, np.array(COEFFICIENTS), 1.0, "right")
    return Line(x, y, tuple(THESIS_TRUTH))


COMPARISON = Comparison(
    "censored",
    "Four estimators under type I right censoring",
    "The model is y = 1 + x1 - 0.5 x2 + e, with standard normal covariates and errors of mean "
    "0 and variance 1. One limit censors the given share of rows on average. The methods, the "
    "error laws and the two covariates are those of a Thai thesis from Chulalongkorn "
    "University. Its surviving chapter gives no coefficients, sample sizes, shares or shapes, "
    "so those are ours.",
    thesis_sample,
    CensoredPlan.checked,
    ("ols", "chatterjee-mcleish", "buckley-james", "em"),
    THESIS_TRUTH,
    {"errors": THESIS_LAWS, "n": (30, 100, 300), "share": (0.1, 0.3, 0.5)},
    500,
)
