"""The weights of Agostinelli's weighted likelihood, compiled. Chapter 6."""

import math

import numpy as np

from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.compiled import compiled

SMOOTHING = 0.03  # the kernel's variance, as a share of the errors'
MOST_EXACT = 300  # errors; past this, the sum over pairs gives way to a grid
_BIN = 0.01
_REACH = 14.0  # standard deviations. Beyond it a weight is under 1e-19.


def hellinger_weights(errors: Matrix, scales: Vector) -> Matrix:
    """For each row: 1 where errors are as common as a normal law makes them, and less elsewhere."""
    u = errors / scales[:, None]
    if u.shape[1] <= MOST_EXACT:
        sums = _kernel_sums(u)
    else:
        sums = np.array([_binned_sums(row) for row in u])
    found = sums / (u.shape[1] * math.sqrt(SMOOTHING))
    expected = np.exp(-0.5 * u * u / (1 + SMOOTHING)) / math.sqrt(1 + SMOOTHING)
    # With d + 1 = found / expected, this is min(1, max(0, A + 1) / (d + 1)).
    root = np.sqrt(expected / found)
    return np.maximum(root * (2 - root), 0)


@compiled()
def _kernel_sums(u: Matrix) -> Matrix:
    sums = np.ones_like(u)
    for b in range(len(u)):
        for i in range(u.shape[1]):
            for j in range(i):
                exponent = (u[b, i] - u[b, j]) ** 2 / (2 * SMOOTHING)
                if exponent < 25:
                    term = math.exp(-exponent)
                    sums[b, i] += term
                    sums[b, j] += term
    return sums


def _binned_sums(u: Vector) -> Vector:
    """Each error is shared between the two nearest points of a grid, and read back from them."""
    place = (np.clip(u, -_REACH, _REACH) + _REACH) / _BIN
    left, size = place.astype(np.intp), round(2 * _REACH / _BIN) + 2
    share = place - left
    counts = np.bincount(left, 1 - share, size) + np.bincount(left + 1, share, size)
    # The two sharings add a third of a squared bin to the kernel's variance.
    variance = SMOOTHING - _BIN**2 / 3
    kernel = np.exp(-0.5 * (np.arange(-110, 111) * _BIN) ** 2 / variance)
    sums = np.convolve(counts, kernel * math.sqrt(SMOOTHING / variance), "same")
    return np.interp(place, np.arange(size), sums)
