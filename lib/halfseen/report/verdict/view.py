"""A fit of any family, seen as a function of the user's own columns."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from halfseen.column.array import bounds_of, is_censored
from halfseen.families.joint.design import JointDesign
from halfseen.families.smoothing.fit import IndexFit, SmoothFitted
from halfseen.formula.covariates import as_covariate
from halfseen.formula.design import Design
from halfseen.formula.expression import Expression
from halfseen.formula.hidden_design import PartialDesign
from halfseen.formula.matrix import Encoder
from halfseen.formula.outcome import evaluate_outcome
from halfseen.formula.parsing import CONSTRUCTORS
from halfseen.formula.time_terms import as_times
from halfseen.formula.units import Units, units_of
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Vector
from halfseen.numerics.inference import Student
from halfseen.numerics.iteration import Solution
from halfseen.numerics.responses import RESPONSES, Response
from halfseen.results.fit import Fit, inner

Row = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Variable:
    """A covariate in the rows that were used: floats, dates or labels. A limit is its value."""

    values: pd.Series
    levels: Sequence[Any] | None = None
    bounds: Bounds | None = None  # if some are censored

    @property
    def is_date(self) -> bool:
        return self.values.dtype.kind == "M"

    @cached_property
    def seen(self) -> Mask:
        return self.values.notna().to_numpy() if self.bounds is None else self.bounds.exact

    @cached_property
    def typical(self) -> Any:
        return self.quantiles([0.5])[0] if self.levels is None else self.values.mode().iloc[0]

    def quantiles(self, shares: Sequence[float]) -> list[Any]:
        """Values that some row has. Past a limit, an effect would rest on the model alone."""
        known = self.values[self.seen] if self.seen.sum() > 1 else self.values.dropna()
        return known.quantile(shares, interpolation="nearest").tolist()


@dataclass(frozen=True, eq=False)
class View:
    fit: Fit
    outcome: Expression
    variables: Mapping[str, Variable]
    y: Bounds
    index: pd.Index
    solution: Solution
    encoder: Encoder | None
    # From the variables to the columns that `solution` multiplies, and any offset.
    matrix: Callable[[pd.DataFrame], tuple[Matrix, Vector]]
    family: Response = RESPONSES["gaussian"]
    by_term: bool = False  # whether its `inference` takes only one coefficient at a time
    names: Mapping[str, str] = field(default_factory=dict)  # where the encoder's differ

    @cached_property
    def units(self) -> Units:
        return units_of(self.outcome)

    def table(self, rows: Sequence[Row]) -> pd.DataFrame:
        """Whatever a row leaves unsaid is typical."""
        columns = {
            name: [row.get(name, own.typical) for row in rows]
            for name, own in self.variables.items()
        }
        return pd.DataFrame(columns, index=range(len(rows)))

    def at(self, rows: Sequence[Row], seasonal: bool = False) -> Matrix:
        """Averaged over the seasons, or else the part that the season makes."""
        x, terms = self.matrix(self.table(rows))[0], inner(self.fit).terms
        of_season = np.zeros(x.shape[1], bool)
        of_season[: len(terms)] = [bool(re.search(r"(^|:)season\(", term)) for term in terms]
        return x * (of_season == seasonal)

    def factors_of(self, name: str) -> list[Expression]:
        factors = self.encoder.formula.factors if self.encoder else ()
        return [f for f in factors if name in (self.names.get(n, n) for n in f.names())]

    def combined(self, contrasts: Matrix, rough: bool = False) -> Solution:
        """These combinations of the coefficients. A `rough` one needs no profile likelihood."""
        own, used = self.solution, np.abs(contrasts).sum(axis=0) != 0
        covariance, inference = own.covariance, own.inference
        if covariance is not None:
            part = contrasts[:, used]
            covariance = part @ covariance[np.ix_(used, used)] @ part.T
        df = float(np.broadcast_to(own.df, len(used)).astype(float)[used].min(initial=math.inf))
        basis = contrasts @ own.contrasts
        if inference is not None and self.by_term:
            df = min(inference.allowance(np.eye(len(used))[used]).df.tolist(), default=math.inf)
            inference = Student(inference.covariance, df)
        elif rough:
            inference = getattr(inference, "wald", inference)
        beta = contrasts @ own.beta
        return Solution(beta, covariance=covariance, df=df, inference=inference, basis=basis)

    @cached_property
    def complete(self) -> Mask:
        """The rows with an outcome, in which no covariate is hidden."""
        return np.all([~self.y.missing, *(own.seen for own in self.variables.values())], axis=0)

    @cached_property
    def design(self) -> tuple[Matrix, Vector]:
        """The columns of the complete rows, and their offset."""
        columns = {name: own.values[self.complete] for name, own in self.variables.items()}
        return self.matrix(pd.DataFrame(columns, np.flatnonzero(self.complete)).infer_objects())

    @property
    def predictors(self) -> tuple[Vector, Vector]:
        """The linear predictor of the complete rows, and the offset within it."""
        x, offset = self.design
        return x @ self.solution.beta + offset, offset


def view_of(fit: Fit) -> View:
    own = inner(fit)
    if hasattr(own, "series"):
        return _of_series(fit)
    if isinstance(design := own.design, JointDesign):
        return _of_joint(fit, design)
    if isinstance(partial := getattr(design, "partial", design), PartialDesign):
        return _of_partial(fit, partial)
    view = _of_line(fit, design)
    if not isinstance(own, SmoothFitted):
        return view

    def expanded(table: pd.DataFrame) -> tuple[Matrix, Vector]:
        x, offset = _encoding(design.encoder, design.encoder.terms)(table)
        if isinstance(fit, IndexFit):
            x = np.column_stack([x[:, 0], x[:, 1:] @ own.solution.beta])
        return own.expansion.matrix(x), offset

    return replace(view, solution=own.whole, matrix=expanded, family=own.family)


def _of_line(fit: Fit, design: Design) -> View:
    sample, encoder = design.sample, design.encoder
    variables = _variables(sample.table[sample.used], encoder)
    matrix, solution = _encoding(encoder, inner(fit).terms), inner(fit).solution
    return View(
        fit, sample.formula.outcome, variables, sample.y, sample.index, solution, encoder, matrix
    )


def _of_joint(fit: Fit, design: JointDesign) -> View:
    """A constructor's column goes by the name of the column that it censors."""
    own, encoder, table = inner(fit), design.encoder, design.built.added_to(design.table)
    variables = _variables(table[design.used], encoder)
    names = {k: v for k, v in design.built.owners.items() if v not in variables}
    encode, back = _encoding(encoder, own.terms), {v: k for k, v in names.items()}
    return View(
        fit,
        design.formula.outcome,
        {names.get(name, name): variable for name, variable in variables.items()},
        design.data.y,
        design.index,
        own.solution,
        encoder,
        lambda rows: encode(rows.rename(columns=back)),
        own.plan.family,
        names=names,
    )


def _of_partial(fit: Fit, design: PartialDesign) -> View:
    """Its encoder takes each hidden factor as a column, which is made here from its variable."""
    own, encoder, table = inner(fit), design.encoder, design.table[design.used]
    built = {f.text: units_of(f) for f in design.evaluated if f.calls(*CONSTRUCTORS)}
    columns, evaluated = {}, {factor.text: factor for factor in design.evaluated}
    for factor in design.formula.factors:
        if factor.text in built:
            y, units = evaluate_outcome(evaluated[factor.text], table).y, built[factor.text]
            columns[units.name] = _measured(in_units(y, units))
        else:
            read = [name for name in factor.names() if name in table]
            columns |= {name: _variable(table[name], encoder) for name in read}
    encode = _encoding(encoder, own.terms)

    def matrix(rows: pd.DataFrame) -> tuple[Matrix, Vector]:
        factors = {
            text: built[text].forward(rows[built[text].name].to_numpy(float))
            if text in built
            else evaluate_outcome(factor, rows).y.face
            for text, factor in evaluated.items()
        }
        return encode(rows.assign(**factors))

    y = Bounds(*(np.nan_to_num(design.data.y, nan=end) for end in (-np.inf, np.inf)))
    family = getattr(own.plan, "family", RESPONSES["gaussian"])
    named = replace(encoder, formula=design.formula)
    outcome = design.formula.outcome
    return View(fit, outcome, columns, y, design.index, own.solution, named, matrix, family)


def _of_series(fit: Fit) -> View:
    own = inner(fit)
    series, encoder = own.series, own.series.covariates.encoder
    rows = series.covariates.rows
    rows = rows[rows.index < len(series.values)]
    values = series.values[rows.index.to_numpy(np.intp)]
    return View(
        fit,
        series.outcome,
        _variables(rows, encoder) if encoder else {},
        Bounds(values, values),
        rows.index,
        own.solution,
        encoder,
        _encoding(encoder, own.terms),
        by_term=True,
    )


def _encoding(
    encoder: Encoder, terms: Sequence[str]
) -> Callable[[pd.DataFrame], tuple[Matrix, Vector]]:
    """A term that is no column of the design, such as a series' memory, gets zeros."""

    def matrix(table: pd.DataFrame) -> tuple[Matrix, Vector]:
        x = np.full((len(table), len(encoder.terms)), np.nan)
        found, rows = encoder.encode(table)
        x[rows] = found
        columns = pd.DataFrame(x, columns=encoder.terms)
        offset = columns[[factor.text for factor in encoder.formula.offsets]].sum(axis=1)
        return columns.reindex(columns=terms, fill_value=0.0).to_numpy(), offset.to_numpy(float)

    return matrix


def _variables(table: pd.DataFrame, encoder: Encoder) -> dict[str, Variable]:
    return {name: _variable(table[name], encoder) for name in encoder.formula.covariates}


def _variable(column: pd.Series, encoder: Encoder) -> Variable:
    name, column = str(column.name), column.reset_index(drop=True)
    if (levels := encoder.levels.get(name)) is not None:
        labels = column if levels.dtype.kind in "iufb" else column.astype(str).where(column.notna())
        return Variable(labels.astype(object), list(levels))
    if column.dtype.kind == "M" or name in encoder.formula.dated():
        return Variable(as_times(column, {}))
    if is_censored(column):
        return _measured(bounds_of(column))
    column = as_covariate(column)
    return Variable(column, list(column.cat.categories) if column.dtype == "category" else None)


def _measured(x: Bounds) -> Variable:
    return Variable(pd.Series(x.face), bounds=None if (x.exact | x.missing).all() else x)


def in_units(y: Bounds, units: Units) -> Bounds:
    """As they were measured. An open end stays open, though a logarithm's would come back as 0."""
    sign = 1 if units.rises else -1
    ends = [np.where(np.isinf(end), sign * end, units.back(end)) for end in (y.lower, y.upper)]
    return Bounds(*ends[::sign])
