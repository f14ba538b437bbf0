"""The default sampler: weighted draws of the hidden `x` on a shifted lattice.

The draws come one coordinate at a time from a truncated normal law that leans toward the outcome,
as in the simulator of Geweke, Hajivassiliou and Keane. They need no burn-in. Chapter 9.
"""

import math

import numpy as np

from halfseen.engines.hidden.cells import Cells
from halfseen.engines.hidden.lattice import lattice
from halfseen.engines.hidden.model import JointModel, Parameters
from halfseen.numerics import truncated_normal
from halfseen.numerics.arrays import Matrix, Vector


def draws_for(size: int, hidden: int) -> int:
    return size << min(hidden - 1, 2)


def importance_draws(
    model: JointModel, at: Parameters, cells: Cells, count: int, rng: np.random.Generator
) -> tuple[Matrix, Matrix | None]:
    """`count` draws of each entry's hidden `x`, and the log density that they were drawn with."""
    mean, cholesky = _proposal(model, at, cells)
    dimensions = mean.shape[1]
    # The cells of a half share a shift, so that much of their error cancels from their odds.
    if cells.drawn:
        shifts = rng.random((dimensions, len(cells)))
    else:
        shifts = rng.random((dimensions, len(cells.starts)))[:, cells.owner]
    points, log_weight = lattice(count, shifts)

    x, normal = np.empty_like(points), np.empty_like(points)
    log_density = math.log(count) - 0.5 * dimensions * math.log(2 * math.pi) - log_weight
    for k in range(dimensions):
        centre, spread = mean[:, k, None], cholesky[:, k, k, None]
        for j in range(k):
            centre = centre + cholesky[:, k, j, None] * normal[j]
        normal[k], log_mass = truncated_normal.quantile(
            (cells.lower[:, k, None] - centre) / spread,
            (cells.upper[:, k, None] - centre) / spread,
            points[k],
        )
        x[k] = centre + spread * normal[k]
        log_density -= 0.5 * normal[k] ** 2 + (log_mass + np.log(spread))
    return x, log_density


def _proposal(model: JointModel, at: Parameters, cells: Cells) -> tuple[Matrix, Matrix]:
    """The mean and Cholesky factor of the hidden `x`, given the others and the outcome's tilt."""
    hidden, entry = cells.hidden, np.arange(len(cells))[:, None]
    precision = (at.root.T @ at.root)[hidden[:, :, None], hidden[:, None, :]]
    pull = ((cells.regressors @ at.shift.T - cells.x @ at.root.T) @ at.root)[entry, hidden]
    effects = model.loadings @ at.beta
    known, slopes = cells.base @ at.beta + cells.x @ effects, effects[hidden]

    mean: Vector = np.zeros(len(cells))
    variance = mean
    if not model.family.dispersed:  # the gaussian tilt is exact, and needs no guess
        mean, variance = _within_limits(np.linalg.inv(precision), pull, slopes, cells)
    tilt = model.family.tilt(cells.y, known + mean, variance, at.scale)
    precision = precision + tilt.bend[:, None, None] * slopes[:, :, None] * slopes[:, None, :]
    pull = pull + slopes * (tilt.slope + tilt.bend * (tilt.at - known))[:, None]
    covariance = np.linalg.inv(precision)
    return _times(covariance, pull), np.linalg.cholesky(covariance)


def _within_limits(
    covariance: Matrix, pull: Matrix, slopes: Matrix, cells: Cells
) -> tuple[Vector, Vector]:
    """Roughly the mean and variance of `slopes @ x`, taking in one interval at a time."""
    mean = _times(covariance, pull)
    for k in range(mean.shape[1]):
        spread = np.sqrt(covariance[:, k, k])
        moved, left = truncated_normal.moments(
            (cells.lower[:, k] - mean[:, k]) / spread, (cells.upper[:, k] - mean[:, k]) / spread
        )
        along = covariance[:, :, k] / spread[:, None]
        mean = mean + along * moved[:, None]
        covariance = covariance - (1 - left)[:, None, None] * along[:, :, None] * along[:, None, :]
    variance = (slopes * _times(covariance, slopes)).sum(axis=1)
    return (slopes * mean).sum(axis=1), np.maximum(variance, 0)


def _times(matrices: Matrix, vectors: Matrix) -> Matrix:
    return np.einsum("ijk,ik->ij", matrices, vectors)
