"""One element of a censored column."""

import math
from numbers import Real

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, HiddenValueError
from halfseen.column.notation import format_interval, parse_interval


def hidden_value(use: str) -> HiddenValueError:
    return HiddenValueError(
        f"{use} would take limits as if they were values. Use hs.describe('y ~ 1', data) for a "
        "mean and percentiles, with your column for y; censored_regression for a model; or the "
        "array's .lower and .upper."
    )


class CensoredValue:
    """An interval that holds one value. It converts to `float` only if it is exact."""

    __slots__ = ("_ends",)  # not a dataclass, which pandas would unpack into two columns

    def __init__(self, lower: float, upper: float) -> None:
        self._ends = (lower, upper)

    @property
    def lower(self) -> float:
        return self._ends[0]

    @property
    def upper(self) -> float:
        return self._ends[1]

    def _stored(self) -> tuple[float, float]:
        return self._ends

    def __repr__(self) -> str:
        return format_interval(self.lower, self.upper)

    def __float__(self) -> float:
        if self.lower != self.upper:
            raise hidden_value(f"Turning {self} into a number")
        return self.lower

    def __eq__(self, other: object) -> bool:
        if isinstance(other, CensoredValue):
            return (self.lower, self.upper) == (other.lower, other.upper)
        if isinstance(other, Real):
            return self.lower == self.upper == other
        return NotImplemented

    def __hash__(self) -> int:
        return hash(self.lower if self.lower == self.upper else (self.lower, self.upper))


def ends_of(item: object) -> tuple[float, float]:
    """The interval that a Python object stands for."""
    if isinstance(item, CensoredValue):
        return item._stored()  # noqa: SLF001
    if isinstance(item, str):
        ends = parse_interval(item) if item.strip() else (-math.inf, math.inf)
        if math.isnan(ends[0]):
            raise DataError(f'"{item}" is not a number or a censored value such as <0.5 or >60.')
        return ends
    if item is None or item is pd.NA:
        return -math.inf, math.inf
    if isinstance(item, Real | np.bool_):
        return (-math.inf, math.inf) if math.isnan(item) else (float(item), float(item))
    raise TypeError(f"A censored column cannot hold a {type(item).__name__}.")
