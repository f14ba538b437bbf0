"""The scale on which a hidden measurement is normal.

A fixed map takes the measurement to `v`: its standardised logarithm if it is positive, and
otherwise `sign(u) log(1 + |u|)` of its standard score `u`. A `Shape` then turns `v` into `t`.
Its bend is the transform of Box and Cox (1964) in the first case, and of Yeo and Johnson (2000) in
the second.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from halfseen.engines.chain import shapes
from halfseen.engines.chain.shapes import Shape
from halfseen.engines.hidden.marginal import Marginal
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.partial import Continuous
from halfseen.numerics.unknowns import Number

_FLAT = 1e-5  # a smaller bend would lose its digits, and does not differ from none
_STRAY = 0.2  # as many as this for each non-detect
_NARROW = 1e-6  # an interval this small a part of the spread is as good as its middle


@dataclass(frozen=True)
class Scale:
    logged: bool
    centre: float
    unit: float
    shape: Shape  # at which the variable is a regressor of later ones
    shift: float = 0.0  # added before the logarithm
    least: float = 0.0  # the limit that a stray value of 0 or less is taken to lie under
    zeros: bool = False  # whether 0 stands for every latent value below it

    @classmethod
    def logarithm(cls, x: Number, shift: float = 0.0, power: float = 0.0) -> "Scale":
        scale = cls(True, 0.0, 1.0, Shape(0.0), shift, 0.0 if shift else limit_of_strays(x.bounds))
        law = Marginal.of(Continuous(x.name, 0, scale.bounds(x.bounds)))
        return replace(scale, centre=law.centre, unit=law.spread, shape=Shape(power * law.spread))

    @classmethod
    def linear(cls, x: Number, zeros: bool = False) -> "Scale":
        law = Marginal.of(Continuous(x.name, 0, _latent(x.bounds) if zeros else x.bounds))
        return cls(False, law.centre, law.spread, Shape(1.0), zeros=zeros)

    @property
    def usual_bend(self) -> float:
        """That of the lognormal law, or of the normal."""
        return 0.0 if self.logged else 1.0

    @property
    def reach(self) -> tuple[float, float]:
        """In `v`: five standard deviations, and a long step past the furthest value."""
        return (5.0, 1.5) if self.logged else (math.log1p(5.0), 0.7)

    @property
    def per_bend(self) -> float:
        """The power that one unit of bend stands for."""
        return 1 / self.unit if self.logged else 1.0

    @np.errstate(divide="ignore")
    def forward(self, x: Vector) -> Vector:
        if self.logged:
            return (np.log(np.maximum(x + self.shift, 0)) - self.centre) / self.unit
        u = (x - self.centre) / self.unit
        return np.sign(u) * np.log1p(np.abs(u))

    def back(self, v: Matrix) -> Matrix:
        if self.logged:
            return np.exp(self.centre + self.unit * v) - self.shift
        x = self.centre + self.unit * np.copysign(np.expm1(np.abs(v)), v)
        return np.maximum(x, 0) if self.zeros else x

    def bounds(self, x: Bounds) -> Bounds:
        x = _latent(x) if self.zeros else x
        if self.least:
            x = Bounds(
                np.where(x.upper > 0, x.lower, -np.inf), np.where(x.upper > 0, x.upper, self.least)
            )
        v = Bounds(self.forward(x.lower), self.forward(x.upper))
        narrow = v.upper - v.lower < _NARROW
        return Bounds(np.where(narrow, v.face, v.lower), np.where(narrow, v.face, v.upper))

    def log_slope(self, v: Vector) -> Vector:
        """Of `v` in the measurement, which makes likelihoods on two scales comparable."""
        stretch = self.centre + self.unit * v if self.logged else np.abs(v)
        return -stretch - math.log(self.unit)

    def rate(self, v: Matrix, bend: float) -> Matrix | float:
        """The `a` of each value, or of each `t`, which has the same sign."""
        right = _off_zero(bend)
        # `np.where` is several times slower when the signs come in no order.
        return right if self.logged else right + (v < 0) * (_off_zero(bend - 2) - right)

    def bent(self, v: Matrix, shape: Shape | None = None) -> Matrix:
        bend, tails = shape or self.shape
        return shapes.bent(v, self.rate(v, bend), tails)

    def unbent(self, t: Matrix, shape: Shape | None = None) -> Matrix:
        bend, tails = shape or self.shape
        return shapes.unbent(t, self.rate(t, bend), tails)

    def log_stretch(self, v: Matrix, t: Matrix, shape: Shape) -> Matrix:
        """Of `t` in `v`."""
        return shapes.log_stretch(v, t, self.rate(v, shape.bend), shape.tails)


def is_positive(x: Bounds, shift: float = 0.0) -> bool:
    """Whether nothing that is known of the column lies at 0 or below."""
    return bool(
        (x.upper + shift > 0).all() and not (np.isfinite(x.lower) & (x.lower < -shift)).any()
    )


def limit_of_strays(x: Bounds) -> float:
    """The lowest detection limit, if a few values are 0 or just under it, and otherwise 0.

    Such a reading is a non-detect, and must not make a concentration a column that can be negative.
    """
    strays, limits = x.upper <= 0, x.upper[x.below]
    if not (
        strays.any() and limits.size and limits.min() > 0 and strays.sum() <= _STRAY * len(limits)
    ):
        return 0.0
    lowest = float(limits.min())
    return (
        lowest if x.lower[np.isfinite(x.lower)].min() >= -lowest and x.exact[strays].all() else 0.0
    )


def has_zeros(x: Bounds) -> bool:
    """Whether it is never negative, and sometimes exactly 0."""
    negative = (x.upper < 0) | (np.isfinite(x.lower) & (x.lower < 0))
    return bool(not negative.any() and (x.exact & (x.lower == 0)).any())


def _latent(x: Bounds) -> Bounds:
    return Bounds(np.where(x.lower <= 0, -np.inf, x.lower), x.upper)


def _off_zero(a: float) -> float:
    return a if abs(a) > _FLAT else _FLAT
