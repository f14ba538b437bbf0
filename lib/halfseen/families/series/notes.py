"""What a series fit says of itself: its alarms, its checks and its notes."""

from collections.abc import Iterator

import numpy as np

from halfseen.base.errors import listing
from halfseen.families.series.appearance import EITHER, TAIL, Appearance
from halfseen.families.series.backward import LS
from halfseen.families.series.checks import error_checks
from halfseen.families.series.covariate_checks import lone_changes
from halfseen.families.series.design import SeriesDesign, SeriesFitted
from halfseen.families.series.mean_checks import mean_checks
from halfseen.families.series.methods import SeriesPlan
from halfseen.families.series.model import Estimate
from halfseen.families.series.order import EDGE
from halfseen.families.series.sample import Series
from halfseen.fitting.verdicts import with_checks
from halfseen.numerics.iteration import Solution, stopped_short
from halfseen.results.checks import Check
from halfseen.results.fit import Description

_START_UP = 0.05  # of the sum of squares
_CANCELLING = 0.98  # the correlation of two estimates, past which their errors mislead


def described(
    design: SeriesDesign, plan: SeriesPlan, solution: Solution, fit: Estimate
) -> SeriesFitted:
    series, order, seen = design.series, design.order, Appearance(fit)
    chosen, checks = design.plain is None, list[Check]()
    if plan.options["checks"]:
        checks += mean_checks(fit, solution, series, plan)
        checks += error_checks(seen, series, chosen)
    undecided = [check.message for check in checks if check.holds is None and check.way_out]
    cautions = (*undecided, *_doubtful_outliers(seen, series), *_cautions(fit))
    blank = np.isnan(series.values)
    model = "Regression with ARIMA errors" if order.covariates else "ARIMA"
    description = Description(
        title=f"{model} by {plan.method.title}",
        label=plan.label,
        formula=series.formula if order.covariates else series.outcome.text,
        counts={
            "exact": int(fit.model.seen.sum()),
            "missing": int(blank.sum()),
            "dropped": int((~blank & ~fit.model.seen).sum()),
        },
        standard_errors=plan.method.standard_errors,
        errors=f"standard deviation {solution.scale:.4g}",
        alarms=(*_alarms(fit, plan), *fit.alarms),
        notes=(*_notes(fit, plan, series), *series.notes, *cautions),
        cautions=cautions,
    )
    about = with_checks(description, checks)
    return SeriesFitted(plan.name, order.terms, solution, about, series, plan, fit, chosen, seen)


def _doubtful_outliers(seen: Appearance, series: Series) -> Iterator[str]:
    for look, one, many in (
        (
            TAIL,
            "looks more like a heavy tail of the errors than like an event",
            "look more like a heavy tail of the errors than like events",
        ),
        (
            EITHER,
            "could be an event, or a heavy tail of the errors",
            "could be events, or a heavy tail of the errors",
        ),
    ):
        if len(times := seen.fit.outliers.times[seen.looks == look]):
            labels = series.grid.labels(times)
            yield (
                f"The outlier{'s' * (len(times) > 1)} at {listing(labels, 3)} "
                f"{many if len(times) > 1 else one}."
            )


def _alarms(fit: Estimate, plan: SeriesPlan) -> Iterator[str]:
    if not fit.converged:
        yield stopped_short(plan.label, fit.n_iter, "Raise max_iter=, or choose a smaller order.")
    order = fit.model.order
    edge = [t for t, k in zip(order.terms, np.abs(fit.theta) >= order.bounds, strict=True) if k]
    for part, quality, advice in (
        ("ar", "stationarity", "The series may need one more difference."),
        (
            "ma",
            "invertibility",
            "The series may be differenced once too often, or its season fixed.",
        ),
    ):
        if terms := [term for term in edge if part in term]:
            yield (
                f"{listing(terms)} reached the boundary of {quality}, where the fit holds it at "
                f"{EDGE} in size, and its standard errors do not apply. {advice}"
            )


def _notes(fit: Estimate, plan: SeriesPlan, series: Series) -> Iterator[str]:
    if plan.method.limit:
        yield plan.method.limit
    period = fit.model.order.seasonal[3]
    if unseen := int(fit.model.unknowable(np.arange(period)).sum()):
        yield (
            f"{unseen} of the {period} times in a cycle are never seen, so with a seasonal "
            "difference they have no estimate and no forecast."
        )
    order = fit.model.order
    where = {
        "at the first time": order.trend,
        "before the first level shift": fit.outliers.shifts,
        "where every covariate is 0": order.covariates,
    }
    if order.constant and not order.differences and (held := [k for k, so in where.items() if so]):
        yield f"{order.terms[0]} is the level {', '.join(held)}."
    if order.drift:
        yield "drift is the change in one step."
    for term, (time, kind) in lone_changes(series).items():
        shape = "a level shift" if kind == LS else "an additive outlier"
        yield (
            f"{term} has the shape of {shape} at {series.grid.label(time)}, and no such outlier "
            "can be told from it. So its coefficient takes in whatever else happened then."
        )


def _cautions(fit: Estimate) -> Iterator[str]:
    model = fit.model
    if model.used[-1] in fit.outliers.times:
        yield (
            "The last value is an outlier, and only later values can show its kind. If it is a "
            "level shift, the forecasts are off by about its effect."
        )
    if len(fit.roots) > 1:
        yield f"The starts reached {len(fit.roots)} roots, and this is their mean. See roots."
    if (model.start_up(fit.theta) ** 2).sum() > _START_UP * len(fit.errors):
        yield (
            "The fit takes the shocks before the first value as 0, and this model is slow to "
            "forget that, so its coefficients are biased. The default of method='chen-liu' is not."
        )
    p_terms, q_terms = model.order.counts[:2]
    if p_terms and q_terms:
        ar, ma = model.order.constant, model.order.constant + p_terms
        covariance = fit.covariance
        if covariance[ar, ma] ** 2 > _CANCELLING**2 * covariance[ar, ar] * covariance[ma, ma]:
            yield (
                "The autoregressive and moving average parts nearly cancel, so neither is well "
                "determined. Try an order with one fewer of each."
            )
