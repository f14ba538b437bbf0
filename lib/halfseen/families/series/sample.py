"""A formula and a table, or a Series, turned into one value for each time of a grid."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, as_written, listing, name_rows, require_choice
from halfseen.base.sheet_rows import sheet_rows
from halfseen.families.series.covariates import Covariates
from halfseen.families.series.grid import Grid, as_dates, place_on_grid
from halfseen.formula.design import model_table
from halfseen.formula.expression import QUOTED, Expression
from halfseen.formula.outcome import evaluate_outcome
from halfseen.numerics.arrays import Mask, Positions, Vector
from halfseen.tables.frames import as_table


@dataclass(frozen=True, eq=False)
class Series:
    outcome: Expression
    formula: str
    time: str | None  # the column, if one holds the times
    alone: bool  # whether it came with no formula
    values: Vector  # NaN at a blank or a skipped time
    grid: Grid
    covariates: Covariates
    notes: tuple[str, ...]

    @property
    def usable(self) -> Vector:
        """The values, with NaN also where a covariate is blank."""
        return np.where(np.isnan(self.covariates.x).any(axis=1), np.nan, self.values)


def as_formula(text: str) -> str:
    """A series' formula may be its left side alone."""
    return text if "~" in re.sub(QUOTED, "", text) else f"{text} ~ 1"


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
    whole = as_table(data)
    parsed, table = model_table(as_formula(formula), whole, within, warn=False)
    y = evaluate_outcome(parsed.outcome, table).y
    if (censored := y.censored).any():
        raise DataError(
            f"{parsed.outcome.text}, {name_rows(table.index, censored)}: the value is censored, "
            "and a series needs exact values. censored_regression can fit a trend to them."
        )
    if y.missing.all():
        raise DataError(f"{parsed.outcome.text} is blank in every row.")

    if time is not None:
        require_choice("time: the column", time, [str(name) for name in whole.columns])
    times = _times(whole if within is None else whole[within], time, alone)
    grid, places = _places(table.index, times, y.missing, within is None)
    order = np.argsort(places, kind="stable")[(places < 0).sum() :]
    notes = grid.notes
    if (np.diff(order) < 0).any():
        notes += ("The rows were out of order, and were sorted by time.",)
    places, values = places[order], y.face[order]
    if parsed.factors:  # the rows after the last value hold the covariates of the forecasts
        grid = replace(grid, size=int(places[~np.isnan(values)][-1]) + 1)
    table = table.take(order)
    if time in parsed.covariates and grid.is_dated:
        table = table.assign(**{time: as_dates(table[time])})
    covariates = Covariates.of(parsed, table, places, grid.size)
    on_grid, inside = np.full(grid.size, np.nan), places < grid.size
    on_grid[places[inside]] = values[inside]
    if ahead := int((~inside).sum()):
        notes += (f"The rows after the last value ({ahead:,}) hold the covariates of forecasts.",)
    notes = _blank_notes(on_grid, grid.size - int(inside.sum()), covariates) + notes
    return Series(
        parsed.outcome,
        parsed.text,
        time,
        alone,
        on_grid,
        grid,
        covariates,
        notes + covariates.notes,
    )


def _times(table: pd.DataFrame, time: str | None, alone: bool) -> pd.Series | None:
    index = table.index
    if time is not None:
        return table[time]
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or (alone and _holds_times(index)):
        return index.to_series(index=pd.RangeIndex(len(index)))
    return None


def _places(
    index: pd.Index, times: pd.Series | None, blank: Mask, whole: bool
) -> tuple[Grid, Positions]:
    """The grid, and each row's place on it; -1 for a row with neither a time nor a value."""
    if times is None:
        places = np.arange(len(index))
        if whole and (rows := sheet_rows(index)) is not None and _has_blank_rows(rows):
            places = rows.to_numpy() - rows[0]
        return Grid("position", 0, 1, int(places[-1]) + 1, counts_rows=True), places
    places, empty = np.full(len(index), -1), times.isna().to_numpy() & blank
    name = None if times.name is None else str(times.name)
    grid, places[~empty] = place_on_grid(times[~empty] if empty.any() else times, name)
    return grid, places


def _has_blank_rows(rows: pd.Index) -> bool:
    """The reader passes over those, but with no times to go by, each is a blank value."""
    rising = rows.dtype.kind == "i" and rows.is_monotonic_increasing and rows.is_unique
    return bool(rising and len(rows) <= rows[-1] - rows[0] < 2 * len(rows))


def _holds_times(index: pd.Index) -> bool:
    """Not the labels that `read_table` gives rows, which count the lines of a file."""
    return index.name != "row" and not isinstance(index, pd.MultiIndex)


def _blank_notes(values: Vector, skipped: int, covariates: Covariates) -> tuple[str, ...]:
    notes, blank, unknown = [], np.isnan(values), np.isnan(covariates.x).any(axis=1)
    if blank.any():
        estimated = "estimated where their covariates are known" if unknown.any() else "estimated"
        notes.append(
            f"{blank.sum() - skipped:,} blank values and {skipped:,} skipped times were kept on "
            f"the time grid, and {estimated}."
        )
    if (lost := unknown & ~blank).any():
        gaps = covariates.rows.loc[np.flatnonzero(lost)].isna().sum()
        where = [f"{name} ({count:,})" for name, count in gaps.items() if count]
        notes.append(f"Values were left out of the fit for blanks in {listing(where, len(where))}.")
    return tuple(notes)
