"""A part of a large sample that can stand for it in a simulation."""

from dataclasses import replace

import numpy as np

from halfseen.engines.assumptions.relaxed import leverages
from halfseen.numerics.arrays import Matrix, Positions
from halfseen.numerics.layout import PLAIN, Layout, renumbered

_OF_A_LEVEL = 30  # telling rows that a rare level keeps, if it has them
_FEWEST_CLUSTERS = 50


def fewer_rows(
    x: Matrix, most: int | None, telling: float = 1.0, layout: Layout = PLAIN
) -> Positions:
    """About `most` rows' worth, where each row counts for `telling`; or all, if that is most.

    Clusters stay whole, and every stratum keeps two. A row of a rare level has a high leverage
    in `x`, and so a higher chance.
    """
    count = len(x)
    if most is None or (share := most / telling / count) > 0.8:
        return np.arange(count)
    x = x / np.maximum(np.abs(x).max(axis=0), 1e-300)
    own = np.maximum(share, _OF_A_LEVEL / telling * leverages(x, np.ones(count)))
    units = layout.groups if layout.clusters is None else layout.clusters
    units = np.arange(count) if units is None else units
    chances = np.full(units.max() + 1, _FEWEST_CLUSTERS / (units.max() + 1))
    np.maximum.at(chances, units, own)
    lots = np.random.default_rng(0).random(len(chances))
    kept = lots < chances
    if layout.strata is not None:
        strata = np.zeros(len(lots), np.intp)
        strata[units] = layout.strata
        order = np.lexsort([lots, strata])
        places = np.arange(len(lots)) - strata[order].searchsorted(strata[order])
        kept[order[places < 2]] = True
    return np.flatnonzero(kept[units])


def layout_alone(layout: Layout, rows: Positions) -> Layout:
    """That of some rows, as a sample of their own."""
    part = layout[rows]
    codes = {name: getattr(part, name) for name in ("clusters", "strata", "groups")}
    codes = {name: renumbered(own) for name, own in codes.items() if own is not None}
    weights = None if part.weights is None else part.weights / part.weights.mean()
    return replace(part, unused=None, weights=weights, **codes)


def rows_in_words(kept: int, count: int) -> str:
    return f"your {count:,} rows" if kept == count else f"{kept:,} of your {count:,} rows"
