"""The left side of a formula, evaluated to one interval a row."""

import ast
import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from halfseen.core.arrays import Bounds, Mask
from halfseen.core.column import Censored, bounds_of, from_bounds, is_censored
from halfseen.core.constructors import Between, event_coding
from halfseen.core.errors import DataError, RowError, refuse
from halfseen.core.formula import CONSTRUCTORS, FUNCTIONS, Expression
from halfseen.core.notation import parse_column

# The arguments in which a blank has a meaning of its own, by position and by keyword.
_BLANK_ALLOWED = {
    "Between": (0, ("lower", "upper")),
    "Limits": (1, ("lower", "upper")),
    "Below": (1, ("flag",)),
}
_LOG_BASES = {"log": math.e, "log10": 10.0, "log2": 2.0}
_UNDEFINED = (
    "the result is not a number, as the log or root of a negative value is not. Correct the "
    "value, or leave the transform out."
)


def evaluate_outcome(
    outcome: Expression, data: pd.DataFrame, within: Mask | None = None
) -> tuple[Bounds, list[str]]:
    """The outcome of each row, or of those `within`, and sentences on how a status was read.

    The whole column decides its coding: in a group alone, all 1s could mean either thing.
    """
    columns = operands(outcome, data)
    blank = {name: column.isna().to_numpy() for name, column in columns.items()}
    complete = ~np.any(list(blank.values()), axis=0)
    # `status == 1` is false on a blank, which would pass for a censored row.
    unknown = np.zeros(len(data), dtype=bool)
    for name in _required_names(outcome):
        unknown |= blank.get(name, False)

    functions = FUNCTIONS | {name: _guarded(call, complete) for name, call in CONSTRUCTORS.items()}
    y = _evaluate(outcome, columns, functions, data.index, complete)
    if (unknown & ~y.missing).any():
        y = Bounds(np.where(unknown, -np.inf, y.lower), np.where(unknown, np.inf, y.upper))
    counted = ~y.missing if within is None else ~y.missing & within
    notes = [_status_note(outcome, call, columns, counted) for call in outcome.calls("Surv")]
    return y if within is None else y[within], notes


def declared_limits(outcome: Expression, data: pd.DataFrame) -> Bounds | None:
    """The limits that `Limits()` sets on each row, on the outcome's scale; None without it."""
    window = replace(outcome, tree=copy.deepcopy(outcome.tree))
    calls = window.calls("Limits")
    if len(calls) != 1:
        return None
    # With the values left out, the limits pass through the same transforms as the outcome.
    call = calls[0]
    call.args = call.args[1:]
    call.keywords = [item for item in call.keywords if item.arg != "y"]
    for name in window.names():
        if name not in data and name not in FUNCTIONS:
            raise DataError(f'The limits need the column "{name}". Add it, or give lower=, upper=.')

    def limits(lower: Any = None, upper: Any = None) -> Censored:
        return Between(pd.Series(lower, data.index, float), pd.Series(upper, data.index, float))

    return _evaluate(window, operands(window, data), FUNCTIONS | {"Limits": limits}, data.index)


def log_base(outcome: Expression) -> float | None:
    """The base, if the outcome is the logarithm of something."""
    if not isinstance(outcome.tree, ast.Call):
        return None
    return _LOG_BASES.get(ast.unparse(outcome.tree.func).removeprefix("np."))


def operands(outcome: Expression, data: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns that the outcome reads, with text as numbers where it is used as such."""
    flags = outcome.names(
        argument
        for function, keyword in (("Surv", "event"), ("Below", "flag"))
        for call in outcome.calls(function)
        for argument in _arguments(call, 1, (keyword,))
    )
    columns = {name: data[name] for name in outcome.names() if name in data}
    for name, column in columns.items():
        if name in flags or is_censored(column) or column.dtype.kind in "mM":
            continue
        if is_numeric_dtype(column):
            columns[name] = column.astype(float)
            continue
        try:
            y = parse_column(column, labels_allowed=bool(_compared(outcome, name)))
        except RowError as error:
            raise error.located(name, data.index) from None
        if y is not None:
            values = y.face if (y.exact | y.missing).all() else from_bounds(y)
            columns[name] = pd.Series(values, index=data.index, name=name)
    return columns


def _compared(outcome: Expression, name: str) -> bool:
    return name in outcome.names(n for n in ast.walk(outcome.tree) if isinstance(n, ast.Compare))


def _evaluate(
    outcome: Expression,
    columns: Mapping[str, pd.Series],
    functions: Mapping[str, Any],
    index: pd.Index,
    complete: Mask | None = None,
) -> Bounds:
    try:
        with np.errstate(all="ignore"):
            values = outcome.evaluate(columns, functions)
        if np.shape(values) != (len(index),):
            raise DataError("it must give one value a row.")
        if complete is not None:
            _refuse_undefined(values, complete)
        return bounds_of(values)
    except RowError as error:
        raise error.located(outcome.text, index) from None
    except DataError as error:
        raise DataError(f"{outcome.text}: {error}") from None
    except Exception as error:  # the user's expression can raise anything
        raise DataError(
            f"{outcome.text} cannot be evaluated: {error}. Check the left side of the formula."
        ) from error


def _guarded(constructor: Callable[..., Censored], complete: Mask) -> Callable[..., Censored]:
    """A constructor that does not take the NaN of a failed transform for a blank."""

    def call(*arguments: Any, **keywords: Any) -> Censored:
        for argument in (*arguments, *keywords.values()):
            _refuse_undefined(argument, complete)
        return constructor(*arguments, **keywords)

    return call


def _refuse_undefined(values: Any, complete: Mask) -> None:
    if is_numeric_dtype(getattr(values, "dtype", object)) and np.shape(values) == complete.shape:
        refuse(np.asarray(pd.isna(values)) & complete, _UNDEFINED)


def _arguments(call: ast.Call, start: int, keywords: tuple[str, ...]) -> list[ast.expr]:
    return call.args[start:] + [item.value for item in call.keywords if item.arg in keywords]


def _required_names(outcome: Expression) -> list[str]:
    exempt = {
        node
        for function, (start, keywords) in _BLANK_ALLOWED.items()
        for call in outcome.calls(function)
        for argument in _arguments(call, start, keywords)
        for node in ast.walk(argument)
    }
    nodes = (n for n in ast.walk(outcome.tree) if isinstance(n, ast.Name) and n not in exempt)
    return outcome.names(nodes)


def _status_note(
    outcome: Expression, call: ast.Call, columns: Mapping[str, pd.Series], known: Mask
) -> str:
    (argument,) = _arguments(call, 1, ("event",))
    event = pd.Series(replace(outcome, tree=argument).evaluate(columns, FUNCTIONS))
    codes, event_code = event_coding(event)
    events = int((known & (codes == event_code)).sum())
    name = ast.unparse(argument)
    for alias, column in reversed(list(outcome.aliases.items())):
        name = name.replace(alias, f"`{column}`")
    yes, no = ("true", "false") if event.dtype.kind == "b" else (event_code, event_code - 1)
    return (
        f"{name} was read as {yes} = event, {no} = censored: {events:,} events and "
        f"{int(known.sum()) - events:,} censored, before any row was dropped."
    )
