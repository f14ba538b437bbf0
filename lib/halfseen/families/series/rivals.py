"""Other models, set against a fit: with a trend, a shift or a bend, or on another scale."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.base.errors import EstimationError
from halfseen.families.series.backward import LS
from halfseen.families.series.detection import detect, only, possible
from halfseen.families.series.effects import Together
from halfseen.families.series.model import Estimate
from halfseen.families.series.restricted import GivenMemory
from halfseen.families.series.search import SCOUTING
from halfseen.numerics.arrays import Matrix, Vector


class Trend(NamedTuple):
    ratio: float  # twice the gain in log-likelihood
    fit: Estimate


class Added:
    """A steady trend and then each of `columns`, tried as one more regressor."""

    def __init__(self, fit: Estimate, columns: list[Vector]) -> None:
        self._fit, model = fit, fit.model
        rows = np.array([np.linspace(-1, 1, len(model.z)), *columns])
        given = GivenMemory(fit, fit.theta[model.order.memory])
        self.statistics, moves = given.statistics(rows)  # with the memory as it is
        self.moves = (
            model.to_terms[:, model.order.linear] @ moves[:, 0]
        )  # for each unit of the first

    @property
    def hints_at_a_trend(self) -> bool:
        """A trend that is left out passes for memory, so its statistic is too small.

        That matters less in a long series.
        """
        least = np.clip(0.15 * np.sqrt(len(self._fit.errors)), 1.0, 2.5)
        return bool(abs(self.statistics[0]) > least or len(self._fit.outdone))

    @cached_property
    def trend(self) -> Trend | None:
        """With the memory fitted anew."""
        fit = self._fit
        if (drifting := fit.model.with_drift(True)) is None:
            return None
        own = Together.fit(fit.model, fit.outliers, fit.theta, SCOUTING)
        start = drifting.start_from(fit.model, fit.theta)
        rival = Together.fit(drifting, fit.outliers, start, SCOUTING)
        with suppress(EstimationError):  # the trend may leave no error at all
            return Trend(max(2 * (rival.llf - own.llf), 0.0), rival.estimate())
        return None


def shift_for_the_trend(fit: Estimate) -> tuple[int, float] | None:
    """The time and effect of one level shift that fits better than the fit's trend does."""
    if (level := fit.model.with_drift(False)) is None:
        return None
    start, allowed = level.start_from(fit.model, fit.theta), possible(level)
    shift = detect(level, start, fit.outliers, only(allowed, LS), 0.0, 1)
    if not len(shift):
        return None
    own = Together.fit(fit.model, fit.outliers, fit.theta, SCOUTING)
    rival = Together.fit(level, fit.outliers + shift, start, SCOUTING)
    (effect,) = rival.profile.effects[rival.outliers.times == shift.times[0]]
    return (int(shift.times[0]), float(effect) * level.unit) if rival.llf > own.llf else None


def box_cox(fit: Estimate, values: Vector, power: float) -> float:
    """The log-likelihood of a power of positive `values`, with the fit's memory and level shifts.

    The errors are taken to be Laplace's, so that outliers count for little.
    """
    model, values = fit.model, values / np.nanmean(values)
    z = np.nan_to_num(special.boxcox(values, power))
    shifts = fit.outliers[fit.outliers.kinds == LS]
    other = replace(fit, model=replace(model, z=z), outliers=shifts)
    errors = GivenMemory(other, fit.theta[model.order.memory]).errors
    slopes = (power - 1) * np.log(values[model.used])
    return float(slopes.sum() - len(errors) * np.log(np.abs(errors).mean() + 1e-300))


def correlations(fit: Estimate) -> tuple[Matrix, Matrix]:
    """By outlier and term: how their estimates correlate, and the term's move without it."""
    size, change = fit.model.size, fit.model.to_terms
    shared = fit.covariance[size:, :size] @ change.T
    errors = np.sqrt((change @ fit.covariance[:size, :size] @ change.T).diagonal())
    own = fit.effect_errors[:, None]
    return shared / (own * errors + 1e-300), -shared * fit.effects[:, None] / (own**2 + 1e-300)
