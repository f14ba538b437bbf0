"""Conditional least squares."""

import itertools
import math

import numpy as np

from halfseen.families.series.gauss_newton import gauss_newton
from halfseen.families.series.inference import covariance, log_likelihood, require_spread
from halfseen.families.series.model import Estimate, Model
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.iteration import Stop

_GRID = (-0.9, -0.6, -0.3, 0.0, 0.3, 0.6, 0.9)


def conditional_least_squares(model: Model, stop: Stop, start: Vector | None = None) -> Estimate:
    """Minimise the sum of squared errors, with the shocks before the first taken as 0. Chapter 6.

    With an exact start this is maximum likelihood.
    """
    model = model.at_sample_mean()
    theta, converged, n_iter = least_squares(model, stop, start)
    (errors,), (deviations,), (slopes,) = model.linearise(theta[None])
    scale = math.sqrt(errors @ errors / (len(errors) - model.size))
    require_spread(scale)
    spread = scale**2 * covariance(model, theta, slopes)
    llf = log_likelihood(errors, deviations)
    inflation = model.inflation(theta)
    return Estimate(
        model, theta, errors / inflation, scale / inflation, spread, converged, n_iter, llf
    )


def least_squares(
    model: Model, stop: Stop, start: Vector | None = None
) -> tuple[Vector, bool, int]:
    """The parameters alone, whether they converged, and in how many steps."""
    first = _best_on_grid(model) if start is None else start[None]
    found = gauss_newton(
        lambda thetas, _: model.linearise(thetas),
        first,
        model.order.bounds,
        stop,
        exact=model.order.exact,
    )
    return found.thetas[0], bool(found.converged[0]), int(found.n_iter[0])


def _best_on_grid(model: Model) -> Matrix:
    """With a moving average the sum of squares can have several dips, so the thesis searches."""
    order, (p, q, _, _) = model.order, model.order.counts
    if not q:
        return model.origin[None]
    places = [order.constant] * bool(p) + [order.constant + p]
    thetas = np.tile(model.origin, (len(_GRID) ** len(places), 1))
    thetas[:, places] = list(itertools.product(_GRID, repeat=len(places)))
    parts = np.array_split(thetas, min(1 + len(model.z) // 2000, len(thetas)))
    sums = [(model.linearise(part, slopes=False).errors ** 2).sum(axis=1) for part in parts]
    # Cancelling factors tie exactly, and of those the mildest is the safest start.
    penalty = 1 + 1e-9 * np.abs(thetas[:, places]).sum(axis=1)
    return thetas[[np.argmin(np.concatenate(sums) * penalty)]]
