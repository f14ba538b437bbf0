"""Kendall's S for censored rows, its variance, and the slopes at which it crosses a level.

One count sorts the rows and sweeps up through them with a Fenwick tree of their times, so it costs
`n log n` where a visit to every pair would cost `n * n`.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halfseen.families.summaries.ordered import CAPPED, HIDDEN
from halfseen.numerics.arrays import Positions, Vector
from halfseen.numerics.compiled import compiled
from halfseen.numerics.sorting import Order, sort_again

# Values, times, tags, and where each season starts. A tag is 4 times the rank of a row's time in
# its season, plus its kind: a long series outgrows the cache, so one look-up must fetch both.
Rows = tuple[Vector, Vector, NDArray[np.int32], Positions]
_PRECISION = 1e-12


@compiled()
def workspace(rows: Rows) -> Any:
    count, edges = len(rows[0]), rows[3]
    order = np.empty(count, np.uint32)
    for season in range(len(edges) - 1):
        order[edges[season] : edges[season + 1]] = np.arange(edges[season + 1] - edges[season])
    keys, ranked, work = np.empty(count), np.empty(count), np.empty(4 * count + 1, np.uint32)
    return keys, ranked, order, work, np.empty(count, np.int32), np.empty(3 * count + 3, np.int32)


@compiled()
def score(rows: Rows, slope: float, space: Any) -> tuple[float, float]:
    """S of the residuals from `slope`, and its variance: equations (13.8) and (13.9)."""
    values, times, tags, edges = rows
    keys, ranked, order, work, tagged, counts = space
    total = variance = 0.0
    for season in range(len(edges) - 1):
        first, stop = edges[season], edges[season + 1]
        size = stop - first
        for i in range(size):
            keys[i] = values[first + i] - slope * times[first + i]
        own: Order = order[first:stop]
        sort_again(keys[:size], ranked[:size], own, work[: 4 * size + 1])
        for i in range(size):
            tagged[i] = tags[first + own[i]]
        part = _sweep(ranked[:size], tagged[:size], counts[: 3 * size + 3])
        total, variance = total + part[0], variance + part[1]
    return total, variance


@compiled()
def _sweep(ranked: Vector, tagged: Any, counts: Any) -> tuple[float, float]:
    counts[:] = 0
    tree, at_time = counts[: len(ranked) + 1], counts[len(ranked) + 1 :]
    lower, risk = at_time[::2], at_time[1::2]
    total, variance, cubes, under, at_risk, first = 0, 0.0, 0.0, 0, 0, 0
    while first < len(ranked):
        stop = first + 1
        while stop < len(ranked) and ranked[stop] == ranked[first]:
            stop += 1
        for kind in range(3):  # at one number, a row below it is under a row that has it
            found = 0
            for i in range(first, stop):
                if tagged[i] & 3 == kind:
                    time, found = tagged[i] >> 2, found + 1
                    cubes += 3.0 * risk[time] * (risk[time] + 1) + 1
                    risk[time] += 1
                    if kind != HIDDEN:
                        earlier, node = 0, time
                        while node > 0:
                            earlier, node = earlier + tree[node], node & (node - 1)
                        total += 2 * earlier + lower[time] - under
            at_risk += found
            if found and kind != HIDDEN and at_risk > 1:
                spread = (float(at_risk) ** 3 - cubes) / (3 * at_risk)
                variance += found * (at_risk - found) / (at_risk - 1) * spread
            for i in range(first, stop if found and kind != CAPPED else first):
                if tagged[i] & 3 == kind:
                    node = (tagged[i] >> 2) + 1
                    lower[node - 1] += 1
                    under += 1
                    while node < len(tree):
                        tree[node] += 1
                        node += node & -node
        first = stop
    return float(total), variance


@compiled()
def crossing(rows: Rows, z: float, upper: bool, least: float, most: float, space: Any) -> float:
    """The slope at which S falls through `z` of its standard errors. Infinite if it never does.

    With `upper`, it is the end of the range in which S is not under that. Every slope between two
    rows is 0 or has a size from `least` to `most`, so the search halves the logarithm of the size.
    """

    def is_before(slope: float) -> bool:
        total, variance = score(rows, slope, space)
        level = z * math.sqrt(variance) + np.sign(z)  # with the correction for continuity
        return total >= level if upper else total > level

    side = 1.0 if is_before(0.0) else -1.0
    near, far = least, most
    if is_before(side * near) != (side > 0):
        return 0.0
    if is_before(side * far) == (side > 0):
        return side * np.inf
    while far > near * (1 + _PRECISION):
        middle = math.sqrt(near) * math.sqrt(far)
        if is_before(side * middle) == (side > 0):
            near = middle
        else:
            far = middle
    return side * far
