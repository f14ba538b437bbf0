"""The one recursion behind every method, compiled. Chapter 6.

A state holds what the past says about the coming values. At each time its first entry is the
prediction, and the error of that feeds back through a gain. The gain is the moving average
polynomial, which makes this the thesis's recursion. After a gap it is Kalman's, until the doubt
has died away. On the values that a fit conditions on, it is one that leaves no shock behind.

With an exact start there is doubt from the beginning, about the values before the first.

A `shape` is `(p, d, q, P, D, Q, s, constant, drop, exact)`. The parameters are the constant, if
there is one, and then partial autocorrelations, so that stationary and invertible means in a box.
The coefficients of any regressors come last.
"""

import math

import numpy as np

from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector
from halfseen.numerics.compiled import compiled

AR, MA, START = 0, 1, 2  # the rows of `polynomials`
_DIFFUSE = 1e5  # the variance of a blank that the fit would have conditioned on
_SETTLED = 1e-13
_STEP = 1e-5


@compiled()
def from_partial(partial: Vector) -> Vector:
    """The `c` of a stationary `1 - c[0] B - c[1] B^2 - ...`, by Durbin and Levinson."""
    c = partial.copy()
    for k in range(1, len(c)):
        before = c.copy()
        for j in range(k):
            c[j] = before[j] - partial[k] * before[k - 1 - j]
    return c


@compiled()
def _multiply(polynomial: Vector, c: Vector, lag: int) -> None:
    for i in range(len(polynomial) - 1, 0, -1):
        for j in range(min(len(c), i // lag)):
            polynomial[i] -= c[j] * polynomial[i - (j + 1) * lag]


@compiled()
def polynomials(theta: Vector, shape: Positions) -> Matrix:
    """The autoregressive one with its differences, the moving average one, and the first gain."""
    p, d, q, sp, sd, sq, s = shape[0], shape[1], shape[2], shape[3], shape[4], shape[5], shape[6]
    out = np.zeros((3, max(p + d + s * (sp + sd), q + s * sq + 1) + 1))
    for row in range(3):
        out[row, 0] = 1.0
    at = shape[7]
    for row, count, lag in ((0, p, 1), (1, q, 1), (0, sp, s), (1, sq, s)):
        c = from_partial(theta[at : at + count])
        _multiply(out[row], c, lag)
        if row == AR and not shape[8]:  # so that the differences before the first are 0
            _multiply(out[START], c, lag)
        at += count
    for k in range(d + sd):
        _multiply(out[AR], np.ones(1), 1 if k < d else s)
    return out


@compiled()
def conditioned(shape: Positions) -> int:
    return shape[1] + shape[6] * shape[4] + shape[8] * (shape[0] + shape[6] * shape[3])


@compiled()
def _stationary_doubt(ar: Vector, ma: Vector, doubt: Matrix) -> None:
    """The covariance of the state of a stationary series, of which nothing has been seen."""
    r, p = len(ar) - 1, 0
    psi, column = ma.copy(), np.zeros(r + 1)  # the covariances of the state with its first entry
    for i in range(1, r + 1):
        p = i if ar[i] else p
        for j in range(1, i + 1):
            psi[i] -= ar[j] * psi[i - j]
    for i in range(r):
        for j in range(r - i):
            column[i] += ma[i + j] * psi[j]
    system = np.zeros((p + 1, p + 1))
    for lag in range(p + 1):
        for j in range(p + 1):
            system[lag, abs(lag - j)] += ar[j]
    autocovariances = np.linalg.solve(system, column[: p + 1])
    for i in range(p):
        for j in range(1, p + 1 - i):
            column[i] -= ar[i + j] * autocovariances[j]
    for i in range(r, 0, -1):
        for j in range(r, 0, -1):
            mixed = ar[i] * column[j] + ar[j] * column[i] - ar[i] * ar[j] * column[0]
            doubt[i - 1, j - 1] = doubt[i, j] + ma[i] * ma[j] - mixed


@compiled()
def gains(poly: Matrix, shape: Positions, seen: Mask) -> tuple[Matrix, Positions, Vector]:
    """A table of gains, each time's row of it, and each prediction's variance in shocks.

    The row of a blank holds the gain that it would have had.
    """
    n, r, first, exact = len(seen), poly.shape[1] - 1, conditioned(shape), shape[9] > 0
    doubtful = exact
    for t in range(n):
        doubtful |= not seen[t]
    table = np.empty((3 + n * doubtful, r + 1))
    for row in range(3):
        for i in range(r + 1):
            table[row, i] = poly[row, i]
    which, variance, ma = np.empty(n, np.intp), np.ones(n), poly[MA]
    doubt, column = np.zeros(((r + 1) * doubtful, r + 1)), np.empty(r + 1)
    if exact:
        _stationary_doubt(poly[START], ma, doubt)
    settled, free = not exact, 3
    for t in range(n):
        which[t] = START if t < first else MA
        shocked, diffuse = t >= first or exact, t < first and not seen[t]
        if settled and seen[t] and (t >= first or not exact):
            continue
        if t >= first or diffuse:
            vague = _DIFFUSE * diffuse
            # Near several unit roots at once, rounding can take the doubt below 0.
            which[t], variance[t], free = free, max(doubt[0, 0], 0.0) + shocked + vague, free + 1
            for i in range(r + 1):
                together = doubt[i, 0] + shocked * ma[i] + vague * poly[START, i]
                table[which[t], i] = together / variance[t]
        if t >= first and seen[t]:
            _learn(doubt, ma, table[which[t]], variance[t])
        else:
            for i in range(r):
                for j in range(r):
                    doubt[i, j] += shocked * ma[i] * ma[j]
                    doubt[i, j] += diffuse * _DIFFUSE * poly[START, i] * poly[START, j]
            if seen[t]:  # Joseph's form, which holds for any gain
                _subtract_first(doubt, poly[START], column, 0)
            _subtract_first(doubt, poly[AR], column, 1)
        trace = 0.0
        for i in range(r):
            trace += abs(doubt[i, i])
        settled = trace < _SETTLED
    return table, which, variance


@compiled(inline="always")
def _learn(doubt: Matrix, ma: Vector, gain: Vector, variance: float) -> None:
    """The usual step in one pass: a shock comes, its value is seen, and the state moves on."""
    shocks, gains = ma[1:], gain[1:]
    for i in range(len(shocks)):
        row, below, shock, learnt = doubt[i], doubt[i + 1, 1:], shocks[i], variance * gains[i]
        for j in range(len(shocks)):
            row[j] = below[j] + shock * shocks[j] - learnt * gains[j]


@compiled()
def _subtract_first(doubt: Matrix, c: Vector, column: Vector, shift: int) -> None:
    """The covariance of `x[i + shift] - c[i + shift] * x[0]`, in place."""
    r = len(c) - 1
    for i in range(r + 1):
        column[i] = doubt[i, 0]
    for i in range(shift, r + shift):
        for j in range(shift, r + shift):
            mixed = c[i] * column[j] + c[j] * column[i] - c[i] * c[j] * column[0]
            doubt[i - shift, j - shift] = doubt[i, j] - mixed


@compiled(inline="always")
def advance(state: Vector, ar: Vector, table: Matrix, row: int, error: float) -> None:
    """It takes a whole table of gains, since a view of one row costs more than the step."""
    value = state[0] + error
    for i in range(1, len(state)):
        state[i - 1] = state[i] + table[row, i] * error - ar[i] * value


@compiled()
def _first_state(ar: Vector, earlier: float) -> Vector:
    """After a past that stood at `earlier`, with no shocks."""
    state = np.zeros(len(ar))
    for i in range(len(ar) - 1, 0, -1):
        state[i - 1] = state[i] - ar[i] * earlier
    return state


@compiled()
def predictions(
    theta: Vector, shape: Positions, z: Vector, seen: Mask, level: float
) -> tuple[Vector, Vector]:
    """Each value as its past predicts it, and the variance of that in shocks.

    `level` is what the values before the first are taken to be; NaN for the mean.
    """
    poly = polynomials(theta, shape)
    table, which, variance = gains(poly, shape, seen)
    constant, slope = theta[0] if shape[7] else 0.0, shape[1] + shape[4] > 0
    return _forward(poly[AR], table, which, z, seen, constant, slope, level), variance


@compiled()
def _forward(
    ar: Vector,
    table: Matrix,
    which: Positions,
    z: Vector,
    seen: Mask,
    constant: float,
    slope: bool,
    level: float,
) -> Vector:
    predicted = np.empty(len(z))
    state = _first_state(ar, 0.0 if math.isnan(level) else level - constant)
    for t in range(len(z)):
        predicted[t] = state[0] + constant * (t if slope else 1)
        advance(state, ar, table, which[t], z[t] - predicted[t] if seen[t] else 0.0)
    return predicted


@compiled()
def _derivative(
    theta: Vector, k: int, shape: Positions, z: Vector, predicted: Vector, level: float, out: Vector
) -> None:
    """Of the predictions in `theta[k]`, by the recursion's own derivative. No value is blank."""
    poly, moved = polynomials(theta, shape), theta.copy()
    moved[k] += 1  # the polynomials are linear in each parameter, so this difference is exact
    change, first = polynomials(moved, shape), conditioned(shape)
    for row in range(3):
        for i in range(poly.shape[1]):
            change[row, i] -= poly[row, i]
    constant, slope = theta[0] if shape[7] else 0.0, shape[1] + shape[4] > 0
    own = 1.0 if k < shape[7] else 0.0
    state = _first_state(poly[AR], 0.0)
    if not math.isnan(level):
        state = _first_state(poly[AR], -1.0) if own else _first_state(change[AR], level - constant)
    for t in range(len(z)):
        trend, row = t if slope else 1, START if t < first else MA
        out[t] = state[0] + own * trend
        value, error = z[t] - constant * trend, z[t] - predicted[t]
        for i in range(1, len(state)):
            from_values = change[AR, i] * value - poly[AR, i] * own * trend
            state[i - 1] = state[i] + change[row, i] * error - poly[row, i] * out[t] - from_values


@compiled()
def linearise(
    thetas: Matrix,
    shape: Positions,
    series: Matrix,
    x: Matrix,
    seen: Mask,
    used: Positions,
    levels: Vector,
    count: int,
) -> tuple[Matrix, Matrix, Matrix]:
    """For each row of `thetas`, at the `used` times: errors, their deviations, and the first
    `count` derivatives of the predictions. Errors and derivatives are divided by the deviations.

    `series` and `levels` have one row for all, or one for each. With blanks or an exact start the
    gains depend on the parameters too, and the derivatives are numerical. With an exact start the
    deviations are scaled to a geometric mean of 1, and the derivatives follow them too, so that
    least squares is maximum likelihood. `x` has a row for each regressor.
    """
    size, n = len(thetas), len(seen)
    errors, deviations = np.empty((size, len(used))), np.empty((size, len(used)))
    slopes, out, steady = np.empty((size, count, len(used))), np.empty(n), not shape[9]
    steps, slope = np.ones(n), shape[1] + shape[4] > 0
    for t in range(n):
        steady, steps[t] = steady and seen[t], t if slope else 1
    for b in range(size):
        theta, z, level = thetas[b], series[b % len(series)].copy(), levels[b % len(series)]
        inner = len(theta) - len(x)
        for k in range(len(x)):
            for t in range(n):
                z[t] -= theta[inner + k] * x[k, t]
        poly = polynomials(theta, shape)
        table, which, variance = gains(poly, shape, seen)
        constant = theta[0] if shape[7] else 0.0
        predicted = _forward(poly[AR], table, which, z, seen, constant, slope, level)
        own = deviations_of(variance, shape, used)
        for i, t in enumerate(used):
            deviations[b, i], errors[b, i] = own[i], (z[t] - predicted[t]) / own[i]
        for k in range(count):
            if k >= inner or (k < shape[7] and math.isnan(level)):
                # The derivative in a linear term is that term's own errors.
                column = x[k - inner] if k >= inner else steps
                other = _forward(poly[AR], table, which, column, seen, 0.0, False, math.nan)
                for i, t in enumerate(used):
                    slopes[b, k, i] = (column[t] - other[t]) / own[i]
                continue
            if steady:
                _derivative(theta, k, shape, z, predicted, level, out)
                for i, t in enumerate(used):
                    slopes[b, k, i] = out[t]
                continue
            for step in (_STEP, -_STEP):
                moved = theta.copy()
                moved[k] += step
                other, variance = predictions(moved, shape, z, seen, level)
                divisor = deviations_of(variance, shape, used) if shape[9] else own
                for i, t in enumerate(used):
                    half = (other[t] - z[t]) / (2 * step * divisor[i])
                    slopes[b, k, i] = half if step > 0 else slopes[b, k, i] + half
    return errors, deviations, slopes


@compiled()
def deviations_of(variance: Vector, shape: Positions, used: Positions) -> Vector:
    deviations, logs = np.ones(len(used)), 0.0
    for i, t in enumerate(used):
        if variance[t] != 1:
            deviations[i], logs = math.sqrt(variance[t]), logs + math.log(variance[t])
    if shape[9]:
        mean = math.exp(logs / (2 * len(used)))
        for i in range(len(used)):
            deviations[i] /= mean
    return deviations


@compiled()
def generate(poly: Matrix, shocks: Matrix) -> Matrix:
    """The series that each row of `shocks` drives, from a past of zeros."""
    out, ar = np.empty_like(shocks), poly[AR]
    for b in range(len(shocks)):
        state = np.zeros(poly.shape[1])
        for t in range(shocks.shape[1]):
            out[b, t] = state[0] + shocks[b, t]
            advance(state, ar, poly, MA, shocks[b, t])
    return out
