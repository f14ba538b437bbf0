"""What the constructors of censored columns are given: columns, lists and single values."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from halfseen.base.errors import DataError, as_written, listing, refuse
from halfseen.column.array import Censored, bounds_of, from_bounds, is_censored
from halfseen.column.late import window_of, would_lose_entry
from halfseen.column.notation import numbers_only, parse_column
from halfseen.column.precision import as_floats
from halfseen.numerics.arrays import Vector


class Written(str):
    """A column's name that is the text which it had in a formula, backticks and all."""

    is_whole: bool  # whether a dot or an operator may follow it with no brackets


def written(column: pd.Series, otherwise: str, operand: bool = False) -> str:
    """The column as advice must write it. An `operand` may be followed by a dot or an operator."""
    if not isinstance(name := column.name, Written):
        return otherwise if name is None else as_written(str(name))
    return f"({name})" if operand and not name.is_whole else str(name)


def as_columns(*arguments: Any) -> list[pd.Series]:
    """The arguments as columns of one length, with single values repeated."""
    indexes = [item.index for item in arguments if isinstance(item, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes[1:]):
        raise DataError("The columns have different indexes. Take them from one DataFrame.")
    lengths = sorted({len(item) for item in arguments if pd.api.types.is_list_like(item)})
    if len(lengths) > 1:
        raise DataError(f"The columns have different lengths: {listing(lengths)}.")
    index = indexes[0] if indexes else pd.RangeIndex(lengths[0] if lengths else 1)
    return [pd.Series(np.nan if item is None else item, index=index) for item in arguments]


def values_in(column: pd.Series) -> Vector | Censored:
    """The column's numbers, or its intervals if some are censored."""
    if is_numeric_dtype(column):
        return as_floats(column)
    if window_of(column) is not None:
        raise would_lose_entry("Building a column from this one")
    if column.dtype.kind in "mM":
        name = written(column, "column", operand=True)
        length = name if column.dtype.kind == "m" else f"({name} - START)"
        days = f"{length}.dt.total_seconds() / 86400"
        raise DataError(f"{name} holds dates or durations. Turn it into days, as {days} does.")
    y = bounds_of(column) if is_censored(column) else parse_column(column, labels_allowed=False)
    assert y is not None
    return from_bounds(y) if (numbers := numbers_only(y)) is None else numbers


def numbers_in(column: pd.Series) -> Vector:
    values = values_in(column)
    if isinstance(values, Censored):
        y = bounds_of(values)
        refuse(
            y.censored,
            f"{written(column, 'the column')} is censored already. If that shows all its "
            "censoring, use it as it is; if not, write plain numbers in these cells.",
        )
    return np.asarray(values, float)


def codes_in(column: pd.Series) -> Vector | None:
    """A column of numbers or booleans as floats; None if it holds text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    kinds = ("boolean", "integer", "floating", "mixed-integer-float", "integer-na", "empty")
    if infer_dtype(column, skipna=True) in kinds or column.isna().all():
        return column.to_numpy(dtype=float, na_value=np.nan)
    return None


def codes_found(column: pd.Series) -> str:
    codes = sorted(column.dropna().unique().tolist(), key=str)
    return listing([f"{c:g}" if isinstance(c, float) else repr(c) for c in codes], most=8)
