"""Rows grouped by which of their values are missing, and the normal law of those values."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from halfseen.numerics.arrays import Mask, Matrix, Positions

_KEY_BITS = 30
_BATCH_NUMBERS = 500_000


def distinct_rows(gaps: Mask) -> tuple[Mask, Positions]:
    """The patterns, and which one each row has. Whole-number keys sort far faster than rows do."""
    kind, firsts = np.zeros(len(gaps), np.intp), np.zeros(1, np.intp)
    varying = np.flatnonzero(gaps.any(axis=0))
    for start in range(0, len(varying), _KEY_BITS):
        for column in varying[start : start + _KEY_BITS]:
            kind = 2 * kind + gaps[:, column]
        _, firsts, kind = np.unique(kind, return_index=True, return_inverse=True)
    return gaps[firsts], kind


def batches(copies: int, size: int) -> Iterator[int]:
    """How many `copies` of `size` numbers to work on at once. Small samples go together."""
    most = max(_BATCH_NUMBERS // size, 1)
    return (min(most, copies - start) for start in range(0, copies, most))


class Group(NamedTuple):
    """The patterns with equally many gaps, whose linear algebra is one call."""

    kinds: Positions
    holes: Positions  # each pattern's missing columns
    rows: Positions
    place: Positions  # of each row's pattern, in `kinds`
    cells: Positions  # each row's gaps, as positions in the flattened sample


class Patterns:
    """Methods take a `precision` matrix, or a stack of them, and then give a stack."""

    def __init__(self, gaps: Mask) -> None:
        self.kinds, self.kind_of = distinct_rows(gaps)
        counts, self.groups = self.kinds.sum(axis=1), []
        by_row = counts[self.kind_of]
        for count in sorted(set(counts.tolist()) - {0}):
            (kinds,), (rows,) = (counts == count).nonzero(), (by_row == count).nonzero()
            holes = self.kinds[kinds].nonzero()[1].reshape(-1, count)
            place = kinds.searchsorted(self.kind_of[rows])
            cells = gaps.shape[1] * rows[:, None] + holes[place]
            self.groups.append(Group(kinds, holes, rows, place, cells))

    def roots(self, precision: Matrix) -> list[Matrix]:
        """For each group and pattern, `R` with `R'R` the covariance of the gaps given the rest."""
        blocks = [precision[..., g.holes[:, :, None], g.holes[:, None]] for g in self.groups]
        return [
            block**-0.5 if block.shape[-1] == 1 else np.linalg.inv(np.linalg.cholesky(block))
            for block in blocks
        ]

    def fill(
        self,
        u: Matrix,
        precision: Matrix,
        roots: list[Matrix] | None = None,
        rng: np.random.Generator | None = None,
        out: Matrix | None = None,
    ) -> Matrix:
        """`u`, which is 0 at its gaps, with their means given the rest of the row; (7.9).

        With `rng`, draws in place of means. `out` is an earlier result, whose memory is reused.
        """
        filled = np.matmul(u, precision, out=out)
        flat, found = filled.reshape(*filled.shape[:-2], -1), []
        for group, root in zip(self.groups, roots or self.roots(precision), strict=True):
            own = root.take(group.place, axis=-3)
            z = -np.einsum("...ij,...j->...i", own, flat.take(group.cells, axis=-1))
            if rng is not None:
                z += rng.standard_normal(z.shape)
            found.append(np.einsum("...ji,...j->...i", own, z))
        filled[...] = u
        for group, values in zip(self.groups, found, strict=True):
            flat[..., group.cells] = values
        return filled
