"""`years()` and `season()`: a trend and a yearly cycle, from a column of dates."""

from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import stateful_transform

from halfseen.base.errors import DataError, as_written, quoted
from halfseen.column.dates import are_run_together, looks_like_serials, order_shown, read_dates
from halfseen.numerics.arrays import Vector

YEAR = pd.Timedelta(days=365.25)


@stateful_transform
def years(date: Any, _state: Any = None) -> pd.Series:
    """Years of 365.25 days since the earliest date that the fit saw."""
    times = as_times(date, _state)
    if times.dt.tz is not None:
        times = times.dt.tz_convert(None)
    return (times - _state.setdefault("origin", times.min())) / YEAR


@stateful_transform
def season(date: Any, _state: Any = None) -> dict[str, Vector]:
    """A sine and a cosine that go round once in each calendar year, from 1 January."""
    times = as_times(date, _state).dt.tz_localize(None)
    days = times.dt.day_of_year - 1 + (times - times.dt.normalize()) / pd.Timedelta(days=1)
    angle = (2 * np.pi * days / (365 + times.dt.is_leap_year)).to_numpy(float)
    return {"sin": np.sin(angle), "cos": np.cos(angle)}


def as_times(date: Any, state: dict[str, Any]) -> pd.Series:
    """`state` keeps whether the fit's dates had the day first, since new ones may not tell."""
    column = pd.Series(date)
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if column.dtype.kind == "M" or column.isna().all():
        return pd.to_datetime(column)
    if column.dtype.kind in "biufm" and not are_run_together(column):
        name = "date" if column.name is None else str(column.name)
        advice = f"Write {as_written(name)} by itself for a trend in its own unit."
        if looks_like_serials(column.dropna()):
            advice = f"If they are Excel's dates, read the file with dates=[{quoted(name)}]."
        what = "durations" if column.dtype.kind == "m" else "numbers"
        raise DataError(f"{name} holds {what}, and not dates. {advice}")
    if "dayfirst" not in state:
        state["dayfirst"] = order_shown(column.dropna().unique())
    return read_dates(column, state["dayfirst"])[0]
