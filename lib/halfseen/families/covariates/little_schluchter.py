"""EM for the general location model with gaps (Little and Schluchter, 1985). Chapter 8."""

import math
from dataclasses import dataclass

import numpy as np

from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector
from halfseen.numerics.iteration import Stop

_SINGULAR = 1e-10  # a conditional variance, as a share of the column's own


@dataclass(frozen=True, eq=False)
class Location:
    probabilities: Vector
    means: Matrix
    covariance: Matrix
    llf: float
    converged: bool
    n_iter: int


@dataclass(frozen=True, eq=False)
class _Pattern:
    """Rows that show the same continuous columns, with an entry for each cell they may lie in."""

    seen: Mask
    x: Matrix
    cell: Positions
    row: Positions
    starts: Positions


def little_schluchter(codes: Positions, cells: Positions, x: Matrix, stop: Stop) -> Location:
    """`codes` is -1 and `x` NaN at a gap. A row of `cells` holds the codes of one cell.

    Raises `LinAlgError` if the covariance becomes singular.
    """
    centre, spread = np.nanmean(x, axis=0), np.nanstd(x, axis=0)
    if not (spread > 0).all():
        raise np.linalg.LinAlgError
    patterns = _patterns(codes, cells, (x - centre) / spread)
    count, width = len(cells), x.shape[1]
    state: tuple[Vector, Matrix, Matrix]
    state = np.full(count, 1 / count), np.zeros((count, width)), np.eye(width)
    n_iter, converged = 0, False
    while n_iter < stop.max_iter and not converged:
        previous, state, n_iter = state, _step(patterns, *state)[0], n_iter + 1
        if (np.linalg.cholesky(state[2]).diagonal() ** 2 < _SINGULAR).any():
            raise np.linalg.LinAlgError
        moves = (np.abs(a - b).max(initial=0) for a, b in zip(state, previous, strict=True))
        converged = bool(max(moves) <= stop.tolerance)
    llf = _step(patterns, *state)[1] - float((~np.isnan(x)).sum(axis=0) @ np.log(spread))
    probabilities, means, covariance = state
    covariance = covariance * np.outer(spread, spread)
    return Location(probabilities, centre + spread * means, covariance, llf, converged, n_iter)


def matching_cells(codes: Positions, cells: Positions) -> tuple[list[Positions], Positions]:
    """The cells that each distinct row of `codes` may lie in, and which of those each row is."""
    kinds, kind_of = np.unique(codes, axis=0, return_inverse=True)
    places = [np.flatnonzero(((kind == cells) | (kind < 0)).all(axis=1)) for kind in kinds]
    return places, kind_of.ravel()


def _patterns(codes: Positions, cells: Positions, x: Matrix) -> list[_Pattern]:
    places, kind_of = matching_cells(codes, cells)
    shown, pattern_of = np.unique(~np.isnan(x), axis=0, return_inverse=True)
    patterns = []
    for number, seen in enumerate(shown):
        members = pattern_of.ravel() == number
        possible = [places[kind] for kind in kind_of[members]]
        counts = np.array([len(cell) for cell in possible])
        row, starts = np.arange(len(counts)).repeat(counts), counts.cumsum() - counts
        patterns.append(_Pattern(seen, x[members][row], np.concatenate(possible), row, starts))
    return patterns


def _step(
    patterns: list[_Pattern], probabilities: Vector, means: Matrix, covariance: Matrix
) -> tuple[tuple[Vector, Matrix, Matrix], float]:
    """The next parameters, and the log-likelihood of these. Equations (8.8) to (8.9)."""
    counts, sums = np.zeros_like(probabilities), np.zeros_like(means)
    squares, llf = np.zeros_like(covariance), 0.0
    for pattern in patterns:
        seen, cell, row = pattern.seen, pattern.cell, pattern.row
        own = covariance[np.ix_(seen, seen)]
        deviation = (pattern.x - means[cell])[:, seen]
        solved = np.linalg.solve(own, deviation.T).T
        log_joint = np.log(probabilities)[cell] - 0.5 * (
            (deviation * solved).sum(axis=1) + np.linalg.slogdet(2 * math.pi * own)[1]
        )
        top = np.maximum.reduceat(log_joint, pattern.starts)
        weight = np.exp(log_joint - top[row])
        total = np.add.reduceat(weight, pattern.starts)
        weight /= total[row]
        llf += float((top + np.log(total)).sum())

        filled = solved @ covariance[seen]  # about the cell's mean
        left = covariance - covariance[:, seen] @ np.linalg.solve(own, covariance[seen])
        counts += np.bincount(cell, weight, len(counts))
        np.add.at(sums, cell, weight[:, None] * filled)
        squares += (filled.T * weight) @ filled + len(total) * left
    moves = sums / counts[:, None]
    return (counts / counts.sum(), means + moves, (squares - sums.T @ moves) / counts.sum()), llf
