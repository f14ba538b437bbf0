"""A law bent to any skew and weight of tails: the sinh-arcsinh family of Jones and Pewsey (2009).

An error `z` is flexible if `sinh(exp(light) * arcsinh(z) - skew)` has the plain law. With both
shapes 0 it has that law itself.
"""

import numpy as np
from scipy import special

from halfseen.engines.intervals.distributions import Discrete
from halfseen.engines.intervals.model import Piece, Terms
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.laws import Law

_STEP = 1e-5
_SCORES = np.linspace(-7, 7, 2801)


def flexible_terms(law: Law, pieces: list[tuple[Piece, bool]], predictors: list[Vector]) -> Terms:
    """The predictors are the mean, the log scale, `skew` and `light`.

    First derivatives are exact, and the second are their differences.
    """
    mean, log_scale, skew, light = predictors
    steps = _STEP * np.eye(5, 4, -1).T[:, :, None]  # by predictor and variant
    precision, sums = np.exp(-log_scale), np.zeros((5, 5, len(mean)))
    for (kind, rows, face, width), divides in pieces:
        own = precision[rows] * np.exp(-steps[1])
        z = (face - mean[rows]) * own - steps[0]
        shape = skew[0] + steps[2], np.exp(light[0] + steps[3])
        found = _of_kind(law, kind, z, None if width is None else width * own, *shape)
        found[0] -= (kind == "exact") * log_scale[rows]
        found[1] *= own
        sums[:, :, rows] += -found if divides else found
    second = (sums[1:, 1:] - sums[1:, :1]) / _STEP
    second[:, 0] *= precision
    return Terms(sums[0, 0], sums[1:, 0], (second + second.swapaxes(0, 1)) / 2)


def _of_kind(
    law: Law, kind: str, z: Matrix, width: Matrix | None, skew: Matrix, power: Matrix
) -> Matrix:
    """The value, and its derivatives in each predictor, with the mean in units of the scale."""
    ends = [z] if width is None else [z - width / 2, z + width / 2]
    angles = [power * np.arcsinh(end) for end in ends]
    bent = [np.sinh(angle - skew) for angle in angles]
    if width is None:
        value, slope, _ = law.density(bent[0]) if kind == "exact" else getattr(law, kind)(bent[0])
        slopes = [slope]
    else:
        wide = bent[1] - bent[0]
        (value, slope, _), by_width, *_ = law.within((bent[0] + bent[1]) / 2, wide)
        slopes = [slope / 2 - by_width / wide, slope / 2 + by_width / wide]
    found = np.zeros((5, *z.shape))
    for end, angle, h, slope in zip(ends, angles, bent, slopes, strict=True):
        root, cosh = np.sqrt(1 + end * end), np.sqrt(1 + h * h)
        by_angle = slope * cosh + (kind == "exact") * h / cosh
        by_z = by_angle * power / root
        if kind == "exact":  # a density carries the transform's derivative
            value, by_z = value + np.log(power * cosh / root), by_z - end / root**2
            found[2], found[4] = -1, 1
        found[1] -= by_z
        found[2] -= by_z * end
        found[3] -= by_angle
        found[4] += by_angle * angle
    found[0] = value
    return found


def flexible_errors(law: Law, skew: float, light: float) -> Discrete:
    """On a grid that reaches far into both tails."""
    points = np.sinh((np.arcsinh(law.quantile(special.ndtr(_SCORES))) + skew) * np.exp(-light))
    mass = np.exp(-(_SCORES**2) / 2)
    return Discrete(points, mass / mass.sum())
