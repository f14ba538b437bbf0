"""A design matrix whose terms can be evaluated on draws of the hidden variables.

formulaic lays the terms out once, on a filled table. Each of its columns is a product of one column
of each factor, and that recipe is then followed on arrays, which is far quicker.
"""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.formula import SimpleFormula
from formulaic.parser.types import Factor, Term

from halfseen.base.errors import DataError, as_written, listing
from halfseen.formula.covariates import covariate_frame
from halfseen.formula.evaluation import evaluate
from halfseen.formula.expression import Expression
from halfseen.formula.matrix import Encoder, build_matrix, factor_values
from halfseen.formula.outcome import blaming
from halfseen.formula.parsing import FUNCTIONS, Formula
from halfseen.formula.variables import Variables
from halfseen.numerics.arrays import Mask, Matrix, Positions
from halfseen.numerics.unknowns import Columns

_SPLINES = ("bs", "cr", "cs", "cc")
_VERIFIED = 64  # rows


class _Coded(NamedTuple):
    """A factor, with all its columns or without the one that the other terms span."""

    text: str
    reduced: bool


class _Recipe(NamedTuple):
    scale: float
    parts: tuple[tuple[_Coded, int], ...]


@dataclass(frozen=True, eq=False)
class DrawnTerms:
    encoder: Encoder
    variables: Variables
    recipes: tuple[_Recipe, ...]  # of each term
    codings: Mapping[_Coded, tuple[pd.Index, Matrix]]  # the levels of a category, and their columns

    @classmethod
    def learned(
        cls,
        formula: Formula,
        variables: Variables,
        filled: pd.DataFrame,
        seen: Mapping[str, Mask],
        index: pd.Index,
        rows: Mask,
    ) -> tuple["DrawnTerms", Columns]:
        """`filled` holds the `rows` of a table with this `index`."""
        frame = covariate_frame(formula, filled, np.ones(len(filled), bool))
        factors = tuple(_with_knots(factor, frame, seen) for factor in formula.factors)
        x, encoder = build_matrix(replace(formula, factors=factors), frame, index, rows)
        terms = cls(encoder, variables, *_recipes(encoder, frame))
        return terms, terms._verified(x, frame)

    def columns(self, filled: pd.DataFrame) -> Columns:
        """Of new rows, in which nothing is blank."""
        x = self.encoder.encode(filled)[0]
        frame = covariate_frame(self.encoder.formula, filled, np.ones(len(filled), bool))
        return self._columns(x, frame)

    @property
    def factors(self) -> dict[str, Expression]:
        return {factor.text: factor for factor in self.encoder.formula.factors}

    def reads(self, text: str) -> frozenset[str]:
        return frozenset(name for name in self.factors[text].names() if name in self.variables)

    def encoded(self, coded: _Coded, value: Any) -> Matrix:
        """A row for each of the factor's columns."""
        if coded not in self.codings:
            return _numeric(value, coded.reduced)
        levels, coding = self.codings[coded]
        labels = pd.Categorical(getattr(value, "__wrapped__", value))
        return coding[:, levels.get_indexer(labels.categories)[labels.codes]]

    def _columns(self, x: Matrix, frame: pd.DataFrame) -> Columns:
        reads = [frozenset().union(*(self.reads(c.text) for c, _ in r.parts)) for r in self.recipes]
        order = np.argsort([bool(own) for own in reads], kind="stable")
        count = sum(not own for own in reads)
        recipes = [self.recipes[j] for j in order[count:]]
        coded = dict.fromkeys(own for recipe in recipes for own, _ in recipe.parts)
        shown = [own for own in coded if not self.reads(own.text)]
        formula = replace(self.encoder.formula, factors=tuple(self.factors[c.text] for c in shown))
        values = factor_values(formula, frame, frame.index, np.ones(len(frame), bool))[0]
        known = {own: self.encoded(own, values[own.text]) for own in shown}
        drawn = {own: self.factors[own.text] for own in coded if own not in known}
        offsets = np.isin(self.encoder.terms, [f.text for f in self.encoder.formula.offsets])
        return Columns(
            tuple(self.encoder.terms[j] for j in order),
            np.ascontiguousarray(x[:, order[:count]]),
            _OnDraws(self, recipes, known, drawn, frame),
            tuple(reads[j] for j in order),
            offsets[order],
            np.argsort(order)[~offsets],
        )

    def _verified(self, x: Matrix, frame: pd.DataFrame) -> Columns:
        """A few rows, out of order, must get the values that they have in the whole table."""
        columns, own = self._columns(x, frame), self.variables
        rows = np.unique(np.linspace(0, len(x) - 1, _VERIFIED).astype(np.intp))[::-2]
        numbers = [
            frame[n].to_numpy(float)[rows] if n in frame else 0.0 * rows for n in own.numbers
        ]
        codes = [
            pd.Index(np.asarray(levels)).get_indexer(np.asarray(frame[n])[rows])
            if n in frame
            else 0 * rows
            for n, levels in own.labels.items()
        ]
        found = columns.at(
            rows, np.reshape(numbers, (-1, len(rows))), np.reshape(codes, (-1, len(rows)))
        )
        whole = x[rows][:, [self.encoder.terms.index(name) for name in columns.names]]
        close = np.isclose(found, whole, rtol=1e-9, atol=1e-9 * np.abs(whole).max(axis=0))
        if wrong := [
            n
            for n, same in zip(columns.names, np.asarray(close.all(axis=0)), strict=True)
            if not same
        ]:
            raise DataError(
                f"The value of {listing(wrong)} in one row depends on the other rows, some of "
                "which are hidden. Use a function of one row, or compute it as a column first."
            )
        return columns


@dataclass(frozen=True, eq=False)
class _OnDraws:
    terms: DrawnTerms
    recipes: list[_Recipe]
    known: Mapping[_Coded, Matrix]
    drawn: Mapping[_Coded, Expression]
    frame: pd.DataFrame

    def __call__(self, rows: Positions, x: Matrix, codes: Positions) -> Matrix:
        found = {own: columns[:, rows] for own, columns in self.known.items()}
        values: dict[str, Any] = {}
        for own, factor in self.drawn.items():
            if own.text not in values:
                values[own.text] = self._value(factor, rows, x, codes)
            columns = self.terms.encoded(own, values[own.text])
            found[own] = columns.reshape(len(columns), -1, len(rows))
        matrix = np.empty((len(self.recipes), *x.shape[1:]))
        for column, (scale, parts) in zip(matrix, self.recipes, strict=True):
            product = reduce(np.multiply, (found[own][j] for own, j in parts))
            np.multiply(product, scale, out=column)
        return matrix

    def _value(self, factor: Expression, rows: Positions, x: Matrix, codes: Positions) -> Any:
        numbers, labels = self.terms.variables.numbers, self.terms.variables.labels
        names = [name for name in factor.names() if name in self.frame]
        draws = x.shape[1] if any(name in numbers for name in names) else 1
        columns = {}
        for name in names:
            if name in numbers:
                columns[name] = x[numbers.index(name)].ravel()
            elif name in labels:
                columns[name] = labels[name].array.take(
                    np.tile(codes[[*labels].index(name)], draws)
                )
            else:
                columns[name] = self.frame[name].array.take(np.tile(rows, draws))
        if factor.is_column:
            return columns[factor.text]
        with np.errstate(all="ignore"), blaming(factor, self.frame.index, "the right side"):
            series = {name: pd.Series(column, copy=False) for name, column in columns.items()}
            return factor.evaluate(series, FUNCTIONS)


def _with_knots(factor: Expression, frame: pd.DataFrame, seen: Mapping[str, Mask]) -> Expression:
    """A spline takes its knots from the seen values, since one past a limit could not be fitted."""
    masks = [seen[name] for name in factor.names() if name in seen]
    if not (masks and factor.calls(*_SPLINES)):
        return factor
    part = frame[np.all(masks, axis=0)]
    with blaming(factor, part.index, "the right side"):
        return evaluate(
            factor, {n: part[n] for n in factor.names() if n in part}, part.index
        ).fitted


def _numeric(value: Any, reduced: bool) -> Matrix:
    inner, about = (
        getattr(value, "__wrapped__", value),
        getattr(value, "__formulaic_metadata__", None),
    )
    if not isinstance(inner, Mapping):
        return np.atleast_2d(np.asarray(inner, float).T)
    dropped = about.drop_field if reduced and about and about.spans_intercept else None
    return np.array(
        [v for k, v in inner.items() if k != dropped and not str(k).startswith("__")], float
    )


def _recipes(
    encoder: Encoder, frame: pd.DataFrame
) -> tuple[tuple[_Recipe, ...], dict[_Coded, tuple[pd.Index, Matrix]]]:
    if (spec := encoder.spec) is None:
        parts = [((_Coded(term, False), 0),) * (term != "Intercept") for term in encoder.terms]
        return tuple(_Recipe(1.0, own) for own in parts), {}
    recipes, codings, widths = [], {}, dict[_Coded, int]()
    factors = {factor.text: factor for factor in encoder.formula.factors}
    for scoped in (scoped for term in spec.structure or () for scoped in term.scoped_terms):
        coded = [_Coded(part.factor.expr, part.reduced) for part in scoped.factors]
        for own in set(coded) - set(widths):
            if contrasts := spec.encoder_state.get(own.text, (None, {}))[1].get("contrasts"):
                coding = contrasts.get_coding_matrix(reduced_rank=own.reduced).to_numpy(float).T
                # A level that the fit never saw has no value.
                with_unknown = np.column_stack([coding, np.full(len(coding), np.nan)])
                codings[own], widths[own] = (pd.Index(contrasts.levels), with_unknown), len(coding)
            else:
                few = {n: frame[n].iloc[:2] for n in factors[own.text].names() if n in frame}
                widths[own] = len(_numeric(factors[own.text].evaluate(few, FUNCTIONS), own.reduced))
        # The first factor's column changes fastest.
        for places in itertools.product(*(range(widths[own]) for own in reversed(coded))):
            recipes.append(
                _Recipe(scoped.scale or 1.0, tuple(zip(coded, places[::-1], strict=True)))
            )
    return tuple(recipes), codings


def given_formula(terms: Iterable[tuple[Expression, ...]], columns: pd.Index) -> Formula:
    """A right side with an intercept, from the factors of each term."""
    unique = {tuple(sorted(f.text for f in term)): term for term in terms}
    factors = {factor.text: factor for term in unique.values() for factor in term}
    products = [Term([Factor(f.text, eval_method="lookup") for f in t]) for t in unique.values()]
    read = (name for factor in factors.values() for name in factor.names() if name in columns)
    right = SimpleFormula([Term([Factor("1", eval_method="literal")]), *products])
    return Formula(
        "", Expression.of_column(""), right, (*factors.values(),), (), (*dict.fromkeys(read),)
    )


def seen_terms(
    formulas: Iterable[Formula], variables: Variables, filled: pd.DataFrame
) -> Iterable[tuple[Expression, ...]]:
    """All that the formulas read and that is seen in every row, as terms."""
    for formula in formulas:
        seen = {f.text: f for f in formula.factors if not any(n in variables for n in f.names())}
        yield from ((factor,) for factor in seen.values())
        for term in formula.terms:
            if all(factor.expr in seen for factor in term.factors):
                yield tuple(seen[factor.expr] for factor in term.factors)
        beside = (n for f in formula.factors if f.text not in seen for n in f.names())
        for name in (n for n in beside if n in filled and n not in variables):
            yield (as_regressor(filled[name], name in formula.dated(), logged=True),)


def as_regressor(column: pd.Series, is_date: bool = False, logged: bool = False) -> Expression:
    """`logged` takes the logarithm if it can, as suits the other part of a ratio or a sum."""
    name = str(column.name)
    if is_date or column.dtype.kind == "M":
        return Expression.parse(f"years({as_written(name)})", [name])
    if logged and column.dtype.kind in "if" and (column > 0).all():
        return Expression.parse(f"log({as_written(name)})", [name])
    return Expression.of_column(name)
