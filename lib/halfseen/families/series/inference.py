"""Scales, likelihoods and covariances that the series estimators share."""

import math

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.families.series.model import Model
from halfseen.numerics.arrays import Matrix, Vector

_COLLAPSED = 1e-7  # in the model's unit, which is the mean absolute change of the series


def mad(errors: Matrix) -> Vector:
    """The median absolute deviation along the last axis, scaled for the normal law."""
    return 1.4826 * np.median(np.abs(errors - np.median(errors, axis=-1, keepdims=True)), axis=-1)


def require_spread(scale: float | Vector) -> None:
    if not np.min(scale) > _COLLAPSED:
        raise EstimationError(
            "The model fits most of the series exactly, as it does when most values are the same, "
            "so the scale of its errors is 0. If the other values are ordinary ones, use "
            "method='cls', or add up the series over longer periods."
        )


def log_likelihood(errors: Vector, deviations: Vector) -> float:
    """Normal, at its best scale, and given the values that the fit conditions on."""
    spread = max(float(errors @ errors) / len(errors), 1e-300)
    return -0.5 * len(errors) * (math.log(2 * math.pi * spread) + 1) - float(
        np.log(deviations).sum()
    )


def inverse(gram: Matrix) -> Matrix:
    """A direction that the series does not determine gets a huge variance, and not an error."""
    size = np.sqrt(gram.diagonal()) + 1e-150
    scaled = gram / np.outer(size, size) + 1e-12 * np.eye(len(gram))
    return np.linalg.inv(scaled) / np.outer(size, size)


def covariance(
    model: Model, theta: Vector, slopes: Matrix, weights: Vector | None = None
) -> Matrix:
    """Of the parameters, for errors of variance 1."""
    weighted = slopes if weights is None else slopes * weights
    bread = inverse(weighted @ slopes.T)
    if not model.order.constant:
        return bread
    start_up = model.start_up(theta)
    shared = start_up @ model.on_grid(weighted[0])[: start_up.shape[1]]
    return bread + (shared @ shared) * np.outer(bread[0], bread[0])
