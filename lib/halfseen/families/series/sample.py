"""A formula and a table, or a Series, turned into one value for each time of a grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, as_written, name_rows, require_choice
from halfseen.base.sheet_rows import sheet_rows
from halfseen.families.series.grid import Grid, place_on_grid
from halfseen.formula.expression import Expression
from halfseen.formula.outcome import evaluate_outcome
from halfseen.formula.parsing import parse_formula
from halfseen.numerics.arrays import Mask, Vector
from halfseen.tables.frames import as_table


@dataclass(frozen=True, eq=False)
class Series:
    outcome: Expression
    values: Vector  # NaN at a blank or a skipped time
    grid: Grid
    notes: tuple[str, ...]


def as_formula(text: str) -> str:
    """A series' formula is its left side alone."""
    left, tilde, right = text.rpartition("~")
    if tilde and "`" not in right:
        if right.strip() != "1":
            raise DataError(f'A series takes no covariates. Write the formula as "{left.strip()}".')
        return text
    return f"{text} ~ 1"


def build_series(formula: Any, data: Any, time: str | None, within: Mask | None = None) -> Series:
    """Without `time`, a Series' index or a table's index of dates gives the times."""
    alone = not isinstance(formula, str)
    if alone:
        if data is not None or time is not None or np.ndim(formula) != 1:
            raise DataError(
                'Give a formula and a table, as robust_arima("flow", nile, time="year"), or a '
                "Series alone, whose index holds the times."
            )
        column = pd.Series(formula)
        name = "series" if column.name is None else str(column.name).replace("`", "'")
        formula, data = as_written(name), column.to_frame(name)
    table = as_table(data)
    parsed = parse_formula(as_formula(formula), table.columns)
    table = table if within is None else table[within]
    if table.empty:
        raise DataError("The data has no rows.")
    y = evaluate_outcome(parsed.outcome, table[parsed.columns]).y
    if (censored := ~y.exact & ~y.missing).any():
        raise DataError(
            f"{parsed.outcome.text}, {name_rows(table.index, censored)}: the value is censored, "
            "and a series needs exact values. censored_regression can fit a trend to them."
        )
    if y.missing.all():
        raise DataError(f"{parsed.outcome.text} is blank in every row.")

    index, values = table.index, y.face
    if time is not None:
        require_choice("time: the column", time, [str(name) for name in table.columns])
        times = table[time]
    elif isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or (alone and _holds_times(index)):
        times, time = (
            index.to_series(index=pd.RangeIndex(len(index))),
            index.name,
        )
    else:
        if within is None and (rows := sheet_rows(index)) is not None and _has_blank_rows(rows):
            values = pd.Series(values, rows).reindex(range(rows[0], rows[-1] + 1)).to_numpy()
        return Series(
            parsed.outcome, values, Grid("position", 0, 1, len(values)), _notes(values, 0)
        )
    empty = times.isna().to_numpy() & y.missing
    grid, places = place_on_grid(times[~empty], time)
    on_grid = np.full(grid.size, np.nan)
    on_grid[places] = values[~empty]
    notes = _notes(on_grid, grid.size - len(places)) + grid.notes
    if (np.diff(places) < 0).any():
        notes += ("The rows were out of order, and were sorted by time.",)
    return Series(parsed.outcome, on_grid, grid, notes)


def _has_blank_rows(rows: pd.Index) -> bool:
    """The reader passes over those, but with no times to go by, each is a blank value."""
    rising = rows.dtype.kind == "i" and rows.is_monotonic_increasing and rows.is_unique
    return bool(rising and len(rows) <= rows[-1] - rows[0] < 2 * len(rows))


def _holds_times(index: pd.Index) -> bool:
    """Not the labels that `read_table` gives rows, which count the lines of a file."""
    return index.name != "row" and not isinstance(index, pd.MultiIndex)


def _notes(values: Vector, skipped: int) -> tuple[str, ...]:
    if not (blank := int(np.isnan(values).sum())):
        return ()
    return (
        f"{blank - skipped:,} blank values and {skipped:,} skipped times were kept on the time "
        "grid, and estimated.",
    )
