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


# These loops index their tables and take no views of rows, which would cost more than the sums.


@compiled(inline="always")
def _feedback(poly: Matrix, table: Matrix, row: int, seen: bool, out: Vector) -> None:
    """The state that an error of 1 leaves."""
    for i in range(len(out)):
        out[i] = table[row, i + 1] - poly[AR, i + 1] if seen else 0.0


@compiled(inline="always")
def _dot(rows: Matrix, row: int, vector: Vector) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += rows[row, i] * vector[i]
    return total


@compiled(inline="always")
def _step_back(rows: Matrix, row: int, poly: Matrix, through_error: float) -> None:
    """A derivative in the next state, as one in this state."""
    first = -through_error
    for i in range(rows.shape[1] - 1, -1, -1):
        first -= poly[AR, i + 1] * rows[row, i]
        if i:
            rows[row, i] = rows[row, i - 1]
    rows[row, 0] = first


@compiled()
def products(poly: Matrix, table: Matrix, which: Positions, seen: Mask, weighted: Vector) -> Matrix:
    """`c'e` by kind and time. `weighted` is each error over its variance, and 0 where unused.

    At a blank, the first row instead says how far the later values move its prediction.
    """
    n, r = len(seen), poly.shape[1] - 1
    out, later, left, shock = np.empty((4, n)), np.zeros((1, r)), np.empty(r), np.empty(r)
    _feedback(poly, poly, MA, True, shock)
    shift = change = 0.0
    for t in range(n - 1, -1, -1):
        _feedback(poly, table, which[t], seen[t], left)
        own = weighted[t] + _dot(later, 0, left)
        shift, change = own + DECAY[LS] * shift, own + DECAY[TC] * change
        out[AO, t], out[LS, t], out[TC, t] = own, shift, change
        out[IO, t] = own - _dot(later, 0, shock)
        _step_back(later, 0, poly, own)
        if not seen[t]:
            out[AO, t] = 0.0
            for i in range(r):
                out[AO, t] -= later[0, i] * table[which[t], i]
    return out


@compiled()
def squares(poly: Matrix, table: Matrix, which: Positions, seen: Mask, weight: Vector) -> Matrix:
    """`c'c` by kind and time. `weight` is 1 over each error's variance, and 0 where unused.

    At a blank, the first row instead says how much the later values tell of it.
    """
    n, r, ar = len(seen), poly.shape[1] - 1, poly[AR, 1:]
    out, information, cross = np.zeros((4, n)), np.zeros((r, r)), np.zeros((3, r))
    left, shock, pushed, carried = np.empty(r), np.empty(r), np.empty(r), np.empty(r)
    total, decays = np.zeros(3), np.array(DECAY)
    _feedback(poly, poly, MA, True, shock)
    for t in range(n - 1, -1, -1):
        row, own = which[t], weight[t]
        _feedback(poly, table, row, seen[t], left)
        for i in range(r):
            pushed[i] = _dot(information, i, left)
            own += left[i] * pushed[i]
        for kind in range(3):
            decay, along = decays[kind], _dot(cross, kind, left)
            out[kind, t] = total[kind] = own + decay * (decay * total[kind] + 2 * along)
            for i in range(r):
                cross[kind, i] = decay * cross[kind, i] + pushed[i]
            _step_back(cross, kind, poly, own + decay * along)
        out[IO, t] = weight[t]
        if row != MA:  # the gain is not yet the shock's own, so its trace goes on
            for i in range(r):
                for j in range(r):
                    out[IO, t] += information[i, j] * (left[i] - shock[i]) * (left[j] - shock[j])

        corner = weight[t]
        for i in range(r):
            carried[i] = -pushed[i] - _dot(information, i, ar)
            corner -= (left[i] + ar[i]) * carried[i]
        for i in range(r - 1, 0, -1):
            for j in range(r - 1, 0, -1):
                information[i, j] = information[i - 1, j - 1]
        for i in range(1, r):
            information[0, i] = information[i, 0] = carried[i - 1]
        information[0, 0] = corner
        if not seen[t]:
            out[AO, t] = 0.0
            for i in range(r):
                for j in range(r):
                    out[AO, t] += table[row, i] * information[i, j] * table[row, j]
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
            advance(state, ar, table, which[t], error)
            effect *= DECAY[min(kinds[k], TC)]
            if seen[t]:
                quiet = quiet + 1 if abs(error) < _FADED else 0
            if quiet > 2 * len(ar):
                break
        starts[k + 1] = end
    return values[:end], starts


@compiled()
def trace_pairs(
    values: Vector, starts: Positions, times: Positions, firsts: Positions, seconds: Positions
) -> Matrix:
    """Each trace of `firsts` times those in its column of `seconds`; 0 where that has -1."""
    out = np.zeros(seconds.shape)
    for row in range(len(seconds)):
        for k in range(len(firsts)):
            a, b = firsts[k], seconds[row, k]
            if b < 0:
                continue
            lag, total = times[a] - times[b], 0.0
            end = min(starts[a + 1] - starts[a], starts[b + 1] - starts[b] - lag)
            for i in range(max(0, -lag), end):
                total += values[starts[a] + i] * values[starts[b] + i + lag]
            out[row, k] = total
    return out


@compiled()
def added(times: Positions, kinds: Positions, effects: Vector, n: int) -> Vector:
    out = np.zeros(n)
    for k in range(len(times)):
        effect, t = effects[k], times[k]
        while kinds[k] != IO and t < n and abs(effect) > 1e-16 * abs(effects[k]):
            out[t] += effect
            effect, t = effect * DECAY[min(kinds[k], TC)], t + 1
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
