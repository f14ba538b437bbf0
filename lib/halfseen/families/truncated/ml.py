"""Maximum likelihood for a truncated normal outcome. Chapter 5."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg.lapack import dposv

from halfseen.base.errors import EstimationError
from halfseen.numerics.arrays import ROUNDING, Bounds, Limited, Matrix, Vector
from halfseen.numerics.iteration import Likely, Stop
from halfseen.numerics.linear import least_squares, root_mean_square

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_WIDEST = 25.0  # times the residuals' spread. A normal law so wide is an exponential one here.
_LEAST_PRECISION = -0.75  # one step may at most double the scale


class NoMaximumError(EstimationError):
    def __str__(self) -> str:
        return (
            "The normal likelihood has no maximum: the outcome falls away from its limit too "
            "slowly for any normal tail. Try method='lt', which needs no law."
        )


class _Point(NamedTuple):
    beta: Vector
    scale: float
    llf: float
    score: Vector
    information: Matrix


@np.errstate(all="ignore")  # an overshoot may overflow; it is then refused
def maximum_likelihood(x: Matrix, rows: Limited, stop: Stop, mass: Vector | None = None) -> Likely:
    """Newton-Raphson in `(beta / sigma**2, 1 / sigma**2)`, where the log-likelihood is concave.

    Those are the natural parameters of an exponential family: the score is how far two moments are
    from their means, and the information is their covariance. Equation (5.2).
    """
    y, limits = rows.lower, rows.limits
    beta, spread = naive_fit(x, y)
    at = partial(_at, x, y, limits, np.ones(len(y)) if mass is None else mass)
    point, converged, n_iter = at(beta, spread), False, 0
    while n_iter < stop.max_iter and not converged:
        n_iter += 1
        step = _solved(point.information, point.score)
        if step[-1] < _LEAST_PRECISION:
            if point.scale > _WIDEST * spread:
                raise NoMaximumError
            pull = point.score[:-1] - point.information[:-1, -1] * _LEAST_PRECISION
            step = np.append(_solved(point.information[:-1, :-1], pull), _LEAST_PRECISION)
        # Far into a tail, rounding in the moments keeps the step from ever reaching 0.
        blur = 1e-12 * (point.scale / spread) ** 6
        length = point.scale * math.sqrt(step @ step)
        converged = length <= stop.distance(point.scale, point.beta) + blur * point.scale
        for _ in range(60):
            beta = point.beta + point.scale * step[:-1] / (1 + step[-1])
            trial = at(beta, point.scale / math.sqrt(1 + step[-1]))
            if trial.llf >= point.llf - 1e-9 * len(y):
                point = trial
                break
            step = step / 2
    if point.scale > _WIDEST * spread:
        raise NoMaximumError
    units = np.append(np.full(len(beta), point.scale), -0.5)
    whole = _solved(point.information, np.eye(len(units))) * units * units[:, None]
    return Likely.of(point.beta, point.scale, point.llf, whole, converged, n_iter)


def naive_fit(x: Matrix, y: Vector) -> tuple[Vector, float]:
    beta = least_squares(x)(y)
    spread = root_mean_square(y - x @ beta)
    if spread <= 8 * ROUNDING * root_mean_square(y):
        raise EstimationError(
            "A line passes exactly through every row, so the error scale is 0. Check that no "
            "covariate is a copy of the outcome."
        )
    return beta, spread


def log_mass(z: Bounds) -> Vector:
    """The log probability that a standard normal value lies in `z`."""
    low, high = np.minimum(z.lower, -z.upper), np.minimum(z.upper, -z.lower)
    top = special.log_ndtr(high)
    return top + np.log1p(-np.exp(special.log_ndtr(low) - top)) if np.isfinite(low).any() else top


def _at(x: Matrix, y: Vector, limits: Bounds, w: Vector, beta: Vector, scale: float) -> _Point:
    """The derivatives are in `(d, e)`, for a density that gains `exp(u x'd - e u**2 / 2)`."""
    mean = x @ beta
    u, z = (y - mean) / scale, Bounds((limits.lower - mean) / scale, (limits.upper - mean) / scale)
    mass, edges = log_mass(z), np.zeros((4, len(y)))
    for end, sign in ((z.lower, 1.0), (z.upper, -1.0)):
        if (finite := np.isfinite(end)).any():
            term = sign * np.exp(-0.5 * end * end - _LOG_ROOT_2PI - mass)
            end = np.where(finite, end, 0.0)
            for power in range(4):
                edges[power] += term
                term = term * end
    first, second = edges[0], 1 + edges[1]
    third, fourth = 2 * first + edges[2], 3 * second + edges[3]

    information = np.empty((len(beta) + 1,) * 2)
    information[:-1, :-1] = (x.T * (w * (second - first**2))) @ x
    information[-1, :-1] = information[:-1, -1] = (w * (first * second - third)) @ x / 2
    information[-1, -1] = w @ (fourth - second**2) / 4
    score = np.append((w * (u - first)) @ x, w @ (second - u * u) / 2)
    llf = -(w @ (u * u / 2 + mass)) - w.sum() * (math.log(scale) + _LOG_ROOT_2PI)
    return _Point(beta, scale, float(llf), score, information)


def _solved(information: Matrix, right: Matrix) -> Matrix:
    _, solution, failed = dposv(information, right)
    if failed:
        raise NoMaximumError
    return solution
