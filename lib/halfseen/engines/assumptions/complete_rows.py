"""The estimate that needs no model of the hidden covariates, for checks to measure against."""

from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.base.errors import EstimationError
from halfseen.engines.assumptions.relaxed import FINE, Relaxed, Tried, beyond
from halfseen.engines.glm import climb
from halfseen.engines.intervals.model import Model
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Vector
from halfseen.numerics.laws import LAWS
from halfseen.numerics.layout import Layout
from halfseen.numerics.linear import inverse_gram
from halfseen.numerics.partial import Partial
from halfseen.numerics.responses import RESPONSES, Response

_RIDGE = 0.1  # keeps the chances finite where the outcome tells every blank
LEAST_CHANCE = 0.05
_TIED = 0.05  # the p-value under which blanks are taken to depend on the outcome


class Reference(NamedTuple):
    beta: Vector
    covariance: Matrix
    weighted: bool  # whether blanks depend on the outcome, so that plain complete cases are biased
    least_chance: float  # to have no blank, that all but a hundredth of the rows reach


def complete_rows_fit(data: Partial, x: Matrix, family: Response) -> Reference:
    """Censoring depends on a covariate alone, so dropping those rows biases nothing.

    Blanks may depend on the outcome. Each row is then weighted by the inverse of its chance to
    have none. `x` is a basis of the complete rows' design.
    """
    chances = chances_of_no_blank(data.blank, data.design[:, data.observed_columns], data.y)
    rows = data.complete
    y = data.y[rows]
    w = np.ones(len(y)) if chances is None else 1 / np.maximum(chances[rows], LEAST_CHANCE)
    w /= w.mean()
    effect = float(w @ w) / len(w)  # of the weights on a variance, by Kish's rule
    about = chances is not None, 1.0 if chances is None else float(np.quantile(chances, 0.01))
    if family.dispersed:
        inverse = inverse_gram(x, w)
        beta = inverse @ ((w * y) @ x)
        covariance = inverse * (w @ (y - x @ beta) ** 2) / (len(y) - len(beta))
        return Reference(beta, effect * covariance, *about)
    model = Relaxed.of(Model(x, Bounds(y, y), LAWS["normal"], Layout(weights=w)), family)
    found = Tried.of(model, np.zeros(x.shape[1]), FINE)
    if not found.summit.converged:
        raise EstimationError("The complete rows have no finite estimate.")
    return Reference(found.theta, effect * found.covariance(), *about)


def chances_of_no_blank(blank: Mask, observed: Matrix, outcome: Vector) -> Vector | None:
    """None if the outcome does not tell which rows have one."""
    if not blank.any():
        return None
    ones, seen = np.ones((len(blank), 1)), 1.0 * ~blank
    given = np.hstack([ones, beyond(observed, ones)])
    y = (outcome - outcome.mean())[:, None]
    wide = np.hstack([given, beyond(np.hstack([y, y * y]), given)])
    without, with_outcome = (climb(x, seen, RESPONSES["binomial"], _RIDGE) for x in (given, wide))
    ratio = 2 * max(with_outcome.llf - without.llf, 0)
    if not special.chdtrc(wide.shape[1] - given.shape[1], ratio) < _TIED:
        return None
    return np.asarray(special.expit(wide @ with_outcome.beta))
