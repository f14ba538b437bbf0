"""What an estimator is told about stopping, what it returns, and the loop that several share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from halfseen.core.arrays import ROUNDING, Matrix, Vector


@dataclass(frozen=True)
class Stop:
    """Stop when a step moves the fitted values by less than `tolerance` times the error scale."""

    tolerance: float
    max_iter: int

    def distance(self, scale: float, beta: Vector) -> float:
        """The step that counts as none. It is never less than rounding can resolve."""
        return self.tolerance * scale + ROUNDING * math.sqrt(beta @ beta)


@dataclass(frozen=True, eq=False)
class Solution:
    """An estimator's answer. What a method does not estimate stays NaN or None."""

    beta: Vector
    converged: bool = True
    n_iter: int = 0
    scale: float = math.nan
    llf: float = math.nan
    covariance: Matrix | None = None
    df: float = math.inf  # of the t distribution behind intervals; infinite for the normal
    notes: tuple[str, ...] = ()


def fixed_point(
    step: Callable[[Vector], Vector], start: Vector, stop: Stop, scale: float
) -> Solution:
    """Repeat `step` until it stands still."""
    beta = start
    for n_iter in range(1, stop.max_iter + 1):
        previous, beta = beta, step(beta)
        if math.dist(beta, previous) <= stop.distance(scale, beta):
            return Solution(beta, True, n_iter)
    return Solution(beta, False, stop.max_iter)


def fixed_point_or_cycle(
    step: Callable[[Vector], Vector], start: Vector, stop: Stop, scale: float
) -> tuple[Solution, Matrix]:
    """Repeat `step` until it returns to any earlier point, and average the points since then.

    Also returns the points that were averaged: one for a fixed point.
    """
    path = np.empty((min(stop.max_iter, 64) + 1, len(start)))
    path[0] = start
    close = stop.distance(scale, start) ** 2
    for n_iter in range(1, stop.max_iter + 1):
        if n_iter == len(path):
            path = np.concatenate([path, np.empty_like(path)])
        path[n_iter] = step(path[n_iter - 1])
        gaps = path[:n_iter] - path[n_iter]
        (visits,) = (np.einsum("ij,ij->i", gaps, gaps) <= close).nonzero()
        if visits.size:
            cycle = path[visits[-1] + 1 : n_iter + 1]
            return Solution(cycle.mean(axis=0), True, n_iter), cycle
    last = path[stop.max_iter : stop.max_iter + 1]
    return Solution(last[0], False, stop.max_iter), last
