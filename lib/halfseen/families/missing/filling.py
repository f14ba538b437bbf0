"""Least squares on filled data, with standard errors from a bootstrap that repeats the filling."""

import math
from dataclasses import replace

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.base.progress import ticking
from halfseen.engines.glm import glm
from halfseen.families.missing.fills import Fill, products, regression
from halfseen.families.missing.patterns import batches
from halfseen.families.missing.sample import Estimate, Incomplete, Squares
from halfseen.families.missing.units import Standard, Units, standardised
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.bootstrap import Bootstrap
from halfseen.numerics.iteration import Solution
from halfseen.numerics.responses import RESPONSES


class UnfilledError(EstimationError):
    def __str__(self) -> str:
        return "The complete rows do not determine the fills."


def ordinary(sample: Incomplete) -> Estimate:
    """Least squares on a sample with no gaps."""
    x, y = np.asfortranarray(sample.values[:, :-1]), sample.values[:, -1]
    solution = glm(x, y, RESPONSES["gaussian"], sample.terms)
    constant = "Intercept" in sample.terms or not Units(sample).through_origin
    squares = _squares(y, solution.scale**2 * (len(y) - x.shape[1]), constant, len(y))
    none = np.zeros(x.shape[1])
    return Estimate(
        solution, np.empty((1, 0)), squares.rsquared, "least squares", (), squares, none
    )


@np.errstate(all="ignore")  # what cannot be filled becomes NaN
def fill_and_fit(sample: Incomplete, fill: Fill, rows: int) -> Estimate:
    """The thesis's answer, in whose standard errors only `rows` rows have degrees of freedom."""
    s, weights = standardised(sample), np.ones((1, len(sample)))
    units, filled = s.units, fill(s, weights)
    (slopes,), (inverse,) = regression(products(filled, weights), units.regressors)
    if not np.isfinite(slopes).all():
        raise UnfilledError
    y = filled[0, :, -1]
    error = float(((y - filled[0][:, units.regressors] @ slopes) ** 2).sum())
    df, spread = rows - len(slopes), float(units.spread[-1])
    squares = _squares(
        units.centre[-1] + spread * y, spread**2 * error, not units.through_origin, rows
    )
    solution = Solution(
        units.coefficients(slopes),
        scale=spread * math.sqrt(error / df),
        covariance=units.to_terms @ inverse @ units.to_terms.T * error / df,
        df=df,
    )
    return Estimate(solution, s.fills(filled), squares.rsquared, "the thesis's", (), squares)


def with_bootstrap(
    found: Estimate,
    sample: Incomplete,
    fill: Fill,
    resamples: int,
    rng: np.random.Generator,
    label: str | None,
) -> Estimate:
    """`found` with honest standard errors. With a `label`, long work shows a progress bar."""
    if not resamples:
        solution = replace(found.solution, covariance=None)
        return replace(found, solution=solution, standard_errors="none, since bootstrap=0")
    s, parts = standardised(sample), []
    with ticking(resamples, label and f"Bootstrap of {label}", "resample") as tick:
        for count in batches(resamples, s.u.size):
            parts.append(_resampled(s, fill, count, rng))
            tick(count)
    estimates = np.vstack(parts)
    good = np.isfinite(estimates).all(axis=1)
    draws = Bootstrap(estimates[good], int((~good).sum()), 0)
    df = min(draws.df, int(sample.shown.complete.sum()) - len(sample.terms))
    return replace(
        found,
        solution=replace(found.solution, covariance=draws.covariance, df=df),
        standard_errors=f"{draws.describe()}, each filled anew",
        alarms=tuple(filter(None, [draws.warning("Merge levels that have few complete rows")])),
    )


@np.errstate(all="ignore")
def _resampled(s: Standard, fill: Fill, count: int, rng: np.random.Generator) -> Matrix:
    rows = len(s.u)
    drawn = rng.integers(rows, size=(count, rows)) + rows * np.arange(count)[:, None]
    weights = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(count, rows).astype(float)
    # A row that was not drawn may have no fill, and 0 times NaN would spoil the sums.
    filled = np.where(weights[:, :, None] > 0, fill(s, weights), 0.0)
    return s.units.coefficients(regression(products(filled, weights), s.units.regressors)[0])


def _squares(y: Vector, error: float, constant: bool, rows: int) -> Squares:
    return Squares(error, float(y.var() * len(y)) if constant else math.nan, float(y @ y), rows)
