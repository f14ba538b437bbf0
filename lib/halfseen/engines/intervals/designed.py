"""From a fit with one spread and independent rows, to the fit and the inference of a design."""

import math
from dataclasses import replace

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.engines.intervals.allowance import Satterthwaite, one_spread
from halfseen.engines.intervals.clusters import Clustered, Leverage
from halfseen.engines.intervals.model import Model, row_worth
from halfseen.engines.intervals.profile import Profile
from halfseen.engines.intervals.random_intercept import Grouped
from halfseen.numerics.arrays import Vector
from halfseen.numerics.inference import Inference
from halfseen.numerics.iteration import Likely, Stop
from halfseen.numerics.laws import LAWS
from halfseen.numerics.layout import of_each, totals
from halfseen.numerics.linear import blocks
from halfseen.numerics.newton import Summit, inverse_of

# Wald's interval serves once the scale is as well known as this many exact normal rows make it.
_ENOUGH_ROWS = 60
_MANY_EXACT = 500  # with more, the worth of the censored rows changes nothing
_FAR = math.log(1e4)  # a scale this far from the plain fit's has run off
_VAGUE = 25.0  # a variance of a log scale that says that the data do not determine it


class UndeterminedError(EstimationError):
    """Holds the rows whose scale runs off."""

    def __str__(self) -> str:
        return "The spread has no finite estimate."


def designed(model: Model, start: Likely, stop: Stop, truncation_done: bool = False) -> Likely:
    """`start` has heeded the weights and counts, and the window if `truncation_done`."""
    layout, found, grouped = model.layout, start, None
    if layout.spread is not None or not (layout.window is None or truncation_done):
        gamma = np.append(start.gamma, np.zeros(model.designs[1].shape[1] - 1))
        summit = model.climb(np.append(start.beta, gamma), _gain(model, start, stop), stop.max_iter)
        found = _solution(model, summit, start, stop)
    if layout.groups is not None:
        theta = np.concatenate([found.beta, found.gamma, [found.scale / math.sqrt(2)]])
        theta[len(found.beta)] -= math.log(2) / 2
        grouped = Grouped(model)
        summit = grouped.climb(theta, _gain(model, start, stop), stop.max_iter)
        found = _solution(model, summit, start, stop)
    if layout.is_survey:
        return _by_clusters(model, found, grouped)
    return replace(found, inference=_by_likelihood(model, found, grouped))


def _gain(model: Model, start: Likely, stop: Stop) -> float:
    return (
        model.layout.size(len(model.x))
        * (stop.distance(start.scale, start.beta) / start.scale) ** 2
    )


def _solution(model: Model, summit: Summit, start: Likely, stop: Stop) -> Likely:
    theta, (beta, gamma), spread = summit.theta, model.parts, model.designs[1]
    whole = inverse_of(summit.height.information)
    lost = np.abs(spread @ theta[gamma] - start.gamma[0]) > _FAR
    if whole is not None:
        lost |= ((spread @ whole[gamma, gamma]) * spread).sum(axis=1) > _VAGUE
    if lost.any() or whole is None:
        if not lost.any() and summit.n_iter >= stop.max_iter:  # stopped where it is not concave
            whole = np.full((len(theta), len(theta)), np.nan)
        else:
            raise UndeterminedError(lost)
    tau, scale = math.nan, math.exp(np.average(spread @ theta[gamma], weights=model.layout.mass))
    if len(theta) > gamma.stop:
        tau = float(theta[-1]) if theta[-1] > 1e-5 * scale else 0.0
    return Likely(
        theta[beta],
        summit.converged,
        summit.n_iter,
        scale,
        summit.llf,
        whole[beta, beta],
        gamma=theta[gamma],
        whole=whole,
        group_scale=tau,
    )


def _worth(model: Model, found: Likely, grouped: Grouped | None) -> tuple[Vector, Vector]:
    """Of each row, with its scale."""
    mean, scale = model.x @ found.beta, np.exp(model.designs[1] @ found.gamma)
    if grouped is not None:
        mean += grouped.intercepts()[model.layout.groups]
    return row_worth(model.y, model.law, mean, scale), scale


def _by_likelihood(model: Model, found: Likely, grouped: Grouped | None) -> Inference:
    layout, y, covariance = model.layout, model.y, found.covariance
    assert covariance is not None
    counts = 1.0 if layout.counts is None else layout.counts
    wald: Inference
    if layout.spread is not None or grouped is not None:
        worth, scale = _worth(model, found, grouped)
        wald = Satterthwaite.of(covariance, model.x, layout, worth, scale, found.group_scale)
    elif (exact := float((y.exact * counts).sum())) > _MANY_EXACT or y.exact.all():
        wald = one_spread(covariance, (exact + layout.size(len(y))) / 2)
        if y.exact.all() and model.law is LAWS["normal"] and layout.window is None:
            return wald  # least squares, where the profile gives the same
    else:
        wald = one_spread(covariance, float((_worth(model, found, None)[0] * counts).sum()))
    gamma = model.parts[1]
    known = found.whole[gamma, gamma].trace() < 1 / (2 * _ENOUGH_ROWS)
    if known or grouped is not None or not found.converged:
        return wald
    return Profile(covariance, wald, model, np.append(found.beta, found.gamma))


def _by_clusters(model: Model, found: Likely, grouped: Grouped | None) -> Likely:
    layout, beta, theta = model.layout, model.parts[0], np.append(found.beta, found.gamma)
    if grouped is not None:
        groups, clusters = layout.groups, layout.clusters
        assert groups is not None
        assert clusters is not None
        worth, scale = _worth(model, found, grouped)
        leverage = Leverage.of(model.x, (worth / scale) ** 2, layout)
        scores = totals(of_each(groups, clusters), grouped.scores())
    else:
        slopes, information = np.empty((2, len(model.x))), np.empty(len(model.x))
        for k in blocks(len(model.x)):
            terms = Model(model.x[k], model.y[k], model.law, layout[k]).terms(theta)
            slopes[:, k], information[k] = terms.first, np.maximum(-terms.second[0, 0], 0)
        leverage = Leverage.of(model.x, information, layout)
        scores = leverage.units.scores(model.designs, slopes, layout.mass)
    whole = shown = found.whole @ leverage.variance(scores) @ found.whole
    if layout.sandwich:
        shown = found.whole @ leverage.units.variance(scores) @ found.whole
    inference = Clustered(whole[beta, beta], leverage)
    return replace(found, covariance=shown[beta, beta], whole=whole, inference=inference)
