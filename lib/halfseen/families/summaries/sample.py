"""A formula and a table, as the summaries take them: an outcome in groups."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from halfseen.base.alarms import Doubt, warn_of_doubts
from halfseen.base.errors import DataError, listing, name_used_rows
from halfseen.column.array import is_censored
from halfseen.formula.design import model_table, twin_levels
from halfseen.formula.outcome import evaluate_outcome
from halfseen.formula.overlooked import overlooked_flags
from halfseen.formula.parsing import Formula
from halfseen.numerics.arrays import Bounds, Mask, Positions
from halfseen.tables.frames import as_table


@dataclass(frozen=True, eq=False)
class Column:
    """The outcome in every row of a table."""

    formula: Formula
    table: pd.DataFrame
    y: Bounds
    notes: tuple[str, ...]

    @classmethod
    def of(cls, formula: str, data: object) -> "Column":
        parsed, table = model_table(formula, data)
        y, notes, *_ = evaluate_outcome(parsed.outcome, table)
        notes += map(Doubt, overlooked_flags(parsed.outcome, y, as_table(data), parsed.columns))
        warn_of_doubts(notes)
        if y.missing.all():
            raise DataError(f"{parsed.outcome.text} is blank in every row. Name another column.")
        for name in parsed.covariates:
            if is_censored(table[name]):
                raise DataError(
                    f"{name} is censored, so it cannot sort the rows into groups or times. For two "
                    "censored columns, use hs.regression or correlation."
                )
        return cls(parsed, table, y, tuple(notes))

    @property
    def name(self) -> str:
        return self.formula.outcome.text

    def counts(self, used: Mask) -> dict[str, int]:
        left_out = {"missing": self.y.missing, "dropped": ~self.y.missing & ~used}
        return self.y[used].counts() | {kind: int(rows.sum()) for kind, rows in left_out.items()}


@dataclass(frozen=True, eq=False)
class Groups:
    """The rows that have an outcome and a group."""

    column: Column
    used: Mask
    y: Bounds
    codes: Positions  # into `labels`
    labels: pd.Index  # sorted
    blanks: pd.Series  # of the outcome, for each group, also one that has nothing else
    notes: tuple[str, ...]

    @classmethod
    def of(cls, formula: str, data: object, caller: str) -> "Groups":
        column = Column.of(formula, data)
        names = column.formula.grouping(caller)
        if names:
            grouped = column.table.groupby(names, observed=True)
            every, codes = grouped.size().index, grouped.ngroup().fillna(-1).to_numpy(np.intp)
        else:
            every, codes = pd.Index(["all"]), np.zeros(len(column.y), np.intp)
        used = ~column.y.missing & (codes >= 0)
        if not used.any():
            raise DataError(
                f"No row has both {column.name} and {listing(names)}. Check the blanks."
            )
        blanks = np.bincount(codes[column.y.missing & (codes >= 0)], minlength=len(every))
        present = np.bincount(codes[used], minlength=len(every)) > 0
        notes = list(twin_notes(every)) if names else []
        if stray := int((~column.y.missing & ~used).sum()):
            which = f"{stray:,} {'row has' if stray == 1 else 'rows have'}"
            notes.append(
                f"{which} a blank in {listing(names, last='or')}, and no group holds them."
            )
        warn_of_doubts(map(Doubt, notes))
        codes, notes = (present.cumsum() - 1)[codes[used]], [*column.notes, *notes]
        y = column.y[used]
        return cls(column, used, y, codes, every[present], pd.Series(blanks, every), (*notes,))

    @property
    def names(self) -> list[str]:
        return [*map(_name, self.labels)]

    @property
    def grouping(self) -> str:
        return ", ".join(filter(None, self.labels.names))

    def whose(self, groups: Mask) -> str:
        """Some of the groups, to open a sentence with."""
        if not self.grouping:
            return self.column.name
        named = listing(
            self.labels[groups].map(_name) if self.labels.nlevels > 1 else self.labels[groups]
        )
        return f"{self.column.name} where {self.grouping} is {named}"

    def name_rows(self, rows: Mask) -> str:
        return name_used_rows(self.column.table.index, self.used, rows)


def _name(label: object) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def twin_notes(labels: pd.Index) -> list[str]:
    levels = labels.to_frame(index=False)
    return list(
        twin_levels(levels.loc[:, [c.kind == "O" for c in levels.dtypes]].astype("category"))
    )
