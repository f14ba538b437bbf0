"""Adaptive rejection Metropolis sampling (Gilks, Best and Tan, 1995), compiled. Chapter 9.

Chords through points of the log density give a piecewise linear envelope. A rejected draw becomes
another point. Where the density is not log-concave the envelope may dip below it, and a Metropolis
step makes up for that.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from halfseen.numerics.arrays import Matrix
from halfseen.numerics.compiled import compiled

_MOST_POINTS = 48
_MOST_TRIES = 1000
# The rows of the workspace: the points, and then the pieces of the envelope.
_X, _Y, _LEFT, _RIGHT, _AT, _HEIGHT, _SLOPE, _AREA = range(8)


@compiled()
def workspace() -> Matrix:
    return np.empty((8, 2 * _MOST_POINTS + 2))


@njit(inline="always")  # a function that is handed a function cannot be cached on its own
def arms(
    log_density: Any,
    given: Any,
    current: float,
    lower: float,
    upper: float,
    centre: float,
    spread: float,
    work: Matrix,
    rng: np.random.Generator,
) -> float:
    """One step from `current`, for `log_density(x, given)` between `lower` and `upper`.

    `centre` and `spread` place the first points, and must not depend on `current`.
    """
    spread = min(spread, (upper - lower) / 4)
    centre = min(max(centre, lower + 1.5 * spread), upper - 1.5 * spread)
    count = 0
    for k in range(-1, 2):
        point = centre + k * spread
        count = _insert(work, count, point, log_density(point, given))

    result = current
    for _ in range(_MOST_TRIES if count == 3 else 0):  # fewer only if rounding merged them
        # An open end needs a chord that falls toward it.
        point = np.nan
        if lower == -np.inf and not _chord(work, 0) * spread > 0.1:
            point = 3 * work[_X, 0] - 2 * work[_X, 1]
        elif upper == np.inf and not _chord(work, count - 2) * spread < -0.1:
            point = 3 * work[_X, count - 1] - 2 * work[_X, count - 2]
        if not math.isnan(point):
            count = _insert(work, count, point, log_density(point, given))
            continue
        pieces = _envelope(work, count, lower, upper)
        point = _draw(work, pieces, rng)
        value = log_density(point, given)
        excess = value - _height(work, pieces, point)
        if -rng.standard_exponential() <= excess:
            held = log_density(current, given) - _height(work, pieces, current)
            if not held > 0 or -rng.standard_exponential() <= max(excess, 0.0) - held:
                result = point
            break
        count = _insert(work, count, point, value)
    return result


@compiled()
def _insert(work: Matrix, count: int, x: float, y: float) -> int:
    place = 0
    while place < count and work[_X, place] < x:
        place += 1
    repeated = place < count and work[_X, place] == x
    if count == _MOST_POINTS or repeated or not math.isfinite(y):
        return count
    for i in range(count, place, -1):
        work[_X, i], work[_Y, i] = work[_X, i - 1], work[_Y, i - 1]
    work[_X, place], work[_Y, place] = x, y
    return count + 1


@compiled()
def _chord(work: Matrix, i: int) -> float:
    return (work[_Y, i + 1] - work[_Y, i]) / (work[_X, i + 1] - work[_X, i])


@compiled()
def _add(work: Matrix, piece: int, left: float, right: float, point: int, slope: float) -> int:
    """Add the piece of the line with this slope through a point."""
    work[_LEFT, piece], work[_RIGHT, piece], work[_SLOPE, piece] = left, right, slope
    work[_AT, piece], work[_HEIGHT, piece] = work[_X, point], work[_Y, point]
    return piece + 1


@compiled()
def _envelope(work: Matrix, count: int, lower: float, upper: float) -> int:
    """Between two points: their chord, or the lower of its neighbours' lines if that is higher."""
    pieces = _add(work, 0, lower, work[_X, 0], 0, _chord(work, 0))
    for i in range(count - 1):
        left, right, own = work[_X, i], work[_X, i + 1], _chord(work, i)
        before = _chord(work, i - 1) if i > 0 else np.inf
        after = _chord(work, i + 1) if i < count - 2 else -np.inf
        if not before > own > after:
            pieces = _add(work, pieces, left, right, i, own)
        elif i == 0:
            pieces = _add(work, pieces, left, right, i + 1, after)
        elif i == count - 2:
            pieces = _add(work, pieces, left, right, i, before)
        else:
            meeting = left + (right - left) * (own - after) / (before - after)
            pieces = _add(work, pieces, left, meeting, i, before)
            pieces = _add(work, pieces, meeting, right, i + 1, after)
    return _add(work, pieces, work[_X, count - 1], upper, count - 1, _chord(work, count - 2))


@compiled()
def _draw(work: Matrix, pieces: int, rng: np.random.Generator) -> float:
    top = -np.inf
    for i in range(pieces):
        peak = work[_RIGHT, i] if work[_SLOPE, i] > 0 else work[_LEFT, i]
        work[_AREA, i] = work[_HEIGHT, i] + work[_SLOPE, i] * (peak - work[_AT, i])
        top = max(top, work[_AREA, i])
    total = 0.0
    for i in range(pieces):
        width, decay = work[_RIGHT, i] - work[_LEFT, i], max(abs(work[_SLOPE, i]), 1e-100)
        total -= math.exp(work[_AREA, i] - top) * math.expm1(-decay * width) / decay
        work[_AREA, i] = total
    i, share = 0, rng.random() * total
    while i < pieces - 1 and work[_AREA, i] <= share:
        i += 1
    width, decay = work[_RIGHT, i] - work[_LEFT, i], max(abs(work[_SLOPE, i]), 1e-100)
    fall = min(-math.log1p(rng.random() * math.expm1(-decay * width)) / decay, width)
    return work[_RIGHT, i] - fall if work[_SLOPE, i] > 0 else work[_LEFT, i] + fall


@compiled()
def _height(work: Matrix, pieces: int, x: float) -> float:
    i = 0
    while i < pieces - 1 and work[_RIGHT, i] < x:
        i += 1
    return work[_HEIGHT, i] + work[_SLOPE, i] * (x - work[_AT, i])
