"""The table of series methods. A new estimator is one file and one row here."""

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from halfseen.fitting.plan import Method

if TYPE_CHECKING:
    from halfseen.families.series.model import Estimate

KIND_NAMES = {
    "AO": "additive outlier",
    "IO": "innovational outlier",
    "LS": "level shift",
    "TC": "temporary change",
    "undetermined": "outlier of undetermined kind",
}
_LEAST_SQUARES = "Gauss-Newton, given the outliers that were found"


@dataclass(frozen=True)
class SeriesMethod(Method):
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
    "chen-liu": SeriesMethod(
        "Chen and Liu's outlier search",
        "chen_liu.chen_liu",
        _LEAST_SQUARES,
        presamples=("exact", "mean", "drop"),
    ),
    "cls": SeriesMethod(
        "conditional least squares",
        "cls.conditional_least_squares",
        "Gauss-Newton",
        limit="Least squares takes every value at its word, outliers included.",
        presamples=("mean", "drop", "exact"),
    ),
    "joint": SeriesMethod(
        "joint estimation with innovational outliers",
        "joint.joint",
        _LEAST_SQUARES,
        f"The joint method {_INNOVATIONAL}",
    ),
    "huber": SeriesMethod(
        "Huber's M-estimate",
        "huber.huber",
        "Huber's formula",
        limit=f"Huber's method {_INNOVATIONAL}",
    ),
    "bwls": SeriesMethod(
        "bootstrap weighted least squares",
        "bwls.bootstrap_weighted",
        "weighted Gauss-Newton, and not the spread of the starts",
        f"Weighted least squares {_INNOVATIONAL}",
    ),
}
