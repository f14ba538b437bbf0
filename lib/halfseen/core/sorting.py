"""A compiled sort for residuals that are sorted again at every step of an iteration.

They spread evenly and change little, so a bucket sort that starts from the last order is several
times faster than numpy's or numba's general sort.
"""

from halfseen.core.arrays import Positions, Vector
from halfseen.core.compiled import compiled

_CROWDED = 32  # a bucket with more keys than this, as beside an outlier, gets Shell's passes


@compiled()
def sort_again(keys: Vector, ranked: Vector, order: Positions, work: Positions) -> None:
    """Update the permutation `order` so that it sorts the finite `keys`, which fill `ranked`.

    `work` is scratch space for `3 * len(keys) + 1` numbers.
    """
    rows = len(keys)
    previous, buckets, starts = work[:rows], work[rows : 2 * rows], work[2 * rows :]
    low, high = keys[0], keys[0]
    for i in range(rows):
        low, high = min(low, keys[i]), max(high, keys[i])
        previous[i], starts[i + 1] = order[i], 0
    starts[0] = 0
    stretch = (rows - 1) / (high - low) if high - low > 1e-290 else 0.0
    for i in range(rows):
        place = (keys[previous[i]] - low) * stretch
        buckets[i] = int(place) if 0 <= place < rows else 0  # compiled code checks no index
        starts[buckets[i]] += 1
    for bucket in range(rows):
        starts[bucket + 1] += starts[bucket]
    for i in range(rows - 1, -1, -1):
        slot = starts[buckets[i]] = starts[buckets[i]] - 1
        ranked[slot], order[slot] = keys[previous[i]], previous[i]
    for bucket in range(rows):
        gap = starts[bucket + 1] - starts[bucket]
        if gap > _CROWDED:
            while gap > 3:
                gap = (gap * 2 // 5) | 1
                _insert(ranked, order, starts[bucket], starts[bucket + 1], gap)
    _insert(ranked, order, starts[0], rows, min(rows, 1))  # no literals: one compiled signature


@compiled()
def _insert(ranked: Vector, order: Positions, start: int, stop: int, gap: int) -> None:
    for i in range(start + gap, stop):
        key, row, j = ranked[i], order[i], i
        while j - gap >= start and ranked[j - gap] > key:
            ranked[j], order[j] = ranked[j - gap], order[j - gap]
            j -= gap
        ranked[j], order[j] = key, row
