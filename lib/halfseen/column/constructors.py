"""`Surv`, `Limits`, `Below` and `Between`: censored columns from ordinary ones."""

from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.alarms import warn_of_doubts
from halfseen.base.errors import DataError, listing, refuse
from halfseen.column.arguments import as_columns, codes_found, codes_in, numbers_in, written
from halfseen.column.array import Censored, bounds_of, is_censored
from halfseen.column.below import read_below
from halfseen.column.late import Late, window_of, would_lose_entry
from halfseen.column.precision import at_limit
from halfseen.numerics.arrays import Vector

_MOST_CHOICES = 4


def Surv(time: Any, event: Any, *, entry: Any = None) -> Censored:
    """Right-censored times: exact where the event was seen, `>time` where it was not.

    `event` is 1/0, true/false, or R's 2/1, each for event/censored. Write any other coding as a
    comparison, `Surv(t, cnsr == 0)`. A blank time or event makes the value missing.

    Args:
        entry: When each row came under observation, on the scale of `time`. A row is then in the
            data only because it outlasted its entry. A blank entry makes the value missing.

    >>> list(Surv([9, 13], [1, 0]))
    [9, >13]
    >>> list(Surv([9, 13], [1, 0], entry=[2, 5]))
    [9 (entry 2), >13 (entry 5)]
    """
    if entry is not None:
        time, event, entry = as_columns(time, event, entry)
        values, entries = Surv(time, event), numbers_in(entry)
        refuse(
            (entries >= values.lower) & ~values.isna(),
            "the time is not after the entry, so the row was never at risk. Correct it, or drop "
            "the row. If the time counts from the entry, add the entry to it.",
        )
        values[np.isnan(entries)] = np.nan
        window = Censored(np.where(values.isna(), np.nan, entries), np.full(len(values), np.inf))
        return Late.of(values, window)
    time, event = as_columns(time, event)
    times = numbers_in(time)
    codes, event_code = event_coding(event, written(time, "time"))
    times = np.where(np.isnan(codes), np.nan, times)
    refuse(np.isinf(times), "the time is infinite, as log(0) is. Correct it.")
    return Censored(times, np.where(codes == event_code, times, np.inf))


def Limits(y: Any, lower: Any = None, upper: Any = None) -> Censored:
    """Censor `y` at the limits: a value at or past one is known only to be past it.

    A limit is a number or a column. A blank limit is no limit. A value that differs from its
    limit only by a rounding to single precision, as 0.100000001 does from 0.1, is at it.

    >>> list(Limits([0, 2, 7], lower=0, upper=4))
    [<0, 2, >4]
    """
    if lower is None and upper is None:
        raise DataError(
            "Limits needs a limit: lower= for a floor, upper= for a ceiling, or both, as "
            "Limits(y, lower=LIMIT)."
        )
    y, lower, upper = as_columns(y, lower, upper)
    floor, ceiling = numbers_in(lower), numbers_in(upper)
    refuse(floor >= ceiling, "the lower limit is not below the upper limit. Correct them.")
    if window_of(y) is not None:
        raise would_lose_entry("Limits")
    values = bounds_of(y if is_censored(y) else numbers_in(y))
    below, above = values.upper <= floor, values.lower >= ceiling
    if not np.isnan(floor).all():
        below |= at_limit(values.upper, floor)
    if not np.isnan(ceiling).all():
        above |= at_limit(values.lower, ceiling)
    return Censored(
        np.select([below, above], [-np.inf, ceiling], values.lower),
        np.select([below, above], [floor, np.inf], values.upper),
    )


def Below(value: Any, flag: Any, limit: Any = None) -> Censored:
    """Non-detects: `value` is the detection limit where `flag` is true, or a remark such as `<`.

    Remarks such as `<`, `U` and `Not Detected` mean below, and `>` means above; `J`, `E`, `=` and
    a blank mean a value. In a column that has explicit false or 0, a blank flag is unknown and the
    value missing. It warns, with `DataWarning`, if the values contradict the flags.

    Args:
        limit: A number or a column: the limit of a flagged row that has no value. Such a row is
            an error without one.

    >>> list(Below([0.5, 1.2], ["<", ""]))
    [<0.5, 1.2]
    >>> list(Below([None, 1.2], ["Not Detected", None], limit=0.5))
    [<0.5, 1.2]
    """
    reading = read_below(value, flag, limit)
    warn_of_doubts(reading.doubts)
    return reading.values


def Between(lower: Any, upper: Any) -> Censored:
    """Interval-censored values. A blank or infinite end is open; equal ends are exact.

    >>> list(Between([3, None, 5], [7, 2, 5]))
    [[3, 7], <2, 5]
    """
    lower, upper = as_columns(lower, upper)
    return Censored(numbers_in(lower), numbers_in(upper))


def event_coding(event: pd.Series, time: str = "time") -> tuple[Vector, int]:
    """A status column as numbers, and the number that means an event."""
    codes = codes_in(event)
    if codes is not None:
        known = codes[~np.isnan(codes)]
        for event_code in (1, 2):
            if ((known == event_code) | (known == event_code - 1)).all():
                return codes, event_code
    name, found = (
        written(event, "status", operand=True),
        sorted(event.dropna().unique().tolist(), key=str),
    )
    found = [int(code) if isinstance(code, float) and code % 1 == 0 else code for code in found]
    choices = [f"Surv({time}, {name} == {code!r})" for code in found[:_MOST_CHOICES]]
    several = f" If several are, write {name}.isin([...]) with those." * (len(found) > 2)
    raise DataError(
        f"{name} has the codes {codes_found(event)}, but Surv reads only 1/0, true/false or 2/1 "
        "for event/censored. Say which code is the event, by whichever of these names it: "
        f"{listing(choices, last='or')}.{several}"
    )
