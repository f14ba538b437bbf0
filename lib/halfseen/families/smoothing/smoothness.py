"""How heavily each curve's roughness is penalised: chosen from the data, or to a given size."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from halfseen.numerics.arrays import Matrix, Positions, Vector

# From the rise in deviance above that of `theta = 0`, and the degrees of freedom; both arrays.
Criterion = Callable[[Vector, Vector], Vector]
_STRAIGHT, _FREE = 1e6, 1e-4  # the penalty over the information, at the ends of the search
# Now and then a criterion has a second, lower minimum at a wild curve. Counting each degree of
# freedom this much (Kim and Gu 2004) picks the valley; the plain criterion then finds its floor.
WARY = 1.4
_GRID, _ZOOMS = 121, 4
_SWEEPS, _SETTLED = 30, 1e-4  # in degrees of freedom


class Block(NamedTuple):
    """The penalised coefficients of one curve. `df` counts these alone; None is to be chosen."""

    columns: Positions
    roughness: Vector
    df: float | None


def penalty(blocks: Sequence[Block], weights: Vector, size: int) -> Vector:
    diagonal = np.zeros(size)
    for block, weight in zip(blocks, weights, strict=True):
        diagonal[block.columns] = weight * block.roughness
    return diagonal


def generalised_cross_validation(total: float, rows: int) -> Criterion:
    """Craven and Wahba (1979); chapter 4, equation (4.5). `total` is the outcome's squares."""

    def score(change: Vector, df: Vector) -> Vector:
        return np.maximum(total + change, 1e-13 * total) / np.maximum(rows - df, 1e-9) ** 2

    return score


def akaike(change: Vector, df: Vector) -> Vector:
    return change + 2 * df


def choose(
    information: Matrix,
    target: Vector,
    blocks: Sequence[Block],
    criterion: Criterion,
    most_df: float,
    start: Vector | None = None,
) -> Vector:
    """The weights for the estimate `(information + penalty)^-1 target`, one curve at a time."""
    weights = straight(information, blocks) if start is None else start.copy()
    sizes = np.full(len(blocks), np.inf)
    for _ in range(_SWEEPS if len(blocks) > 1 else 1):
        before = sizes.copy()
        for j in range(len(blocks)):
            path = _Path(information, target, blocks, weights, j)
            weights[j], sizes[j] = path.best(criterion, most_df)
        if np.abs(sizes - before).max(initial=0) < _SETTLED:
            break
    return weights


def straight(information: Matrix, blocks: Sequence[Block]) -> Vector:
    """Weights that leave every curve a straight line."""
    typical = information.diagonal()
    return np.array([_STRAIGHT * typical[b.columns].mean() / b.roughness[0] for b in blocks])


class _Path:
    """The estimate as one weight varies. One eigendecomposition serves all its values."""

    def __init__(
        self, information: Matrix, target: Vector, blocks: Sequence[Block], weights: Vector, j: int
    ) -> None:
        block, self._df = blocks[j], blocks[j].df
        high = float(straight(information, [block])[0])
        low = high * _FREE / _STRAIGHT * block.roughness[0] / block.roughness[-1]
        self._middle, self._reach = math.sqrt(low * high), math.log(high / low) / 2
        weights = np.where(np.arange(len(blocks)) == j, self._middle, weights)
        factor = np.linalg.cholesky(information + np.diag(penalty(blocks, weights, len(target))))
        whiten = linalg.solve_triangular(factor, np.eye(len(target)), lower=True)
        own = whiten[:, block.columns] * np.sqrt(self._middle * block.roughness)
        vectors, sizes, _ = np.linalg.svd(own)
        turn = whiten.T @ vectors
        self._count, self._shares = len(sizes), np.zeros(len(target))
        self._shares[: len(sizes)] = np.minimum(sizes**2, 1)
        self._target, self._information = target @ turn, turn.T @ information @ turn

    def best(self, criterion: Criterion, most_df: float) -> tuple[float, float]:
        """The weight, and the curve's degrees of freedom there. Ties go to the smoother curve."""
        grid = np.linspace(self._reach, -self._reach, _GRID)
        for zoom in range(_ZOOMS):
            ratio = np.exp(grid)[:, None]
            shrink = 1 / (1 - self._shares + ratio * self._shares)
            own = self._count - (ratio * self._shares * shrink).sum(axis=1)
            if self._df is None:
                theta, df = shrink * self._target, shrink @ self._information.diagonal()
                change = ((theta @ self._information - 2 * self._target) * theta).sum(axis=1)
                score = np.where(df <= max(most_df, df[0]), criterion(change, df), np.inf)
                wary = np.where(score < np.inf, criterion(change, WARY * df), np.inf)
                k = _downhill(score, int((score if zoom else wary).argmin()))
            else:
                k = int(np.abs(own - self._df).argmin())
            found = self._middle * float(ratio[k, 0]), float(own[k])
            grid = np.linspace(grid[max(k - 1, 0)], grid[min(k + 1, _GRID - 1)], _GRID)
        return found


def _downhill(score: Vector, k: int) -> int:
    for way in (1, -1):
        while 0 <= k + way < len(score) and score[k + way] < score[k]:
            k += way
    return k
