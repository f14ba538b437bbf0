"""How many draws each row gets, and the rows in batches of a bounded size.

A row is drawn in two independent halves, whose difference gives the Monte Carlo error. One whose
weight falls on a few draws is drawn again with more. Only one batch of draws exists at a time.
"""

import copy
from collections.abc import Iterator

import numpy as np

from halfseen.engines.chain.draws import Batch, Posterior, posterior
from halfseen.engines.chain.model import Chain, Rows
from halfseen.numerics.arrays import Mask, Positions, Vector

_BATCH_NUMBERS = 800_000  # draws times parameters
_LISTED, _LISTED_ALONE = 32, 512  # the most cells of a row with hidden numbers, and of one without
_TELLING = 0.25  # of a row's first draws, that its weights must be worth
_STRIDE, _FURTHEST = 3.0, 15.0  # of a row's lean, in a pass and in all
_ADRIFT = 0.5
_MOST_POINTS = 2**12  # in a half
_MOST_GROWTH, _SPARE_DRAWS = 8, 1_500_000  # that the rows with few telling draws may add to a pass


class Sampler:
    """The random numbers are fixed, so that only the parameters differ between two passes."""

    def __init__(
        self, chain: Chain, table: Rows, rng: np.random.Generator, size: int, halves: int = 2
    ) -> None:
        self.chain, self.table, self.size, self._halves = chain, table, size, halves
        self._hidden = (table.lower != table.upper).sum(axis=0)
        self._harder = np.clip(self._hidden - 1, 0, 2)
        levels = np.array(list(chain.levels.values()), float)[:, None]
        self._cells = np.where(table.data.codes < 0, levels, 1.0).prod(axis=0)
        self._listed = self._cells <= np.where(self._hidden, _LISTED, _LISTED_ALONE)
        self.drawn = (self._hidden > 0) | ~self._listed
        self._shifts = rng.random((len(chain.laws), len(table.data), halves))
        self.doublings = np.zeros(len(table.data), np.intp)
        self.lean = np.zeros_like(table.lower)
        # Every change to the draws moves the top a little, so a climb must come to leave them be.
        self.is_settled = False

    def learn_from(self, other: "Sampler") -> None:
        """Start with what another has found out about the same rows."""
        self.doublings, self.lean = other.doublings.copy(), other.lean.copy()

    def of_chain(self, chain: Chain) -> "Sampler":
        """The same draws, for a chain with the same scales."""
        other = copy.copy(self)
        other.chain, other._shifts = chain, self._shifts.copy()  # noqa: SLF001
        other.learn_from(self)
        return other

    def _first_points(self, rows: Positions) -> Positions:
        return self.size << self._harder[rows]

    def _shape(self, rows: Positions) -> tuple[Positions, Positions]:
        """The cells in a half of each row, and the points in each."""
        points = np.minimum(self._first_points(rows) << self.doublings[rows], _MOST_POINTS)
        listed = self._listed[rows]
        cells = np.where(listed, self._cells[rows], 4 * points).astype(np.intp)
        return cells, np.where(listed & self.drawn[rows], points, np.where(listed, 1, 2))

    @property
    def most_draws(self) -> int:
        """That a row gets at first, in each of its cells if those are listed."""
        (rows,) = self.drawn.nonzero()
        points = self._first_points(rows) * np.where(self._listed[rows], 1, 8)
        return int(self._halves * points.max(initial=0))

    @property
    def first_draws(self) -> int:
        cells, points = self._shape(np.arange(len(self.drawn)))
        return int(self._halves * cells @ points)

    def room(self) -> int:
        """How many times the size can double."""
        return max(_MOST_POINTS // 4 // self.size, 1).bit_length() - 1 if self.drawn.any() else 0

    def _batches(self, rows: Positions, width: int) -> Iterator[Batch]:
        kinds = 1 * self.drawn[rows] + ~self._listed[rows]
        for kind in np.bincount(kinds).nonzero()[0].tolist():
            own, halves = rows[kinds == kind], self._halves if kind else 1
            cells, points = self._shape(own)
            order = np.lexsort([points, self._hidden[own]])
            costs = (halves * cells * points)[order] * min(width, 200)
            filled = (costs.cumsum() - costs) // _BATCH_NUMBERS
            for part in np.split(order, np.flatnonzero(np.diff(filled)) + 1):
                shifts = self._shifts.take(own[part], axis=1)[:, :, :halves]
                hidden, lean = self._hidden[own[part]], self.lean.take(own[part], axis=1)
                yield Batch(own[part], hidden, cells[part], points[part], kind < 2, shifts, lean)

    def posteriors(
        self, theta: Vector, with_outcome: bool = True, rows: Positions | None = None
    ) -> Iterator[tuple[Posterior, Vector]]:
        """Each with 1 for the rows that it settles, and 0 for those that will come again."""
        waiting = np.arange(len(self.drawn)) if rows is None else rows
        with_outcome &= self.chain.outcome is not None
        leans = with_outcome or not self.chain.is_plain
        spare = _SPARE_DRAWS + _MOST_GROWTH * int(self._first_points(waiting) @ self.drawn[waiting])
        while waiting.size:
            again = [waiting[:0]]
            for batch in self._batches(waiting, max(self.chain.size, 30)):
                found = posterior(self.chain, theta, self.table, batch, with_outcome)
                more = self._more_doublings(found) if self.drawn[batch.rows[0]] else 0 * batch.rows
                draws = batch.cells * batch.points * batch.halves
                cost = int(draws @ ((more > 0) << np.maximum(more, 0)))
                if cost > spare:
                    more = np.minimum(more, 0)
                spare -= cost * (cost <= spare)
                self.doublings[batch.rows] += more
                if leans and batch.hidden.any():
                    # A few draws could lean a row toward one of two peaks, and lose the other.
                    drift = np.clip(found.drift(), -_STRIDE, _STRIDE) * (more <= 0)
                    drift *= np.abs(drift).max(axis=0) > _ADRIFT * self.is_settled
                    self.lean[:, batch.rows] = np.clip(batch.lean + drift, -_FURTHEST, _FURTHEST)
                again.append(batch.rows[more > 0])
                yield found, 1.0 * (more <= 0)
            waiting = np.concatenate(again)

    def _more_doublings(self, found: Posterior) -> Positions:
        """Negative for a row that can do with fewer draws next time."""
        rows = found.batch.rows
        wanted = _TELLING * found.batch.halves * self._first_points(rows)
        shortfall = np.nan_to_num(wanted * found.by_row((found.weight**2).sum(axis=0)), nan=2.0)
        room = np.log2(_MOST_POINTS / self._first_points(rows)) - self.doublings[rows]
        more = np.where(shortfall > 1, np.minimum(np.ceil(np.log2(1.5 * shortfall)), room), 0)
        fewer = (shortfall < 1 / 5) & (self.doublings[rows] > 0) & (not self.is_settled)
        return np.maximum(more, 0).astype(np.intp) - fewer

    def afresh(
        self, theta: Vector, rng: np.random.Generator, among: Mask | bool = True
    ) -> Iterator[Posterior]:
        """Of the rows that hide something, with new random numbers. A row's last one counts."""
        (rows,) = ((self.drawn | (self._cells > 1)) & among).nonzero()
        self._shifts[:, rows] = rng.random((len(self._shifts), len(rows), self._halves))
        return (found for found, _ in self.posteriors(theta, rows=rows))
