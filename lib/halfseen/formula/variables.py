"""The columns that a model treats as hidden variables, and tables in which they are filled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from halfseen.base.errors import DataError, RowError, name_rows
from halfseen.column.array import is_censored
from halfseen.formula.covariates import among, as_covariate, as_labels
from halfseen.formula.expression import Expression
from halfseen.formula.hidden_factors import holds_censored
from halfseen.formula.outcome import evaluate_outcome
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Positions
from halfseen.numerics.unknowns import Label, Number

_FEW_VALUES, _ROWS_A_VALUE = 7, 10


@dataclass(frozen=True, eq=False)
class Variables:
    """Their names, in the order of the chain. A category has the values of its levels."""

    numbers: tuple[str, ...]
    labels: Mapping[str, pd.Index]

    def __contains__(self, name: object) -> bool:
        return name in self.numbers or name in self.labels

    def __bool__(self) -> bool:
        return bool(self.numbers or self.labels)

    @classmethod
    def of(
        cls, table: pd.DataFrame, rows: Mask, names: list[str], labelled: set[str], few: bool
    ) -> "Variables":
        """Those of `names` that are censored or blank in some of `rows`.

        Numbers with two values are a category, and with `few` so are the codes of an answer.
        """
        numbers, labels = {}, {}
        for name in sorted(names):
            column = table[name]
            if name not in labelled and is_censored_in(column, rows):
                numbers[name] = 1 - _bounds(table, name).exact[rows].mean()
            elif (blank := column.isna().to_numpy())[rows].any():
                seen = _typed(column, rows & ~blank, name in labelled)
                most = min(_FEW_VALUES, len(seen) / _ROWS_A_VALUE) if few else 0
                if seen.dtype == "category":
                    labels[name] = pd.CategoricalIndex(seen.cat.categories, dtype=seen.dtype)
                elif name in labelled or seen.nunique() <= max(most, 2):
                    labels[name] = pd.Index(np.sort(seen.unique()))
                else:
                    numbers[name] = blank[rows].mean()
        # The best seen come first, so that the others are modelled on them.
        return cls(tuple(sorted(numbers, key=numbers.__getitem__)), labels)

    def read(self, table: pd.DataFrame, rows: Mask) -> tuple[tuple[Number, ...], tuple[Label, ...]]:
        numbers = tuple(Number(name, _bounds(table, name)[rows]) for name in self.numbers)
        return numbers, tuple(self._label(table[name], rows) for name in self.labels)

    def _label(self, column: pd.Series, rows: Mask) -> Label:
        levels, seen = self.labels[str(column.name)], rows & column.notna().to_numpy()
        codes = np.full(len(column), -1, np.intp)
        if seen.any():
            values = _typed(column, seen, not is_numeric_dtype(levels) or is_censored(column))
            codes[seen] = pd.Index(np.asarray(levels)).get_indexer(
                np.asarray(values, levels.dtype if levels.dtype == float else None)
            )
        if (unknown := seen & (codes < 0)).any():
            raise DataError(
                f'{column.name}, {name_rows(column.index, unknown)}: "{column[unknown].iloc[0]}" '
                "is not a level that the fit has seen. Correct it."
            )
        names = (f"{level:g}" if isinstance(level, float) else str(level) for level in levels)
        return Label(str(column.name), tuple(names), codes[rows])

    def columns(self, x: Matrix, codes: Positions) -> dict[str, Any]:
        levels = (
            own.take(code).array for own, code in zip(self.labels.values(), codes, strict=True)
        )
        return dict(zip((*self.numbers, *self.labels), (*x, *levels), strict=True))

    def filled(self, table: pd.DataFrame, x: Matrix, codes: Positions) -> pd.DataFrame:
        filled = table.copy(deep=False)
        for name, values in self.columns(x, codes).items():
            filled[name] = values
        return filled


def is_censored_in(column: pd.Series, rows: Mask | None = None) -> bool:
    if not is_censored(column):
        if column.dtype.kind != "O" or column.dtype == "category":
            return False
        distinct = column.drop_duplicates()
        if not holds_censored(distinct, distinct.index):
            return False
    x = _bounds(column.to_frame(), str(column.name))
    return bool(x.censored[slice(None) if rows is None else rows].any())


def is_exact(table: pd.DataFrame, name: str) -> Mask:
    """The rows in which a column is neither censored nor blank."""
    return (
        _bounds(table, name).exact
        if is_censored_in(table[name])
        else table[name].notna().to_numpy()
    )


def _bounds(table: pd.DataFrame, name: str) -> Bounds:
    return evaluate_outcome(Expression.of_column(name), table).y


def _typed(column: pd.Series, rows: Mask, is_label: bool) -> pd.Series:
    try:
        return as_labels(column[rows]) if is_label else as_covariate(column[rows])
    except RowError as error:
        raise RowError(among(rows, error.rows), error.cause).located(
            str(column.name), column.index
        ) from None
