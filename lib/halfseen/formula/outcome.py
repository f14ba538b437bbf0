"""The left side of a formula, or a hidden covariate, evaluated to one interval a row."""

import ast
import copy
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from halfseen.base.alarms import Doubt
from halfseen.base.errors import DataError, RowError, as_written, listing
from halfseen.column.arguments import as_columns, written
from halfseen.column.array import Censored, bounds_of, from_bounds, is_censored
from halfseen.column.below import read_below
from halfseen.column.constructors import Between, Surv, event_coding
from halfseen.column.late import window_of
from halfseen.column.notation import numbers_only, parse_column
from halfseen.column.precision import as_floats
from halfseen.formula.comparisons import idle_tests
from halfseen.formula.evaluation import Evaluated, evaluate, refuse_undefined
from halfseen.formula.expression import Expression, arguments_of
from halfseen.formula.parsing import FUNCTIONS, OF_DATES, given_alone
from halfseen.numerics.arrays import Bounds, Mask

_LOG_BASES = {"log": math.e, "log10": 10.0, "log2": 2.0}


class Outcome(NamedTuple):
    y: Bounds
    notes: list[str]  # on how a status or a flag was read
    fitted: Expression  # for new rows
    window: Bounds | None  # under late entry


def evaluate_outcome(
    outcome: Expression, data: pd.DataFrame, within: Mask | None = None, late: bool = False
) -> Outcome:
    """The outcome of each row, or of those `within`.

    The whole column decides its coding: in a group alone, all 1s could mean either thing. Late
    entry is refused unless the caller can allow for it.
    """
    tellers: list[Callable[[Mask], list[str]]] = []

    def surv(time: Any, event: Any, *, entry: Any = None) -> Censored:
        tellers.append(lambda counted: [_status_note(as_columns(time, event)[1], counted)])
        return Surv(time, event, entry=entry)

    def below(value: Any, flag: Any, limit: Any = None) -> Censored:
        reading = read_below(value, flag, limit)
        tellers.append(lambda counted: [reading.note(counted), *reading.doubts])
        return reading.values

    surv.__qualname__, below.__qualname__ = "Surv", "Below"  # as a wrong call's error names them
    columns = operands(outcome, data)
    idle = list(idle_tests(outcome, columns)) if outcome.learned is None else []
    y, found = _evaluate(outcome, data, {"Surv": surv, "Below": below}, columns)
    if (window := window_of(found.values)) is not None and not late:
        raise DataError(
            f"{outcome.text} has entry times, which this model cannot allow for. The outcome of "
            "censored_regression or kaplan_meier can have them."
        )
    # `status == 1` is false on a blank, which would pass for a censored row.
    if (made_up := found.blank & ~y.missing).any():
        y = Bounds(np.where(made_up, -np.inf, y.lower), np.where(made_up, np.inf, y.upper))
    counted = ~y.missing if within is None else ~y.missing & within
    notes = [note for teller in tellers for note in teller(counted)]
    notes += [*idle, *_tested_blanks(outcome, data, made_up)]
    if within is not None:
        y, window = y[within], None if window is None else window[within]
    return Outcome(y, notes, found.fitted, window)


def declared_limits(
    outcome: Expression, fitted: pd.DataFrame, new: pd.DataFrame | None = None
) -> Bounds | None:
    """The limits that `Limits()` sets on each row, on the outcome's scale; None without it."""
    if len(outcome.calls("Limits")) != 1:
        return None
    # With the values left out, the limits pass through the same transforms as the outcome.
    window = replace(outcome, tree=copy.deepcopy(outcome.tree), learned=None, seen={})
    (call,) = window.calls("Limits")
    call.args = [ast.Name("_rows", ast.Load()), *call.args[1:]]
    call.keywords = [item for item in call.keywords if item.arg != "y"]

    def limits(rows: pd.Series, lower: Any = None, upper: Any = None) -> Censored:
        return Between(*as_columns(rows, lower, upper)[1:])

    found, learned = _evaluate(window, fitted.assign(_rows=0.0), {"Limits": limits})
    if new is None:
        return found
    for name in learned.fitted.names():
        if name in fitted and name not in new:
            raise DataError(f'The limits need the column "{name}". Add it, or give lower=, upper=.')
    return _evaluate(learned.fitted, new.assign(_rows=0.0), {"Limits": limits})[0]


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
        for argument in arguments_of(call, slice(1, 2), keyword)
    )
    columns = {name: data[name] for name in outcome.names() if name in data}
    dates = given_alone([outcome], *OF_DATES)
    for name, column in columns.items():
        is_flag = name in flags
        if name in dates or is_censored(column) or column.dtype.kind in "mM":
            continue
        if is_numeric_dtype(column):
            if column.dtype != float and not (is_flag and column.dtype.kind != "f"):
                columns[name] = pd.Series(as_floats(column), data.index, name=name)
            continue
        try:
            y = None if is_flag else parse_column(column, labels_allowed=_tested(outcome, name))
        except RowError as error:
            raise error.located(name, data.index) from None
        if y is not None:
            values = from_bounds(y) if (numbers := numbers_only(y)) is None else numbers
            columns[name] = pd.Series(values, index=data.index, name=name)
        elif isinstance(column.dtype, pd.CategoricalDtype) and not column.cat.ordered:
            columns[name] = column.astype(object)  # a category would refuse a new spelling
    return columns


@contextmanager
def blaming(expression: Expression, index: pd.Index, side: str) -> Iterator[None]:
    """Name the expression, and the rows of `index`, in whatever goes wrong."""
    try:
        yield
    except RowError as error:
        raise error.located(expression.text, index) from None
    except DataError as error:
        raise DataError(f"{expression.text[:200]}: {error}") from None
    except Exception as error:  # the user's expression can raise anything
        reason = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        advice = f"Check {side} of the formula."
        if reason.startswith("Surv() takes 2 positional"):  # R takes the entry first
            advice = "For late entry, write Surv(exit, event, entry=entry)."
        raise DataError(f"{expression.text} cannot be evaluated: {reason}. {advice}") from error


def _tested(outcome: Expression, name: str) -> bool:
    """Whether the column is compared with something, so that it may hold labels."""
    tests = (
        node
        for node in ast.walk(outcome.tree)
        if isinstance(node, ast.Compare) or getattr(node, "attr", "") in ("isin", "str", "map")
    )
    return name in outcome.names(tests)


def _evaluate(
    outcome: Expression, data: pd.DataFrame, functions: Mapping[str, Any], columns: Any = None
) -> tuple[Bounds, Evaluated]:
    columns = operands(outcome, data) if columns is None else columns
    with blaming(outcome, data.index, "that part"):
        found = evaluate(outcome, columns, data.index, {**FUNCTIONS, **functions})
        if np.shape(found.values) != (len(data),):
            raise DataError("it must give one value a row.")
        refuse_undefined(found.values, found.blank)
        return bounds_of(found.values), found


def _status_note(event: pd.Series, known: Mask) -> str:
    codes, event_code = event_coding(event)
    events = int((known & (codes == event_code)).sum())
    yes, no = ("true", "false") if event.dtype.kind == "b" else (event_code, event_code - 1)
    return (
        f"{written(event, 'The status')} was read as {yes} = event, {no} = censored: {events:,} "
        f"events and {int(known.sum()) - events:,} censored, before any row was dropped."
    )


def _tested_blanks(outcome: Expression, data: pd.DataFrame, made_up: Mask) -> list[str]:
    """Where most rows have a blank, it is likelier an answer than a gap."""
    if 3 * made_up.sum() <= len(data):
        return []
    names = [n for n in outcome.names() if n in data and data[n].isna().to_numpy()[made_up].all()]
    names = [name for name in names if data[name].dtype.kind == "O"]
    if not names:
        return []
    return [
        Doubt(
            f"{outcome.text} was taken as missing in the {int(made_up.sum()):,} rows where "
            f"{listing(names)} is blank, since it tests that column. If a blank is an answer, "
            f"write {as_written(names[0])}.fillna('') in the test."
        )
    ]
