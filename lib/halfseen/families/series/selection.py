"""Choosing an order by BIC, on the series with its outliers removed.

Every model is scored on the same errors, given the same first values, so that models with
different differencing can be compared too. Each outlier costs its squared critical value.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.families.series.chen_liu import chen_liu
from halfseen.families.series.cls import least_squares
from halfseen.families.series.detection import critical_value
from halfseen.families.series.effects import all_effects
from halfseen.families.series.inference import log_likelihood
from halfseen.families.series.model import Estimate, Model
from halfseen.families.series.order import EDGE, NO_SEASON, Order
from halfseen.numerics.arrays import Mask, Vector
from halfseen.numerics.iteration import Stop

_MOST_PLAIN, _MOST_SEASONAL = 3, 1
_FEWEST_CYCLES = 3
_ROUNDS = 2
_STOP = Stop(0.02, 60)


def choose_order(
    values: Vector,
    seasonal: tuple[int, int, int, int] | None,
    season: int | None,
    drift: bool,
    critical: float | None,
) -> Order:
    """`seasonal` is kept if it is given. Otherwise `season` is the length of a cycle to try."""
    count = int((~np.isnan(values)).sum())
    cycles = [seasonal or NO_SEASON]
    searched = seasonal is None and season is not None and count >= _FEWEST_CYCLES * season + 4
    if searched and season:
        cycles = [(1, 0, 1, season), (0, 1, 1, season)]
    pilots = [
        Order((int(d < 2), d, 1), cycle) for cycle in cycles for d in range(3 - min(cycle[1], 2))
    ]
    pilots = [
        replace(o, drift=o.differences == 1) for o in pilots if o.differences == 1 or not drift
    ]
    faults: list[Exception] = []
    scored, common = [], ~np.isnan(values)
    for pilot in list(pilots):
        try:
            common &= np.isin(np.arange(len(values)), Model.of(values, pilot).used)
        except DataError as fault:
            faults.append(fault)
            pilots.remove(pilot)
    chooser = _Chooser(values, common, critical, searched, drift)
    for pilot in pilots:
        try:
            scored.append(chooser.settle(pilot))
        except EstimationError as fault:
            faults.append(fault)
        except np.linalg.LinAlgError:  # too near several unit roots; another pilot has those
            continue
    if not scored:
        raise faults[0] if faults else DataError("drift= needs one difference. Leave it out.")
    best = min(scored, key=lambda pair: pair[0])[1]
    return best if any(best.seasonal[:3]) else replace(best, seasonal=NO_SEASON)


class _Chooser:
    def __init__(
        self, values: Vector, common: Mask, critical: float | None, seasonal: bool, drift: bool
    ) -> None:
        self._values, self._common, self._seasonal, self._drift = values, common, seasonal, drift
        self._critical = critical or critical_value(int(common.sum()))

    def settle(self, order: Order) -> tuple[float, Order]:
        """Outliers under an order, then the best order without them, until that repeats."""
        tried: list[Order] = []
        while order not in tried and len(tried) < _ROUNDS:
            tried.append(order)
            fit = chen_liu(Model.of(self._values, order), _STOP, self._critical)
            order = self._downhill(self._values - fit.model.unit * all_effects(fit), order)
        # Zeros before the start cost a differenced model more, so finalists get an exact one.
        fit = chen_liu(
            Model.of(self._values, replace(order, presample="exact")), _STOP, self._critical
        )
        return self._score(fit.model, fit.theta, fit) + self._critical**2 * len(fit.outliers), order

    def _score(self, model: Model, theta: Vector, fit: Estimate | None = None) -> float:
        (errors,), (deviations,), _ = model.linearise(theta[None], slopes=False)
        rows = self._common[model.used]
        errors = (errors if fit is None else fit.errors * model.inflation(theta))[rows] * model.unit
        # A root on the edge undoes a difference or stands for one, and has no standard errors.
        on_edge = np.abs(theta[model.order.constant :]).max(initial=0) >= EDGE
        penalty = (model.size + 2 * on_edge) * math.log(len(errors))
        return float(penalty - 2 * log_likelihood(errors, deviations[rows]))

    def _downhill(self, values: Vector, order: Order) -> Order:
        scores: dict[Order, float] = {}

        def score(other: Order) -> float:
            if other not in scores:
                scores[other] = math.inf
                with suppress(DataError, EstimationError, np.linalg.LinAlgError):
                    model = Model.of(values, other)
                    if self._common[model.used].sum() == self._common.sum():
                        scores[other] = self._score(model, least_squares(model, _STOP)[0])
            return scores[other]

        d = order.plain[1]
        best = min([order, *(replace(order, plain=(k, d, k)) for k in (0, 2))], key=score)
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
        if order.differences == 1 and not self._drift:
            yield replace(order, drift=not order.drift)
