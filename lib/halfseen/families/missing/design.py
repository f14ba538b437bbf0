"""A formula and a table, turned into the rows that one method uses, gaps and all."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.alarms import warn_of_doubts
from halfseen.base.errors import DataError, name_rows
from halfseen.column.array import bounds_of, is_censored
from halfseen.families.missing.checks import too_few_complete
from halfseen.families.missing.methods import METHODS
from halfseen.families.missing.sample import Incomplete, Shown
from halfseen.formula.covariates import complete_rows
from halfseen.formula.design import model_table
from halfseen.formula.hidden_design import PartialDesign, partial_design
from halfseen.formula.hidden_factors import TangledError
from halfseen.formula.outcome import evaluate_outcome
from halfseen.formula.parsing import Formula
from halfseen.numerics.arrays import Bounds, Mask


@dataclass(frozen=True, eq=False)
class Table:
    """Every row, in the columns that the formula reads."""

    formula: Formula
    cells: pd.DataFrame
    y: Bounds
    shown: Shown


@dataclass(frozen=True, eq=False)
class MissingDesign:
    table: Table
    partial: PartialDesign
    sample: Incomplete
    notes: tuple[str, ...]


def read_model(formula: str, data: Any, within: Mask | None = None) -> Table:
    """`within` keeps one group of rows, as if the others were not there."""
    parsed, cells = model_table(formula, data, within)
    for name in parsed.columns:
        if cells[name].isna().all():
            advice = "Leave it out of the formula." if name in parsed.covariates else "Check it."
            raise DataError(f"{name} is blank in every row. {advice}")
    y, notes, *_ = evaluate_outcome(parsed.outcome, cells)
    warn_of_doubts(notes)
    _refuse_censored(parsed.outcome.text, y, cells.index)
    for name in filter(lambda name: is_censored(cells[name]), parsed.covariates):
        if name not in parsed.labelled():
            _refuse_censored(name, bounds_of(cells[name]), cells.index)
    some = cells[list(parsed.covariates)].notna().any(axis=1).to_numpy()
    return Table(parsed, cells, y, Shown(y.exact, complete_rows(parsed, cells), y.exact | some))


def design_for(table: Table, name: str) -> MissingDesign:
    """The design is made from the method's own rows, so a level that it drops gets no term."""
    method, shown = METHODS[name], table.shown
    if not shown.outcome.any():
        raise DataError(f"{table.formula.outcome.text} is blank in every row. Check it.")
    if not method.joint and shown.complete.sum() <= len(table.formula.terms):
        blanks = table.cells.isna().sum().to_dict()
        if any(blanks.values()):
            complete = int(shown.complete.sum())
            raise too_few_complete(name, complete, len(table.formula.terms), blanks)
    used = method.keeps(shown)
    if not method.joint or (used == shown.outcome).all():
        return _design(table, used)
    # Rows without the outcome are worth little, and are given up before a model is refused.
    try:
        design = _design(table, used)
        if not design.sample.blank_categories:
            return design
        why = "a categorical predictor has blanks"
    except TangledError:
        why = "a predictor with blanks is not a plain term"
    return _design(table, shown.outcome, f"Rows without the outcome were left out, since {why}.")


def _design(table: Table, used: Mask, *notes: str) -> MissingDesign:
    try:
        partial = partial_design(table.formula, table.cells, table.y.face, used)
    except TangledError as error:
        raise TangledError(f"{error} method='complete-case' takes any formula.") from None
    for x in partial.data.continuous:
        _refuse_censored(x.name, x.bounds, partial.index)
    sample = Incomplete.of(partial.data, table.formula.outcome.text)
    return MissingDesign(table, partial, sample, (*notes, *partial.notes))


def new_rows(design: MissingDesign, data: pd.DataFrame) -> tuple[Incomplete, Mask]:
    """The rows of `data` that have gaps only where the fitted ones had, and which those are."""
    partial, rows = design.partial.encode(data)
    for x in partial.continuous:
        _refuse_censored(x.name, x.bounds, data.index[rows])
    return Incomplete.of(partial, design.sample.names[-1]), rows


def _refuse_censored(name: str, values: Bounds, index: pd.Index) -> None:
    censored = np.asarray(values.censored)
    if censored.any():
        raise DataError(
            f"{name}, {name_rows(index, censored)}: the value is censored, and this model takes "
            "only blanks. That is a job for hs.regression."
        )
