"""Three estimates of a censored column's distribution, for all groups at once. Chapter 13."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.base.errors import EstimationError
from halfseen.engines.intervals.ml import maximum_likelihood
from halfseen.families.summaries.ordered import CAPPED, EXACT, Ordered
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Vector
from halfseen.numerics.iteration import Stop

_ON_A_STEP = 1e-10  # how near the curve must come to a share to sit exactly on it
_STOP = Stop(1e-9, 100)


class Lognormal(NamedTuple):
    """Of the logarithms in each group."""

    centre: Vector
    scale: Vector
    covariance: Matrix  # by group, of the two


@dataclass(frozen=True, eq=False)
class Estimate:
    """One entry for each group."""

    mean: Vector
    mean_se: Vector
    std: Vector
    quantiles: list[Bounds]
    geometric_mean: Bounds
    resampled: Ordered  # the rows from which the mean is a Kaplan-Meier mean
    lognormal: Lognormal | None = None


def curve_moments(rows: Ordered) -> tuple[Vector, Vector, Vector]:
    """The restricted Kaplan-Meier mean, its standard error, and the law's standard deviation."""
    from halfseen.families.summaries.moments_loop import moments_by_group  # numba is slow to load

    found = np.empty((len(rows.size), 3))
    for alike, own in rows.by_size:
        once = np.ones((own.shape[1], 1))
        found[alike] = moments_by_group(rows.value[own], ~rows.hidden[own], once)[:, :, 0]
    return rows.sign * found[:, 0] + 0.0, found[:, 1], found[:, 2]


def curve_quantile(rows: Ordered, share: float) -> Bounds:
    """The middle of a step that sits exactly on `share`. It is a bound where a limit is."""
    wanted = np.where(rows.sign > 0, share, 1 - share)[rows.group]
    first, last = (
        rows.start + np.minimum(rows.total(rows.cdf < edge).astype(np.intp), rows.size - 1)
        for edge in (wanted - _ON_A_STEP, wanted + _ON_A_STEP)
    )
    middle = (rows.value[first] + rows.value[last]) / 2
    return _as_bound(middle, rows.floor[first], rows.kind[last] == CAPPED, rows.sign)


def sure_quantile(rows: Ordered, y: Bounds, share: float) -> Bounds:
    """For the tangled groups, which have no curve: the range of the sample's own percentile."""
    ends = np.full((2, len(rows.size)), np.nan)
    for group in np.flatnonzero(rows.tangled):
        own, place = y[rows.span(group)], share * rows.size[group]
        ranks = np.clip([np.ceil(place - _ON_A_STEP) - 1, place + _ON_A_STEP], 0, len(own) - 1)
        ends[:, group] = np.sort([own.lower, own.upper])[:, ranks.astype(np.intp)].mean(axis=1)
    return Bounds(*ends)


def _as_bound(value: Vector, under: Mask, over: Mask, sign: Vector) -> Bounds:
    lower, upper = np.where(under, -np.inf, value), np.where(over, np.inf, value)
    return Bounds(np.where(sign > 0, lower, -upper) + 0.0, np.where(sign > 0, upper, -lower) + 0.0)


def logarithms(rows: Ordered) -> Vector:
    """In the order of the values, and NaN for one that is not positive."""
    return rows.sign[rows.group] * np.log(np.where(rows.face > 0, rows.face, np.nan))


def kaplan_meier_estimate(rows: Ordered, y: Bounds, shares: Sequence[float]) -> Estimate:
    """The mean is restricted, as in the US EPA's Unified Guidance (2009)."""
    mean, error, std = curve_moments(rows)
    # A logarithm has no floor, so what lies under every value can pull its mean anywhere.
    at_limits = replace(rows, value=logarithms(rows), kind=np.where(rows.floor, EXACT, rows.kind))
    geometric = _as_bound(
        rows.sign * np.exp(curve_moments(at_limits)[0]),
        rows.total(rows.floor) > 0,
        rows.total(rows.kind == CAPPED) > 0,
        rows.sign,
    )
    quantiles = [curve_quantile(rows, share) for share in shares]
    return Estimate(mean, error, std, quantiles, geometric, rows)


def proucl_estimate(rows: Ordered, y: Bounds, shares: Sequence[float]) -> Estimate:
    """As ProUCL 5.2: what lies under the smallest detect is put on it, and counts as none."""
    smallest = rows.extremes(rows.value, ~rows.hidden)[0][rows.group]
    lifted = rows.floor & ~np.isnan(smallest) & (rows.sign[rows.group] > 0)
    moved = replace(rows, value=np.where(lifted, smallest, rows.value))
    mean, error, std = curve_moments(moved)
    detects = np.maximum(rows.total(~rows.hidden), 2)
    counted = detects + rows.total(lifted)
    error = error * np.sqrt(detects / (detects - 1) * (counted - 1) / counted)
    usual = kaplan_meier_estimate(rows, y, shares)
    return replace(usual, mean=mean, mean_se=error, std=std, resampled=moved)


def normal_scores(rows: Ordered) -> Vector:
    """At the plotting positions of Helsel and Cohn (1988), equation (13.4) of chapter 13.

    A run is the rows at one limit and the values from there to the next. A limit over every value
    says nothing, and its rows have no score.
    """
    same = np.append(False, rows.hidden[:-1] & (np.diff(rows.value) == 0))
    opens = (rows.hidden & ~same) | (rows.rank == 1)
    run, first = opens.cumsum() - 1, np.flatnonzero(opens)
    hidden, seen = np.bincount(run, rows.hidden), np.bincount(run, ~rows.hidden)
    top = rows.cdf[np.append(first[1:], len(run)) - 1]
    at_floor = rows.extremes(rows.cdf, rows.floor)[1][rows.group[first]]
    top = np.where(rows.floor[first] & (seen == 0), at_floor, top)
    under = rows.rank[first] - 1 + hidden
    bottom = top * under / (under + seen)
    place = np.arange(len(run)) - first[run] + 1
    position = np.where(
        rows.hidden,
        (bottom / (hidden + 1))[run] * place,
        bottom[run] + ((top - bottom) / (seen + 1))[run] * (place - hidden[run]),
    )
    idle = rows.value > rows.extremes(rows.value, ~rows.hidden)[1][rows.group]
    return special.ndtri(np.where(idle, np.nan, position))


@np.errstate(all="ignore")  # a group with too few detects has no line
def probability_line(rows: Ordered, scores: Vector, heights: Vector) -> tuple[Vector, Vector]:
    """The intercept and slope of least squares through the detects of a probability plot."""
    detects = rows.total(rows.exact)
    x, y = (np.where(rows.exact, values, 0.0) for values in (scores, heights))
    middle_x, middle_y = rows.total(x) / detects, rows.total(y) / detects
    across = np.where(rows.exact, scores - middle_x[rows.group], 0.0)
    slope = rows.total(across * (y - middle_y[rows.group])) / rows.total(across**2)
    return middle_y - slope * middle_x, slope


@np.errstate(all="ignore")
def ros_estimate(rows: Ordered, y: Bounds, shares: Sequence[float]) -> Estimate:
    """Robust regression on order statistics: a lognormal line fills in the censored rows alone."""
    scores, sign = normal_scores(rows), rows.sign[rows.group]
    centre, slope = probability_line(rows, scores, logarithms(rows))
    line = np.exp(sign * (centre[rows.group] + slope[rows.group] * scores))
    filled = np.where(rows.exact | np.isnan(slope)[rows.group], rows.face, line)
    kept = ~np.isnan(scores) | np.isnan(slope)[rows.group]
    order = np.flatnonzero(kept)[np.lexsort((filled[kept], rows.group[kept]))]
    exact, upright = np.full(len(order), EXACT, np.int8), np.ones(len(rows.size))
    whole = Ordered(
        rows.rows[order], rows.group[order], filled[order], exact, upright, rows.tangled
    )
    mean, error, _ = curve_moments(whole)
    mean[~(slope > 1e-12) & (rows.total(~rows.exact) > 0)] = np.nan  # tied detects draw no line

    def quantile(share: float) -> Bounds:
        place = whole.start + share * (whole.size - 1)
        low, high = (whole.value[end(place).astype(np.intp)] for end in (np.floor, np.ceil))
        return _exactly(low + place % 1 * (high - low))

    geometric = _exactly(np.exp(whole.total(np.log(whole.value)) / whole.size))
    std = error * np.sqrt(whole.size)
    return Estimate(mean, error, std, [*map(quantile, shares)], geometric, whole)


@np.errstate(all="ignore")  # a wild fit may overflow, and is then warned of
def lognormal_estimate(rows: Ordered, y: Bounds, shares: Sequence[float]) -> Estimate:
    """The moments of the lognormal law that has the highest likelihood."""
    y = y[rows.rows]
    logs = Bounds(np.log(np.maximum(y.lower, 0)), np.log(y.upper))
    fits = np.full((len(rows.size), 2), np.nan)
    covariance = np.full((len(rows.size), 2, 2), np.nan)
    # Without two rows that cannot hold the same value, the scale would be 0.
    apart = np.maximum.reduceat(logs.lower, rows.start) > np.minimum.reduceat(
        logs.upper, rows.start
    )
    for group in np.flatnonzero(apart & (rows.total(y.exact | y.between) > 0)):
        own = logs[rows.span(group)]
        try:
            fit = maximum_likelihood(np.ones((len(own), 1)), own, _STOP)
        except EstimationError:
            continue
        if fit.converged:
            to_scale = np.array([1.0, fit.scale])
            fits[group] = fit.beta[0], fit.scale
            covariance[group] = fit.whole * to_scale * to_scale[:, None]
    centre, scale = fits.T
    mean = np.exp(centre + scale**2 / 2)
    gradient = np.column_stack([mean, mean * scale])
    return Estimate(
        mean,
        np.sqrt(np.einsum("gi,gij,gj->g", gradient, covariance, gradient)),
        mean * np.sqrt(np.expm1(scale**2)),
        [_exactly(np.exp(centre + scale * special.ndtri(share))) for share in shares],
        _exactly(np.exp(centre)),
        rows,
        Lognormal(centre, scale, covariance),
    )


def _exactly(values: Vector) -> Bounds:
    return Bounds(values, values)


def with_floor_at_zero(rows: Ordered) -> Ordered:
    """The least that non-detects under every value can be, where no value is negative."""
    lowered = rows.floor & (rows.sign[rows.group] > 0)
    return replace(rows, value=np.where(lowered, np.minimum(rows.value, 0.0), rows.value))
