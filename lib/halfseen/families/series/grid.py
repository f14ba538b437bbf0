"""Times, put on a regular grid. A skipped time becomes a blank, and is never closed up."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from halfseen.base.errors import DataError, RowError, name_rows
from halfseen.column.dates import DayOrMonthError, looks_like_serials, read_dates
from halfseen.numerics.arrays import Positions

_SPARSEST = 0.2  # the least share of a grid that its times must fill
_OFF_GRID = 0.02  # of a step, so that a rounded 1969.08 still counts as February
_QUARTER = re.compile(r"(\d{4})[ -]?[Qq]([1-4])")
_SEASONS = {pd.Timedelta(days=1): 7, pd.Timedelta(hours=1): 24}
_PERIOD_SEASONS = {"M": 12, "Q": 4, "D": 7, "B": 5, "h": 24}


@dataclass(frozen=True, eq=False)
class Grid:
    """Time `k` is `k` steps after `first`."""

    name: str | None
    first: Any  # a number, a Period or a Timestamp
    step: Any
    size: int
    season: int | None = None  # the steps in the cycle that such times suggest
    notes: tuple[str, ...] = ()  # on how the times were read
    counts_rows: bool = False  # if no times were given

    @property
    def is_dated(self) -> bool:
        return isinstance(self.first, pd.Period | pd.Timestamp)

    def times(self, start: int = 0, stop: int | None = None) -> pd.Index:
        return self._at(np.arange(start, self.size if stop is None else stop))

    def _at(self, steps: Positions) -> pd.Index:
        if isinstance(self.first, pd.Period):
            ordinals = self.first.ordinal + steps * self.step
            return pd.PeriodIndex.from_ordinals(ordinals, freq=self.first.freq, name=self.name)
        if isinstance(self.step, pd.DateOffset):  # days on the clock, through a change of hour
            times = pd.Index(
                self.first.tz_localize(None) + steps * pd.Timedelta(days=self.step.days)
            )
            return times.tz_localize(
                self.first.tz, np.ones(len(times), bool), "shift_forward"
            ).rename(self.name)
        return pd.Index(self.first + steps * self.step, name=self.name)

    def places_of(self, times: pd.Series, stop: int) -> Positions:
        """Of other times, among this grid's first `stop`; -1 for one that is not there."""
        own, label = self.times(0, stop), self.name or "the index"
        try:
            readings = [_parsed(times, label)[0]]
        except DayOrMonthError:
            readings = [read_dates(times, first)[0] for first in (True, False)]
        except RowError as error:
            raise error.located(label, times.index) from None
        return max((_among(own, pd.Index(r)) for r in readings), key=lambda p: (p >= 0).sum())

    def labels(self, places: Positions) -> list[str]:
        if self.counts_rows:
            return list(map(str, places))
        # Beside the first two, which show whether the times have hours.
        return list(time_labels(self._at(np.append([0, 1], places)))[2:])

    def label(self, place: int) -> str:
        return self.labels(np.array([place]))[0]

    def describe(self) -> str:
        return f"{self.size:,} times from {self.label(0)} to {self.label(self.size - 1)}"


def _among(own: pd.Index, times: pd.Index) -> Positions:
    if isinstance(own, pd.PeriodIndex) and isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if isinstance(own, pd.PeriodIndex) and isinstance(times, pd.DatetimeIndex):
        times = times.tz_localize(None).to_period(own.freq)
    if own.dtype.kind == "f" and times.dtype.kind in "if":
        return own.get_indexer(times, "nearest", tolerance=_OFF_GRID * (own[1] - own[0]))
    return own.get_indexer(times)


def time_labels(times: Any) -> pd.Index:
    index = pd.Index(times)
    return (pd.Index(index.to_numpy().round(4)) if index.dtype.kind == "f" else index).astype(str)


def place_on_grid(times: pd.Series, name: str | None) -> tuple[Grid, Positions]:
    """The grid, and each row's place on it. Errors name the rows by the index of `times`."""
    label = name or "the index"
    if times.isna().any():
        rows = name_rows(times.index, times.isna().to_numpy())
        raise DataError(f"{label}, {rows}: a value has no time. Fill it in, or delete the row.")
    times, notes = _understood(times, label)
    if (twice := times.duplicated(keep=False)).any():
        again = times[twice].iloc[0]
        raise DataError(
            f"{label}, {name_rows(times.index, (times == again).to_numpy())}: {_shown(again)} "
            "occurs more than once. Keep one row for each time, or fit each series on its own."
        )
    if len(times) < 2:
        raise DataError(f"A series needs more than {len(times)} value.")
    ticks, build = _ticks(times)
    ticks = ticks - ticks.min()
    steps = np.diff(np.sort(ticks))
    if ticks.dtype.kind == "i":
        step = np.gcd.reduce(steps)
    else:  # the usual step, made exact by the whole span
        step = steps[steps < 1.5 * steps.min()].mean()
        step = ticks.max() / np.round(steps / step).sum()
    places = np.round(ticks / step)
    if np.abs(ticks / step - places).max() > _OFF_GRID or len(times) < _SPARSEST * places.max():
        usual = np.median(steps)
        odd = np.zeros(len(times), bool)
        odd[np.argsort(ticks)[1 + np.abs(np.log(steps / usual)).argmax()]] = True
        raise DataError(
            f"{label}, {name_rows(times.index, odd)}: the times are not evenly spaced, as at "
            f"{_shown(times[odd].iloc[0])}. Correct it, or add up the values by day or month. If "
            "the times are only roughly kept, give a column that numbers the steps, skipped ones "
            "included."
        )
    first, unit, season = build(step)
    said = tuple(f"{label}: {note}" for note in notes)
    return Grid(name, first, unit, int(places.max()) + 1, season, said), places.astype(np.intp)


def _shown(time: Any) -> str:
    return str(time).removesuffix(" 00:00:00").removesuffix(".0")


def as_dates(times: pd.Series) -> pd.Series:
    """A column whose grid `is_dated`, as a formula can compare it or take it apart."""
    dates = _understood(times, str(times.name))[0]
    return dates.dt.to_timestamp() if isinstance(dates.dtype, pd.PeriodDtype) else dates


def dates_like(times: pd.Index, earlier: pd.Series) -> pd.Index:
    """Periods as dates, on the day of the month that the `earlier` ones have."""
    if not isinstance(times, pd.PeriodIndex):
        return times
    last = earlier.iloc[-1].tz_localize(None)
    dates = times.to_timestamp() + (last - last.to_period(times.freq).to_timestamp())
    if earlier.dt.is_month_end.all():
        dates = times.to_timestamp(how="end").normalize() + (last - last.normalize())
    return dates.tz_localize(earlier.dt.tz)


def _understood(times: pd.Series, label: str) -> tuple[pd.Series, list[str]]:
    """Where no cell tells day from month, only one reading may space the times evenly."""
    try:
        return _parsed(times, label)
    except DayOrMonthError as doubt:
        readings = {first: read_dates(times, first == "day")[0] for first in ("day", "month")}
        even = [first for first, dates in readings.items() if _is_even(dates)]
        if len(even) != 1:
            raise doubt.located(label, times.index) from None
        return readings[even[0]], [f"Its dates are evenly spaced only with the {even[0]} first."]
    except RowError as error:
        raise error.located(label, times.index) from None


def _parsed(times: pd.Series, label: str) -> tuple[pd.Series, list[str]]:
    if times.dtype.kind in "mM" or isinstance(times.dtype, pd.PeriodDtype):
        return times, []
    if is_numeric_dtype(times) and not is_bool_dtype(times):
        if times.dtype == np.int64 and len(np.unique(np.diff(times))) == 1:
            return times, []
        if not np.isfinite(times.astype(float)).all():
            raise DataError(f"{label} holds an infinite time. Correct it.")
        if looks_like_serials(times) and len(np.unique(np.diff(np.sort(times)))) > 1:
            dates, notes = read_dates(times)
            if dates.dt.day.nunique() == 1 or dates.dt.is_month_end.all():
                return dates, notes  # months, which are uneven as numbers of days
        return times.astype(np.int64 if (times % 1 == 0).all() else float), []
    if isinstance(times.iloc[0], pd.Period):
        return pd.Series(pd.PeriodIndex(times), times.index), []
    text = times.astype(str).str.strip()
    if text.str.fullmatch(_QUARTER).all():
        return pd.Series(
            pd.PeriodIndex(text.str.replace(_QUARTER, r"\1Q\2", regex=True), freq="Q"), text.index
        ), []
    return read_dates(text)


def _is_even(times: pd.Series) -> bool:
    try:
        place_on_grid(times, None)
    except DataError:
        return False
    return True


def _ticks(times: pd.Series) -> tuple[Any, Callable[[Any], tuple[Any, Any, int | None]]]:
    """The times as numbers, and the way from a step of those to a grid's first, step and season."""
    if times.dtype.kind == "M":
        clock = times.dt.tz_localize(None)
        daily = (clock - clock.dt.normalize()).nunique() == 1
        if daily and (clock.dt.day.nunique() == 1 or clock.dt.is_month_end.all()):
            times = clock.dt.to_period("M")
        elif daily and times.dt.tz is not None:
            days = clock.to_numpy().astype("datetime64[D]").astype(np.int64)
            return days, lambda k: (times.min(), pd.DateOffset(days=int(k)), 7 if k == 1 else None)
    first = times.min()
    if isinstance(times.dtype, pd.PeriodDtype):
        cycle = _PERIOD_SEASONS.get(times.dt.freq.rule_code.split("-")[0].rstrip("E"), 0)
        return times.array.asi8, lambda k: (first, int(k), _steps_in(cycle, int(k)))
    if times.dtype.kind in "mM":
        tick = pd.Timedelta(1, times.dt.unit)
        return times.array.asi8, lambda k: (first, int(k) * tick, _SEASONS.get(int(k) * tick))
    fractions = {round(1 / cycle, 3): cycle for cycle in (4, 12)}  # as in R's time series
    return times.to_numpy(), lambda k: (first, k, fractions.get(round(float(k), 3)))


def _steps_in(cycle: int, step: int) -> int | None:
    return cycle // step if cycle > step and cycle % step == 0 else None
