"""Upper confidence limits of a mean, for all groups at once. Chapter 13."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.families.summaries.means import Estimate, curve_moments
from halfseen.families.summaries.ordered import Ordered
from halfseen.numerics.arrays import Mask, Positions, Vector

_CELLS = 2_000_000  # of counts or of results that are held at once
_NODES, _HALVINGS = 200, 40
_REACH = 100.0  # of a logarithm; a limit that is further off is none


class Asked(NamedTuple):
    alpha: float
    groups: Mask  # those that have a mean with an error
    resamples: int
    seed: int


def t_limit(estimate: Estimate, asked: Asked) -> Vector:
    return estimate.mean + _t(estimate.resampled.size, asked.alpha) * estimate.mean_se


def _t(rows: Vector | Positions, alpha: float) -> Vector:
    distinct, which = np.unique(rows, return_inverse=True)
    return special.stdtrit(distinct - 1, 1 - alpha)[which]


def t_plus_tail(estimate: Estimate, asked: Asked) -> Vector:
    """The t limit, plus a tail that the sample may have missed, as high as its largest value.

    Equation (13.5). With confidence `1 - alpha`, the share above the largest of `n` values is
    under `1 - alpha ** (1 / n)`. A row with a limit above that value is not one of the `n`.
    """
    rows = estimate.resampled
    largest = rows.extremes(rows.face, rows.exact)[1]
    n = np.maximum(rows.total(rows.face <= largest[rows.group]), 2)
    tail = (1 - asked.alpha ** (1 / n)) * np.maximum(largest - estimate.mean, 0)
    return estimate.mean + _t(n, asked.alpha) * estimate.mean_se + tail


def chebyshev(estimate: Estimate, asked: Asked) -> Vector:
    return estimate.mean + np.sqrt(1 / asked.alpha - 1) * estimate.mean_se


@np.errstate(all="ignore")  # a resample of one value has an infinite t
def bootstrap_t(estimate: Estimate, asked: Asked) -> Vector:
    """Efron and Tibshirani (1993). Infinite if too many resamples have no spread.

    The rows are sorted, and all groups of a size share their draws. So neither the order of the
    rows nor the other groups change a limit.
    """
    rows, (alpha, groups, resamples, seed) = estimate.resampled, asked
    mean, error, _ = curve_moments(rows)
    pivot = np.full(len(mean), np.nan)
    place = max(round(alpha * (resamples + 1)), 1) - 1
    for alike, own in rows.by_size:
        wanted, most = np.flatnonzero(groups[alike]), max(_CELLS // resamples, 1)
        for first in range(0, len(wanted), most):
            lot = wanted[first : first + most]
            means, errors = _resampled(rows, own[lot], resamples, seed)
            chosen = alike[lot]
            t = (rows.sign[chosen, None] * means - mean[chosen, None]) / errors
            pivot[chosen] = np.partition(np.where(np.isnan(t), 0.0, t), place)[:, place]
    return estimate.mean - pivot * error


def _resampled(rows: Ordered, own: Positions, resamples: int, seed: int) -> tuple[Vector, Vector]:
    from halfseen.families.summaries.moments_loop import moments_by_group  # numba is slow to load

    size, rng, parts = own.shape[1], np.random.default_rng(seed), []
    values, seen, most = rows.value[own], ~rows.hidden[own], max(_CELLS // size, 1)
    for done in range(0, resamples, most):
        count = min(most, resamples - done)
        cells = rng.integers(size, size=(count, size)) * count + np.arange(count)[:, None]
        counts = np.bincount(cells.ravel(), minlength=size * count).reshape(size, count)
        parts.append(moments_by_group(values, seen, counts.astype(float)))
    found = np.concatenate(parts, axis=2)
    return found[:, 0], found[:, 1]


@np.errstate(all="ignore")
def lognormal_limit(estimate: Estimate, asked: Asked) -> Vector:
    """The generalised pivot of Krishnamoorthy and Mathew (2003), by quadrature.

    The scale gets a chi-squared law with its own precision, and given the scale, the centre gets a
    normal one. Censoring makes the centre lean on the scale.
    """
    law = estimate.lognormal
    assert law is not None
    (of_centre, shared), (_, of_scale) = law.covariance.transpose(1, 2, 0)
    lean, rows = shared / of_scale, law.scale**2 / (2 * of_scale)
    df = np.maximum(rows - 1, 0.5)
    squares = np.geomspace(special.chdtri(df, 1 - 1e-6), special.chdtri(df, 1e-6), _NODES)
    weights = special.softmax((df * np.log(squares) - squares) / 2, axis=0)
    scales = law.scale * np.sqrt(rows / squares)
    middles = law.centre + lean * (scales - law.scale) + scales**2 / 2
    errors = np.sqrt(of_centre - lean * shared) * scales / law.scale
    low, high = law.centre - _REACH, law.centre + _REACH
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        short = (weights * special.ndtr((middles - middle) / errors)).sum(axis=0) > asked.alpha
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.where(high < law.centre + _REACH, np.exp(high), np.inf)


class UpperLimit(NamedTuple):
    find: Callable[[Estimate, Asked], Vector]
    # Past about this deviation of the logarithms, it covers too seldom with 20 lognormal values.
    most_skew: float


UPPER_LIMITS = {
    "t-plus-tail": UpperLimit(t_plus_tail, 1.4),
    "t": UpperLimit(t_limit, 0.7),
    "bootstrap-t": UpperLimit(bootstrap_t, 1.2),
    "chebyshev": UpperLimit(chebyshev, 1.5),
    "lognormal": UpperLimit(lognormal_limit, np.inf),
}
