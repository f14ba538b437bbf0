"""What a fit says of the values that were not seen: those to come, and the blanks."""

import numpy as np

from halfseen.families.series import backward
from halfseen.families.series.effects import Traces, added_effects
from halfseen.families.series.model import Estimate
from halfseen.numerics.arrays import Vector

_STEP = 1e-6
_RECENT = 50  # outliers. Of the earlier ones, only level shifts still move a forecast.


def expected(fit: Estimate, ahead: int, values: Vector | None = None) -> tuple[Vector, Vector]:
    """Each value and `ahead` more as their past predicts them, with their variances in shocks.

    `values` replaces the fit's parameters and effects.
    """
    model, n = fit.model, len(fit.model.z)
    theta, effects = (fit.theta, fit.effects) if values is None else np.split(values, [model.size])
    added = added_effects(fit.outliers, effects, n + ahead)
    predicted, variance = model.predictions(theta, model.z - added[:n], ahead)
    return predicted + added, variance


def forecast(fit: Estimate, steps: int) -> tuple[Vector, Vector]:
    """Means and standard errors, which count the doubt about the parameters and effects too."""
    model, kinds = fit.model, fit.outliers.kinds
    mean, variance = (part[-steps:] for part in expected(fit, steps))
    recent = np.arange(len(kinds)) >= len(kinds) - _RECENT
    matters = np.append(np.ones(model.size, bool), recent | (kinds == backward.LS))
    values, slopes = np.append(fit.theta, fit.effects), np.zeros((matters.sum(), steps))
    for row, k in enumerate(np.flatnonzero(matters)):
        moved = values.copy()
        moved[k] += _STEP
        slopes[row] = (expected(fit, steps, moved)[0][-steps:] - mean) / _STEP
    doubt = ((fit.covariance[np.ix_(matters, matters)] @ slopes) * slopes).sum(axis=0)
    doubt[unknown := model.unknowable(len(model.z) + np.arange(steps))] = np.nan
    mean[unknown] = np.nan
    # A robust scale leaves out the outliers, as the future is assumed to.
    return model.centre + model.unit * mean, model.unit * np.sqrt(fit.scale**2 * variance + doubt)


def blanks(fit: Estimate) -> tuple[Vector, Vector]:
    """Each blank's mean and standard error, given the values on both sides and the parameters."""
    model = fit.model
    predicted, variance = expected(fit, 0)
    at, blank = model.filter(fit.theta), ~model.seen
    # Also the errors that the fit leaves out, which are those that tell of a blank at the start.
    weight = model.seen / variance
    weight[: model.order.conditioned] = 0.0
    errors, own = (model.z - predicted)[None] * np.sqrt(weight), fit.outliers.kinds == backward.IO
    at = at._replace(weight=weight)
    Traces(at, fit.outliers[own]).subtract(fit.effects[own, None], errors)
    moved, told = (
        backward.products(*at[:4], errors[0] * np.sqrt(weight))[0],
        backward.squares(*at)[0],
    )
    left = np.maximum(variance * (1 - variance * told), 0)[blank]
    mean = (predicted + variance * moved)[blank]
    unknown = model.unknowable(np.flatnonzero(blank))
    mean[unknown], left[unknown] = np.nan, np.nan
    return model.centre + model.unit * mean, model.unit * fit.scale * np.sqrt(left)
