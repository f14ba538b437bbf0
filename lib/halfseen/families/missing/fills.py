"""The thesis's ways to fill gaps, after Afifi and Elashoff. Chapter 7.

Each takes a stack of row weights and gives a filled sample for each, so that a bootstrap can repeat
it on many resamples at once. A resample that cannot be filled comes back with NaN.
"""

from collections.abc import Callable

import numpy as np

from halfseen.families.missing.units import Standard
from halfseen.numerics.arrays import Matrix, Positions

Fill = Callable[[Standard, Matrix], Matrix]
_SINGULAR = 1e-11
_FLAT = 1e-9  # a slope in standard units


def zero_order(s: Standard, weights: Matrix) -> Matrix:
    """Each gap gets the mean of what is seen of its column."""
    means = (weights @ s.u) / (weights @ ~s.gaps)
    return np.where(s.gaps, means[:, None], s.u)


def modified_zero_order(s: Standard, weights: Matrix) -> Matrix:
    """One number for every missing `y` and one for every missing `x`, chosen by least squares."""
    lacks_x, lacks_y = s.gaps[:, 1], s.gaps[:, 2]
    x, y = s.u[:, 1], s.u[:, 2]
    complete, without_x, without_y = (weights * r for r in (~lacks_x & ~lacks_y, lacks_x, lacks_y))

    def mean(values: Matrix, rows: Matrix) -> Matrix:
        return (rows @ values / np.maximum(rows.sum(axis=1), 1))[:, None]

    def total(values: Matrix, rows: Matrix) -> Matrix:
        return (rows * values).sum(axis=1, keepdims=True)

    x_c, y_c, x_my = mean(x, complete), mean(y, complete), mean(x, without_y)
    spread = total((x - x_c) ** 2, complete) + total((x - x_my) ** 2, without_y)
    slope = total((x - x_c) * (y - y_c), complete) / spread
    filled = np.repeat(s.u[None], len(weights), axis=0)
    filled[:, lacks_y, 2] = y_c + slope * (x_my - x_c)
    divisor = np.where(np.abs(slope) > _FLAT, slope, np.nan)
    filled[:, lacks_x, 1] = x_c + (mean(y, without_x) - y_c) / divisor
    return filled


def first_order(s: Standard, weights: Matrix) -> Matrix:
    """Each gap gets its prediction from the rest of its row, by the complete rows' regression.

    With one predictor these are the thesis's two regressions. With more it is Buck's method.
    """
    precision = _precision(products(s.u, weights * ~s.gaps.any(axis=1)), s.units.regressors)
    failed = np.isnan(precision).any(axis=(1, 2))
    precision[failed] = np.eye(s.units.width)
    filled = s.patterns.fill(s.u, precision)
    filled[failed] = np.nan
    return filled


def mixed(s: Standard, weights: Matrix) -> Matrix:
    """Halfway between the mean and the prediction from the other columns, all filled by means."""
    by_means = zero_order(s, weights)
    precision = _precision(products(by_means, weights), s.units.regressors)
    residuals = by_means @ precision / precision.diagonal(axis1=1, axis2=2)[:, None]
    return np.where(s.gaps, by_means - residuals / 2, s.u)


def products(u: Matrix, weights: Matrix) -> Matrix:
    return (u.mT * weights[:, None]) @ u


def inverses(cross: Matrix) -> Matrix:
    """Of a stack of sums of products; NaN for those that are singular."""
    spread = np.sqrt(cross.diagonal(axis1=1, axis2=2))
    scale = spread[:, None] * spread[:, :, None]
    values, vectors = np.linalg.eigh(np.nan_to_num(cross / scale, posinf=0, neginf=0))
    values[values[:, 0] <= _SINGULAR * values[:, -1]] = np.nan
    return (vectors / values[:, None]) @ vectors.mT / scale


def regression(cross: Matrix, regressors: Positions) -> tuple[Matrix, Matrix]:
    """The last column's slopes, and the inverse of the regressors' sums of products."""
    inverse = inverses(cross[:, regressors[:, None], regressors])
    return (inverse @ cross[:, regressors, -1:])[..., 0], inverse


def _precision(cross: Matrix, regressors: Positions) -> Matrix:
    """Holds the regression of any columns on the others. The outcome's is the formula's own."""
    slopes, _ = regression(cross, regressors)
    residual = np.zeros(cross.shape[:2])
    residual[:, regressors], residual[:, -1] = -slopes, 1.0
    squares = np.einsum("bi,bij,bj->b", residual, cross, residual)
    squares = np.maximum(squares, _SINGULAR * cross[:, 0, 0])  # the rows may lie on a line
    precision = residual[:, None] * residual[:, :, None] / squares[:, None, None]
    precision[:, :-1, :-1] += inverses(cross[:, :-1, :-1])
    return precision
