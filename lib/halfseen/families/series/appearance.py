"""What a fit's errors look like, and so whether each outlier looks like an event."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from halfseen.families.series import spread
from halfseen.families.series.backward import LS
from halfseen.families.series.effects import all_effects
from halfseen.families.series.inference import mad
from halfseen.families.series.model import Estimate
from halfseen.families.series.readings import Readings
from halfseen.families.series.tails import Tails, weigh_tails
from halfseen.numerics.arrays import Positions, Vector

EVENT, EITHER, TAIL, SPREAD = "event", "either", "heavy tail", "wider spread"
CLEAR = 0.02  # a p-value
FEWEST = 20  # errors, to say anything of their law
_ROUGH = 1.5  # a line through the errors' sizes can miss the widest of them by this much
_LIKELY, _UNLIKELY = 0.8, 0.4


class Spread(NamedTuple):
    level: float  # the p-values of no change with the level, and with time
    time: float

    @property
    def p_value(self) -> float:
        return min(2 * float(np.fmin(self.level, self.time)), 1.0)


@dataclass(frozen=True, eq=False)
class Appearance:
    fit: Estimate

    @cached_property
    def _readings(self) -> Readings:
        fit, model = self.fit, self.fit.model
        effects = fit.effects / (fit.scale * model.inflation(fit.theta))
        errors = model.on_grid(fit.errors / fit.scale)
        return Readings.of(model.filter(fit.theta), errors, fit.outliers, effects)

    @cached_property
    def _places(self) -> Positions:
        """Of the brief outliers among the errors. One before the first counts as the first."""
        outliers = self.fit.outliers
        return self.fit.model.used.searchsorted(outliers.times[outliers.kinds != LS])

    @cached_property
    def shocks(self) -> Vector:
        """In standard deviations, with each brief outlier taken for a shock."""
        shocks = self.fit.errors / self.fit.scale
        if len(self._places):
            shocks[self._places] = self._readings.statistics[-1, self._readings.times]
        return shocks

    def ordinary(self, values: Vector) -> Vector:
        """Without the times of the outliers that look like events."""
        return np.delete(values, self._places[self.looks[self.fit.outliers.kinds != LS] == EVENT])

    @cached_property
    def levels(self) -> Vector:
        """What each value was expected to be, in the formula's units, but for brief outliers."""
        fit, model = self.fit, self.fit.model
        expected = (model.z - all_effects(fit, fit.outliers.kinds != LS))[model.used] - fit.errors
        return model.centre + model.unit * expected

    @cached_property
    def spread(self) -> Spread:
        sizes, used = np.abs(self.shocks), self.fit.model.used
        if len(used) < FEWEST:
            return Spread(math.nan, math.nan)
        levels = np.round((self.levels - self.fit.model.centre) / self.fit.model.unit, 9)
        return Spread(*spread.rank_tests(sizes, levels, used * 1.0))

    @cached_property
    def local(self) -> Vector:
        """The errors' size at each time, over the usual size; 1 if no change is clear."""
        if not self.spread.p_value < CLEAR:
            return np.ones(len(self.shocks))
        along = self.levels if self.spread.level < self.spread.time else self.fit.model.used * 1.0
        return spread.change(np.abs(self.shocks), spread.ranks(along)).local

    @cached_property
    def tails(self) -> Tails | None:
        shocks, places = self.shocks / self.local, self._places
        if len(shocks) < FEWEST or not mad(shocks) > 0.01 * np.median(np.abs(shocks)) > 0:
            return None
        shapes = np.empty(0)
        if len(places):
            found = self._readings
            own, as_shock = (found.statistics[rows, found.times] for rows in (found.rows, -1))
            shapes = (own**2 - as_shock**2) / self.local[places] ** 2 / 2
            shapes -= math.log(2) * (own != as_shock)  # for being the better of two other shapes
        return weigh_tails(np.delete(shocks, places), shocks[places], shapes)

    @cached_property
    def looks(self) -> np.ndarray:
        """One of the four words for each outlier."""
        fit = self.fit
        looks, brief = np.full(len(fit.outliers), EVENT, object), fit.outliers.kinds != LS
        if brief.any():
            chances = np.full(brief.sum(), 0.5) if self.tails is None else self.tails.chances
            looks[brief] = np.where(
                chances > _LIKELY, EVENT, np.where(chances < _UNLIKELY, TAIL, EITHER)
            )
        if len(looks) and self.spread.p_value < CLEAR:
            usual = float(mad(self.shocks / self.local))
            there = usual * self.local[fit.model.used.searchsorted(fit.outliers.times)]
            there *= np.where(there > 1, _ROUGH, 1.0)
            looks[np.abs(fit.effects) < fit.critical * fit.effect_errors * there] = SPREAD
        return looks
