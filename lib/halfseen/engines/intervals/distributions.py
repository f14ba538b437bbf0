"""The fitted distribution of a model's errors: a named law, or an estimate from the residuals."""

import math
from dataclasses import dataclass

import numpy as np

from halfseen.engines.intervals.product_limit import residual_tie, turnbull
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.numerics.laws import LAWS
from halfseen.numerics.linear import root_mean_square


@dataclass(frozen=True, eq=False)
class Discrete:
    """Probability `mass` on ascending `points`. `unplaced` marks open-ended stand-in points."""

    points: Vector
    mass: Vector
    unplaced: tuple[float, float] = (0.0, 0.0)  # the mass known only to lie below, and above

    @property
    def mean(self) -> float:
        return float(self.mass @ self.points)

    @property
    def deviation(self) -> float:
        return math.sqrt(self.mass @ (self.points - self.mean) ** 2)

    def centred(self) -> "Discrete":
        return Discrete(self.points - self.mean, self.mass, self.unplaced)

    def above(self, r: Vector) -> Vector:
        return _sums_above(self.mass)[np.searchsorted(self.points, r, side="right")]

    def below(self, r: Vector) -> Vector:
        return np.append(0.0, self.mass.cumsum())[np.searchsorted(self.points, r, side="left")]

    def excess(self, r: Vector) -> Vector:
        """`E max(e - r, 0)`."""
        passed = np.searchsorted(self.points, r, side="right")
        return _sums_above(self.mass * self.points)[passed] - r * _sums_above(self.mass)[passed]

    def mean_within(self, r: Bounds) -> Vector:
        """`E(e | e in r)`, or the face value of a row whose interval holds no mass."""
        start, stop = np.searchsorted(self.points, r.lower), np.searchsorted(self.points, r.upper)
        mass, total = _sums_above(self.mass), _sums_above(self.mass * self.points)
        held = mass[start] - mass[stop]
        return np.divide(total[start] - total[stop], held, out=r.face.copy(), where=held > 1e-12)


@dataclass(frozen=True)
class Parametric:
    """One of `LAWS`, stretched by `scale`."""

    name: str
    scale: float

    @property
    def mean(self) -> float:
        return self.scale * LAWS[self.name].mean

    @property
    def deviation(self) -> float:
        return self.scale * LAWS[self.name].deviation

    def above(self, r: Vector) -> Vector:
        return np.exp(LAWS[self.name].above(r / self.scale).value)

    def below(self, r: Vector) -> Vector:
        return np.exp(LAWS[self.name].below(r / self.scale).value)

    def excess(self, r: Vector) -> Vector:
        return self.scale * LAWS[self.name].excess(r / self.scale)

    def mean_within(self, r: Bounds) -> Vector:
        """`E(e | e in r)` on a grid of quantiles, which is as fine as a figure needs."""
        return self.on_a_grid(20_000).mean_within(r)

    def on_a_grid(self, size: int) -> Discrete:
        points = self.scale * LAWS[self.name].quantile((np.arange(size) + 0.5) / size)
        return Discrete(points, np.full(size, 1 / size))


def residual_distribution(y: Bounds, fitted: Vector, tail: str = "efron") -> Discrete:
    """The distribution of censored residuals: Kaplan-Meier's if one-sided, or else Turnbull's.

    Mass that lies past the last limit is put on that limit, unless `tail` is `"renormalise"`.
    """
    if not y.one_sided:
        support, mass = turnbull(y - fitted)
        return Discrete(
            support.face, mass, (float(mass[support.below].sum()), float(mass[support.above].sum()))
        )
    if y.below.any():
        mirror = residual_distribution(-y, -fitted, tail)
        return Discrete(-mirror.points[::-1], mirror.mass[::-1], mirror.unplaced[::-1])
    residuals = y.lower - fitted
    tie = residual_tie(fitted, root_mean_square(residuals[y.exact]))
    # Sorting the two kinds apart is several times as fast as finding the order of all rows.
    points, limits = np.sort(residuals[y.exact]), np.sort(residuals[y.above])
    at_risk = np.arange(len(y), len(limits), -1.0) - np.searchsorted(limits + tie, points)
    survival = np.append(1.0, np.cumprod(1 - 1 / at_risk))
    mass, unplaced = -np.diff(survival), float(survival[-1])
    if tail == "efron" and unplaced:
        last = points.max(initial=limits[-1])  # undoes any disorder within a tie
        points, mass = np.append(points, last), np.append(mass, unplaced)
    return Discrete(points, mass / mass.sum(), (0.0, unplaced))


def _sums_above(values: Vector) -> Vector:
    return np.append(values[::-1].cumsum()[::-1], 0.0)
