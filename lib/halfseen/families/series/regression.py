"""The series family: its function, its way from a design to a fit, and its record."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from halfseen.families.series.design import SeriesDesign, SeriesFitted
from halfseen.families.series.methods import STARTS, SeriesPlan
from halfseen.families.series.thesis import COMPARISON
from halfseen.families.series.trials import like
from halfseen.fitting.family import Family
from halfseen.numerics.bootstrap import Seed

if TYPE_CHECKING:
    from halfseen.families.series.fit import SeriesFit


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
    checks: bool = True,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> "SeriesFit":
    """Fit a seasonal ARIMA model to a series that may have outliers, blanks and covariates.

    Args:
        formula: An expression of the table's columns, such as `"log(front)"`, or a regression,
            such as `"log(front) ~ law + log(petrol)"`. Or a Series alone, whose index holds the
            times.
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
        drift: Whether the model has a linear trend. It needs one difference, or none.
        critical: The t statistic that makes an outlier. The default is 3.5 for `joint`, and grows
            with the series' length for `chen-liu`.
        starts, seed: The number of bootstrap starts of `bwls`, and what fixes them.
        checks: Whether to test the fit's assumptions, and warn of a fault that matters.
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
    from halfseen.families.series.notes import described  # numba loads only when needed

    return described(design, plan, *plan.run(design.sample)[:2])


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
