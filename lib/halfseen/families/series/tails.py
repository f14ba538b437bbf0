"""Whether large errors are events, or the tail of a law that is heavier than the normal.

Each shock is taken to be either ordinary or, rarely, an event. Ordinary shocks are normal, or else
Student's t. A t law also has more shocks of 2 or 3 standard deviations, and events have not. And
an ordinary shock is carried on by the series, so an outlier of another shape is an event.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.families.series.inference import mad
from halfseen.numerics.arrays import Matrix, Vector

_DFS = np.array([3.0, 4.0, 5.0, 7.0, 10.0, 1e4])  # the last stands for the normal law
_LAW_PRIOR = np.array([0.08] * 5 + [0.6])
_SCALES = np.geomspace(0.7, 1.35, 15)  # of the ordinary law, in robust standard deviations
_RATES = np.append(0.0, np.geomspace(1e-4, 0.16, 9))  # of events
_SMALLEST_EVENT = 4.0
_EDGES = np.linspace(0, 8, 81)


class Tails(NamedTuple):
    df: float  # of the t law that fits best
    p_value: float  # of the normal law against that, with events allowed in both
    chances: Vector  # that each outlier is an event


def weigh_tails(errors: Vector, shocks: Vector, shapes: Vector) -> Tails:
    """`errors` leave out the outliers' times, and `shocks` are the errors at those times.

    `shapes` are the logs of how much better than a shock each outlier's own kind fits.
    """
    centre, unit = np.median(errors), float(mad(np.append(errors, shocks)))
    sizes, shocks = np.abs(errors - centre) / unit, np.abs(shocks - centre) / unit
    far = sizes >= _EDGES[-1]
    counts = np.bincount((sizes[~far] / _EDGES[1]).astype(int), minlength=len(_EDGES) - 1)
    shares, each = _mixture(np.append(shocks, sizes[far]), np.append(shapes, 0 * sizes[far]))
    likelihood = _binned() @ counts + each.sum(axis=-1)  # by law, scale and rate

    ratio = 2 * (likelihood[:-1].max() - likelihood[-1].max())
    p_value = float(special.chdtrc(1, ratio)) / 2 if ratio > 0 else 1.0
    rates = np.where(_RATES * len(errors) > 0.3, 1.0, 1e-3)  # too rare to be told from none
    rates[0] = rates.sum() / 2
    posterior = special.softmax(likelihood + np.log(_LAW_PRIOR[:, None, None] * rates))
    chances = np.tensordot(posterior, shares[..., : len(shocks)], 3)
    return Tails(float(_DFS[likelihood[:-1].max(axis=(1, 2)).argmax()]), p_value, chances)


def _mixture(sizes: Vector, shapes: Vector) -> tuple[Matrix, Matrix]:
    """By law, scale, rate and size: the share of the density that is events', and its log."""
    df, scale = _DFS[:, None, None], _SCALES[:, None]
    constant = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - np.log(df * math.pi) / 2
    ordinary = constant - (df + 1) / 2 * np.log1p((sizes / scale) ** 2 / df) - np.log(scale)
    # Events' sizes fall off as their inverse square, from a smallest that the shock blurs.
    event = np.log(_SMALLEST_EVENT / 2 / np.maximum(sizes, _SMALLEST_EVENT) ** 2)
    event += special.log_ndtr(sizes - _SMALLEST_EVENT) + shapes
    top = np.maximum(ordinary, event)
    events = _RATES[:, None] * np.exp(event - top)[:, :, None]
    both = events + (1 - _RATES[:, None]) * np.exp(ordinary - top)[:, :, None] + 1e-300
    return events / both, np.log(both) + top[:, :, None]


@cache
def _binned() -> Matrix:
    middles = (_EDGES[1:] + _EDGES[:-1]) / 2
    return _mixture(middles, 0 * middles)[1]
