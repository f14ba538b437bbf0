"""Simulated samples, and the laws of their errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from halfseen.numerics.arrays import Matrix, Vector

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


@dataclass(frozen=True, eq=False)
class Tabulated:
    """The quantile function of a law that was fitted, moved to mean 0 and variance 1."""

    scores: Vector  # the standard normal quantile of each point
    points: Vector

    @classmethod
    def of(cls, points: Vector, mass: Vector) -> Self:
        """From the probabilities of ascending `points`."""
        below, above = mass.cumsum() - mass / 2, mass[::-1].cumsum()[::-1] - mass / 2
        scores = np.sign(above - below) * special.ndtri(np.minimum(below, above))
        centred = points - mass @ points
        return cls(scores, centred / math.sqrt(mass @ centred**2))

    def __call__(self, p: Vector) -> Vector:
        return np.interp(special.ndtri(p), self.scores, self.points)


ErrorLaw = str | Tabulated
# From a generator, a design and any design of the spread, to outcomes.
Outcomes = Callable[[np.random.Generator, Matrix, Matrix | None], Vector]


def _quantiles(law: ErrorLaw) -> Callable[[Vector], Vector]:
    return ERROR_LAWS[law] if isinstance(law, str) else law


def reshape_errors(normal: Vector, law: ErrorLaw) -> Vector:
    """Standard normal values, each moved to the same quantile of `law`."""
    return _quantiles(law)(np.clip(special.ndtr(normal), 2.0**-53, 1 - 2.0**-53))


def draw_errors(rng: np.random.Generator, law: ErrorLaw, rows: int) -> Vector:
    return _quantiles(law)(np.maximum(rng.random(rows), 2.0**-53))
