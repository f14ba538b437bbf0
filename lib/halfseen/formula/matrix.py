"""The right side of a formula, evaluated here and laid out by formulaic as a design matrix."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning
from formulaic.formula import SimpleFormula
from formulaic.parser.types import Factor, Term
from pandas.api.types import is_numeric_dtype

from halfseen.base.ceilings import TERMS
from halfseen.base.errors import DataError, RowError, name_rows
from halfseen.column.array import bounds_of, is_censored
from halfseen.formula.covariates import (
    among,
    censored_covariate,
    columns_for,
    complete_rows,
    covariate_frame,
    not_a_number_yet,
)
from halfseen.formula.evaluation import evaluate
from halfseen.formula.expression import Expression
from halfseen.formula.outcome import blaming
from halfseen.formula.parsing import Formula
from halfseen.numerics.arrays import Mask, Matrix, Vector

_COPIES = 3  # of its design matrix, which a fit holds at once


@dataclass(frozen=True, eq=False)
class Encoder:
    """What it takes to turn new rows into the columns of a fitted design."""

    formula: Formula  # whose factors keep what they learned from the fit's rows
    spec: ModelSpec | None  # None if every term is the intercept or a numeric column as it is
    terms: list[str]
    levels: dict[str, pd.Index | None]  # None for a numeric column; dates have no entry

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
            known = is_numeric_dtype(frame[name]) if levels is None else frame[name].isin(levels)
            if (unknown := (frame[name].notna() & np.logical_not(known)).to_numpy()).any():
                wanted = "a number" if levels is None else "a level that the fit has seen"
                raise DataError(
                    f"{name}, {name_rows(data.index, among(rows, unknown))}: "
                    f'"{frame[name][unknown].iloc[0]}" is not {wanted}. Correct it.'
                )
            if levels is not None and not is_numeric_dtype(frame[name]):
                frame[name] = pd.Categorical(frame[name].astype(object), categories=levels)
        values, _ = factor_values(self.formula, frame, data.index, rows)
        x = (
            _stack(self.terms, frame)
            if self.spec is None
            else _lay_out(self.spec, values, frame)[0]
        )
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
    labelled, dated = formula.labelled(), formula.dated()
    for name, column in frame.items():
        if column.dtype != "category" and (name in dated or column.dtype.kind in "mM"):
            continue
        is_label = name in labelled or not is_numeric_dtype(column)
        levels[name] = found = pd.Categorical(column).categories if is_label else None
        if found is not None and len(found) == 1 and column.notna().all():
            raise DataError(
                f'{name} is "{found[0]}" in every usable row. Leave it out of the formula.'
            )
    if "Intercept" in levels:
        raise DataError('A covariate is named "Intercept", as the constant term is. Rename it.')
    values, factors = factor_values(formula, frame, index, rows)
    _require_room(formula, values, len(frame))
    terms, spec = ["Intercept" if term == "1" else str(term) for term in formula.terms], None
    if all(term == "Intercept" or levels.get(term, ()) is None for term in terms):
        x = _stack(terms, frame)  # formulaic takes longer over this than a small fit does
    else:
        blank = ModelSpec.from_spec(_looked_up(formula.terms), na_action="ignore")
        x, spec = _lay_out(blank, values, frame)
        terms = list(spec.column_names)
    _require_finite(x, terms, index, rows)
    if not terms:
        raise DataError('The formula has no terms. Write "y ~ 1" for no covariates.')
    return x, Encoder(replace(formula, factors=factors), spec, terms, levels)


def factor_values(
    formula: Formula, frame: pd.DataFrame, index: pd.Index, rows: Mask
) -> tuple[dict[str, Any], tuple[Expression, ...]]:
    values, fitted = {}, []
    for factor in formula.factors:
        if factor.is_column:
            value = frame[factor.text]
        else:
            with blaming(factor, index, "the right side"):
                try:
                    value, *_, factor = evaluate(factor, columns_for(factor, frame), frame.index)
                except RowError as error:
                    raise RowError(among(rows, error.rows), error.cause) from None
        if is_censored(value):
            if not (y := bounds_of(value)).exact.all():
                raise censored_covariate(among(rows, ~y.exact)).located(factor.text, index)
            value = y.face
        if (kind := getattr(getattr(value, "dtype", None), "kind", "")) in ("m", "M"):
            raise not_a_number_yet(factor.text, kind)
        values[factor.text] = value
        fitted.append(factor)
    return values, tuple(fitted)


def _looked_up(terms: SimpleFormula) -> SimpleFormula:
    """formulaic's own evaluation would give `CD4+` and `CD4-` one name, and so one state."""

    def factor(given: Factor) -> Factor:
        is_python = given.eval_method is Factor.EvalMethod.PYTHON
        return Factor(given.expr, eval_method="lookup") if is_python else given

    return SimpleFormula([Term(map(factor, term.factors)) for term in terms])


def _width(value: Any) -> int:
    """How many columns a factor makes, but for a reference level."""
    inner = getattr(value, "__wrapped__", value)
    if isinstance(inner, Mapping):
        return sum(not str(key).startswith("__") for key in inner)
    if np.ndim(inner) != 1:
        return math.prod(np.shape(inner)[1:])
    marked = inner is not value and value.__formulaic_metadata__.kind is Factor.Kind.CATEGORICAL
    if marked or not is_numeric_dtype(getattr(inner, "dtype", float)):
        return max(pd.Series(inner).nunique() - 1, 1)
    return 1


def _require_room(formula: Formula, values: Mapping[str, Any], rows: int) -> None:
    """Before any matrix is built: an identifier taken for a category would make a huge one."""
    widths = {name: _width(value) for name, value in values.items()}
    counts = {
        term: math.prod(widths.get(f.expr, 1) for f in term.factors) for term in formula.terms
    }
    if not counts:
        return
    terms, widest = sum(counts.values()), max(counts, key=counts.__getitem__)
    advice = f"If {widest} is an identifier, or numbers that were read as labels, leave it out"
    advice = advice if counts[widest] > 1 else "Leave terms out"
    TERMS.require(terms, f"The model would have {terms:,} terms", advice)
    if (size := _COPIES * 8 * rows * terms / 1e9) > _memory() / 1e9:
        raise DataError(
            f"The model would have {terms:,} terms on {rows:,} rows, which takes about "
            f"{size:,.0f} GB, and this machine has {_memory() / 1e9:,.0f}. {advice}."
        )


def _memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows does not say
        return math.inf


def _stack(terms: list[str], columns: pd.DataFrame) -> Matrix:
    x = np.empty((len(columns), len(terms)), order="F")
    for position, term in enumerate(terms):
        x[:, position] = 1.0 if term == "Intercept" else columns[term].to_numpy()
    return x


def _lay_out(
    spec: ModelSpec, values: Mapping[str, Any], frame: pd.DataFrame
) -> tuple[Matrix, ModelSpec]:
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            # formulaic only warns of an unknown level, and codes it as the reference level.
            warnings.simplefilter("error", DataMismatchWarning)
            matrix: Any = spec.get_model_matrix(pd.DataFrame(index=frame.index), context=values)
            return _stack(list(matrix.columns), matrix), matrix.model_spec
    except Exception as error:  # the user's expressions can give anything
        reason = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        raise DataError(f"The right side of the formula cannot be evaluated: {reason}.") from error


def _require_finite(x: Matrix, terms: list[str], index: pd.Index, rows: Mask) -> None:
    for term, values in zip(terms, x.T, strict=True):
        undefined = ~np.isfinite(values)
        if undefined.any():
            raise DataError(
                f"{term}, {name_rows(index, among(rows, undefined))}: the value is not a finite "
                "number, as the log of 0 or less is not. Correct it, or leave the transform out."
            )
