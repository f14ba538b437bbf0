"""A table made ready for imputation, and the way back from draws to a DataFrame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.alarms import Doubt
from halfseen.base.errors import DataError, as_written, listing, quoted, require_choice
from halfseen.column.array import bounds_of, is_censored
from halfseen.column.dates import is_date
from halfseen.column.remarks import side_of
from halfseen.engines.chain.refusals import require_seen
from halfseen.engines.chain.scales import is_positive
from halfseen.families.joint.design import design_of, given_matrix, name_some
from halfseen.families.joint.methods import JointPlan
from halfseen.families.joint.reading import Reading
from halfseen.formula.drawn_terms import as_regressor, given_formula
from halfseen.formula.expression import Expression
from halfseen.formula.structure import parsed_on
from halfseen.formula.time_terms import as_times
from halfseen.formula.units import Units, units_of
from halfseen.formula.variables import Variables, is_censored_in
from halfseen.numerics.arrays import Mask, Positions
from halfseen.numerics.unknowns import Unknowns

ATTRIBUTE = "halfseen.impute"  # the key of `DataFrame.attrs` from which `pool` learns of the model
_MOST_LEVELS, _ROWS_A_LEVEL = 50, 3


@dataclass(frozen=True, eq=False)
class Sheet:
    table: pd.DataFrame
    used: Mask
    data: Unknowns
    variables: Variables
    columns: tuple[str, ...]  # those of the model
    notes: tuple[str, ...]
    owners: Mapping[str, str]  # the column that takes a variable, where their names differ
    formula: str | None = None
    outcome: Units | None = None  # if some outcomes are hidden

    @property
    def hides(self) -> bool:
        return bool(self.variables or self.outcome)

    @property
    def floor(self) -> float:
        """Where the outcome's column is 0, if all that is seen of it is positive."""
        if self.outcome is None or not self.outcome.rises:
            return -np.inf
        zero, y = float(self.outcome.forward(np.zeros(1))[0]), self.data.y
        return zero if np.isfinite(zero) and is_positive(y, -zero) else -np.inf

    @cached_property
    def record(self) -> dict[str, Any]:
        shares = {self.owners.get(x.name, x.name): 1 - x.seen.mean() for x in self.data.labels}
        shares |= {
            self.owners.get(x.name, x.name): 1 - x.bounds.exact.mean() for x in self.data.numbers
        }
        if self.outcome is not None:
            shares[self.outcome.name] = 1 - self.data.y.exact.mean()
        return {
            "imputed": {name: float(share) for name, share in shares.items()},
            "used": self.columns,
            "numbers": tuple(name for name in self.columns if self._is_number(name)),
            "left out": tuple(str(name) for name in self.table if name not in self.columns),
            "formula": self.formula,
        }

    def _is_number(self, name: str) -> bool:
        if name in self.variables:
            return name in self.variables.numbers
        column = self.table[name]
        return (column.dtype.kind in "iuf" and column.nunique() > 2) or _holds_dates(column)

    def completed(self, filled: Unknowns, order: Positions) -> pd.DataFrame:
        """`filled` has the rows of `data` in this `order`."""
        table, rows = self.table.copy(), self.used.nonzero()[0][order]
        for x in (x for x in filled.numbers if x.name in self.variables):
            table[self.owners.get(x.name, x.name)] = self._placed(x.bounds.lower, rows)
        for z, seen in zip(filled.labels, self.data.labels, strict=True):
            # A copy of a cell that has the level keeps the column's own type and spelling.
            _, firsts = np.unique(seen.codes[seen.seen], return_index=True)
            examples, places = self.used.nonzero()[0][seen.seen][firsts], np.arange(len(table))
            places[rows] = np.where(seen.seen[order], rows, examples[z.codes])
            column = pd.Series(table[z.name].array.take(places), table.index)
            table[z.name] = column.infer_objects() if column.dtype == object else column
        if self.outcome is not None:
            values, exact = (
                self._placed(self.outcome.back(filled.y.lower), rows),
                np.zeros(len(table), bool),
            )
            exact[rows] = self.data.y.exact[order]
            table[self.outcome.name] = np.where(
                exact, bounds_of(self.table[self.outcome.name]).face, values
            )
        table.attrs[ATTRIBUTE] = self.record
        return table

    def _placed(self, values: Any, rows: Positions) -> Any:
        column = np.full(len(self.table), np.nan)
        column[rows] = values
        return column


def whole_table(table: pd.DataFrame, columns: Sequence[str] | None) -> Sheet:
    if table.empty:
        raise DataError("The data has no rows.")
    if odd := [name for name in table.columns if not isinstance(name, str)]:
        raise DataError(f"The column {odd[0]!r} needs a name that is text. Rename it.")
    if table.columns.has_duplicates:
        raise DataError(
            f'Two columns are named "{table.columns[table.columns.duplicated()][0]}". Rename one.'
        )
    asked = list(
        dict.fromkeys(
            [columns] if isinstance(columns, str) else table if columns is None else columns
        )
    )
    notes, names = list[str](), []
    for name in asked:
        require_choice("columns: the column", name, list(table.columns))
        if (why := _unusable(table[name], name, columns is not None)) is None:
            names.append(name)
        elif why:
            notes.append(why)
    rows, dates = np.ones(len(table), bool), {name for name in names if _holds_dates(table[name])}
    variables = Variables.of(table, rows, names, set(), few=True)
    numbers, labels = variables.read(table, rows)
    for variable in Unknowns.of(numbers, labels, len(table)).variables:
        others = [name for name in names if name != variable.name]
        require_seen(variable, f"Leave it out, with columns=[{', '.join(map(quoted, others))}].")
    seen = [n for n in names if n not in variables and table[n].nunique() > 1]
    terms = [as_regressor(table[n], n in dates) for n in seen]
    terms += [
        Expression.parse(f"season({as_written(n)})", [n])
        for n in seen
        if n in dates and _spans_years(table[n])
    ]
    formula = given_formula([(term,) for term in terms], table.columns)
    given, effects, _ = given_matrix(formula, table)
    plain = {
        n: bounds_of(table[n]).face for n in names if is_censored(table[n]) and n not in variables
    }
    data = replace(
        Unknowns.of(numbers, labels, len(table)),
        given=given,
        effects=effects,
        name_rows=partial(name_some, table.index, rows),
    )
    return Sheet(table.assign(**plain), rows, data, variables, tuple(names), tuple(notes), {})


def _holds_dates(column: pd.Series) -> bool:
    if column.dtype.kind != "O" or is_censored(column):
        return column.dtype.kind == "M"
    some = column.dropna().iloc[:20]
    return len(some) > 0 and all(isinstance(cell, str) and is_date(cell) for cell in some)


def _spans_years(dates: pd.Series) -> bool:
    times = as_times(dates, {})
    return times.max() - times.min() > pd.Timedelta(days=500) and times.dt.month.nunique() > 3


def _unusable(column: pd.Series, name: str, is_asked: bool) -> str | None:
    """Why a column is left as it is, if it is."""
    if column.dtype.kind == "m" or (_holds_dates(column) and column.hasnans):
        why = f"{name} holds durations, or dates with blanks"
        if is_asked:
            raise DataError(f"{why}. Make it a number of days first.")
        return Doubt(
            f"{why}, and was neither used nor filled. Make it a number of days to have it."
        )
    if (
        column.dtype.kind != "O"
        or is_censored(column)
        or is_censored_in(column)
        or _holds_dates(column)
    ):
        return None
    levels = column.dropna().unique()
    if len(levels) <= _MOST_LEVELS and _are_flags(levels, column) and not is_asked:
        return Doubt(
            f"{name} looks like the flags of non-detects, whose limits would pass for values. Make "
            f"that column censored first, with hs.Below(VALUES, data[{quoted(name)}])."
        )
    if is_asked or len(levels) <= min(_MOST_LEVELS, max(len(column) // _ROWS_A_LEVEL, 2)):
        return None
    note = f"{name} has {len(levels):,} labels, and was not used. Name it in columns= to have it."
    return Doubt(f"{note} Its blanks were left as they are.") if column.hasnans else note


def _are_flags(levels: Any, column: pd.Series) -> bool:
    """A lone letter such as U is a flag only where most other rows have none."""
    marks = [str(level).strip() for level in levels if side_of(str(level))]
    is_sparse = (column.isna() | (column.astype(object) == "")).mean() > 0.3
    return any(is_sparse or len(mark) > 1 or not mark.isalpha() for mark in marks)


def by_formula(table: pd.DataFrame, formula: str, family: str) -> Sheet:
    options = JointPlan.checked("ml", family=family).options
    reading = Reading.of(*parsed_on(formula, table), options, None)
    design = design_of(reading, reading.usable)
    variables, data, outcome = design.mean.variables, design.data, design.formula.outcome
    if odd := [
        n
        for n in (*variables.numbers, *variables.labels)
        if n not in table and n not in design.built.owners
    ]:
        raise DataError(f"{odd[0]} is no column that could take its values. Make it one first.")
    units, notes = units_of(outcome), list(design.notes)
    fills_outcome = not data.y.exact.all() and units.name in table and not outcome.calls("Surv")
    if not fills_outcome and not data.y.exact.all():
        notes.append(f"The hidden values of {outcome.text} were used, and were left as they are.")
    names = tuple(design.table.columns)
    if left := [
        n for n in table if n not in names and (table[n].hasnans or is_censored_in(table[n]))
    ]:
        notes.append(
            f"{listing([as_written(str(n)) for n in left])}: not in the formula, and not filled."
        )
    return Sheet(
        table,
        design.used,
        data,
        variables,
        names,
        tuple(notes),
        design.built.owners,
        formula,
        units if fills_outcome else None,
    )
