"""The series methods and their options. A new estimator is one file and one row here."""

import importlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.base.options import Option
from halfseen.families.series.order import NO_SEASON, PRESAMPLES, Order, whole_numbers
from halfseen.fitting.options import CHECKS, ITERATION
from halfseen.fitting.plan import BaseMethod, Found, Plan
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.draws import Shared
from halfseen.numerics.iteration import Solution, Stop

if TYPE_CHECKING:
    from halfseen.families.series.model import Estimate

KIND_NAMES = {
    "AO": "additive outlier",
    "IO": "innovational outlier",
    "LS": "level shift",
    "TC": "temporary change",
    "undetermined": "outlier of undetermined kind",
}
STARTS = 100
_STOP = Stop(1e-5, 500)


@dataclass(frozen=True)
class Method(BaseMethod):
    function: str  # (model, stop, **options); named, since importing it loads numba
    standard_errors: str
    limit: str | None = None  # what to tell the reader that it cannot resist
    presamples: tuple[str, ...] = ("mean", "drop")  # the default first

    def estimate(self, *arguments: Any, **options: Any) -> "Estimate":
        module, name = self.function.split(".")
        return getattr(importlib.import_module(f"halfseen.families.series.{module}"), name)(
            *arguments, **options
        )


_INNOVATIONAL = "resists innovational outliers, but not additive ones or level shifts."
METHODS = {
    "chen-liu": Method(
        "Chen and Liu's outlier search",
        "chen_liu.chen_liu",
        "Gauss-Newton, widened for doubt about the outliers",
        presamples=("exact", "mean", "drop"),
    ),
    "cls": Method(
        "conditional least squares",
        "cls.conditional_least_squares",
        "Gauss-Newton",
        limit="Least squares takes every value at its word, outliers included.",
        presamples=("mean", "drop", "exact"),
    ),
    "joint": Method(
        "joint estimation with innovational outliers",
        "joint.joint",
        "Gauss-Newton, given the outliers that were found",
        f"The joint method {_INNOVATIONAL}",
    ),
    "huber": Method(
        "Huber's M-estimate",
        "huber.huber",
        "Huber's formula",
        limit=f"Huber's method {_INNOVATIONAL}",
    ),
    "bwls": Method(
        "bootstrap weighted least squares",
        "bwls.bootstrap_weighted",
        "weighted Gauss-Newton, and not the spread of the starts",
        f"Weighted least squares {_INNOVATIONAL}",
    ),
}


@dataclass(frozen=True, eq=False)
class Ordered(Shared):
    """A series as an array, with the order of its model."""

    values: Vector
    order: Order
    covariates: Matrix | None = None

    @property
    def terms(self) -> tuple[str, ...]:
        return self.order.terms


class _Presample(Option):
    """Each method has its own choices, and its own default."""

    def takes(self, method: str, value: Any) -> bool:
        return value in METHODS[method].presamples

    def checked(self, value: Any, method: str = "") -> Any:
        if super().checked(value, method) is not None and not self.takes(method, value):
            raise DataError(
                f'presample="{value}" does not apply to {method}. Leave the option out.'
            )
        return value or METHODS[method].presamples[0]


def _require_critical(critical: Any) -> None:
    if not (isinstance(critical, int | float) and 2 <= critical < math.inf):
        raise DataError(f"critical must be a number of at least 2, such as 3.5, not {critical!r}.")


def checked_orders(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those three options, which bear on each other. An order of None is left to be chosen."""
    order, seasonal, drift = (options.get(name) for name in ("order", "seasonal", "drift"))
    plain = None if order is None else whole_numbers("order", order, (1, 0, 1))
    cycle = None if seasonal is None else whole_numbers("seasonal", seasonal, (0, 1, 1, 12))
    if cycle and not any(cycle[:3]):
        cycle = NO_SEASON
    elif cycle and cycle[3] < 2:
        raise DataError(
            "The last number of seasonal= is the length of the cycle, as 12 for months."
        )
    if drift and plain and plain[1] + (cycle or NO_SEASON)[1] > 1:
        raise DataError("drift= needs an order with one difference, or none. Leave it out.")
    return {"order": plain, "seasonal": cycle, "drift": bool(drift)}


class SeriesPlan(Plan[Method]):
    methods = METHODS
    declared = (
        Option("time", str, "The column of times.", reads="column"),
        Option("order", int, "p,d,q. Default: chosen by BIC.", many=True, as_text=True),
        Option("seasonal", int, "P,D,Q,period, as 0,1,1,12.", many=True, as_text=True),
        Option("drift", bool, "A linear trend.", False),
        _Presample("presample", str, "What came before the first value.", choices=PRESAMPLES),
        Option(
            "critical",
            (float, int),
            "The t statistic that makes an outlier.",
            check=_require_critical,
            methods=("chen-liu", "joint"),
            labelled=False,
        ),
        Option(
            "starts",
            int,
            "The number of starts.",
            STARTS,
            least=1,
            methods=("bwls",),
            labelled=False,
        ),
        CHECKS,
        *ITERATION,
    )

    @classmethod
    def checked(cls, name: str, **given: Any) -> Self:
        return super().checked(name, **given | checked_orders(given))

    def usual_stop(self) -> Stop:
        return _STOP

    def estimate(self, sample: Ordered, rng: np.random.Generator, label: str | None) -> Found:
        """Its detail is the whole `Estimate`."""
        from halfseen.families.series.model import Model  # numba loads only when needed

        order, random = sample.order, {"rng": rng} if "starts" in self.taken else {}
        started = replace(order, presample=self.options["presample"])
        model = Model.of(sample.values, started, sample.covariates)
        try:
            fit = self.method.estimate(model, self.stop, **self.taken, **random)
            return Found(solution_of(fit), fit)
        except np.linalg.LinAlgError:
            raise EstimationError(
                f"{order} is so near to several unit roots here that it cannot be computed. "
                "Difference the series once more."
            ) from None


def coefficients(fit: "Estimate", theta: Vector) -> Vector:
    """`theta` as the terms that users know, in the series' own units."""
    model = fit.model
    beta = model.to_terms @ model.order.coefficients(theta)
    beta[: model.order.constant] += 0.0 if model.order.differences else model.centre
    return beta


def solution_of(fit: "Estimate") -> Solution:
    from halfseen.families.series.intervals import SeriesInference  # numba loads only when needed

    model, beta = fit.model, coefficients(fit, fit.theta)
    change = model.to_terms @ model.order.derivative(fit.theta)
    covariance = change @ fit.covariance[: model.size, : model.size] @ change.T
    return Solution(
        beta,
        fit.converged,
        fit.n_iter,
        fit.scale * model.unit,
        fit.llf - len(fit.errors) * math.log(model.unit),
        covariance,
        fit.df,
        inference=SeriesInference(covariance, fit, change, beta),
    )
