"""The thesis's joint estimation of the parameters and of innovational outliers."""

import math
from dataclasses import replace

import numpy as np

from halfseen.families.series.backward import IO
from halfseen.families.series.cls import conditional_least_squares, least_squares
from halfseen.families.series.inference import require_spread
from halfseen.families.series.model import Estimate, Model, Outliers
from halfseen.numerics.arrays import Positions, Vector
from halfseen.numerics.iteration import Stop

CRITICAL = 3.5
_MOST_ROUNDS = 100


def joint(model: Model, stop: Stop, critical: float | None) -> Estimate:
    """Take each large error for an outlier, remove it through the psi weights, refit. Chapter 6.

    The scale is the root mean square error, so many outliers together can hide each other.
    """
    critical = critical or CRITICAL
    theta = least_squares(model.at_sample_mean(), stop)[0]
    (errors,), (deviations,), _ = model.at_sample_mean().linearise(theta[None], slopes=False)
    flagged, adjusted = _detect(errors, critical), model
    converged, refitted, n_iter, scale = False, True, 0, math.inf
    while n_iter < min(stop.max_iter, _MOST_ROUNDS) and refitted and not converged:
        shocks = np.zeros(len(model.z))
        shocks[model.used[flagged]] = (errors * deviations)[flagged]
        adjusted = replace(model, z=model.z - model.generate(theta, shocks)).at_sample_mean()
        previous, (theta, refitted, _) = (theta, scale), least_squares(adjusted, stop, theta)
        (errors,), (deviations,), _ = adjusted.linearise(theta[None], model.z, slopes=False)
        kept = _still_large(errors, flagged, critical)
        scale, n_iter = _scale_without(errors, kept), n_iter + 1
        require_spread(scale)
        moves = np.append(theta - previous[0], (scale - previous[1]) / scale)
        settled = np.abs(moves).max() * math.sqrt(len(errors)) <= 10 * stop.tolerance
        converged, flagged = bool(len(kept) == len(flagged) and (settled or not len(kept))), kept

    if not converged:  # the scale may be creeping toward 0
        require_spread(float(np.median(np.abs(errors - np.median(errors)))))
    fit = conditional_least_squares(adjusted, stop, theta)
    # Each outlier has taken one error with it.
    growth = fit.df / (fit.df - len(flagged))
    outliers = Outliers(model.used[flagged], np.full(len(flagged), IO))
    effect_errors = math.sqrt(growth) * fit.scale * deviations[flagged]
    felt, size = np.flatnonzero(outliers.felt), model.size
    spread = np.zeros((size + len(flagged), size + len(felt)))
    spread[:size, :size] = growth * fit.covariance
    spread[size + felt, size + np.arange(len(felt))] = effect_errors[felt] ** 2
    return replace(
        fit,
        model=replace(model, level=adjusted.level),
        scale=fit.scale * math.sqrt(growth),
        covariance=spread,
        converged=converged and fit.converged,
        n_iter=n_iter,
        critical=critical,
        outliers=outliers,
        effect_errors=effect_errors,
        effects=(errors * deviations)[flagged],
    )


def _scale_without(errors: Vector, flagged: Positions) -> float:
    rest = np.delete(errors, flagged)
    return math.sqrt(rest @ rest / len(errors))


def _detect(errors: Vector, critical: float) -> Positions:
    """The largest errors, for as long as each stands out from itself and the smaller ones."""
    order = np.argsort(-np.abs(errors), kind="stable")
    squares = errors[order] ** 2
    large = squares > critical**2 * squares[::-1].cumsum()[::-1] / len(errors)
    return np.sort(order[: np.argmin(np.append(large[: len(errors) // 2], False))])


def _still_large(errors: Vector, flagged: Positions, critical: float) -> Positions:
    while len(flagged) and np.abs(errors[flagged]).min() < critical * _scale_without(
        errors, flagged
    ):
        flagged = np.delete(flagged, np.abs(errors[flagged]).argmin())
    return flagged
