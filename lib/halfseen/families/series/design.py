"""A series with what the user said of its order, and the order that follows from that."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from halfseen.base.errors import DataError
from halfseen.families.series.methods import Ordered, SeriesPlan, checked_orders
from halfseen.families.series.order import FEWEST_TO_CHOOSE, NO_SEASON, Order
from halfseen.families.series.regressors import Regressors
from halfseen.families.series.sample import Series, build_series
from halfseen.numerics.arrays import Mask
from halfseen.results.fit import Fitted

if TYPE_CHECKING:
    from halfseen.families.series.appearance import Appearance
    from halfseen.families.series.model import Estimate


@dataclass(frozen=True, eq=False)
class SeriesDesign:
    series: Series
    plain: tuple[int, int, int] | None  # None leaves it to be chosen, as for `seasonal`
    seasonal: tuple[int, int, int, int] | None
    drift: bool
    critical: float | None

    @classmethod
    def of(cls, formula: Any, data: Any, options: Mapping[str, Any], within: Mask | None) -> Self:
        plain, cycle, drift = checked_orders(options).values()
        series = build_series(formula, data, options["time"], within)
        count = int((seen := ~np.isnan(series.usable)).sum())
        if plain is None and count < FEWEST_TO_CHOOSE:
            raise DataError(
                f"{count} values are too few to choose an order from. Give a small one with order=."
            )
        design = cls(series, plain, cycle, drift, options["critical"])
        (least := design._given).require_enough(count, count - least.conditioned)
        Regressors.of(least, series.covariates.x, seen)  # refuses what no order could estimate
        return design

    @property
    def _given(self) -> Order:
        covariates = self.series.covariates
        order = Order(self.plain or (0, 0, 0), self.seasonal or NO_SEASON, self.drift)
        return replace(order, covariates=covariates.terms, intercept=covariates.intercept)

    @cached_property
    def order(self) -> Order:
        if self.plain is not None:
            return self._given
        from halfseen.families.series.selection import choose_order  # numba loads only when needed

        season = self.series.grid.season if self.seasonal is None else None
        return choose_order(self._under(self._given), season, self.critical)

    @property
    def sample(self) -> Ordered:
        return self._under(self.order)

    def _under(self, order: Order) -> Ordered:
        return Ordered(self.series.usable, order, self.series.covariates.x)


@dataclass(frozen=True, eq=False)
class SeriesFitted(Fitted):
    series: Series
    plan: SeriesPlan
    estimate: "Estimate"
    chosen: bool  # whether the order was
    appearance: "Appearance"
