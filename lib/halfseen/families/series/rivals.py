"""Other models of a series' mean, set against a fit: with a trend, with a shift, or with a bend."""

from typing import NamedTuple

import numpy as np

from halfseen.families.series.backward import LS
from halfseen.families.series.detection import detect, possible
from halfseen.families.series.effects import Together
from halfseen.families.series.model import Estimate
from halfseen.families.series.restricted import GivenMemory
from halfseen.families.series.search import SCOUTING
from halfseen.numerics.arrays import Matrix, Vector


def statistics_of(fit: Estimate, columns: Matrix) -> Vector:
    """The t statistic of each of these rows as one more regressor, with the memory as it is."""
    return GivenMemory(fit, fit.theta[fit.model.order.memory]).statistics(columns)


class Trend(NamedTuple):
    ratio: float  # twice the gain in log-likelihood
    fit: Estimate | None = None


def with_a_trend(fit: Estimate, statistic: float) -> Trend | None:
    """A trend that is left out passes for memory, so its `statistic` is too small.

    That matters less in a long series, where a refit is left for a larger one.
    """
    if abs(statistic) < np.clip(0.15 * np.sqrt(len(fit.errors)), 1.0, 2.5) and not len(fit.outdone):
        return Trend(statistic**2)
    if (drifting := fit.model.with_drift(True)) is None:
        return None
    own = Together.fit(fit.model, fit.outliers, fit.theta, SCOUTING)
    rival = Together.fit(
        drifting, fit.outliers, drifting.start_from(fit.model, fit.theta), SCOUTING
    )
    return Trend(max(2 * (rival.llf - own.llf), 0.0), rival.estimate())


def shift_for_the_trend(fit: Estimate) -> tuple[int, float] | None:
    """The time and effect of one level shift that fits better than the fit's trend does."""
    if (level := fit.model.with_drift(False)) is None:
        return None
    start, allowed = level.start_from(fit.model, fit.theta), possible(level)
    shift = detect(level, start, fit.outliers, allowed & (np.arange(4) == LS)[:, None], 0.0, 1)
    if not len(shift):
        return None
    own = Together.fit(fit.model, fit.outliers, fit.theta, SCOUTING)
    rival = Together.fit(level, fit.outliers + shift, start, SCOUTING)
    (effect,) = rival.profile.effects[rival.outliers.times == shift.times[0]]
    return (int(shift.times[0]), float(effect) * level.unit) if rival.llf > own.llf else None


def correlations(fit: Estimate) -> tuple[Matrix, Matrix]:
    """By outlier and term: how their estimates correlate, and the term's move without it."""
    size, change = fit.model.size, fit.model.to_terms
    shared = fit.covariance[size:, :size] @ change.T
    errors = np.sqrt((change @ fit.covariance[:size, :size] @ change.T).diagonal())
    own = fit.effect_errors[:, None]
    return shared / (own * errors + 1e-300), -shared * fit.effects[:, None] / (own**2 + 1e-300)
