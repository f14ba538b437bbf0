"""The table of truncated-regression methods. A new estimator is one function and one row here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from halfseen.engines.intervals.ols import ordinary_least_squares
from halfseen.engines.windows.losses import LOSSES
from halfseen.engines.windows.search import STOP
from halfseen.families.truncated.ml import maximum_likelihood
from halfseen.families.truncated.windows import window_estimate
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.iteration import Solution, Stop


@dataclass(frozen=True)
class Method:
    title: str
    estimate: Callable[..., Solution]  # (x, y, limits, stop), and any window
    stop: Stop
    standard_errors: str | None = None  # a method that has none of its own is bootstrapped
    bias: str | None = None  # what to tell the reader of a method that truncation biases


def _naive(x: Matrix, y: Vector, limits: Bounds, stop: Stop) -> Solution:
    return ordinary_least_squares(x, Bounds(y, y), stop)


METHODS = {
    "ml": Method("maximum likelihood", maximum_likelihood, Stop(1e-8, 200), "observed information"),
    **{
        name: Method(LOSSES[name].title, partial(window_estimate, LOSSES[name]), STOP)
        for name in ("stls", "qme", "lt", "cos")
    },
    "ols": Method(
        "least squares",
        _naive,
        Stop(0.0, 1),
        "least squares, as if no row were absent",
        bias="Least squares ignores the rows that are absent, so it is biased and its intervals "
        "do not hold their level.",
    ),
}
