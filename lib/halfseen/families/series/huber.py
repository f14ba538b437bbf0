"""Huber's M-estimate."""

import numpy as np

from halfseen.families.series.cls import least_squares
from halfseen.families.series.gauss_newton import gauss_newton
from halfseen.families.series.inference import covariance, mad, require_spread
from halfseen.families.series.model import Estimate, Model
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.iteration import Stop

CORNER = 2.0


def huber(model: Model, stop: Stop) -> Estimate:
    """Reweighted Gauss-Newton from least squares, with a new MAD scale each round. Chapter 6."""
    start, bounds = least_squares(model, stop)[0], model.order.bounds
    found = gauss_newton(
        lambda thetas, _: model.linearise(thetas), start[None], bounds, stop, _weigh
    )
    at = model.linearise(found.thetas)
    (weights,), (scale,) = _weigh(at.errors, found.scales)
    theta, errors, count = found.thetas[0], at.errors[0], len(weights)
    # Huber (1981): the variance of the clipped errors over the squared share that is not clipped.
    inside = np.mean(weights == 1)
    small_sample = 1 + model.size / count * (1 - inside) / inside
    variance = ((weights * errors) ** 2).sum() / (count - model.size) * (small_sample / inside) ** 2
    spread = variance * covariance(model, theta, at.slopes[0])
    converged, n_iter = bool(found.converged[0]), int(found.n_iter[0])
    return Estimate(model, theta, errors, float(scale), spread, converged, n_iter, weights=weights)


def _weigh(errors: Matrix, scales: Vector) -> tuple[Matrix, Vector]:
    scales = mad(errors)
    require_spread(scales)
    return 1 / np.maximum(np.abs(errors) / (CORNER * scales[:, None]), 1), scales
