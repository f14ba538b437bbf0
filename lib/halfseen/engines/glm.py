"""A generalised linear model on rows with nothing hidden."""

import math
from collections.abc import Sequence

import numpy as np

from halfseen.base.errors import EstimationError, listing
from halfseen.engines.intervals.checks import separation
from halfseen.numerics.arrays import ROUNDING, Matrix, Vector
from halfseen.numerics.iteration import Solution
from halfseen.numerics.linear import orthonormal_basis, root_mean_square, split_directions
from halfseen.numerics.responses import Response

_MOST_STEPS = 100
_SETTLED = 1e-7  # a step this short leaves an error of about its square


def glm(design: Matrix, y: Vector, family: Response, terms: Sequence[str]) -> Solution:
    """Maximum likelihood by Newton-Raphson. A gaussian outcome gets least squares and Student's t.

    Raises `EstimationError`, naming the terms, if they separate the outcomes.
    """
    rows, width = design.shape
    basis = orthonormal_basis(design, terms)
    x = basis.x
    if family.dispersed:
        beta = y @ x / rows
        beta += (y - x @ beta) @ x / rows  # one round of refinement
        spread = root_mean_square(y - x @ beta)
        require_errors(spread, y)
        scale = spread * math.sqrt(rows / (rows - width))
        llf = float(family.density(y, x @ beta, spread).value.sum()) + family.constant(y)
        covariance = np.eye(width) * scale**2 / rows
        return Solution(beta, True, 0, scale, llf, covariance, rows - width).mapped(basis.to_terms)

    solution = climb(x, y, family)
    # A step of length 0 proves a finite maximum, so only other fits need the linear program.
    if not solution.converged and (found := separation(x, family.pulls(y))):
        raise separated(basis.to_terms @ found[0], design, terms)
    return solution.mapped(basis.to_terms)


def require_errors(spread: float, y: Vector) -> None:
    if spread <= 4 * ROUNDING * root_mean_square(y):
        raise EstimationError(
            "A line passes exactly through every row, so the error scale is 0. Check that no "
            "covariate is a copy of the outcome."
        )


def climb(
    x: Matrix, y: Vector, family: Response, ridge: float = 0.0, offset: Vector | float = 0.0
) -> Solution:
    """Newton-Raphson with step halving, on an orthonormal basis, less `ridge * beta**2 / 2`."""
    beta = (family.guess(y) - offset) @ x / len(y)
    curve = family.density(y, x @ beta + offset, 1.0)
    height = curve.value.sum() - ridge * beta @ beta / 2
    for n_iter in range(1, _MOST_STEPS + 1):
        information = (x.T * -curve.curvature) @ x + ridge * np.eye(len(beta))
        covariance, flat = split_directions(information)
        if flat.size or not np.abs(information).max() > 1e-100:
            break
        step = covariance @ (curve.slope @ x - ridge * beta)
        if math.sqrt(step @ step) < _SETTLED:
            llf = float(curve.value.sum()) + family.constant(y)
            return Solution(beta + step, True, n_iter, 1.0, llf, covariance)
        for _ in range(60):
            trial = beta + step
            curve = family.density(y, x @ trial + offset, 1.0)
            reached = curve.value.sum() - ridge * trial @ trial / 2
            if reached >= height - 1e-9 * (1 + abs(height)):
                break
            step = step / 2
        beta, height = trial, reached
    return Solution(beta, False, n_iter, 1.0)


def separated(direction: Vector, design: Matrix, terms: Sequence[str]) -> EstimationError:
    """The error for coefficients that run off along `direction`."""
    effect = np.abs(direction) * design.std(axis=0)
    if not effect.max() > 1e-6 * root_mean_square(design @ direction):
        return EstimationError(
            "The outcome is the same in every usable row, so there is no finite estimate."
        )
    named = [terms[j] for j in np.flatnonzero(effect > 0.02 * effect.max()).tolist()]
    return EstimationError(
        f"There is no finite estimate for {listing(named)}: "
        f"{'it predicts' if len(named) == 1 else 'together they predict'} the outcome perfectly "
        "in some rows, which is called separation. Leave a term out, or merge levels."
    )
