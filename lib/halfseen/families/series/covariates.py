"""The right side of a series' formula, at the times of its grid and at later ones."""

import re
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from halfseen.base.alarms import warn_of_doubts
from halfseen.base.errors import DataError, as_written, listing, quoted
from halfseen.families.series.grid import Grid, dates_like, time_labels
from halfseen.formula.covariates import bare_dates, complete_rows, covariate_frame
from halfseen.formula.design import twin_levels
from halfseen.formula.matrix import Encoder, build_matrix
from halfseen.formula.parsing import Formula
from halfseen.numerics.arrays import Matrix, Positions
from halfseen.tables.frames import as_table

USUAL_STEPS = 12
_TAKEN = re.compile(r"mean|drift|s?(ar|ma)\d+")


@dataclass(frozen=True, eq=False)
class Covariates:
    x: Matrix  # a row for each time, which is NaN where a covariate is blank
    terms: tuple[str, ...] = ()
    intercept: bool = True
    encoder: Encoder | None = None
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)  # the table's, by place on the grid
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, formula: Formula, table: pd.DataFrame, places: Positions, size: int) -> Self:
        """`table` is in order of time. Its rows from the place `size` on are for forecasts."""
        intercept = any(term == "1" for term in formula.terms)
        if not formula.factors:
            return cls(np.empty((size, 0)), intercept=intercept)
        _refuse_lags(formula)
        known = complete_rows(formula, table) & (places < size)
        if not known.any():
            raise DataError(f"No row has every covariate. Check {listing(formula.covariates)}.")
        frame = covariate_frame(formula, table, known)
        for doubt in (doubts := tuple(bare_dates(formula, frame))):
            if any(column.is_unique for _, column in frame.select_dtypes("category").items()):
                raise DataError(doubt)
        warn_of_doubts(doubts)
        design, encoder = build_matrix(formula, frame, table.index, known)
        terms = tuple(encoder.terms[intercept:])
        for term in filter(_TAKEN.fullmatch, terms):
            raise DataError(f'A covariate is named "{term}", as a term of the model is. Rename it.')
        x = np.full((size, len(terms)), np.nan)
        x[places[known]] = design[:, intercept:]
        notes = (*doubts, *twin_levels(frame))
        return cls(x, terms, intercept, encoder, table.set_axis(places), notes)

    def steps_ahead(self, grid: Grid) -> int:
        """How far past the grid the fit's own table has a covariate, other than the time."""
        if self.encoder is None:
            return 0
        given = self.rows[[name for name in self.encoder.formula.covariates if name != grid.name]]
        return int(np.max(given.dropna(how="all").index.to_numpy() + 1 - grid.size, initial=0))

    def later(self, grid: Grid, steps: int | None, data: Any) -> Matrix:
        """A row for each step after the grid's last: from `data`, or else from the fit's table."""
        if self.encoder is None:
            if data is not None:
                raise DataError("This model has no covariates, so give forecast the steps alone.")
            return np.empty((steps or USUAL_STEPS, 0))
        needed = list(self.encoder.formula.covariates)
        if data is None:
            table = self.rows[self.rows.index >= grid.size]
            steps = steps or self.steps_ahead(grid) or USUAL_STEPS
            table = table.set_axis(table.index - grid.size)
        else:
            table = self._by_step(grid, as_table(data), steps)
            steps = steps or max(len(table), 1)
        times = grid.times(grid.size, grid.size + steps)
        table = table.reindex(range(steps)).set_axis(time_labels(times).rename(None))
        if grid.name in needed and not grid.counts_rows:
            table[grid.name] = dates_like(times, self.rows[grid.name])
        self._require_filled(table, needed, data is None)
        return self.encoder.encode(table)[0][:, self.intercept :]

    def _by_step(self, grid: Grid, table: pd.DataFrame, steps: int | None) -> pd.DataFrame:
        """Rows are matched by their times. Without any, they are the next steps in order."""
        if grid.name in table and not grid.counts_rows:
            times = table[grid.name]
        elif isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex) and grid.is_dated:
            times = table.index.to_series(index=pd.RangeIndex(len(table)))
        else:
            own = self.rows[self.rows.index < grid.size]
            shared = [name for name in own if name in table]
            same = np.array_equal(table[shared][: len(own)].astype(str), own[shared].astype(str))
            if not same and len(own) < len(self.rows) and not grid.counts_rows:
                raise DataError(
                    f"The last value is at {grid.label(grid.size - 1)}, and the fit's table goes "
                    "on past it, so the future rows could start at either end. "
                    "Give them their times."
                )
            return table[len(own) * same :].reset_index(drop=True)  # the whole table, made longer
        places = grid.places_of(times, grid.size + max(steps or 0, len(table))) - grid.size
        if (twice := pd.Index(places).duplicated() & (places >= 0)).any():
            raise DataError(f"{times[twice].iloc[0]} is in the future data twice. Keep one row.")
        return table.set_axis(places)[places >= 0]

    def _require_filled(self, table: pd.DataFrame, needed: list[str], own: bool) -> None:
        assert self.encoder is not None
        table = table.reindex(columns=needed)
        lacking = table[~complete_rows(self.encoder.formula, table)].isna()
        if lacking.empty:
            return
        by_times: dict[str, list[str]] = {}
        for name in lacking.columns[lacking.any()]:
            by_times.setdefault(_span(lacking.index[lacking[name]], table.index), []).append(name)
        gaps = "; ".join(f"{listing(names, 12)} {span}" for span, names in by_times.items())
        advice = "Add them to data=, or ask for fewer steps."
        if own:
            advice = (
                "Give forecast a table of them as data=, or add rows at the end of the fit's "
                f"table, with {listing(self.encoder.formula.outcome_columns)} left blank."
            )
        raise DataError(f"A forecast needs the future covariates, and lacks {gaps}. {advice}")


def _span(labels: pd.Index, whole: pd.Index) -> str:
    if len(labels) > 1 and labels.equals(whole[-len(labels) :]):
        return f"from {labels[0]} to {labels[-1]}"
    return f"at {listing(list(labels))}"


def _refuse_lags(formula: Formula) -> None:
    """It would count rows, and so reach across a skipped time."""
    for factor in formula.factors:
        for call in factor.calls("lag"):
            name = next(iter(factor.names(call.args[:1])), "x")
            raise DataError(
                f"{factor.text}: a series takes no lag(). Store the earlier values of "
                f"{as_written(name)} as a column, such as data[{quoted(name)}].shift(1) on rows in "
                "order of time with none skipped, and name that column in the formula."
            )
