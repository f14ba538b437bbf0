"""Scales, likelihoods and covariances that the series estimators share."""

import math

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.families.series.model import Model
from halfseen.numerics.arrays import Matrix, Vector

RIDGE = 1e-12
_COLLAPSED = 1e-7  # in the model's unit, which is the mean absolute change of the series


def mad(errors: Matrix) -> Vector:
    """The median absolute deviation along the last axis, scaled for the normal law."""
    return 1.4826 * _median(np.abs(errors - _median(errors)[..., None]))


def _median(values: Matrix) -> Vector:
    """numpy's own takes longer over its checks than over a thousand values."""
    ordered, count = np.sort(values, axis=-1), values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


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


def inverse(gram: Matrix, diagonal: Vector | None = None) -> Matrix:
    """A direction that the series does not determine gets a huge variance, and not an error.

    `diagonal` is the matrix's own, from before any other terms were projected out of it.
    """
    size = np.sqrt(gram.diagonal() if diagonal is None else diagonal) + 1e-150
    sizes = size * size[:, None]
    return np.linalg.inv(gram / sizes + RIDGE * np.eye(len(gram))) / sizes


def covariance(
    model: Model, theta: Vector, slopes: Matrix, weights: Vector | None = None
) -> Matrix:
    """Of the parameters, for errors of variance 1."""
    weighted = slopes if weights is None else slopes * weights
    bread = inverse(weighted @ slopes.T)
    if not len(linear := model.order.linear):
        return bread
    start_up = model.start_up(theta)
    extra = bread[:, linear] @ model.on_grid(weighted[linear])[:, : start_up.shape[1]] @ start_up.T
    return bread + extra @ extra.T
