"""The numbers behind the diagnostic figure. No censored residual is taken for its limit."""

import numpy as np

from halfseen.engines.intervals.distributions import Discrete, Parametric, residual_distribution
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.numerics.laws import LAWS


def binned_residuals(
    y: Bounds, fitted: Vector, errors: Parametric | Discrete
) -> tuple[Vector, Vector, Vector]:
    """By bins of the linear predictor: its mean, the mean residual, and two standard errors.

    A censored residual counts as its expected value within its interval. Under a right model each
    bin then has the mean of the errors, however much of it is censored.
    """
    r = y - fitted
    expected = np.where(y.exact, r.face, errors.mean_within(r))
    count = int(np.clip(len(y) // 20, 2, 10))
    level = fitted.round(12)  # rows of one group stay in one bin
    edges = np.quantile(level, np.arange(1, count) / count, method="lower")
    _, bins, sizes = np.unique(
        np.searchsorted(edges, level), return_inverse=True, return_counts=True
    )
    mean = np.bincount(bins, expected) / sizes
    variance = np.bincount(bins, (expected - mean[bins]) ** 2) / np.maximum(sizes - 1, 1)
    return np.bincount(bins, fitted) / sizes, mean, 2 * np.sqrt(variance / sizes)


def quantile_pairs(y: Bounds, fitted: Vector, law: Parametric) -> tuple[Vector, Vector]:
    """The quantiles of `law`, and the residuals' own, at the middle of each of their steps."""
    found = residual_distribution(y, fitted)
    probability = found.mass.cumsum() - found.mass / 2
    located = found.mass > 0.01 / len(y)
    located[0] &= found.unplaced[0] == 0
    located[-1] &= found.unplaced[1] == 0
    return law.scale * LAWS[law.name].quantile(probability[located]), found.points[located]


@np.errstate(all="ignore")
def standardised(r: Bounds, scales: Vector, window: Bounds | None, law: str) -> Bounds:
    """Residuals that all have the standard `law`, whatever their scale and their time of entry."""
    z = Bounds(r.lower / scales, r.upper / scales)
    if window is None:
        return z
    errors = Parametric(law, 1.0)

    def above(ends: Vector) -> Vector:
        return np.where(np.isinf(ends), ends < 0, errors.above(np.clip(ends, -30, 30)))

    first, last = above(window.lower / scales), above(window.upper / scales)

    def placed(ends: Vector) -> Vector:
        share = np.nan_to_num((first - above(ends)) / (first - last), nan=0.5)
        return np.where(np.isinf(ends), ends, LAWS[law].quantile(np.clip(share, 1e-6, 1 - 1e-12)))

    lower = placed(z.lower)
    return Bounds(lower, np.where(z.exact, lower, placed(z.upper)))
