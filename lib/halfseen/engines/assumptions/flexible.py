"""A law bent to any skew and weight of tails: the sinh-arcsinh family of Jones and Pewsey (2009).

An error `z` is flexible if `sinh(exp(light) * arcsinh(z) - skew)` has the plain law. With both
shapes 0 it has that law itself.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.engines.intervals.distributions import Discrete
from halfseen.engines.intervals.model import Piece, Terms
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.laws import Law

_SCORES = np.linspace(-7, 7, 2801)
_PAIRS = [(j, k) for j in range(4) for k in range(j, 4)]


def flexible_terms(law: Law, pieces: list[tuple[Piece, bool]], predictors: list[Vector]) -> Terms:
    """The predictors are the mean, the log scale, `skew` and `light`."""
    mean, log_scale, skew, light = predictors
    precision, shape = np.exp(-log_scale), (skew[0], np.exp(light[0]))
    value, first, second = (
        np.zeros_like(mean),
        np.zeros((4, len(mean))),
        np.zeros((4, 4, len(mean))),
    )
    lines = [value, *first, *(second[pair] for pair in _PAIRS)]
    for (kind, rows, face, width), divides in pieces:
        own = precision[rows]
        z = (face - mean[rows]) * own
        if width is not None:
            found = _between(
                law, *(_End.at(z + half * width * own, *shape) for half in (-0.5, 0.5))
            )
        elif kind == "exact":
            found = _exact(law, _End.at(z, *shape), light[0] - log_scale[rows])
        else:
            end = _End.at(z, *shape)
            chance, slope, bend = getattr(law, kind)(end.h)
            found = [chance, *end.derivatives(*end.by_angle(slope, bend))]
        for line, values in zip(lines, found, strict=True):
            line[rows] = line[rows] - values if divides else values
    first[0] *= precision
    second[0] *= precision
    second[0, 0] *= precision
    for j, k in _PAIRS:
        second[k, j] = second[j, k]
    return Terms(value, first, second)


class _End(NamedTuple):
    """A standardised value or limit `z`, on its way to `h`, which has the plain law."""

    z: Vector
    inverse: Vector  # 1 / (1 + z**2)
    angle: Vector  # before the skew is taken off
    rate: Vector  # of the angle in z
    h: Vector
    cosh: Vector

    @classmethod
    def at(cls, z: Vector, skew: float, power: float) -> "_End":
        inverse, angle = 1 / (1 + z * z), power * np.arcsinh(z)
        h = np.sinh(angle - skew)
        return cls(z, inverse, angle, power * np.sqrt(inverse), h, np.sqrt(1 + h * h))

    def by_angle(self, slope: Vector, bend: Vector | float) -> tuple[Vector, Vector]:
        """From a function's two derivatives in `h`, those in the angle."""
        return slope * self.cosh, bend * self.cosh**2 + slope * self.h

    def derivatives(
        self, once: Vector, twice: Vector, more: tuple[Vector | float, Vector | float] = (0.0, 0.0)
    ) -> list[Vector]:
        """In each predictor, and then in each of `_PAIRS`, with the mean in units of the scale.

        `once` and `twice` are in the angle, and `more` are the same of a term in `z` alone.
        """
        z, rate, angle = self.z, self.rate, self.angle
        by_z, with_skew, turn = once * rate, twice * rate, twice * angle + once
        by_z_twice = with_skew * rate - by_z * z * self.inverse + more[1]
        by_z += more[0]
        mixed, with_light = by_z + z * by_z_twice, -rate * turn
        return [
            *(-by_z, -z * by_z, -once, once * angle),
            *(by_z_twice, mixed, with_skew, with_light),
            *(z * mixed, z * with_skew, z * with_light),
            *(twice, -twice * angle, turn * angle),
        ]

    def gradient(self) -> Matrix:
        """Of `h`, in each predictor."""
        by_z = self.cosh * self.rate
        return np.array([-by_z, -self.z * by_z, -self.cosh, self.cosh * self.angle])


def _exact(law: Law, end: _End, log_factor: Vector) -> list[Vector]:
    """A density carries the transform's derivative, of which `log_factor` is free of `z`."""
    (value, slope, bend), inverse = law.density(end.h), end.inverse
    once, twice = end.by_angle(slope, bend)
    more = -end.z * inverse, inverse * (1 - 2 * inverse)
    found = end.derivatives(once + end.h / end.cosh, twice + 1 / end.cosh**2, more)
    found[1] -= 1
    found[3] += 1
    return [value + np.log(end.cosh * np.sqrt(inverse)) + log_factor, *found]


def _between(law: Law, low: _End, high: _End) -> list[Vector]:
    """By the middle and the width, since the two ends of a narrow interval would cancel."""
    width = high.h - low.h
    (value, slope, bend), wide, wide_twice, both = law.within((low.h + high.h) / 2, width)
    found = np.add(
        low.derivatives(*low.by_angle(slope / 2 - wide / width, 0.0)),
        high.derivatives(*high.by_angle(slope / 2 + wide / width, 0.0)),
    )
    below, above = low.gradient(), high.gradient()
    moves, widens = (below + above) / 2, (above - below) / width
    by_middle, by_width = bend * moves + both * widens, both * moves + wide_twice * widens
    for line, (j, k) in zip(found[4:], _PAIRS, strict=True):
        line += by_middle[j] * moves[k] + by_width[j] * widens[k]
    return [value, *found]


def flexible_errors(law: Law, skew: float, light: float) -> Discrete:
    """On a grid that reaches far into both tails."""
    points = np.sinh((np.arcsinh(law.quantile(special.ndtr(_SCORES))) + skew) * np.exp(-light))
    mass = np.exp(-(_SCORES**2) / 2)
    return Discrete(points, mass / mass.sum())
