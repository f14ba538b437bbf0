"""How a sample's rows were drawn and how they belong together: a real design, as arrays."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from halfseen.numerics.arrays import Bounds, Mask, Matrix, Positions, Vector

_OF_THE_WHOLE = ("unused", "sandwich")


@dataclass(frozen=True, eq=False)
class Layout:
    """What is None does not apply. Clusters, strata and groups are codes that count from 0."""

    spread: Matrix | None = None  # a basis for the log of the scale, with a first column of 1
    weights: Vector | None = None  # of mean 1
    counts: Vector | None = None
    clusters: Positions | None = None  # each lies within one stratum
    strata: Positions | None = None
    groups: Positions | None = None  # each has a random intercept
    window: Bounds | None = None  # a row is in the sample only because its outcome lies here
    unused: Vector | None = None  # by stratum, the clusters that were drawn but have no usable row
    sandwich: bool = False  # whether the plain linearised errors were asked for

    def __getitem__(self, rows: Mask | Positions | slice) -> "Layout":
        own = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _OF_THE_WHOLE}
        return replace(self, **{k: item[rows] for k, item in own.items() if item is not None})

    @cached_property
    def mass(self) -> Vector | None:
        """What multiplies each row's log-likelihood."""
        if self.weights is None or self.counts is None:
            return self.counts if self.weights is None else self.weights
        return self.weights * self.counts

    @property
    def is_survey(self) -> bool:
        """Whether standard errors come from how rows vary, and not from the likelihood."""
        given = (self.weights, self.clusters, self.strata)
        return self.sandwich or any(item is not None for item in given)

    def size(self, rows: int) -> int:
        return rows if self.counts is None else int(self.counts.sum())

    def spelled_out(self, rows: int) -> tuple[Positions, "Layout"]:
        """Each row as often as it is counted, and the layout of those rows."""
        if self.counts is None:
            return np.arange(rows), self
        again = np.repeat(np.arange(rows), self.counts.astype(np.intp))
        return again, replace(self, counts=None)[again]

    def standing_in(self, rows: Positions) -> "Layout":
        """With `rows` in the places of the sample's own, which keep their clusters and weights."""
        moved = self[rows]
        return replace(self, spread=moved.spread, window=moved.window)

    def representative(self, rows: int, most: int = 100_000) -> Positions:
        """Rows that, taken as equal, stand for the weighted ones. For figures."""
        if self.mass is None:
            return np.arange(rows)
        count, total = min(self.size(rows), max(most, rows)), self.mass.cumsum()
        return np.searchsorted(total, (np.arange(count) + 0.5) * total[-1] / count)


PLAIN = Layout()


def totals(codes: Positions, values: NDArray[Any], count: int | None = None) -> NDArray[Any]:
    """The sum of the rows of `values` that have each code."""
    count = int(codes.max()) + 1 if count is None else count
    if values.ndim == 1:
        return np.bincount(codes, values, count)
    if values.flags.f_contiguous or len(codes) < 2000:
        sums = [np.bincount(codes, column, count) for column in values.T]
        return np.reshape(sums, (-1, count)).T
    ends = np.arange(len(codes) + 1)
    return sparse.csc_array((np.ones(len(codes)), codes, ends), (count, len(codes))) @ values


def by_code(codes: Positions) -> Positions:
    """The stable order of the codes. Small whole numbers get a radix sort, which is far faster."""
    return np.argsort(codes.astype(np.min_scalar_type(codes.max(initial=0))), kind="stable")


def spread_by(chances: Vector, count: int) -> Positions:
    """About `count` rows from all over a sample, the same each time. None comes twice."""
    total = np.cumsum(chances)
    places = np.arange(count) + np.random.default_rng(0).random(count)
    rows = np.searchsorted(total, places * (total[-1] / count))
    return rows[np.diff(rows, prepend=-1) > 0]


def renumbered(codes: Positions) -> Positions:
    """Codes with no gaps, in the same order."""
    return (np.bincount(codes) > 0).cumsum()[codes] - 1


def of_each(codes: Positions, values: NDArray[Any]) -> NDArray[Any]:
    """The value that the rows of each code share."""
    found = np.zeros(codes.max() + 1, values.dtype)
    found[codes] = values
    return found
