"""Reweighted least squares with a line search, compiled: a bootstrap runs it thousands of times.

A minimum often lies on a corner of the objective, where plain reweighting jams. So the corners are
rounded off over a `blur`, which is then taken down to nothing. Lengths are in error scales.
"""

import math

import numpy as np

from halfseen.core.arrays import Matrix, Vector
from halfseen.core.compiled import compiled
from halfseen.windows.losses import ABSOLUTE, COSINE, FLAT, WINSORISED

Shape = tuple[int, float, float, float]  # of the loss, the window's two widths, and the blur
_FLATTER = 0.2  # a line search ends where the slope is this share of its first
_TRIALS = 50


@compiled(inline="always")
def _term(shape: Shape, y: float, floor: float, m: float) -> tuple[float, float, float]:
    """One row's loss at the fitted value `m`, its slope there, and its weight."""
    kind, near, far, blur = shape
    clear = m - floor
    if kind == WINSORISED:
        if y - m <= clear:
            return (y - m) ** 2 / 2, m - y, 1.0 if clear > 0 else 0.0
        clear = max(clear, 0.0)
        return ((y - floor) ** 2 / 2 - clear**2) / 2, -clear, 0.0

    r, rate, bend = y - m, 1.0, 0.0
    if clear <= -blur:
        r, rate = y - floor, 0.0
    elif clear < blur:
        rate, bend = (clear + blur) / (2 * blur), 1 / (2 * blur)
        r = y - floor - blur * rate**2

    if kind == ABSOLUTE:
        k = min(max(r, -blur), blur)
        loss, pull, weight = k * (r - k / 2) / blur, k / blur, (k == r) / blur
    elif kind == COSINE:
        unit = near / math.pi
        loss, pull, weight = 2 * unit**2, 0.0, 0.0
        if abs(r) < near:
            cosine = math.cos(r / unit)
            loss, pull, weight = unit**2 * (1 - cosine), unit * math.sin(r / unit), max(cosine, 0)
    else:
        k = min(max(r, -near), far)
        weight = 1.0 if k == r else 0.0
        loss, pull = (k * k / 2, k * weight) if kind == FLAT else (k * (r - k / 2), k)
    return loss, -pull * rate, weight * rate**2 + max(-pull, 0.0) * bend


@compiled()
def _along(
    shape: Shape, y: Vector, floor: Vector, fitted: Vector, move: Vector, t: float
) -> tuple[float, float]:
    """The objective and its slope, `t` of the way along `move`."""
    total, rise = 0.0, 0.0
    for i in range(len(y)):
        loss, slope, _ = _term(shape, y[i], floor[i], fitted[i] + t * move[i])
        total += loss
        rise += slope * move[i]
    return total, rise


@compiled()
def _newton(
    shape: Shape, x: Matrix, y: Vector, floor: Vector, fitted: Vector, step: Vector
) -> tuple[float, float]:
    """Write the weighted least squares step. Returns the objective, and its slope along that."""
    width = len(step)
    cross, score, total = np.zeros((width, width)), np.zeros(width), 0.0
    for i in range(len(y)):
        loss, slope, weight = _term(shape, y[i], floor[i], fitted[i])
        total += loss
        if slope != 0 or weight != 0:
            for j in range(width):
                score[j] -= slope * x[i, j]
                for k in range(j + 1):
                    cross[j, k] += weight * x[i, j] * x[i, k]
    # Cholesky in place. The ridge gives a direction that no weighted row sees a long, finite step.
    ridge, rise = 1e-9, 0.0
    for j in range(width):
        ridge += 1e-12 * cross[j, j]
    for j in range(width):
        cross[j, j] += ridge
        for k in range(j + 1):
            for earlier in range(k):
                cross[j, k] -= cross[j, earlier] * cross[k, earlier]
            cross[j, k] = (
                math.sqrt(max(cross[j, j], ridge)) if k == j else cross[j, k] / cross[k, k]
            )
        for k in range(j):
            score[j] -= cross[j, k] * score[k]
        score[j] /= cross[j, j]
        rise -= score[j] ** 2
    for j in range(width - 1, -1, -1):
        step[j] = score[j] / cross[j, j]
        for k in range(j):
            score[k] -= cross[j, k] * step[j]
    return total, rise


@compiled()
def _search(
    shape: Shape,
    y: Vector,
    floor: Vector,
    fitted: Vector,
    move: Vector,
    start: tuple[float, float],
    t: float,
    longest: float,
) -> float:
    """A multiple of `move` that lowers the objective and leaves it nearly level; 0 if none does."""
    height, first = start
    low, low_rise, high, high_rise = 0.0, first, math.inf, 0.0
    for trial in range(_TRIALS):
        reached, rise = _along(shape, y, floor, fitted, move, t)
        lower = reached <= height + 1e-14 * abs(height)
        if lower and (abs(rise) <= -_FLATTER * first or (rise < 0 and t >= longest)):
            return t
        if lower and rise < 0:
            low, low_rise, height = t, rise, reached
        else:
            high, high_rise = t, rise
        if high == math.inf:
            t = min(2 * t, longest)
        elif high_rise > 0 and trial % 3 != 2:  # the secant, with a bisection now and then
            t = low + (high - low) * min(max(low_rise / (low_rise - high_rise), 0.02), 0.98)
        else:
            t = (low + high) / 2
    return low


@compiled()
def _predict(x: Matrix, beta: Vector, fitted: Vector) -> None:
    for i in range(len(x)):
        total = 0.0
        for j in range(len(beta)):
            total += x[i, j] * beta[j]
        fitted[i] = total


@compiled()
def descend(
    shape: Shape, x: Matrix, y: Vector, floor: Vector, beta: Vector, tolerance: float, most: int
) -> tuple[float, int]:
    """Move `beta` to a local minimum. Returns its height, and the steps: over `most` if short."""
    kind, near, far, blur = shape
    fitted, move, step = np.empty(len(y)), np.zeros(len(y)), np.empty(len(beta))
    _predict(x, beta, fitted)
    n_iter, reach = 0, 1.0
    while n_iter <= most:
        shape = (kind, near, far, blur)
        start = _newton(shape, x, y, floor, fitted, step)
        length = 0.0
        for j in range(len(step)):
            length += step[j] ** 2
        length, t = math.sqrt(length), 0.0
        if length > 0.01 * tolerance:
            _predict(x, step, move)
            t = _search(shape, y, floor, fitted, move, start, min(1.0, reach / length), 1 / length)
            for j in range(len(beta)):
                beta[j] += t * step[j]
            for i in range(len(y)):
                fitted[i] += t * move[i]
            n_iter += 1
        reach = min(max(4 * t * length, 10 * blur), 1.0)
        if t * length <= 0.1 * blur:
            if blur <= tolerance:
                break
            blur = max(blur / 10, tolerance)
    return _along((kind, near, far, 1e-300), y, floor, fitted, move, 0.0)[0], n_iter
