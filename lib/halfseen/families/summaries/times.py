"""The times and the seasons of a series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, RowError, listing, quoted, suggestion
from halfseen.column.dates import are_run_together
from halfseen.families.summaries.sample import Column
from halfseen.formula.outcome import evaluate_outcome
from halfseen.formula.time_terms import as_times, years
from halfseen.numerics.arrays import Mask, Positions, Vector

CALENDAR = ("month", "quarter")
SHORTEST_SPAN = 1.5  # years, in which seasons can be told from a trend
_MONTHLY = 6  # months sampled in a usual year, from which the months serve as seasons


@dataclass(frozen=True, eq=False)
class Times:
    name: str
    numbers: Vector  # years, if there are dates; NaN for a blank
    dates: pd.DatetimeIndex | None = None

    @classmethod
    def of(cls, column: pd.Series) -> "Times":
        """From dates, as such or as text, or from numbers."""
        name = str(column.name)
        if column.dtype.kind == "m":
            return cls(f"{name}, in years", (column / pd.Timedelta(days=365.25)).to_numpy(float))
        try:
            if column.dtype.kind in "biuf" and not are_run_together(column):
                numbers = column.to_numpy(float, na_value=np.nan)
                if np.isinf(numbers).any():
                    raise RowError(np.isinf(numbers), "the time is infinite. Correct it.")
                return cls(name, numbers)
            dates = as_times(column, {})
        except RowError as error:
            raise error.located(name, column.index) from None
        numbers = years(dates, _state={}).to_numpy(float, na_value=np.nan)
        return cls(name, numbers, pd.DatetimeIndex(dates).tz_localize(None))

    def __getitem__(self, rows: Mask | Positions | slice) -> "Times":
        return Times(
            self.name, self.numbers[rows], None if self.dates is None else self.dates[rows]
        )

    def written(self, row: int) -> str:
        if self.dates is None:
            return f"{self.numbers[row]:.10g}"
        return str(self.dates[row]).removesuffix(" 00:00:00")

    @property
    def unit(self) -> str:
        return "a year" if self.dates is not None else f"for each unit of {self.name}"


def times_in(column: Column) -> Times:
    """The right side of `outcome ~ time`."""
    formula = column.formula
    if len(formula.factors) != 1:
        raise DataError(
            f'A trend has one time after the ~, as "{column.name} ~ date". Give seasons as '
            "season=, and take each site's rows by themselves."
        )
    (factor,) = formula.factors
    if factor.is_column or (
        len(formula.covariates) == 1 and factor.text == f"years({formula.covariates[0]})"
    ):
        return Times.of(column.table[formula.covariates[0]])
    found = evaluate_outcome(factor, column.table).y
    if not (found.exact | found.missing).all():
        raise DataError(
            f"{factor.text} is censored, and a trend needs exact times. Use hs.regression."
        )
    return Times(factor.text, found.face)


def seasons_in(season: str | None, table: pd.DataFrame, times: Times) -> Positions:
    """A number for each row's season, or -1 for a blank. A column comes before the calendar."""
    if season is None:
        return np.zeros(len(table), np.intp)
    if not isinstance(season, str):
        raise DataError("season must be a column's name, or for dates, 'month' or 'quarter'.")
    if season in table:
        return pd.factorize(table[season])[0]
    if season not in CALENDAR:
        columns = [name for name in table if isinstance(name, str)]
        raise DataError(
            f"season= names {quoted(season)}, which is not a column, nor 'month' or 'quarter'."
            f"{suggestion(season, [*columns, *CALENDAR])} The columns are {listing(columns, 12)}."
        )
    if times.dates is None:
        raise DataError(
            f"The {season} needs dates, and {times.name} holds numbers. Name a column of seasons."
        )
    return pd.factorize(getattr(times.dates, season))[0]


def calendar_seasons(dates: pd.DatetimeIndex) -> tuple[str, Positions]:
    """The months, if most are sampled in a year, and else the quarters."""
    months = dates.to_numpy().astype("datetime64[M]").astype(np.int64)
    monthly = np.median(np.unique(np.unique(months) // 12, return_counts=True)[1]) >= _MONTHLY
    name, codes = ("month", months % 12) if monthly else ("quarter", months % 12 // 3)
    return name, np.unique(codes, return_inverse=True)[1]
