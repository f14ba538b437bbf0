"""The other ways to read each brief outlier, and the chance of each.

A search must call each value one kind or another, or no outlier at all. Standard errors that take
those calls as known are too small. Chapter 6.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from halfseen.families.series import backward
from halfseen.families.series.backward import AO, IO, LS, TC
from halfseen.families.series.detection import possible
from halfseen.families.series.effects import Together, Traces
from halfseen.families.series.model import Filter, Outliers
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector

BRIEF = np.array([AO, TC, IO])
_NEAR_MISS = 2.5  # a statistic
_WIDTH = 0.3  # of the law of the logarithm of an outlier's size
_UNSEEN = 0.5  # outliers of each kind, which are added to those that were counted
_STEP = 1e-6
_ROUNDS = 4


def size_density(effects: Matrix, typical: float) -> Matrix:
    """Of outliers' effects, in standard deviations. It is Cauchy's, in their logarithm."""
    sizes = np.maximum(np.abs(effects), 1.0)
    return 1 / (2 * np.pi * _WIDTH * sizes * (1 + (np.log(sizes / typical) / _WIDTH) ** 2))


class Weighed(NamedTuple):
    chances: Matrix  # by kind and suspect
    gain: float  # in log-likelihood, of allowing every reading and not only the chosen one


@dataclass(frozen=True, eq=False)
class Readings:
    """By brief kind and time, with the outlier that was found at that time put back."""

    statistics: Matrix
    squares: Matrix  # of the traces
    times: Positions  # of the brief outliers
    rows: Positions  # their kinds, as places in `BRIEF`

    @classmethod
    def of(cls, at: Filter, errors: Vector, outliers: Outliers, effects: Vector) -> Self:
        """`errors` are on the grid. They and the `effects` are in standard deviations."""
        sums = backward.products(*at[:4], errors * np.sqrt(at.weight))[BRIEF]
        squares, brief = np.maximum(backward.squares(*at)[BRIEF], 1e-12), outliers.kinds != LS
        times, rows = outliers.times[brief], BRIEF.searchsorted(outliers.kinds[brief])
        if count := len(times):
            every = Traces(at, Outliers(np.tile(times, 3), BRIEF.repeat(count)))
            places = np.arange(3 * count).reshape(3, count)
            sums[:, times] += effects[brief] * every.pairs(places[0] + count * rows, places)
        return cls(sums / np.sqrt(squares), squares, times, rows)

    @cached_property
    def effects(self) -> Matrix:
        return self.statistics / np.sqrt(self.squares)

    def evidence(self, times: Positions, typical: float) -> Matrix:
        """The log of how much likelier the series is with each kind there than with none."""
        spread = np.sqrt(2 * np.pi / self.squares[:, times])
        sizes = size_density(self.effects[:, times], typical)
        return self.statistics[:, times] ** 2 / 2 + np.log(sizes * spread)

    def suspects(self, allowed: Mask) -> Positions:
        """The times of the brief outliers, and of those that were nearly found."""
        strength = (np.abs(self.statistics) * allowed).max(axis=0)
        near = strength > _NEAR_MISS
        near[1:] &= strength[1:] > strength[:-1]  # one outlier lights up its neighbours too
        near[:-1] &= strength[:-1] >= strength[1:]
        near[self.times] = True
        return np.flatnonzero(near)

    def weighed(self, times: Positions, allowed: Mask, typical: float) -> Weighed:
        """How common each kind is comes from the series too, by a few rounds of EM."""
        evidence = np.where(allowed[:, times], self.evidence(times, typical), -np.inf)
        counts = np.full(3, len(self.times) / 3)
        for _ in range(_ROUNDS):
            expected = counts + _UNSEEN
            odds = evidence + np.log(expected / allowed[0].sum())[:, None]
            totals = np.logaddexp(np.logaddexp.reduce(odds), 0)
            counts = (chances := np.exp(odds - totals)).sum(axis=1)
        chosen = self.rows, self.times
        own = (self.statistics[chosen] ** 2 - np.log(self.squares[chosen])).sum() / 2
        prior = (_UNSEEN * np.log(expected) - expected).sum()
        return Weighed(chances, float(totals.sum() + prior - own))


def score_moments(fit: Together, typical: float) -> tuple[Vector, Matrix]:
    """The mean and variance of the parameters' score over all readings. The chosen one's is 0."""
    model, outliers, at, scale = fit.model, fit.outliers, fit.profile, fit.scale
    effects = at.effects / scale
    found = Readings.of(at.filter, at.errors[0] / scale, outliers, effects)
    times = found.suspects(allowed := possible(model)[BRIEF])
    chances = found.weighed(times, allowed, typical).chances
    scores = np.empty((model.size, *chances.shape))
    for k, step in enumerate(_STEP * np.eye(model.size)):
        moved = at.filter if k in model.order.linear else model.filter(at.theta + step)
        after = Readings.of(moved, (at.errors[0] - _STEP * at.slopes[k]) / scale, outliers, effects)
        scores[k] = (after.statistics[:, times] ** 2 - found.statistics[:, times] ** 2) / (
            2 * _STEP
        )
    expected = (scores * chances).sum(axis=1)
    chosen = scores[:, found.rows, times.searchsorted(found.times)]
    flat = (scores * np.sqrt(chances)).reshape(model.size, chances.size)
    return expected.sum(axis=1) - chosen.sum(axis=1), flat @ flat.T - expected @ expected.T
