"""The rows of many groups in one array, each group sorted and turned so that limits hide the low.

Every summary is then a few passes over that array, however many groups there are.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halfseen.engines.intervals.product_limit import TIE_TOLERANCE
from halfseen.numerics.arrays import ROUNDING, Bounds, Mask, Positions, Vector
from halfseen.numerics.layout import by_code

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
        order, face, level = _sorted(y.face, group)
        below, above, between = y.below[order], y.above[order], y.between[order]
        group = group[order]
        start = np.flatnonzero(np.diff(group, prepend=-1))

        def most(values: Vector, rows: Mask) -> Vector:
            return np.maximum.reduceat(np.where(rows, values, -np.inf), start)

        as_it_is = most(face, ~above) <= -most(-face, above)
        reflected = most(-face, ~below) <= -most(face, below)
        sign = np.where(as_it_is & (upright | np.logical_or.reduceat(below, start)), 1.0, -1.0)
        own = sign.astype(np.int8)[group]
        kind = EXACT + own * (above.astype(np.int8) - below)
        # A group's levels are a run of whole numbers, so they can be turned round in place.
        ends = (level[start] + np.maximum.reduceat(level, start))[group]
        again = np.argsort(3 * np.where(own > 0, level, ends - level) + kind, kind="stable")
        tangled = ~(as_it_is | reflected) | np.logical_or.reduceat(between, start)
        return cls(order[again], group, (own * face)[again], kind[again], sign, tangled)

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
        found = np.ones(len(passing))
        for _, own in self.by_size:
            found[own[:, -2::-1]] = passing[own[:, :0:-1]].cumprod(axis=1)
        return found

    @cached_property
    def by_size(self) -> list[tuple[Positions, Positions]]:
        """The groups of each size, with a matrix of their rows."""
        lots = [np.flatnonzero(self.size == size) for size in np.unique(self.size)]
        return [(lot, self.start[lot, None] + np.arange(self.size[lot[0]])) for lot in lots]

    def span(self, group: int | np.intp) -> slice:
        return slice(self.start[group], self.start[group] + self.size[group])

    def total(self, values: NDArray[Any]) -> Vector:
        return np.add.reduceat(values, self.start, dtype=float)

    def extremes(self, values: Vector, rows: Mask) -> tuple[Vector, Vector]:
        """The least and greatest in these rows of each group, or NaN. The values run one way."""
        (chosen,) = np.nonzero(rows)
        first = chosen.searchsorted(self.start)
        stop, own = np.append(first[1:], len(chosen)), np.append(values[chosen], np.nan)
        ends = own[np.where(first < stop, [first, stop - 1], -1)]
        return ends.min(axis=0), ends.max(axis=0)

    @cached_property
    def face(self) -> Vector:
        """Each value or limit as the user wrote it."""
        return self.value * self.sign[self.group] + 0.0


def tied(values: Vector) -> Vector:
    """With neighbours made equal if they differ by rounding, by the rule of `product_limit`."""
    order, ranked, _ = _sorted(values, np.zeros(len(values), np.intp))
    found = np.empty_like(ranked)
    found[order] = ranked
    return found


def _sorted(values: Vector, group: Positions) -> tuple[Positions, Vector, Positions]:
    """The order by group and value, the tied values in it, and a number for each distinct one."""
    order, sizes = np.argsort(values), np.bincount(group)
    order = order[by_code(group[order])]  # two such passes are five times as fast as lexsort
    ranked, stop = values[order], sizes.cumsum()
    span, size = np.repeat(ranked[stop - 1] - ranked[stop - sizes], sizes), np.abs(ranked)
    new = np.diff(ranked, prepend=0) > TIE_TOLERANCE * np.minimum(size, span) + ROUNDING * size
    new[stop - sizes] = True
    level = new.cumsum() - 1
    return order, ranked[new][level], level


def wants_logarithms(values: Vector) -> bool:
    """Whether a plain axis would crowd most of these values into a corner."""
    return bool(values.min() > 0 and values.max() > 10 * values.min())
