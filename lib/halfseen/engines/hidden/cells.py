"""Rows in blocks, each row with the cells of `z` that it may lie in.

A row's cells are summed over exactly, unless there are so many that they must be drawn. A row that
needs any draws appears twice, as two independent halves; their difference gives the Monte Carlo
error. A block holds a bounded number of draws, and only one block's draws exist at a time.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from halfseen.engines.hidden.model import JointModel, Parameters, Rows, log_shares
from halfseen.numerics.arrays import Matrix, Positions, Vector

MOST_CELLS = 256
_FEW_CELLS = 8
_BLOCK_NUMBERS = 400_000  # draws times parameters: about what the processor's cache holds


@dataclass(frozen=True, eq=False)
class Cells:
    """One entry for each cell of each half of each row, in that order."""

    rows: Positions
    halves: int
    owner: Positions  # the half that each entry belongs to
    starts: Positions  # each half's first entry
    drawn: bool
    log_chance: Vector  # of drawing the entry; 0 where all cells are listed
    codes: Positions
    y: Vector
    base: Matrix  # the outcome's regressors, before x adds its own
    regressors: Matrix  # of x
    earlier: tuple[Matrix, ...]  # of each z
    x: Matrix  # 0 where it is hidden
    hidden: Positions  # which x are hidden, the least probable interval first
    lower: Matrix  # in that order
    upper: Matrix

    def __len__(self) -> int:
        return len(self.owner)


@dataclass(frozen=True, eq=False)
class Block:
    """Rows with equally many hidden `x`."""

    rows: Positions
    halves: int
    draws: int  # of x, in each cell
    entries: int  # the most cells in a half
    drawn: bool  # whether the cells are
    kept: Cells | None  # if they are few enough to keep between iterations


def possible_cells(model: JointModel, rows: Rows) -> Vector:
    return np.where(rows.codes < 0, np.array(model.levels, float), 1.0).prod(axis=1)


def blocks_of(
    model: JointModel, rows: Rows, draws: Callable[[int], int], drawn_cells: int
) -> list[Block]:
    """`draws` gives the number of draws in a half, from the number of hidden `x`."""
    hidden, possible = (rows.lower != rows.upper).sum(axis=1), possible_cells(model, rows)
    most = np.where(hidden, MOST_CELLS, max(MOST_CELLS, 8 * drawn_cells))
    kinds = 2 * hidden + (possible > most)
    blocks = []
    for kind in np.unique(kinds).tolist():
        count, drawn = divmod(kind, 2)
        (members,) = (kinds == kind).nonzero()
        each, halves = draws(count) if count else 1, 2 if kind else 1
        if drawn:
            each = min(each, 2)  # each drawn cell brings fresh draws of x
            possible[members] = drawn_cells
        for part in _parts(members, halves * possible[members] * each * model.size):
            few = not drawn and possible[part].mean() <= _FEW_CELLS
            kept = _listed(model, rows, part, halves) if few else None
            blocks.append(Block(part, halves, each, int(possible[part].max()), bool(drawn), kept))
    return blocks


def cells_of(
    block: Block, model: JointModel, rows: Rows, at: Parameters, rng: np.random.Generator
) -> Cells:
    if not block.drawn:
        return block.kept or _listed(model, rows, block.rows, block.halves)
    count = block.entries
    owner = np.arange(2 * len(block.rows)).repeat(count)
    row = block.rows[owner // 2]
    codes, log_chance = rows.codes[row], np.zeros(len(row))
    strata = np.tile(np.arange(count), (2 * len(block.rows), 1))
    for k, logits in enumerate(at.logits):
        shares = log_shares(logits, model.regressors(rows.given[row], codes[:, :k]))
        p = (rng.permuted(strata, axis=1).ravel() + rng.random(len(row))) / count
        level = (p > np.exp(shares[:-1]).cumsum(axis=0)).sum(axis=0)
        missing = codes[:, k] < 0
        codes[missing, k] = level[missing]
        log_chance += missing * shares[level, np.arange(len(row))]
    return _gathered(model, rows, block.rows, 2, owner, codes, log_chance + np.log(count))


def _parts(members: Positions, costs: Vector) -> Iterator[Positions]:
    filled = (costs.cumsum() - costs) // _BLOCK_NUMBERS
    yield from np.split(members, np.flatnonzero(np.diff(filled)) + 1)


def _listed(model: JointModel, rows: Rows, members: Positions, halves: int) -> Cells:
    known = rows.codes[members].repeat(halves, axis=0)
    choices = np.where(known < 0, np.array(model.levels, np.intp), 1)
    counts = choices.prod(axis=1)
    owner = np.arange(len(known)).repeat(counts)
    number = np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
    codes = np.maximum(known[owner], 0)
    for k in range(codes.shape[1]):
        number, digit = np.divmod(number, choices[owner, k])
        codes[:, k] += digit
    return _gathered(model, rows, members, halves, owner, codes, None)


def _gathered(
    model: JointModel,
    rows: Rows,
    members: Positions,
    halves: int,
    owner: Positions,
    codes: Positions,
    log_chance: Vector | None,
) -> Cells:
    row = members[owner // halves]
    lower, upper, given = rows.lower[row], rows.upper[row], rows.given[row]
    exact = lower == upper
    room = np.where(exact, 2.0, ndtr(upper) - ndtr(lower))
    hidden = np.argsort(room, axis=1, kind="stable")[:, : int((~exact[0]).sum())]
    base = rows.base[row]
    for coding, code in zip(model.codings, codes.T, strict=True):
        base += coding[code]
    return Cells(
        members,
        halves,
        owner,
        np.flatnonzero(np.diff(owner, prepend=-1)),
        log_chance is not None,
        np.zeros(len(row)) if log_chance is None else log_chance,
        codes,
        rows.y[row],
        base,
        model.regressors(given, codes),
        tuple(model.regressors(given, codes[:, :k]) for k in range(codes.shape[1])),
        np.where(exact, lower, 0.0),
        hidden,
        np.take_along_axis(lower, hidden, axis=1),
        np.take_along_axis(upper, hidden, axis=1),
    )
