"""The right side of a formula, evaluated by formulaic to a design matrix."""

import ast
import math
import warnings
from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning
from pandas.api.types import infer_dtype, is_numeric_dtype

from halfseen.core.arrays import Mask, Matrix, Vector
from halfseen.core.ceilings import TERMS
from halfseen.core.column import bounds_of, is_censored
from halfseen.core.errors import DataError, RowError, name_rows, refuse
from halfseen.core.formula import FUNCTIONS, Formula
from halfseen.core.notation import parse_column


@dataclass(frozen=True, eq=False)
class Encoder:
    """What it takes to turn new rows into the columns of a fitted design."""

    formula: Formula
    spec: ModelSpec | None  # None if every term is the intercept or a numeric column as it is
    terms: list[str]
    levels: dict[str, pd.Index | None]  # None for a numeric column

    def encode(self, data: pd.DataFrame) -> tuple[Matrix, Mask]:
        """The design matrix of the rows of `data` that have every covariate, and those rows."""
        for name in self.formula.covariates:
            if name not in data:
                raise DataError(f'The new data lacks the column "{name}". Add it.')
        rows = complete_rows(self.formula, data)
        if not rows.any():
            return np.empty((0, len(self.terms))), rows
        frame = covariate_frame(self.formula, data, rows)
        for name, levels in self.levels.items():
            if levels is None:
                unknown = np.full(len(frame), not is_numeric_dtype(frame[name]))
            else:
                unknown = ~frame[name].isin(levels).to_numpy()
            if unknown.any():
                wanted = "a number" if levels is None else "a level that the fit has seen"
                raise DataError(
                    f"{name}, {name_rows(data.index, _among(rows, unknown))}: "
                    f'"{frame[name][unknown].iloc[0]}" is not {wanted}. Correct it.'
                )
            if levels is not None and not is_numeric_dtype(frame[name]):
                frame[name] = pd.Categorical(frame[name].astype(object), categories=levels)
        x = _stack(self.terms, frame) if self.spec is None else _materialise(self.spec, frame)[0]
        _require_finite(x, self.terms, data.index, rows)
        return x, rows

    def linear_predictor(self, data: pd.DataFrame, beta: Vector) -> Vector:
        """NaN for a row that lacks a covariate."""
        x, complete = self.encode(data)
        values = np.full(len(data), np.nan)
        values[complete] = x @ beta
        return values


def build_matrix(
    formula: Formula, frame: pd.DataFrame, index: pd.Index, rows: Mask
) -> tuple[Matrix, Encoder]:
    """The design matrix of `frame`, which holds the `rows` of a table with this `index`."""
    levels: dict[str, pd.Index | None] = {}
    labelled = formula.labelled()
    for name, column in frame.items():
        is_label = name in labelled or not is_numeric_dtype(column)
        levels[name] = found = pd.Categorical(column).categories if is_label else None
        if found is not None and len(found) == 1:
            raise DataError(
                f'{name} is "{found[0]}" in every usable row. Leave it out of the formula.'
            )
    require_few_terms(formula, levels)
    if "Intercept" in levels:
        raise DataError('A covariate is named "Intercept", as the constant term is. Rename it.')
    terms, spec = ["Intercept" if term == "1" else str(term) for term in formula.terms], None
    if all(term == "Intercept" or (term in levels and levels[term] is None) for term in terms):
        x = _stack(terms, frame)  # formulaic takes longer over this than a small fit does
    else:
        x, spec = _materialise(ModelSpec.from_spec(formula.terms, na_action="ignore"), frame)
        terms = list(spec.column_names)
    _require_finite(x, terms, index, rows)
    if not terms:
        raise DataError('The formula has no terms. Write "y ~ 1" for no covariates.')
    return x, Encoder(formula, spec, terms, levels)


def require_few_terms(formula: Formula, levels: Mapping[str, Sized | None]) -> None:
    """Before any matrix is built: an identifier taken for a category would make a huge one."""
    sizes = {name: len(found) for name, found in levels.items() if found is not None}
    widths = {}
    for factor in formula.factors:
        whole = isinstance(factor.tree, ast.Name) or factor.calls("C")
        named = [sizes.get(name, 1) for name in factor.names()]
        widths[factor.text] = max([1, *named]) if whole else 1
    counts = {
        str(term): math.prod(max(widths.get(f.expr, 1) - 1, 1) for f in term.factors)
        for term in formula.terms
    }
    if counts:
        _require_room(sum(counts.values()), max(counts, key=counts.__getitem__))


def _require_room(terms: int, widest: str) -> None:
    advice = f"If {widest} is an identifier, or numbers that were read as labels, leave it out"
    TERMS.require(terms, f"The model would have {terms:,} terms", advice)


def _category(values: Any, *arguments: Any, **options: Any) -> Any:
    """formulaic's `C`, which may be given an expression whose levels could not be foreseen."""
    _require_room(pd.Series(values).nunique(), "what C() is given")
    return FUNCTIONS["C"](values, *arguments, **options)


def complete_rows(formula: Formula, data: pd.DataFrame) -> Mask:
    rows = np.ones(len(data), dtype=bool)
    for name in formula.covariates:
        rows &= ~np.asarray(data[name].array.isna())
    return rows


def covariate_frame(formula: Formula, data: pd.DataFrame, rows: Mask) -> pd.DataFrame:
    """The covariates of `rows`, each as floats or as a category with no unused level."""
    used = data if rows.all() else data[list(formula.covariates)][rows]
    labelled, columns = formula.labelled(), {}
    for name in formula.covariates:
        try:
            columns[name] = _labels(used[name]) if name in labelled else _covariate(used[name])
        except RowError as error:
            raise RowError(_among(rows, error.rows), error.cause).located(
                name, data.index
            ) from None
    return pd.DataFrame(columns, index=used.index, copy=False).reset_index(drop=True)


def _covariate(column: pd.Series) -> pd.Series:
    if is_numeric_dtype(column):
        return column.astype(float)  # whole numbers would overflow silently in x**3 or a:b
    if column.dtype.kind in "mM":
        raise DataError(
            f"{column.name} holds dates or durations. Turn it into a number in a unit of your "
            "choice, as (date - date.min()).dt.days does."
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _labels(column)
    y = bounds_of(column) if is_censored(column) else parse_column(column, labels_allowed=True)
    if y is not None:
        refuse(
            ~y.exact,
            "a covariate is censored, and this model needs its covariates exact. That is a job "
            f"for covariate_regression; if the values are labels, write C({column.name}).",
        )
    if y is None or infer_dtype(column) == "string":
        return _labels(column)
    return pd.Series(y.face, index=column.index)


def _labels(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if is_numeric_dtype(column):
        whole = column.dtype.kind != "b" and (column % 1 == 0).all() and column.abs().max() < 2**53
        return column.astype(np.int64 if whole else bool if column.dtype.kind == "b" else float)
    return column.astype(str).astype("category")


def _stack(terms: list[str], columns: pd.DataFrame) -> Matrix:
    x = np.empty((len(columns), len(terms)), order="F")
    for position, term in enumerate(terms):
        x[:, position] = 1.0 if term == "Intercept" else columns[term].to_numpy()
    return x


def _materialise(spec: ModelSpec, frame: pd.DataFrame) -> tuple[Matrix, ModelSpec]:
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            # formulaic only warns of an unknown level, and codes it as the reference level.
            warnings.simplefilter("error", DataMismatchWarning)
            matrix: Any = spec.get_model_matrix(frame, context=FUNCTIONS | {"C": _category})
            return _stack(list(matrix.columns), matrix), matrix.model_spec
    except Exception as error:  # the user's expressions can raise anything
        reason = str(error).splitlines()[0].rstrip(".")
        raise DataError(f"The right side of the formula cannot be evaluated: {reason}.") from error


def _require_finite(x: Matrix, terms: list[str], index: pd.Index, rows: Mask) -> None:
    for term, values in zip(terms, x.T, strict=True):
        undefined = ~np.isfinite(values)
        if undefined.any():
            raise DataError(
                f"{term}, {name_rows(index, _among(rows, undefined))}: the value is not a finite "
                "number, as the log of 0 or less is not. Correct it, or leave the transform out."
            )


def _among(rows: Mask, subset: Mask) -> Mask:
    """A mask over the kept `rows`, as a mask over all rows."""
    whole = np.zeros(len(rows), dtype=bool)
    whole[rows] = subset
    return whole
