"""Randomly shifted lattices: points that are each uniform, and together far more even."""

import math
from functools import lru_cache

import numpy as np

from halfseen.numerics.arrays import Matrix, Positions, Vector

_SMOOTHED = 3  # dimensions. Past these, the weights of the smoothing cost more than it gains.
_CANDIDATES = 64
_EDGE = 1e-15


def lattice(count: int, shifts: Matrix, smooth: bool = True) -> tuple[Matrix, Matrix]:
    """`count` points for each column of `shifts`, and the logarithms of their weights.

    The points are indexed by dimension, shift and number. A lattice is best on a periodic
    function, so in few dimensions they crowd toward the faces, where the weight falls to 0.
    """
    steps = np.outer(_generator(count, len(shifts)), np.arange(count)) % count / count
    t = steps[:, None, :] + shifts[:, :, None]
    t -= t >= 1
    if len(shifts) > _SMOOTHED or not smooth:
        return np.clip(1 - np.abs(2 * t - 1), _EDGE, 1 - _EDGE), np.zeros(t.shape[1:])
    weight = np.maximum((6 * t * (1 - t)).prod(axis=0), _EDGE)
    return np.clip(t * t * (3 - 2 * t), _EDGE, 1 - _EDGE), np.log(weight)


@lru_cache(maxsize=256)
def _generator(count: int, dimensions: int) -> Positions:
    """Component by component, the one with the least worst-case error (Sloan and Reztsov, 2002)."""
    odd = np.arange(1, max(count // 2, 2), 2)
    if len(odd) > _CANDIDATES:
        odd = odd[(np.arange(_CANDIDATES) * 0.6180339887 % 1 * len(odd)).astype(np.intp)]
    t = np.outer(odd, np.arange(count)) % count / count
    kernel = 2 * math.pi**2 * (t * t - t + 1 / 6)
    product: Vector = np.ones(count)
    chosen = []
    for k in range(dimensions):
        factors = 1 + kernel * (0.5 / (k + 1))
        # Equally good candidates are common, and rounding must not choose between them.
        errors = factors @ product
        best = int(np.argmax(errors <= errors.min() * (1 + 1e-11)))
        chosen.append(odd[best])
        product = product * factors[best]
    return np.array(chosen)
