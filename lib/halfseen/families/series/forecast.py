"""What a fit says of the values that were not seen: those to come, and the blanks."""

import numpy as np
from scipy import special

from halfseen.base.errors import DataError
from halfseen.families.series import backward
from halfseen.families.series.effects import Traces, added_effects
from halfseen.families.series.model import Estimate
from halfseen.formula.expression import Expression
from halfseen.formula.units import units_of
from halfseen.numerics.arrays import Matrix, Vector

_STEP = 1e-6
_NODES = 80


def expected(
    fit: Estimate, future: Matrix | None = None, values: Vector | None = None
) -> tuple[Vector, Vector]:
    """Each value as its past predicts it, with its variance in shocks.

    `future` has the regressors of any later times. `values` replaces the parameters and effects.
    """
    model, n = fit.model, len(fit.model.z)
    theta, effects = (fit.theta, fit.effects) if values is None else np.split(values, [model.size])
    added = added_effects(fit.outliers, effects, n + (0 if future is None else future.shape[1]))
    predicted, variance = model.predictions(theta, model.z - added[:n], future)
    return predicted + added, variance


def forecast(fit: Estimate, covariates: Matrix) -> tuple[Vector, Vector]:
    """Means and standard errors, which count the doubt about the parameters and effects too.

    `covariates` has a row for each step.
    """
    model, steps = fit.model, len(covariates)
    future = model.regressors.later(covariates)
    mean, variance = (part[-steps:] for part in expected(fit, future))
    matters = np.append(np.ones(model.size, bool), fit.outliers.felt)
    values, slopes = np.append(fit.theta, fit.effects), np.zeros((matters.sum(), steps))
    for row, k in enumerate(np.flatnonzero(matters)):
        moved = values.copy()
        moved[k] += _STEP
        slopes[row] = (expected(fit, future, moved)[0][-steps:] - mean) / _STEP
    doubt = ((fit.covariance[matters] @ slopes) * slopes).sum(axis=0)
    doubt[unknown := model.unknowable(len(model.z) + np.arange(steps))] = np.nan
    mean[unknown] = np.nan
    # A robust scale leaves out the outliers, as the future is assumed to.
    return model.centre + model.unit * mean, model.unit * np.sqrt(fit.scale**2 * variance + doubt)


def in_units(
    outcome: Expression, mean: Vector, std_error: Vector, lower: Vector, upper: Vector
) -> dict[str, Vector]:
    """With the transform undone. Quantiles pass through it, and the moments are integrated."""
    units = units_of(outcome)
    columns = [name for name in outcome.names() if name != "np"]
    if len(columns) == 1 and units.name not in columns:  # a ratio of two has units of its own
        raise DataError(
            f"{outcome.text} cannot be undone, as a logarithm, a root or a positive power can. "
            "Leave out original=, and turn lower and upper back yourself."
        )
    nodes, weights = special.roots_hermitenorm(_NODES)
    values, weights = units.back(mean + std_error * nodes[:, None]), weights / weights.sum()
    ends, centre = units.back(np.array([lower, upper])), weights @ values
    return {
        "mean": centre,
        "std_error": np.sqrt(weights @ (values - centre) ** 2),
        "lower": ends.min(axis=0),
        "upper": ends.max(axis=0),
        "median": units.back(mean),
    }


def blanks(fit: Estimate) -> tuple[Vector, Vector]:
    """Each blank's mean and standard error, given the values on both sides and the parameters."""
    model = fit.model
    predicted, variance = expected(fit)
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
    unknown = model.unknowable(np.flatnonzero(blank)) | ~model.regressors.known[blank]
    mean[unknown], left[unknown] = np.nan, np.nan
    return model.centre + model.unit * mean, model.unit * fit.scale * np.sqrt(left)
