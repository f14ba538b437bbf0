"""The columns that the right side of a formula reads: their usable rows, and their types."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from halfseen.base.alarms import Doubt
from halfseen.base.errors import DataError, RowError, as_written
from halfseen.column.array import bounds_of, is_censored
from halfseen.column.dates import is_date
from halfseen.column.notation import numbers_only, parse_column
from halfseen.column.precision import as_floats
from halfseen.formula.evaluation import evaluate, handles_blanks
from halfseen.formula.expression import Expression
from halfseen.formula.outcome import blaming, evaluate_outcome
from halfseen.formula.parsing import CONSTRUCTORS, Formula
from halfseen.numerics.arrays import Mask

_GLANCE = 20  # levels, which tell dates from labels


def complete_rows(formula: Formula, data: pd.DataFrame) -> Mask:
    """The rows in which every factor has a value."""
    repaired = [factor for factor in formula.factors if handles_blanks(factor)]
    needed = {name for f in formula.factors if f not in repaired for name in f.names()}
    rows = np.ones(len(data), dtype=bool)
    for name in needed.intersection(formula.covariates):
        rows &= ~np.asarray(data[name].array.isna())
    for factor in repaired:
        rows &= ~blank_rows(factor, data)
    return rows


def blank_rows(factor: Expression, data: pd.DataFrame) -> Mask:
    """Those of a factor that may repair its columns' blanks."""
    if factor.calls(*CONSTRUCTORS):
        return evaluate_outcome(factor, data).y.missing
    if not any(data[name].isna().any() for name in factor.names() if name in data):
        return np.zeros(len(data), bool)
    with blaming(factor, data.index, "the right side"):
        return evaluate(factor, columns_for(factor, data), data.index).blank


def columns_for(factor: Expression, frame: pd.DataFrame) -> dict[str, pd.Series]:
    columns = {name: frame[name] for name in factor.names() if name in frame}
    if handles_blanks(factor):  # a category would refuse a new level
        return {
            name: column.astype(object) if column.dtype == "category" else column
            for name, column in columns.items()
        }
    return columns


def covariate_frame(formula: Formula, data: pd.DataFrame, rows: Mask) -> pd.DataFrame:
    """The covariates of `rows`, each as floats, as dates, or as a category with no unused level."""
    used = data if rows.all() else data[list(formula.covariates)][rows]
    labelled, dated, columns = formula.labelled(), formula.dated(), {}
    bare = {factor.text for factor in formula.factors if factor.is_column}
    for name in formula.covariates:
        column = used[name]
        try:
            if name in labelled:
                columns[name] = as_labels(column)
            elif name not in bare and (name in dated or column.dtype.kind in "mM"):
                columns[name] = column
            else:
                columns[name] = as_covariate(column)
        except RowError as error:
            raise RowError(among(rows, error.rows), error.cause).located(name, data.index) from None
    return pd.DataFrame(columns, index=used.index, copy=False).reset_index(drop=True)


def bare_dates(formula: Formula, frame: pd.DataFrame) -> Iterator[Doubt]:
    """Dates as text make a level each, which is right for a few visits and wrong for a trend."""
    for factor in formula.factors:
        if factor.is_column and frame[name := factor.text].dtype == "category":
            levels = frame[name].cat.categories
            if all(map(is_date, levels[:: 1 + len(levels) // _GLANCE])):
                yield Doubt(
                    f"{name} holds dates, and each of the {len(levels):,} was taken as a category. "
                    f"Write years({as_written(name)}) for a trend, or C({as_written(name)}) to "
                    "keep the categories."
                )


def censored_covariate(rows: Mask, labels: str = "") -> RowError:
    advice = f" If the values are labels, write C({as_written(labels)})." if labels else ""
    return RowError(
        rows,
        "a covariate is censored, and this model needs its covariates exact. "
        f"Use hs.regression, which takes any column censored or blank.{advice}",
    )


def not_a_number_yet(name: str, kind: str) -> DataError:
    advice = (
        f"years({name}) for a trend"
        if kind == "M"
        else f"I({name}.dt.total_seconds() / 86400) for days"
    )
    return DataError(f"{name} holds dates or durations. Write {advice}.")


def as_covariate(column: pd.Series) -> pd.Series:
    if is_numeric_dtype(column):
        # Whole numbers would overflow silently in x**3 or a:b.
        return column if column.dtype == float else pd.Series(as_floats(column), column.index)
    if column.dtype.kind in "mM":
        raise not_a_number_yet(as_written(str(column.name)), column.dtype.kind)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return as_labels(column)
    y = bounds_of(column) if is_censored(column) else parse_column(column, labels_allowed=True)
    if y is not None and (censored := y.censored).any():
        raise censored_covariate(censored, str(column.name))
    if y is None or infer_dtype(column) == "string":
        return as_labels(column)
    return pd.Series(numbers_only(y), index=column.index)


def as_labels(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if is_numeric_dtype(column):
        whole = column.dtype.kind != "b" and (column % 1 == 0).all() and column.abs().max() < 2**53
        if column.isna().any() or not (whole or column.dtype.kind == "b"):
            return pd.Series(as_floats(column), column.index)
        return column.astype(np.int64 if whole else bool)
    return column.astype(str).where(column.notna()).astype("category")


def among(rows: Mask, subset: Mask) -> Mask:
    """A mask over the kept `rows`, as a mask over all rows."""
    whole = np.zeros(len(rows), dtype=bool)
    whole[rows] = subset
    return whole
