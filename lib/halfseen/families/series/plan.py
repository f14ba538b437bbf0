"""A series method with its options: checked once, and run on arrays many times."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from halfseen.base.errors import (
    DataError,
    EstimationError,
    misplaced_option,
    require_choice,
    require_count,
)
from halfseen.families.series.methods import METHODS, Method
from halfseen.families.series.order import (
    FEWEST_TO_CHOOSE,
    NO_SEASON,
    PRESAMPLES,
    Order,
    whole_numbers,
)
from halfseen.numerics.arrays import Vector
from halfseen.numerics.bootstrap import Seed, require_seed
from halfseen.numerics.iteration import Solution, Stop

if TYPE_CHECKING:
    from halfseen.families.series.model import Estimate

STARTS = 100
_STOP = Stop(1e-5, 500)


@dataclass(frozen=True)
class Wanted:
    """What the user said of the order. What is None is left to `resolve`."""

    plain: tuple[int, int, int] | None
    seasonal: tuple[int, int, int, int] | None
    drift: bool

    @classmethod
    def checked(cls, order: Any, seasonal: Any, drift: bool) -> "Wanted":
        plain = None if order is None else whole_numbers("order", order, (1, 0, 1))
        cycle = None if seasonal is None else whole_numbers("seasonal", seasonal, (0, 1, 1, 12))
        if cycle and not any(cycle[:3]):
            cycle = NO_SEASON
        elif cycle and cycle[3] < 2:
            raise DataError(
                "The last number of seasonal= is the length of the cycle, as 12 for months."
            )
        if drift and plain and plain[1] + (cycle or NO_SEASON)[1] != 1:
            raise DataError("drift= needs exactly one difference in the order. Leave it out.")
        return cls(plain, cycle, bool(drift))

    def require_enough(self, values: Vector) -> None:
        count = int((~np.isnan(values)).sum())
        order = Order(self.plain or (0, 0, 0), self.seasonal or NO_SEASON, self.drift)
        if self.plain is None and count < FEWEST_TO_CHOOSE:
            raise DataError(
                f"{count} values are too few to choose an order from. Give a small one with order=."
            )
        order.require_enough(count, count - order.conditioned)

    def resolve(self, values: Vector, season: int | None, critical: float | None) -> Order:
        self.require_enough(values)
        if self.plain is not None:
            return Order(self.plain, self.seasonal or NO_SEASON, self.drift)
        from halfseen.families.series.selection import choose_order  # numba loads only when needed

        return choose_order(values, self.seasonal, season, self.drift, critical)


@dataclass(frozen=True)
class Plan:
    """A method with its options, all checked."""

    label: str
    presample: str
    critical: float | None
    starts: int
    stop: Stop
    seed: Seed

    @property
    def method(self) -> Method:
        return METHODS[self.label]

    def run(self, values: Vector, order: Order, rng: np.random.Generator) -> "Estimate":
        from halfseen.families.series.model import Model  # numba loads only when needed

        options = {"critical": self.critical, "starts": self.starts, "rng": rng}
        taken = {name: options[name] for name in self.method.options}
        model = Model.of(values, replace(order, presample=self.presample))
        try:
            return self.method.estimate(model, self.stop, **taken)
        except np.linalg.LinAlgError:
            raise EstimationError(
                f"{order} is so near to several unit roots here that it cannot be computed. "
                "Difference the series once more."
            ) from None


def make_plan(
    name: str,
    presample: str | None = None,
    critical: float | None = None,
    starts: int = STARTS,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> Plan:
    require_choice("method", name, list(METHODS))
    presamples = METHODS[name].presamples
    if presample is not None:
        require_choice("presample", presample, PRESAMPLES)
        if presample not in presamples:
            raise DataError(
                f'presample="{presample}" does not apply to {name}. Leave the option out.'
            )
    require_count("starts", starts, 1)
    if critical is not None and not (
        isinstance(critical, int | float) and 2 <= critical < math.inf
    ):
        raise DataError(f"critical must be a number of at least 2, such as 3.5, not {critical!r}.")
    for option, given in (("critical", critical is not None), ("starts", starts != STARTS)):
        if given and option not in METHODS[name].options:
            takers = [other for other, row in METHODS.items() if option in row.options]
            raise misplaced_option(f"{option}=", takers, name)
    require_seed(seed)
    return Plan(
        name,
        presample or presamples[0],
        critical,
        starts,
        _STOP.overridden(tolerance, max_iter),
        seed,
    )


def coefficients(fit: "Estimate", theta: Vector) -> Vector:
    """`theta` as the terms that users know, in the series' own units."""
    model = fit.model
    beta = model.order.coefficients(theta)
    beta[: model.order.constant] *= model.unit
    beta[: model.order.constant] += 0.0 if model.order.drift else model.centre
    return beta


def solution_of(fit: "Estimate") -> Solution:
    model = fit.model
    change = model.order.derivative(fit.theta)
    change[: model.order.constant] *= model.unit
    return Solution(
        coefficients(fit, fit.theta),
        fit.converged,
        fit.n_iter,
        fit.scale * model.unit,
        fit.llf - len(fit.errors) * math.log(model.unit),
        change @ fit.covariance[: model.size, : model.size] @ change.T,
        fit.df,
    )
