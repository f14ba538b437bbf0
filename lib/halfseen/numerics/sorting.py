"""A compiled sort for residuals that are sorted again at every step of an iteration.

They spread evenly and change little, so a bucket sort that starts from the last order is several
times faster than numpy's or numba's general sort.
"""

import numpy as np
from numpy.typing import NDArray

from halfseen.numerics.arrays import Vector
from halfseen.numerics.compiled import compiled

# Half the size of ordinary positions, and compiled code need not test them for a sign.
Order = NDArray[np.uint32]

_FINER = 2  # buckets for each key, so that few keys share one
_CROWDED = 32  # a bucket with more keys than this, as beside an outlier, gets Shell's passes
_SETTLED = 1 / 16  # the share of keys out of turn, under which insertion alone is tried


@compiled()
def scratch(rows: int) -> tuple[Order, Order]:
    """A first `order` and the `work` space for `sort_again`."""
    return np.arange(rows).astype(np.uint32), np.empty((2 + _FINER) * rows + 1, np.uint32)


@compiled()
def sort_again(keys: Vector, ranked: Vector, order: Order, work: Order) -> None:
    """Update the permutation `order` so that it sorts the finite `keys`, which fill `ranked`."""
    rows = len(keys)
    low = high = last = keys[order[0]]
    falls = 0
    for i in range(rows):
        key = ranked[i] = keys[order[i]]
        falls += key < last
        low, high, last = min(low, key), max(high, key), key
    one = min(rows, 1)  # no literals: one compiled signature
    if falls <= _SETTLED * rows and _insert(ranked, order, one, rows):
        return

    count = _FINER * rows
    previous, buckets, starts = work[:rows], work[rows : 2 * rows], work[2 * rows :]
    stretch = (count - 1) / (high - low) if high - low > 1e-290 else 0.0
    starts[:] = 0
    for i in range(rows):
        place = (ranked[i] - low) * stretch
        # Compiled code checks no index.
        previous[i], buckets[i] = order[i], int(place) if 0 <= place < count else 0
    for i in range(rows):
        starts[buckets[i]] += 1
    total, most = 0, 0
    for bucket in range(count + 1):
        size = int(starts[bucket])
        total, most = total + size, max(most, size)
        starts[bucket] = total
    for i in range(rows - 1, -1, -1):
        starts[buckets[i]] -= 1
        order[starts[buckets[i]]] = previous[i]
    for i in range(rows):
        ranked[i] = keys[order[i]]
    for bucket in range(count if most > _CROWDED else 0):
        start, stop = starts[bucket], starts[bucket + 1]
        gap = len(ranked[start:stop])
        while gap > 3 and stop - start > _CROWDED:
            gap = (gap * 2 // 5) | 1
            _insert(ranked[start:stop], order[start:stop], gap, rows * rows)
    _insert(ranked, order, one, rows * rows)


@compiled()
def _insert(ranked: Vector, order: Order, gap: int, moves: int) -> bool:
    """Insertion sort of every `gap`th key. It gives up, and says so, after about `moves` moves."""
    for i in range(gap, len(ranked)):
        key, j = ranked[i], i
        if ranked[i - gap] > key:
            row = order[i]
            while j >= gap and ranked[j - gap] > key:
                ranked[j], order[j] = ranked[j - gap], order[j - gap]
                j -= gap
            ranked[j], order[j] = key, row
            moves -= i - j
            if moves < 0:
                return False
    return True
