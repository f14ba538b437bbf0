"""Performance measures with their Monte Carlo errors, after Morris, White and Crowther (2019)."""

import math

import numpy as np

from halfseen.numerics.arrays import Mask, Matrix, Vector

MEASURES = ("bias", "median_bias", "empirical_se", "model_se", "rmse", "coverage", "rejection")
_Z = 1.959963984540054


def measure(values: Matrix, truth: float) -> dict[str, float]:
    """The measures of one term, from the estimate, standard error and interval of each good fit."""
    estimate, std_error, lower, upper = values.T
    error, n = estimate - truth, len(values)
    usable = np.isfinite(std_error) & ~np.isnan(lower) & ~np.isnan(upper)
    found = dict.fromkeys(MEASURES, (math.nan, math.nan))
    if n:
        spread = _deviation(error)
        found["bias"] = (float(error.mean()), spread / math.sqrt(n))
        found["median_bias"] = _median(error)
        found["empirical_se"] = (spread, spread / math.sqrt(2 * max(n - 1, 1)))
        found["rmse"] = _root_mean(error**2)
    if usable.any():
        lower, upper = lower[usable], upper[usable]
        found["model_se"] = _root_mean(std_error[usable] ** 2)
        found["coverage"] = _share((lower <= truth) & (truth <= upper))
        found["rejection"] = _share((lower > 0) | (upper < 0))
    row: dict[str, float] = {"intervals": int(usable.sum())}
    for name, (value, mcse) in found.items():
        row |= {name: value, f"{name}_mcse": mcse}
    return row


def _deviation(values: Vector) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def _root_mean(squares: Vector) -> tuple[float, float]:
    """The error of the mean, carried to its root by the delta method."""
    root = math.sqrt(squares.mean())
    return root, _deviation(squares) / math.sqrt(len(squares)) / (2 * root or 1)


def _share(hits: Mask) -> tuple[float, float]:
    share = float(hits.mean())
    return share, math.sqrt(share * (1 - share) / len(hits))


def _median(error: Vector) -> tuple[float, float]:
    """Its error is read off the 95% interval that the order statistics give, under any law."""
    reach = min(_Z / 2 / math.sqrt(len(error)), 0.5)
    low, middle, high = np.quantile(error, [0.5 - reach, 0.5, 0.5 + reach])
    return float(middle), float(high - low) / (2 * _Z) if len(error) > 1 else math.nan
