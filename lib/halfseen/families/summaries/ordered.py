"""The rows of many groups in one array, each group sorted and turned so that limits hide the low.

Every summary is then a few passes over that array, however many groups there are.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from halfseen.engines.intervals.product_limit import TIE_TOLERANCE
from halfseen.numerics.arrays import ROUNDING, Bounds, Mask, Positions, Vector

HIDDEN, EXACT, CAPPED = 0, 1, 2  # the order of rows that show the same number


@dataclass(frozen=True, eq=False)
class Ordered:
    """A `HIDDEN` row is under its value. A `CAPPED` row is over it, and over every other row.

    A group with censoring that cannot be laid out so is `tangled`.
    """

    rows: Positions  # where each came from
    group: Positions
    value: Vector  # times its group's sign
    kind: NDArray[np.int8]
    sign: Vector  # of each group: -1 if it was reflected
    tangled: Mask

    @classmethod
    def of(cls, y: Bounds, group: Positions | None = None, upright: bool = False) -> "Ordered":
        """`group` numbers the groups from 0, and each has a row.

        A group with nothing censored below is reflected, as in R, unless it is to be `upright`.
        """
        group = np.zeros(len(y), np.intp) if group is None else group
        face = tied(y.face, group)

        def most(values: Vector, rows: Mask) -> Vector:
            found = np.full(group.max() + 1, -np.inf)
            np.maximum.at(found, group[rows], values[rows])
            return found

        as_it_is = most(face, ~y.above) <= -most(-face, y.above)
        reflected = most(-face, ~y.below) <= -most(face, y.below)
        sign = np.where(as_it_is & (upright | (np.bincount(group, y.below) > 0)), 1.0, -1.0)
        kind = (EXACT + sign[group] * (1 * y.above - y.below)).astype(np.int8)
        value = sign[group] * face
        rows = np.lexsort((kind, value, group))
        tangled = ~(as_it_is | reflected) | (np.bincount(group, y.between) > 0)
        return cls(rows, group[rows], value[rows], kind[rows], sign, tangled)

    @cached_property
    def size(self) -> Positions:
        return np.bincount(self.group)

    @cached_property
    def start(self) -> Positions:
        return self.size.cumsum() - self.size

    @cached_property
    def rank(self) -> Positions:
        """Within the group, from 1. It counts the rows that are surely no higher."""
        return np.arange(len(self.group)) - self.start[self.group] + 1

    @cached_property
    def hidden(self) -> Mask:
        return self.kind == HIDDEN

    @cached_property
    def exact(self) -> Mask:
        return self.kind == EXACT

    @cached_property
    def floor(self) -> Mask:
        """The hidden rows with no value under their limit, so nothing says where they lie."""
        seen = np.cumsum(~self.hidden)
        return seen == (seen - ~self.hidden)[self.start][self.group]

    @cached_property
    def cdf(self) -> Vector:
        """Kaplan and Meier's share at or under each row, with the floor's rows at their limits."""
        passing = np.where(self.hidden & ~self.floor, 1.0, 1 - 1 / self.rank)
        later = np.append(passing[1:], 0.0)
        later[self.start + self.size - 1] = 1.0
        return pd.Series(later[::-1]).groupby(self.group[::-1]).cumprod().to_numpy()[::-1]

    def total(self, values: NDArray[Any]) -> Vector:
        return np.bincount(self.group, values, len(self.size)).astype(float)

    def extremes(self, values: Vector, rows: Mask) -> tuple[Vector, Vector]:
        """The least and the greatest among these rows of each group, or NaN."""
        chosen = np.where(rows, values, np.nan)
        return np.fmin.reduceat(chosen, self.start), np.fmax.reduceat(chosen, self.start)

    @cached_property
    def face(self) -> Vector:
        """Each value or limit as the user wrote it."""
        return self.value * self.sign[self.group] + 0.0


def tied(values: Vector, group: Positions | None = None) -> Vector:
    """With neighbours made equal if they differ by rounding, by the rule of `product_limit`."""
    group = np.zeros(len(values), np.intp) if group is None else group
    order = np.lexsort((values, group))
    ranked, own, sizes = values[order], group[order], np.bincount(group)
    stop = sizes.cumsum()
    span, size = (ranked[stop - 1] - ranked[stop - sizes])[own], np.abs(ranked)
    tolerance = TIE_TOLERANCE * np.minimum(size, span) + ROUNDING * size
    new = np.append(True, (np.diff(ranked) > tolerance[1:]) | (np.diff(own) != 0))
    found = np.empty_like(ranked)
    found[order] = ranked[new][new.cumsum() - 1]
    return found


def wants_logarithms(values: Vector) -> bool:
    """Whether a plain axis would crowd most of these values into a corner."""
    return bool(values.min() > 0 and values.max() > 10 * values.min())
