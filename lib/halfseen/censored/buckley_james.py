"""The Buckley-James estimator."""

from dataclasses import replace

import numpy as np

from halfseen.censored.product_limit import ResidualOrder
from halfseen.core.arrays import Bounds, Matrix, Vector
from halfseen.core.iteration import Solution, Stop, fixed_point_or_cycle
from halfseen.core.linear import least_squares, root_mean_square

TAILS = ("efron", "renormalise")
# A cycle narrower than this many tolerances is an oscillation that is dying out.
_REAL_CYCLE = 10


def buckley_james(x: Matrix, y: Bounds, stop: Stop, tail: str = "efron") -> Solution:
    """Least squares, with each censored value filled from the Kaplan-Meier curve of the residuals.

    Buckley and James (1979); chapter 2, equations (2.4) to (2.6). `y` is censored on one side.
    A censored largest residual counts as an event (`"efron"`), or the other weights are rescaled
    to sum to 1 (`"renormalise"`). Where the iteration cycles, the estimate is the cycle's mean.
    """
    if y.below.any():
        reflected = buckley_james(x, -y, stop, tail)
        return replace(reflected, beta=-reflected.beta)

    solve = least_squares(x)
    start = least_squares(x, y.exact)(y.lower)
    residuals = y.lower - x @ start
    scale = root_mean_square(np.where(y.exact, residuals, np.maximum(residuals, 0)))
    ranking = ResidualOrder(y, scale, tail)

    def step(beta: Vector) -> Vector:
        residuals = y.lower - x @ beta
        order, mass = ranking.masses(residuals)  # largest first, so running sums cover "above"
        ranked = residuals[order]
        weight, total = mass.cumsum(), (mass * ranked).cumsum()
        # A censored row with no mass above it keeps its own residual.
        np.divide(total, weight, out=ranked, where=(mass == 0) & (weight > 0))
        residuals[order] = ranked
        return beta + solve(residuals)

    solution, cycle = fixed_point_or_cycle(step, start, stop, scale)
    width = np.linalg.norm(cycle - solution.beta, axis=1).max()
    if width <= _REAL_CYCLE * stop.distance(scale, solution.beta):
        return solution
    note = f"The iteration ended in a cycle of {len(cycle)} points; the estimate is their mean."
    return replace(solution, notes=(note,))
