"""The comparison that the contents of Delaram (2011) list, on arrays. Chapter 5 runs it."""

import numpy as np
import pandas as pd

from halfseen.base.errors import require_choice
from halfseen.families.truncated.methods import TruncatedPlan
from halfseen.fitting.family import Comparison
from halfseen.fitting.line import Line
from halfseen.numerics.arrays import Bounds, Limited, Matrix, Vector
from halfseen.numerics.linear import orthonormal_basis

LAWS = ("normal", "exponential")
_SPREAD = 5.0
_FIRST = (2.0, -2.0, 1.0, 2.0)
# Further covariates take these in turn, and are uniform from -5 to 5, as the third is.
_FURTHER = (0.5, -0.5)


def thesis_truth(covariates: int = 3, **others: object) -> dict[str, float]:
    values = [*_FIRST, *(_FURTHER[k % 2] for k in range(covariates))][: covariates + 1]
    return dict(zip(["Intercept", *(f"x{j + 1}" for j in range(covariates))], values, strict=True))


def population(
    rng: np.random.Generator, errors: str, n: int, covariates: int = 3
) -> tuple[Matrix, Vector]:
    """`y = 2 - 2 x1 + x2 + 2 x3 + e`, where `e` has mean 0 and standard deviation 5."""
    require_choice("errors", errors, LAWS)
    x = np.column_stack([np.ones(n), rng.uniform(-5, 5, (n, covariates))])
    x[:, 1:3] += 5
    e = rng.standard_normal(n) if errors == "normal" else rng.standard_exponential(n) - 1
    return x, x @ list(thesis_truth(covariates).values()) + _SPREAD * e


def as_table(x: Matrix, y: Vector) -> pd.DataFrame:
    return pd.DataFrame(x[:, 1:], columns=list(thesis_truth(x.shape[1] - 1))[1:]).assign(y=y)


def thesis_sample(rng: np.random.Generator, errors: str, n: int, covariates: int = 3) -> Line:
    """The first `n` rows of the population that have `y` above 0."""
    x, y = np.empty((0, covariates + 1)), np.empty(0)
    while len(y) < n:
        more, values = population(rng, errors, 3 * n, covariates)
        x, y = np.vstack([x, more[values > 0]]), np.append(y, values[values > 0])
    terms = tuple(thesis_truth(covariates))
    basis = orthonormal_basis(x[:n], terms)
    limits = Bounds(np.zeros(n), np.full(n, np.inf))
    return Line(basis.x, Limited(y[:n], y[:n], limits), terms, basis.to_terms)


COMPARISON = Comparison(
    "truncated",
    "Window estimators on truncated samples",
    "The model is y = 2 - 2 x1 + x2 + 2 x3 + e, with x1 and x2 uniform from 0 to 10, x3 from "
    "-5 to 5, and errors of mean 0 and standard deviation 5. Further covariates are like x3, "
    "with coefficients of 0.5 and -0.5 in turn. A sample is the first n rows that have y above "
    "0. The three window methods, the two error laws and the growing number of covariates are "
    "listed in the contents of Delaram (2011). Her design does not survive, so that is ours.",
    thesis_sample,
    TruncatedPlan.checked,
    ("ols", "ml", "stls", "qme", "lt"),
    thesis_truth,
    {"errors": LAWS, "n": (250, 1000), "covariates": (3, 6, 9)},
    200,
)
