"""The two parameters that turn a variable `v` into a normal one, `t`, and their derivatives.

The bend `a` gives `b = (exp(a v) - 1) / a`, which removes skewness. The tails then give
`t = sinh(d asinh(b)) / d` with `d = exp(tails)`, as in Jones and Pewsey (2009).
"""

import math
from typing import NamedTuple

import numpy as np

from halfseen.numerics.arrays import Matrix

_FAR = 60.0  # in `v`; nothing overflows short of it
Rate = Matrix | float


class Shape(NamedTuple):
    bend: float
    tails: float = 0.0  # positive if they are lighter than the normal law's


class Slopes(NamedTuple):
    """Of `t` and of `log(dt / dv)`, in each parameter or in each pair."""

    t: Matrix
    stretch: Rate


def bent(v: Matrix, a: Rate, tails: float) -> Matrix:
    b, d = np.expm1(a * v) / a, math.exp(tails)
    return np.sinh(d * np.arcsinh(b)) / d if tails else b


def unbent(t: Matrix, a: Rate, tails: float) -> Matrix:
    d = math.exp(tails)
    b = np.sinh(np.arcsinh(d * t) / d) if tails else t
    return np.clip(np.log1p(np.maximum(a * b, 1e-15 - 1)) / a, -_FAR, _FAR)


def log_stretch(v: Matrix, t: Matrix, a: Rate, tails: float) -> Matrix:
    if not tails:
        return a * v
    return a * v + (np.log1p((math.exp(tails) * t) ** 2) - np.log1p(bent(v, a, 0.0) ** 2)) / 2


def derivatives(
    v: Matrix, t: Matrix, a: Rate, tails: float, count: int
) -> tuple[list[Slopes], dict[tuple[int, int], Slopes]]:
    """The first and the second, in the bend, and in the tails too if `count` is 2."""
    b = bent(v, a, 0.0) if tails else t
    growth = (a * b + 1) * v
    once = (growth - b) / a
    twice = (growth * v - 2 * once) / a
    if count == 1 and not tails:
        return [Slopes(once, v)], {(0, 0): Slopes(twice, 0.0)}

    d, inverse = math.exp(tails), 1 / np.sqrt(1 + b * b)
    angle, sinh, tilt = d * np.arcsinh(b), d * t, b * inverse
    cosh = np.sqrt(1 + sinh * sinh)
    tanh, flat = sinh / cosh, cosh**-2
    by_b = Slopes(cosh * inverse, (d * tanh - tilt) * inverse)
    by_b_twice = Slopes(
        (d * sinh - tilt * cosh) * inverse**2,
        (d * d * flat - d * tanh * tilt - 1 + 2 * tilt * tilt) * inverse**2,
    )
    first = [Slopes(by_b.t * once, v + by_b.stretch * once)]
    second = {
        (0, 0): Slopes(*(p * once**2 + q * twice for p, q in zip(by_b_twice, by_b, strict=True)))
    }
    if count == 2:
        first.append(Slopes(angle * cosh / d - t, angle * tanh))
        second[0, 1] = Slopes(
            angle * sinh * inverse * once, d * (tanh + angle * flat) * inverse * once
        )
        second[1, 1] = Slopes(angle**2 * t - first[1].t, angle * (tanh + angle * flat))
    return first, second
