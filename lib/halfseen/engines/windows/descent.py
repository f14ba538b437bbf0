"""Reweighted least squares with a line search, compiled: a bootstrap runs it thousands of times.

A minimum often lies on a corner of the objective, where plain reweighting jams. So the corners are
rounded off over a `blur`, which is then taken down to nothing. Lengths are in error scales.
"""

import math

import numpy as np

from halfseen.engines.windows.losses import ABSOLUTE, COSINE, FLAT, WINSORISED
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.compiled import compiled

Shape = tuple[int, float, float, float]  # of the loss, the window's two widths, and the blur
_FLATTER = 0.2  # a line search ends where the slope is this share of its first
_TRIALS = 50


# The rows' terms are written with choices between values, and no branches. Which side of a window a
# row is on cannot be guessed, and without the guesses the processor takes several rows at once.
@compiled(inline="always")
def _floored(blur: float, y: float, floor: float, m: float) -> tuple[float, float, float]:
    """The residual from the higher of `m` and the floor, and two derivatives of that height."""
    clear = m - floor
    rate, rounding = min(max((clear + blur) / (2 * blur), 0.0), 1.0), abs(clear) < blur
    r = y - m if clear >= blur else y - floor - blur * (rate * rate)
    return r, rate, 1 / (2 * blur) if rounding else 0.0


@compiled(inline="always")
def _sine_and_cosine(angle: float) -> tuple[float, float]:
    """Taylor's series, exact to rounding within a right angle. `math` takes one row at a time."""
    square, sine, cosine = angle * angle, 1.0, 1.0
    for n in range(20, 0, -2):
        sine = 1 - square * sine * (1 / (n * (n + 1)))
        cosine = 1 - square * cosine * (1 / (n * (n - 1)))
    return angle * sine, cosine


@compiled(error_model="numpy")
def _terms(
    shape: Shape, y: Vector, floor: Vector, fitted: Vector, move: Vector, t: float, out: Matrix
) -> None:
    """Each row's loss, slope and weight, `t` of the way along `move`."""
    kind, near, far, blur = shape
    losses, slopes, weights = out[0], out[1], out[2]
    if kind == WINSORISED:
        for i in range(len(y)):
            m = fitted[i] + t * move[i]
            r, height, clear = y[i] - m, y[i] - floor[i], m - floor[i]
            inside, clear = r <= clear, max(clear, 0.0)
            losses[i] = r * r / 2 if inside else (height * height / 2 - clear * clear) / 2
            slopes[i] = -r if inside else -clear
            weights[i] = inside & (clear > 0)
    elif kind == COSINE:
        unit = near / math.pi
        for i in range(len(y)):
            r, rate, bend = _floored(blur, y[i], floor[i], fitted[i] + t * move[i])
            sine, cosine = _sine_and_cosine(r / (2 * unit))  # of half the angle
            inside = abs(r) < near
            fall = 2 * sine * sine if inside else 2.0
            pull = 2 * unit * sine * cosine if inside else 0.0
            losses[i], slopes[i] = unit * unit * fall, -pull * rate
            weights[i] = max(1 - fall, 0.0) * (rate * rate) + max(-pull, 0.0) * bend
    else:
        # Absolute values are a straight loss whose window is the blur.
        near, far, unit = (blur, blur, blur) if kind == ABSOLUTE else (near, far, 1.0)
        for i in range(len(y)):
            r, rate, bend = _floored(blur, y[i], floor[i], fitted[i] + t * move[i])
            k = min(max(r, -near), far)
            weight = 1 / unit if k == r else 0.0
            pull = k * weight if kind == FLAT else k / unit
            losses[i] = k * k / 2 if kind == FLAT else k * (r - k / 2) / unit
            slopes[i] = -pull * rate
            weights[i] = weight * (rate * rate) + max(-pull, 0.0) * bend


@compiled()
def _along(
    shape: Shape, y: Vector, floor: Vector, fitted: Vector, move: Vector, t: float, terms: Matrix
) -> tuple[float, float]:
    """The objective and its slope, `t` of the way along `move`."""
    _terms(shape, y, floor, fitted, move, t, terms)
    total, rise = 0.0, 0.0
    for i in range(len(y)):
        total += terms[0, i]
        rise += terms[1, i] * move[i]
    return total, rise


@compiled()
def _newton(x: Matrix, terms: Matrix, step: Vector) -> tuple[float, float]:
    """Write the weighted least squares step. Returns the objective, and its slope along that."""
    width = len(step)
    cross, score, total = np.zeros((width, width)), np.zeros(width), 0.0
    active, count = np.empty(len(x), np.uint32), 0
    for i in range(len(x)):
        total += terms[0, i]
        active[count] = i
        count += (terms[1, i] != 0) | (terms[2, i] != 0)
    for row in active[:count]:
        slope, weight = terms[1, row], terms[2, row]
        for j in range(width):
            score[j] -= slope * x[row, j]
            weighted = weight * x[row, j]
            for k in range(j + 1):
                cross[j, k] += weighted * x[row, k]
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
    terms: Matrix,
) -> float:
    """A multiple of `move` that lowers the objective and leaves it nearly level; 0 if none does."""
    height, first = start
    low, low_rise, high, high_rise = 0.0, first, math.inf, 0.0
    for trial in range(_TRIALS):
        reached, rise = _along(shape, y, floor, fitted, move, t, terms)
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
    n_iter, reach, terms = 0, 1.0, np.empty((3, len(y)))
    while n_iter <= most:
        shape = (kind, near, far, blur)
        _terms(shape, y, floor, fitted, move, 0.0, terms)
        start = _newton(x, terms, step)
        length = 0.0
        for j in range(len(step)):
            length += step[j] ** 2
        length, t = math.sqrt(length), 0.0
        if length > 0.01 * tolerance:
            _predict(x, step, move)
            first = min(1.0, reach / length)
            t = _search(shape, y, floor, fitted, move, start, first, 1 / length, terms)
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
    return _along((kind, near, far, 1e-300), y, floor, fitted, move, 0.0, terms)[0], n_iter
