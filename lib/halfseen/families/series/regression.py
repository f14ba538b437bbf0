"""The series family: its function, its way from a design to a fit, and its record."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from halfseen.base.errors import listing
from halfseen.families.series.design import SeriesDesign, SeriesFitted
from halfseen.families.series.diagnostics import autocorrelation
from halfseen.families.series.methods import STARTS, Ordered, SeriesPlan
from halfseen.families.series.order import EDGE
from halfseen.families.series.thesis import COMPARISON
from halfseen.families.series.trials import like
from halfseen.fitting.family import Family
from halfseen.numerics.bootstrap import Seed
from halfseen.numerics.iteration import stopped_short
from halfseen.results.fit import Description

if TYPE_CHECKING:
    from halfseen.families.series.fit import SeriesFit
    from halfseen.families.series.model import Estimate

_CLEAR = 0.01
_START_UP = 0.05  # of the sum of squares
_CANCELLING = 0.98  # the correlation of two estimates, past which their errors mislead


def robust_arima(
    formula: Any,
    data: Any = None,
    method: str = "chen-liu",
    *,
    order: Sequence[int] | None = None,
    seasonal: Sequence[int] | None = None,
    time: str | None = None,
    presample: str | None = None,
    drift: bool = False,
    critical: float | None = None,
    starts: int = STARTS,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> "SeriesFit":
    """Fit a seasonal ARIMA model to a series that may have outliers and blanks.

    Args:
        formula: One expression of the table's columns, such as `"log(casualties)"`. Or a Series
            alone, whose index holds the times.
        data: A DataFrame.
        method: `"chen-liu"` finds additive and innovational outliers, level shifts and temporary
            changes. The thesis's methods are `"cls"`, `"joint"`, `"huber"` and `"bwls"`.
        order: `(p, d, q)`. Without it, BIC chooses on the adjusted series.
        seasonal: `(P, D, Q, period)`. Without either order, it is chosen too if the times are
            months, quarters, days or hours.
        time: The column of times. Rows are sorted by it, and a skipped time counts as a blank.
        presample: `"mean"` takes the values before the first to be the mean. `"drop"` conditions
            on the first values, as R's `arima(method="CSS")` does. `"exact"` integrates them out,
            for `chen-liu` and `cls`. `chen-liu` defaults to it, and the others to `"mean"`.
        drift: Whether a model with one difference has a linear trend.
        critical: The t statistic that makes an outlier. The default is 3.5 for `joint`, and grows
            with the series' length for `chen-liu`.
        starts, seed: The number of bootstrap starts of `bwls`, and what fixes them.
        tolerance: Stop when a step is shorter than this many standard errors.
        max_iter: Give up, with `ConvergenceWarning`, after this many steps.

    Raises:
        DataError: The data, the formula or an option is at fault.
        EstimationError: The errors' scale is 0.

    >>> from halfseen import load
    >>> fit = robust_arima("flow", load("nile"), time="year")
    >>> fit.order, fit.outliers[["time", "kind", "effect"]].round().to_dict("records")
    ((0, 0, 0), [{'time': 1899, 'kind': 'LS', 'effect': -248.0}])
    """
    return FAMILY.fit(**locals())


def _result(fitted: SeriesFitted) -> "SeriesFit":
    from halfseen.families.series.fit import SeriesFit  # numba loads only when needed

    return SeriesFit(fitted)


def solve(design: SeriesDesign, plan: SeriesPlan) -> SeriesFitted:
    series, order = design.series, design.order
    solution, fit, *_ = plan.run(Ordered(series.values, order))
    cautions = tuple(_cautions(fit))
    description = Description(
        title=f"ARIMA by {plan.method.title}",
        label=plan.label,
        formula=series.outcome.text,
        counts={
            "exact": int(fit.model.seen.sum()),
            "missing": int((~fit.model.seen).sum()),
            "dropped": 0,
        },
        standard_errors=plan.method.standard_errors,
        errors=f"standard deviation {solution.scale:.4g}",
        alarms=(*_alarms(fit, plan), *fit.alarms),
        notes=(*_notes(fit, plan), *series.notes, *cautions),
        cautions=cautions,
    )
    chosen = design.plain is None
    return SeriesFitted(plan.name, order.terms, solution, description, series, plan, fit, chosen)


def _alarms(fit: "Estimate", plan: SeriesPlan) -> Iterator[str]:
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


def _notes(fit: "Estimate", plan: SeriesPlan) -> Iterator[str]:
    if plan.method.limit:
        yield plan.method.limit
    period = fit.model.order.seasonal[3]
    if unseen := int(fit.model.unknowable(np.arange(period)).sum()):
        yield (
            f"{unseen} of the {period} times in a cycle are never seen, so with a seasonal "
            "difference they have no estimate and no forecast."
        )
    if fit.has_shift and not fit.model.order.differences:
        yield "mean is the level before the first level shift."


def _cautions(fit: "Estimate") -> Iterator[str]:
    model = fit.model
    if model.used[-1] in fit.outliers.times:
        yield (
            "The last value is an outlier, and only later values can show its kind. If it is a "
            "level shift, the forecasts are off by about its effect."
        )
    if len(fit.roots) > 1:
        yield f"The starts reached {len(fit.roots)} roots, and this is their mean. See roots."
    if (p := autocorrelation(fit).p_value) < _CLEAR:
        yield (
            f"The errors are still autocorrelated (Ljung-Box p = {max(p, 1e-300):.1g}), so the "
            "standard errors and any outliers are in doubt. Try a larger order, or a seasonal one."
        )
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


FAMILY = Family(
    "series",
    robust_arima,
    SeriesPlan,
    design=SeriesDesign.of,
    solve=solve,
    result=_result,
    trial=like,
    example_data="uk_drivers",
    example={
        "formula": "log(casualties)",
        "time": "month",
        "order": "0,1,1",
        "seasonal": "0,1,1,12",
    },
    comparison=COMPARISON,
)
