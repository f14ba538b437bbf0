"""The arrays that estimators exchange."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.floating[Any]]
Matrix = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]

# A few units in the last place: the most that float arithmetic can resolve, relative to size.
ROUNDING = 8 * float(np.finfo(float).eps)


def by_content(keys: Sequence[NDArray[Any]] | NDArray[Any]) -> Positions:
    """As `np.lexsort`, but only the rows that tie in the last key are sorted by the others."""
    order = np.argsort(keys[-1], kind="stable")
    last = keys[-1][order]
    same = (last[1:] == last[:-1]) | np.isnan(last[:-1])
    tied = (np.append(same, False) | np.append(False, same))[: len(order)]  # there may be no rows
    rows = order[tied]
    order[tied] = rows[np.lexsort([key[rows] for key in keys])]
    return order


@dataclass(frozen=True, eq=False)
class Bounds:
    """One interval a row: `[y, y]` if exact, with an infinite end where it is open."""

    lower: Vector
    upper: Vector

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Mask | Positions | slice) -> "Bounds":
        return Bounds(self.lower[rows], self.upper[rows])

    def __neg__(self) -> "Bounds":
        return Bounds(-self.upper, -self.lower)

    def __sub__(self, shift: Vector | float) -> "Bounds":
        return Bounds(self.lower - shift, self.upper - shift)

    @cached_property
    def exact(self) -> Mask:
        return self.lower == self.upper

    @cached_property
    def below(self) -> Mask:
        """Left-censored rows."""
        return np.isinf(self.lower) & np.isfinite(self.upper)

    @cached_property
    def above(self) -> Mask:
        """Right-censored rows."""
        return np.isfinite(self.lower) & np.isinf(self.upper)

    @cached_property
    def between(self) -> Mask:
        """Interval-censored rows."""
        return np.isfinite(self.lower) & np.isfinite(self.upper) & ~self.exact

    @cached_property
    def missing(self) -> Mask:
        return np.isinf(self.lower) & np.isinf(self.upper)

    @property
    def censored(self) -> Mask:
        return ~self.exact & ~self.missing

    @cached_property
    def face(self) -> Vector:
        """Each row at face value: the value, the limit, or the middle of an interval."""
        face = np.where(np.isinf(self.lower), self.upper, self.lower)
        face[self.between] = (self.lower[self.between] + self.upper[self.between]) / 2
        face[self.missing] = np.nan
        return face

    @property
    def one_sided(self) -> bool:
        """Whether all censoring is to the right, or all to the left."""
        return not self.between.any() and not (self.below.any() and self.above.any())

    def counts(self, times: Vector | None = None) -> dict[str, int]:
        """Of each kind of row, if each is counted so many `times`."""
        kinds = {
            "exact": self.exact,
            "left-censored": self.below,
            "right-censored": self.above,
            "interval-censored": self.between,
        }
        return {k: int(rows.sum() if times is None else times @ rows) for k, rows in kinds.items()}


@dataclass(frozen=True, eq=False)
class Limited(Bounds):
    """Rows whose `limits` are known even where the value is exact. Other operations drop them."""

    limits: Bounds


def rows_of(y: Bounds, rows: Positions) -> Bounds:
    """With their limits, if they have any."""
    part = y[rows]
    return Limited(part.lower, part.upper, y.limits[rows]) if isinstance(y, Limited) else part
