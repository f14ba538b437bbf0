"""Simulated samples, and the laws of their errors."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from scipy import special

from halfseen.numerics.arrays import Vector

_WEIBULL_SHAPE = 1.5
_LOGNORMAL_SIGMA = 0.75


class Shared:
    """A sample that no estimator writes to, so a study need not copy it for each method."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


def _laplace(p: Vector) -> Vector:
    return np.sign(0.5 - p) * np.log(2 * np.minimum(p, 1 - p)) / math.sqrt(2)


def _weibull(p: Vector) -> Vector:
    mean, square = (math.gamma(1 + power / _WEIBULL_SHAPE) for power in (1, 2))
    return ((-np.log1p(-p)) ** (1 / _WEIBULL_SHAPE) - mean) / math.sqrt(square - mean**2)


def _lognormal(p: Vector) -> Vector:
    sigma = _LOGNORMAL_SIGMA
    return np.expm1(sigma * special.ndtri(p) - sigma**2 / 2) / math.sqrt(math.expm1(sigma**2))


def _heavy_tailed(p: Vector) -> Vector:
    """Student's t on 4 degrees of freedom, whose quantiles have a closed form."""
    root = 2 * np.sqrt(p * (1 - p))
    t = 2 * np.sign(p - 0.5) * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))
    return t * math.sqrt(1 / 2)  # its variance is 2


# Quantile functions, each of a law with mean 0 and variance 1.
ERROR_LAWS: dict[str, Callable[[Vector], Vector]] = {
    "normal": special.ndtri,
    "laplace": _laplace,
    "weibull": _weibull,
    "lognormal": _lognormal,
    "heavy-tailed": _heavy_tailed,
    "right-skewed": _lognormal,
    "left-skewed": lambda p: -_lognormal(1 - p),
}


def reshape_errors(normal: Vector, law: str) -> Vector:
    """Standard normal values, each moved to the same quantile of `law`."""
    return ERROR_LAWS[law](np.clip(special.ndtr(normal), 2.0**-53, 1 - 2.0**-53))


def draw_errors(rng: np.random.Generator, law: str, rows: int) -> Vector:
    return ERROR_LAWS[law](np.maximum(rng.random(rows), 2.0**-53))
