"""A series with what the user said of its order, and the order that follows from that."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from halfseen.base.errors import DataError
from halfseen.families.series.methods import SeriesPlan, checked_orders
from halfseen.families.series.order import FEWEST_TO_CHOOSE, NO_SEASON, Order
from halfseen.families.series.sample import Series, build_series
from halfseen.numerics.arrays import Mask
from halfseen.results.fit import Fitted

if TYPE_CHECKING:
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
        count = int((~np.isnan(series.values)).sum())
        if plain is None and count < FEWEST_TO_CHOOSE:
            raise DataError(
                f"{count} values are too few to choose an order from. Give a small one with order=."
            )
        least = Order(plain or (0, 0, 0), cycle or NO_SEASON, drift)
        least.require_enough(count, count - least.conditioned)
        return cls(series, plain, cycle, drift, options["critical"])

    @cached_property
    def order(self) -> Order:
        if self.plain is not None:
            return Order(self.plain, self.seasonal or NO_SEASON, self.drift)
        from halfseen.families.series.selection import choose_order  # numba loads only when needed

        values, season = self.series.values, self.series.grid.season
        return choose_order(values, self.seasonal, season, self.drift, self.critical)


@dataclass(frozen=True, eq=False)
class SeriesFitted(Fitted):
    series: Series
    plan: SeriesPlan
    estimate: "Estimate"
    chosen: bool  # whether the order was
