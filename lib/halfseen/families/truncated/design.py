"""A formula, a table and the limits, turned into a truncated sample."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError
from halfseen.formula.design import Design, limit_expression, per_row
from halfseen.formula.expression import Expression
from halfseen.formula.outcome import evaluate_outcome
from halfseen.formula.parsing import FUNCTIONS, parse_formula
from halfseen.formula.structure import real_design
from halfseen.numerics.arrays import Bounds, Limited, Mask, Vector
from halfseen.tables.frames import as_table


@dataclass(frozen=True, eq=False)
class TruncatedDesign:
    design: Design
    limits: Bounds  # of each usable row
    given: tuple[Any, Any]  # lower and upper, as the user gave them
    for_new_rows: tuple[Any, Any]  # the same, with an expression as the fit evaluated it

    @property
    def y(self) -> Vector:
        return self.design.sample.y.lower

    @property
    def rows(self) -> Limited:
        return Limited(self.y, self.y, self.limits)

    def describe(self) -> str:
        parts = []
        for word, given, ends in zip(
            ("above", "below"), self.given, (self.limits.lower, self.limits.upper), strict=True
        ):
            if np.isfinite(ends).any():
                own = given if isinstance(given, str) else "its own limit"
                parts.append(f"{word} {f'{ends[0]:.6g}' if (ends == ends[0]).all() else own}")
        where = " and ".join(parts) or "anywhere"
        return (
            f"a row is in the sample only if {self.design.sample.formula.outcome.text} is {where}"
        )


def build_truncated(
    formula: str, data: Any, options: Mapping[str, Any], within: Mask | None
) -> TruncatedDesign:
    lower, upper = options["lower"], options["upper"]
    design = real_design(formula, data, options, within)
    sample, outcome = design.sample, design.sample.formula.outcome.text
    if sample.window is not None:
        raise DataError(
            f"{outcome} has entry times, which censored_regression allows for. Use that."
        )
    if not sample.y.exact.all():
        raise DataError(
            f"{outcome}, {sample.name_rows(~sample.y.exact)}: the value is censored. A truncated "
            "sample has no row past its limit; for one that has, use censored_regression."
        )
    if lower is None and upper is None:
        raise DataError(
            "Say where the sample is truncated: lower= if the rows below some value are absent, "
            "upper= if those above are, or both."
        )
    table = as_table(data)
    fitted = _fitted("lower", lower, table), _fitted("upper", upper, table)
    limits = limits_of(table, *fitted)
    limits = (limits if within is None else limits[within])[sample.used]
    if (crossed := limits.lower >= limits.upper).any():
        raise DataError(f"lower= must be below upper=, and is not in {sample.name_rows(crossed)}.")
    y = sample.y.lower
    for name, side, end, past in (
        ("lower", "below", limits.lower, y < limits.lower),
        ("upper", "above", limits.upper, y > limits.upper),
    ):
        if past.any():
            raise DataError(
                f"{outcome}, {sample.name_rows(past)}: {y[past][0]:g} is {side} the {name} limit "
                f"of {end[past][0]:g}, where a truncated sample has no rows. Drop those rows, or "
                f"correct {name}=, which is on the scale of {outcome}."
            )
        if (level := y == end).any():
            limit = repr(float(end[0])) if (end == end[0]).all() else "COLUMN"
            raise DataError(
                f"{outcome}, {sample.name_rows(level)}: the value is at the {name} limit of "
                f"{end[level][0]:g}. If such rows stand for all {side} it, they are censored: use "
                f"censored_regression with Limits({sample.formula.outcome.as_argument}, {name}="
                f"{limit.removesuffix('.0')}), or drop them. If values are rounded, move {name}= "
                "half a unit further out."
            )
    return TruncatedDesign(design, limits, (lower, upper), fitted)


def limits_of(table: pd.DataFrame, lower: Any, upper: Any) -> Bounds:
    return Bounds(_limit("lower", lower, table, -np.inf), _limit("upper", upper, table, np.inf))


def _fitted(name: str, given: Any, table: pd.DataFrame) -> Any:
    """A column or expression with any statistic in it taken from `table`; all else as it is."""
    if (text := limit_expression(given, table.columns)) is None:
        return given
    try:
        return evaluate_outcome(parse_formula(f"{text} ~ 1", table.columns).outcome, table).fitted
    except DataError as error:
        raise DataError(f"{name}= must be a number or a column. {error}") from None


def _limit(name: str, given: Any, table: pd.DataFrame, none: float) -> Vector:
    """A number, one value a row, or a column or expression. A blank is no limit."""
    if isinstance(given := _fitted(name, given, table), Expression):
        for column in given.names():
            if column not in table and column not in FUNCTIONS:
                raise DataError(f'{name}= needs the column "{column}". Add it to the new data.')
        found = evaluate_outcome(given, table).y
        if not (found.exact | found.missing).all():
            raise DataError(f"{name}= holds censored values. A limit must be exact.")
        given = found.face
    values = per_row(name, given, table.index)
    if np.ndim(given) == 0 and given is not None and np.isnan(values[0]):
        raise DataError(f"{name}= is not a number. Leave it out if that side has no limit.")
    return np.where(np.isnan(values), none, values)
