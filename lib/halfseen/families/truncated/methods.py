"""The truncated methods and their options. A new estimator is one function and one row here."""

from dataclasses import replace
from functools import partial

from halfseen.base.options import Option
from halfseen.engines.intervals.model import Model
from halfseen.engines.intervals.ols import ordinary_least_squares
from halfseen.engines.windows.losses import LOSSES
from halfseen.engines.windows.search import STOP
from halfseen.families.truncated.ml import maximum_likelihood
from halfseen.families.truncated.windows import window_estimate
from halfseen.fitting.designs import EVERYTHING, SURVEYED
from halfseen.fitting.line import LineMethod, LinePlan
from halfseen.fitting.options import (
    BOOTSTRAP,
    CHECKS,
    DESIGN,
    ITERATION,
    LIKELIHOOD_ASSUMES,
    window_assumes,
    window_option,
)
from halfseen.numerics.arrays import Bounds, Limited, Matrix
from halfseen.numerics.iteration import Stop
from halfseen.numerics.layout import Layout

METHODS = {
    "ml": LineMethod(
        "maximum likelihood",
        maximum_likelihood,
        Stop(1e-8, 200),
        "observed information",
        assumes=LIKELIHOOD_ASSUMES,
        takes=EVERYTHING,
    ),
    **{
        name: LineMethod(
            LOSSES[name].title,
            partial(window_estimate, LOSSES[name]),
            STOP,
            assumes=window_assumes(name),
        )
        for name in ("stls", "qme", "lt", "cos")
    },
    "ols": LineMethod(
        "least squares",
        ordinary_least_squares,
        Stop(0.0, 1),
        "least squares, as if no row were absent",
        takes=SURVEYED,
        bias="Least squares ignores the rows that are absent, so it is biased and its intervals "
        "do not hold their level.",
    ),
}
_limit = partial(Option, kind=(float, int, str), as_text=True, reads="expression")


class TruncatedPlan(LinePlan):
    methods = METHODS
    declared = (
        _limit("lower", help="Rows below this are absent: a number, or a column of limits."),
        _limit("upper", help="Likewise, rows above this."),
        window_option(METHODS),
        *DESIGN,
        CHECKS,
        BOOTSTRAP,
        *ITERATION,
    )

    def model(self, x: Matrix, y: Bounds, layout: Layout) -> Model:
        assert isinstance(y, Limited)
        return super().model(x, y, replace(layout, window=y.limits))
