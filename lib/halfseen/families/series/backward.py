"""The recursion run backward, which tests for an outlier at every time at once. Chapter 6.

An outlier of size 1 leaves a trace `c` in the standardised errors `e`. Its least squares effect is
`c'e / c'c`. These functions give `c'e` and `c'c` for each kind and time, and `c` itself for a few.
"""

import math

import numpy as np

from halfseen.families.series.recursion import AR, MA, advance
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector
from halfseen.numerics.compiled import compiled

KINDS = ("AO", "LS", "TC", "IO")  # where two explain a series equally well, the earlier is chosen
AO, LS, TC, IO = range(4)
DECAY = (0.0, 1.0, 0.7)  # how much of its effect each of the first three keeps from step to step
_FADED = 1e-10


@compiled(inline="always")
def _feedback(ar: Vector, gain: Vector, seen: bool, out: Vector) -> None:
    """The state that an error of 1 leaves."""
    for i in range(1, len(ar)):
        out[i - 1] = gain[i] - ar[i] if seen else 0.0


@compiled(inline="always")
def _dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled(inline="always")
def _step_back(vector: Vector, ar: Vector, through_error: float) -> None:
    """A derivative in the next state, as one in this state."""
    first = -through_error
    for i in range(len(vector) - 1, -1, -1):
        first -= ar[i + 1] * vector[i]
        if i:
            vector[i] = vector[i - 1]
    vector[0] = first


@compiled()
def products(poly: Matrix, table: Matrix, which: Positions, seen: Mask, weighted: Vector) -> Matrix:
    """`c'e` by kind and time. `weighted` is each error over its variance, and 0 where unused.

    At a blank, the first row instead says how far the later values move its prediction.
    """
    n, r, ar = len(seen), poly.shape[1] - 1, poly[AR]
    out, later, left, shock = np.zeros((4, n)), np.zeros(r), np.empty(r), np.empty(r)
    _feedback(ar, poly[MA], True, shock)
    shift = change = 0.0
    for t in range(n - 1, -1, -1):
        _feedback(ar, table[which[t]], seen[t], left)
        own = weighted[t] + _dot(left, later)
        shift, change = own + DECAY[LS] * shift, own + DECAY[TC] * change
        out[AO, t], out[LS, t], out[TC, t], out[IO, t] = (
            own,
            shift,
            change,
            own - _dot(shock, later),
        )
        _step_back(later, ar, own)
        if not seen[t]:
            out[AO, t] = -_dot(later, table[which[t]])
    return out


@compiled()
def squares(poly: Matrix, table: Matrix, which: Positions, seen: Mask, weight: Vector) -> Matrix:
    """`c'c` by kind and time. `weight` is 1 over each error's variance, and 0 where unused.

    At a blank, the first row instead says how much the later values tell of it.
    """
    n, r, ar = len(seen), poly.shape[1] - 1, poly[AR]
    out, information, cross, total = (
        np.zeros((4, n)),
        np.zeros((r, r)),
        np.zeros((3, r)),
        np.zeros(3),
    )
    left, shock, pushed, carried = np.empty(r), np.empty(r), np.empty(r), np.empty(r)
    _feedback(ar, poly[MA], True, shock)
    for t in range(n - 1, -1, -1):
        gain = table[which[t]]
        _feedback(ar, gain, seen[t], left)
        for i in range(r):
            pushed[i] = _dot(information[i], left)
        own = weight[t] + _dot(left, pushed)
        for kind in range(3):
            decay, along = DECAY[kind], _dot(cross[kind], left)
            out[kind, t] = total[kind] = own + decay * (decay * total[kind] + 2 * along)
            for i in range(r):
                cross[kind, i] = decay * cross[kind, i] + pushed[i]
            _step_back(cross[kind], ar, own + decay * along)
        out[IO, t] = weight[t]
        if which[t] != MA:  # the gain is not yet the shock's own, so its trace goes on
            for i in range(r):
                for j in range(r):
                    out[IO, t] += information[i, j] * (left[i] - shock[i]) * (left[j] - shock[j])

        corner = weight[t]
        for i in range(r):
            carried[i] = -pushed[i] - _dot(information[i], ar[1:])
            corner -= (left[i] + ar[i + 1]) * carried[i]
        for i in range(r - 1, 0, -1):
            for j in range(r - 1, 0, -1):
                information[i, j] = information[i - 1, j - 1]
        for i in range(1, r):
            information[0, i] = information[i, 0] = carried[i - 1]
        information[0, 0] = corner
        if not seen[t]:
            out[AO, t] = 0.0
            for i in range(r):
                out[AO, t] += gain[i] * _dot(information[i], gain)
    return out


@compiled()
def traces(
    poly: Matrix,
    table: Matrix,
    which: Positions,
    seen: Mask,
    weight: Vector,
    times: Positions,
    kinds: Positions,
) -> tuple[Vector, Positions]:
    """Each outlier's `c` from its time until it has faded, end to end, and where each begins."""
    n, ar = len(seen), poly[AR]
    values, starts, end = np.empty(2 * n), np.zeros(len(times) + 1, np.intp), 0
    for k in range(len(times)):
        if len(values) < end + n:
            longer = np.empty(2 * len(values))
            for i in range(end):
                longer[i] = values[i]
            values = longer
        state, effect, quiet = np.zeros(len(ar)), 1.0, 0
        if kinds[k] == IO:  # as if the prediction had been lower by that shock
            effect = 0.0
            for i in range(len(ar)):
                state[i] = -poly[MA, i]
        for t in range(times[k], n):
            error = effect - state[0] if seen[t] else 0.0
            values[end], end = error * math.sqrt(weight[t]), end + 1
            advance(state, ar, table[which[t]], error)
            effect *= DECAY[min(kinds[k], TC)]
            if seen[t]:
                quiet = quiet + 1 if abs(error) < _FADED else 0
            if quiet > 2 * len(ar):
                break
        starts[k + 1] = end
    return values[:end], starts


@compiled()
def trace_gram(values: Vector, starts: Positions, times: Positions) -> Matrix:
    out = np.zeros((len(times), len(times)))
    for a in range(len(times)):
        for b in range(a + 1):
            one, other = values[starts[a] : starts[a + 1]], values[starts[b] : starts[b + 1]]
            total, lag = 0.0, times[a] - times[b]
            for i in range(max(0, -lag), min(len(one), len(other) - lag)):
                total += one[i] * other[i + lag]
            out[a, b] = out[b, a] = total
    return out


@compiled()
def trace_products(values: Vector, starts: Positions, times: Positions, rows: Matrix) -> Matrix:
    """Each trace against each of `rows`, which may end before the series does."""
    out = np.zeros((len(times), len(rows)))
    for k in range(len(times)):
        for row in range(len(rows)):
            for i in range(min(starts[k + 1] - starts[k], rows.shape[1] - times[k])):
                out[k, row] += values[starts[k] + i] * rows[row, times[k] + i]
    return out


@compiled()
def subtract_traces(
    values: Vector, starts: Positions, times: Positions, sizes: Matrix, rows: Matrix
) -> None:
    for k in range(len(times)):
        for row in range(len(rows)):
            for i in range(starts[k + 1] - starts[k]):
                rows[row, times[k] + i] -= sizes[k, row] * values[starts[k] + i]
