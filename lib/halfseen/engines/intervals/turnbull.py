"""Turnbull's estimate of a distribution, for samples censored on both sides or to intervals."""

import numpy as np

from halfseen.numerics.arrays import Bounds, Vector

_TOLERANCE = 1e-7
_MOST_WORK = 2e8  # rows times iterations; it serves figures and a scale, which need few digits


def turnbull(y: Bounds) -> tuple[Bounds, Vector]:
    """The intervals that can hold probability, in order, and the probability of each.

    Turnbull (1976), by self-consistency. A censored row does not include its own ends, so on
    one-sided data this is the Kaplan-Meier estimate.
    """
    rows = len(y)
    ends = np.concatenate([y.lower, y.upper])
    at_a_tie = np.concatenate([np.where(y.exact, 1, 3), np.where(y.exact, 2, 0)])
    order = np.lexsort((at_a_tie, ends))
    opens = order < rows
    # Probability can sit only where a lower end is followed at once by an upper end.
    (innermost,) = (opens[:-1] & ~opens[1:]).nonzero()
    rank = np.empty(2 * rows, dtype=np.intp)
    rank[order] = np.arange(2 * rows)
    first, stop = np.searchsorted(innermost, rank[:rows]), np.searchsorted(innermost, rank[rows:])

    slots = len(innermost) + 1
    mass = np.full(slots - 1, 1 / (slots - 1))
    for _ in range(int(np.clip(_MOST_WORK / rows, 200, 20_000))):
        cumulative = np.append(0.0, mass.cumsum())
        share = 1 / (rows * (cumulative[stop] - cumulative[first]))
        claim = (np.bincount(first, share, slots) - np.bincount(stop, share, slots)).cumsum()[:-1]
        previous, mass = mass, mass * claim
        if np.abs((mass - previous).cumsum()).max() < _TOLERANCE:
            break
    return Bounds(ends[order[innermost]], ends[order[innermost + 1]]), mass
