"""A formula and a table, turned into a design in which some covariates are hidden."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.formula import SimpleFormula
from formulaic.parser.types import Factor, Term

from halfseen.base.alarms import warn_of_doubts
from halfseen.base.errors import (
    DataError,
    EstimationError,
    listing,
    name_rows,
    name_used_rows,
    quoted,
)
from halfseen.formula.covariates import bare_dates, covariate_frame
from halfseen.formula.design import require_more_rows, twin_levels
from halfseen.formula.expression import Expression
from halfseen.formula.hidden_factors import (
    Reading,
    TangledError,
    few_values,
    read_factor,
    substitutes,
)
from halfseen.formula.hiding import require_hidden_everywhere
from halfseen.formula.matrix import Encoder, build_matrix
from halfseen.formula.outcome import Outcome, evaluate_outcome
from halfseen.formula.parsing import Formula
from halfseen.numerics.arrays import Mask, Matrix, Vector
from halfseen.numerics.partial import Categorical, Continuous, Partial
from halfseen.numerics.responses import Response

_FEW_VALUES = 7


@dataclass(frozen=True, eq=False)
class PartialDesign:
    """The `used` rows of a table."""

    formula: Formula
    table: pd.DataFrame  # every row, in the columns that the formula reads
    used: Mask
    data: Partial
    encoder: Encoder  # of a formula in which each evaluated factor is a plain column
    evaluated: tuple[Expression, ...]
    notes: tuple[str, ...]

    @property
    def index(self) -> pd.Index:
        return self.table.index[self.used]

    def name_rows(self, rows: Mask) -> str:
        return name_used_rows(self.table.index, self.used, rows)

    def encode(self, table: pd.DataFrame) -> tuple[Partial, Mask]:
        """The new rows that are hidden only where the fitted ones were, and which those are."""
        for name in self.formula.covariates:
            if name not in table:
                raise DataError(f'The new data lacks the column "{name}". Add it.')
        factors = {factor.text: factor for factor in self.formula.factors}
        filled, rows = (
            table[list(self.formula.covariates)].copy(deep=False),
            np.ones(len(table), bool),
        )
        continuous, blanks = {x.name: x for x in self.data.continuous}, {}
        for factor in self.evaluated:
            bounds = evaluate_outcome(factor, table).y
            filled[factor.text] = np.where(bounds.exact, bounds.lower, np.nan)
            if factor.text in continuous:
                filled[factor.text] = filled[factor.text].fillna(0.0)
                values = substitutes(factor, table, bounds)
                continuous[factor.text] = replace(
                    continuous[factor.text], bounds=bounds, substitutes=values
                )
            else:
                rows &= bounds.exact | bounds.missing
        for z in self.data.categorical:
            columns = [z.name] if z.name in filled else _columns(factors[z.name], table)
            blanks[z.name] = filled[columns].isna().any(axis=1).to_numpy()
            for name in columns:
                levels = self.encoder.levels[name]
                stand_in = z.coding[0, 0] if levels is None else levels[0]
                kind = float if levels is None or levels.dtype.kind in "if" else object
                filled[name] = filled[name].astype(kind).mask(blanks[z.name], stand_in)

        design = np.zeros((len(table), len(self.data.terms)))
        x, encoded = self.encoder.encode(filled)
        design[encoded], categorical = x, []
        for z in self.data.categorical:
            matches = (design[:, None, z.columns] == z.coding).all(axis=2)
            if (unknown := encoded & ~matches.any(axis=1)).any():
                raise DataError(
                    f"{z.name}, {name_rows(table.index, unknown)}: the value is not "
                    f"{listing(z.levels, last='or')}, as in the fit. Correct it."
                )
            categorical.append(replace(z, codes=np.where(blanks[z.name], -1, matches.argmax(1))))
        data = Partial(
            np.zeros(len(table)), design, self.data.terms, (*continuous.values(),), (*categorical,)
        )
        return data[rows & encoded], rows & encoded


def partial_design(parsed: Formula, table: pd.DataFrame, y: Vector, used: Mask) -> PartialDesign:
    readings = {f.text: read_factor(f, table, used) for f in parsed.factors}
    hidden = {name: r for name, r in readings.items() if r.hidden}
    notes = [note for reading in readings.values() for note in reading.notes]
    warn_of_doubts(notes)
    for reading in hidden.values():
        if reading.bounds is not None:
            require_hidden_everywhere(parsed, reading.factor, reading.bounds[used], table[used])
    _require_separate_terms(parsed, hidden)
    evaluated = tuple(r.factor for r in readings.values() if r.bounds is not None)
    plain = _with_lookups(parsed, evaluated)
    filled = table.copy(deep=False)
    for reading in readings.values():
        for name, column in reading.stand_ins(table, used).items():
            filled[name] = column
    frame = covariate_frame(plain, filled, used)
    warn_of_doubts(dates := list(bare_dates(plain, frame)))
    design, encoder = build_matrix(plain, frame, table.index, used)
    require_more_rows(design, encoder.terms)

    continuous, categorical = [], []
    notes += [*dates, *twin_levels(frame)]
    for name, reading in hidden.items():
        columns = _columns_of_term(name, encoder)
        if reading.continuous:
            assert reading.bounds is not None
            values = substitutes(reading.factor, table, reading.bounds)
            x = Continuous(name, columns[0], reading.bounds, values)
            continuous.append(x if used.all() else x[used])
            notes += _coded(continuous[-1], reading.factor)
        else:
            source = frame[name if name in frame else _columns(reading.factor, table)[0]]
            categorical.append(_categorical(name, columns, design, source, reading.blank[used]))
    # The covariate model is a chain, and the order of the formula's terms must not matter to it.
    categorical.sort(key=lambda z: z.name)
    partial = Partial(y[used], design, (*encoder.terms,), (*continuous,), (*categorical,))
    return PartialDesign(parsed, table, used, partial, encoder, evaluated, tuple(notes))


def read_outcome(
    outcome: Expression, table: pd.DataFrame, family: Response, intervals: bool = False
) -> Outcome:
    """`intervals` allows a gaussian outcome to be censored, and to have entry times."""
    intervals = intervals and family.dispersed
    try:
        found = evaluate_outcome(outcome, table, late=intervals)
    except DataError as error:
        labels = table[outcome.names()[0]].dropna().unique() if outcome.is_column else []
        if len(labels) != 2:
            raise
        name, labels = outcome.as_argument, sorted(map(str, labels))
        raise DataError(
            f"{outcome.text} holds the labels {listing(labels)}. Say which is the event, "
            f"{_comparisons(name, labels)} on the left side."
            + ("" if family.name == "binomial" else " Use family='binomial' too.")
        ) from error
    if (y := found.y).missing.all():
        raise DataError(f"{outcome.text} is blank in every row.")
    if (censored := y.censored).any() and not intervals:
        advice = "hs.regression takes that, with hidden covariates too."
        if not family.dispersed:
            advice = "hs.regression takes a censored outcome with family='gaussian'."
        raise DataError(
            f"{outcome.text}, {name_rows(table.index, censored)}: the outcome is censored, and "
            f"this model needs it exact. {advice}"
        )
    if (wrong := y.exact & family.impossible(np.where(y.exact, y.lower, 0))).any():
        advice = "Correct it, or choose another family=."
        if family.name == "binomial":
            name = outcome.as_argument if outcome.is_column else f"({outcome.text})"
            codes = [int(c) if c % 1 == 0 else c for c in np.unique(y.lower[y.exact]).tolist()]
            advice = f"Write the event as a comparison, {_comparisons(name, codes)}."
        raise DataError(
            f"{outcome.text}, {name_rows(table.index, wrong)}: a {family.name} outcome is "
            f"{family.values}, not {y.lower[wrong][0]:g}. {advice}"
        )
    return found


def _comparisons(name: str, codes: list[Any]) -> str:
    """Every reading, since no code is the event by its nature."""
    if len(codes) > 3:
        return f"as {name} > THRESHOLD"
    choices = [f"{name} == {quoted(code) if isinstance(code, str) else code}" for code in codes]
    return f"as {listing(choices[::-1], last='or')}"


def _coded(x: Continuous, factor: Expression) -> list[str]:
    """A note on numbers that look like the codes of an answer."""
    seen = ~x.bounds.missing
    count = few_values(x.bounds, seen, min(_FEW_VALUES, seen.sum() / 5))
    if count is None:
        return []
    return [
        f"{x.name} takes only {count} values, but its blanks are modelled as a normal variable. "
        f"If they are categories, write C({factor.as_argument})."
    ]


def _columns(factor: Expression, table: pd.DataFrame) -> list[str]:
    return [name for name in factor.names() if name in table]


def _require_separate_terms(formula: Formula, hidden: Mapping[str, Reading]) -> None:
    for term in formula.terms:
        inside = [factor.expr for factor in term.factors if factor.expr in hidden]
        if inside and len(term.factors) > 1:
            raise TangledError(
                f"The term {term} is an interaction with {listing(inside)}, which is hidden in "
                "some rows, and this model cannot fit that. Use hs.regression, or leave it out."
            )
    for name, reading in hidden.items():
        if reading.blank.all():
            raise EstimationError(f"{name} is blank in every row. Leave it out of the formula.")
    for (name, one), (other, two) in itertools.permutations(hidden.items(), 2):
        # Two ratios to one creatinine are two measurements; x and I(x**2) are one.
        if one.sources and set(one.sources) <= set(two.sources):
            raise TangledError(
                f"The terms {name} and {other} both use {listing(one.sources)}, which is hidden in "
                "some rows, and this model gives a hidden value one term. Use hs.regression, or "
                "leave one out."
            )


def _with_lookups(formula: Formula, evaluated: tuple[Expression, ...]) -> Formula:
    """The formula in which each `evaluated` factor is a column that bears its text as a name."""
    names = [factor.text for factor in evaluated]
    terms = [
        Term([Factor(f.expr, eval_method="lookup") if f.expr in names else f for f in term.factors])
        for term in formula.terms
    ]
    others = [factor for factor in formula.factors if factor.text not in names]
    read = [name for factor in others for name in factor.names() if name in formula.covariates]
    lookups = map(Expression.of_column, names)
    return replace(
        formula,
        terms=SimpleFormula(terms),
        factors=(*others, *lookups),
        covariates=tuple(dict.fromkeys([*read, *names])),
    )


def _columns_of_term(name: str, encoder: Encoder) -> list[int]:
    if encoder.spec is None:
        return [encoder.terms.index(name)]
    found = encoder.spec.term_indices.items()
    return next(
        list(columns) for term, columns in found if [f.expr for f in term.factors] == [name]
    )


def _categorical(
    name: str, columns: list[int], design: Matrix, source: pd.Series, blank: Mask
) -> Categorical:
    """The levels are the distinct rows of the term's columns, so any contrast serves."""
    order = np.argsort(pd.Categorical(source).codes, kind="stable")
    _, first, found = np.unique(
        design[order][:, columns], axis=0, return_index=True, return_inverse=True
    )
    codes = np.empty(len(order), np.intp)
    codes[order] = np.argsort(np.argsort(first))[found.ravel()]
    examples = order[np.sort(first)]
    levels = [f"{v:g}" if isinstance(v, float) else str(v) for v in source.iloc[examples]]
    if len(levels) == 1:
        raise DataError(f"{name} does not vary in the usable rows. Leave it out of the formula.")
    coding = design[examples][:, columns]
    return Categorical(name, np.array(columns), (*levels,), coding, np.where(blank, -1, codes))
