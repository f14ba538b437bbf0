"""Whether the size of a series' errors changes with its level or with time."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.numerics.arrays import Positions, Vector

_CLIP = 3.0  # mean absolute errors, so that an outlier is no more than a large error
_ROUNDS = 8


class Change(NamedTuple):
    """A line in the log of the errors' size."""

    slope: float
    error: float
    local: Vector  # the size at each time, over the usual size

    @property
    def factor(self) -> float:
        """Between the twentieth of times with the smallest errors, and that with the largest."""
        low, high = np.quantile(self.local, [0.05, 0.95])
        return float(high / low)


def rank_tests(sizes: Vector, *along: Vector) -> list[float]:
    """The p-value of no trend in `sizes` along each; NaN along one that does not vary.

    Ranks keep a few far-out values from deciding it.
    """
    own = special.ndtri((1 + ranks(np.minimum(sizes, _CLIP * sizes.mean()))) / 2)
    own -= own.mean()
    p_values = []
    for other in (ranks(values) - 0.5 for values in along):
        statistic = len(own) * (own @ other) ** 2 / ((own @ own) * (other @ other) + 1e-300)
        p_values.append(float(special.chdtrc(1, statistic)) if other.any() else math.nan)
    return p_values


def ranks(values: Vector | Positions) -> Vector:
    """From 0 to 1. Tied values share one, or else their order in time would pass for a trend."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts.cumsum() - counts / 2)[places] / len(values)


def change(sizes: Vector, along: Vector) -> Change:
    """A gamma regression by Fisher's scoring, with the largest sizes clipped."""
    x = np.clip(along, *np.quantile(along, [0.01, 0.99]))
    x, level, slope = x - x.mean(), math.log(np.median(sizes) + 0.1 * sizes.mean()), 0.0
    squares = float(x @ x) + 1e-300
    for _ in range(_ROUNDS):
        excess = np.minimum(sizes * np.exp(-level - slope * x), _CLIP) - 1
        level, slope = level + excess.mean(), slope + float(x @ excess) / squares
    return Change(slope, float(excess.std()) / math.sqrt(squares), np.exp(slope * x))


def skewness(errors: Vector) -> tuple[float, float]:
    """With the p-value of symmetry. The errors are clipped, and may have heavy tails."""
    centred = errors - np.median(errors)
    reach = 4 * np.abs(centred).mean()
    e = centred.clip(-reach, reach)
    e = (e - e.mean()) / (e.std() + 1e-300)
    cubes = e * e * e
    spread = ((cubes - 3 * e) ** 2).mean()
    return float(cubes.mean()), float(
        special.chdtrc(1, len(e) * cubes.mean() ** 2 / max(spread, 1))
    )
