"""Choosing an order by BIC, on the series with its outliers removed.

Every model is scored on the same errors, given the same first values, so that models with
different differencing can be compared too. Each outlier costs its squared critical value.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.families.series.cls import least_squares
from halfseen.families.series.detection import critical_value
from halfseen.families.series.effects import all_effects
from halfseen.families.series.inference import log_likelihood
from halfseen.families.series.methods import Ordered
from halfseen.families.series.model import Estimate, Model
from halfseen.families.series.order import EDGE, NO_SEASON, Order
from halfseen.families.series.search import SCOUTING, Search, trend_price
from halfseen.numerics.arrays import Mask, Vector

_MOST_PLAIN, _MOST_SEASONAL = 3, 1
_FEWEST_CYCLES = 3
_ROUNDS = 2
_AKAIKE = 2.0  # the price of a term
_PERSISTENT = 3.0  # the sum of a shock's echoes, as in an AR(1) of 0.67


class _Finalist(NamedTuple):
    score: float
    order: Order
    shifts: int


def choose_order(sample: Ordered, season: int | None, critical: float | None) -> Order:
    """The sample's own order has what the user fixed. `season` is the length of a cycle to try."""
    values, given = sample.values, sample.order
    count = int((~np.isnan(values)).sum())
    cycles = [given.seasonal]
    searched = season is not None and count >= _FEWEST_CYCLES * season + 4
    if searched and season:
        cycles = [(1, 0, 1, season), (0, 1, 1, season)]
    faults: list[Exception] = []
    pilots, common = [], ~np.isnan(values)
    for variants in _pilots(given, cycles):
        for pilot in variants:
            try:
                used = Model.of(values, pilot, sample.covariates).used
            except DataError as fault:
                faults.append(fault)
                continue
            common &= np.isin(np.arange(len(values)), used)
            pilots.append(pilot)
            break
    chooser, finalists = _Chooser(sample, common, critical, searched), []
    for pilot in pilots:
        try:
            finalists.append(chooser.settle(pilot))
        except EstimationError as fault:
            faults.append(fault)
        except np.linalg.LinAlgError:  # too near several unit roots; another pilot has those
            continue
    if not finalists:
        raise faults[0] if faults else DataError("drift= needs fewer differences. Leave it out.")
    best = chooser.best(finalists)
    return best if any(best.seasonal[:3]) else replace(best, seasonal=NO_SEASON)


def _pilots(given: Order, cycles: list[tuple[int, int, int, int]]) -> Iterator[list[Order]]:
    """For each amount of differencing, and for a trend, the first of these that can be fitted."""
    for cycle in cycles:
        for d in range(3 - min(cycle[1], 2)):
            level = replace(given, plain=(int(d < 2), d, 1), seasonal=cycle, drift=False)
            levels, drifting = [level] * (not given.drift), [replace(level, drift=True)]
            yield from [[levels, drifting], [drifting + levels], [levels]][
                min(level.differences, 2)
            ]


class _Chooser:
    def __init__(
        self, sample: Ordered, common: Mask, critical: float | None, seasonal: bool
    ) -> None:
        self._sample, self._common, self._seasonal = sample, common, seasonal
        self._critical = critical or critical_value(int(common.sum()))

    def settle(self, order: Order) -> _Finalist:
        """Outliers under an order, then the best order without them, until that repeats."""
        tried: list[Order] = []
        while order not in tried and len(tried) < _ROUNDS:
            tried.append(order)
            fit = self._search(order)
            order = self._downhill(self._sample.values - fit.model.unit * all_effects(fit), order)
        # Zeros before the start cost a differenced model more, so finalists get an exact one.
        fit = self._search(replace(order, presample="exact"))
        score = self._score(fit.model, fit.theta, fit) + self._critical**2 * len(fit.outliers)
        if order.trend and fit.model.generate(fit.theta, np.eye(1, 100)[0]).sum() > _PERSISTENT:
            score += math.log(self._common.sum())  # errors that wander feign a trend easily
        return _Finalist(score, order, fit.outliers.shifts)

    def best(self, finalists: list[_Finalist]) -> Order:
        """Against a level shift, a trend pays the price that it does within the search."""
        plain, trend = (
            min((f for f in finalists if f.order.trend == wanted), key=itemgetter(0), default=None)
            for wanted in (False, True)
        )
        if plain is None or trend is None:
            return min(finalists, key=itemgetter(0)).order
        extra = trend_price(self._critical) - math.log(self._common.sum())
        extra = max(extra, 0) * (plain.shifts > trend.shifts)
        if trend.order.covariates and not extra:  # they take the credit for one that is left out
            extra = _AKAIKE - math.log(self._common.sum())
        return trend.order if trend.score + extra < plain.score else plain.order

    def _search(self, order: Order) -> Estimate:
        model = Model.of(self._sample.values, order, self._sample.covariates)
        return Search(model, SCOUTING, self._critical).best().estimate()

    def _score(self, model: Model, theta: Vector, fit: Estimate | None = None) -> float:
        (errors,), (deviations,), _ = model.linearise(theta[None], slopes=False)
        rows = self._common[model.used]
        errors = (errors if fit is None else fit.errors * model.inflation(theta))[rows] * model.unit
        # A root on the edge undoes a difference or stands for one, and has no standard errors.
        on_edge = np.abs(theta[model.order.memory]).max(initial=0) >= EDGE
        # As in the corrected AIC, a term costs more when few errors are left.
        count, left = len(errors), max(len(errors) - model.size - 1, 1)
        penalty = (model.size + 2 * on_edge) * math.log(count) * count / left
        return float(penalty - 2 * log_likelihood(errors, deviations[rows]))

    def _downhill(self, values: Vector, order: Order) -> Order:
        scores: dict[Order, float] = {}
        # Memory that is too faint to be chosen still makes a covariate's interval too narrow.
        least = int(bool(order.covariates) and not order.differences)

        def score(other: Order) -> float:
            if other not in scores:
                scores[other] = math.inf
                with suppress(DataError, EstimationError, np.linalg.LinAlgError):
                    model = Model.of(values, other, self._sample.covariates)
                    same = self._common[model.used].sum() == self._common.sum()
                    if same and other.plain[0] >= least:
                        scores[other] = self._score(model, least_squares(model, SCOUTING)[0])
            return scores[other]

        d = order.plain[1]
        best = min(
            [order, *(replace(order, plain=(max(k, least), d, k)) for k in (0, 2))], key=score
        )
        while (better := min([best, *self._neighbours(best)], key=score)) != best:
            best = better
        return best

    def _neighbours(self, order: Order) -> Iterator[Order]:
        (p, d, q), (sp, sd, sq, period) = order.plain, order.seasonal
        moves = [(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1) if a or b]
        for a, b in moves:
            if 0 <= p + a <= _MOST_PLAIN and 0 <= q + b <= _MOST_PLAIN:
                yield replace(order, plain=(p + a, d, q + b))
            if self._seasonal and 0 <= sp + a <= _MOST_SEASONAL and 0 <= sq + b <= _MOST_SEASONAL:
                yield replace(order, seasonal=(sp + a, sd, sq + b, period))
        if order.differences == 1 and not self._sample.order.drift:
            yield replace(order, drift=not order.drift)
