"""`Surv`, `Limits`, `Below` and `Between`: censored columns from ordinary ones."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from halfseen.core.arrays import Mask, Vector
from halfseen.core.column import Censored, bounds_of, is_censored
from halfseen.core.errors import DataError, listing, refuse
from halfseen.core.notation import parse_column
from halfseen.core.spellings import Kind, folded, spelling_of

_BELOW_REMARKS = {"<", "<=", "U", "UJ", "ND"}
_ABOVE_REMARKS = {">", ">="}
_VALUE_REMARKS = {"", "=", "J"}  # J marks an estimated value, which is still a value


def Surv(time: Any, event: Any) -> Censored:
    """Right-censored times: exact where the event was seen, `>time` where it was not.

    `event` is 1/0, true/false, or R's 2/1, each for event/censored. Write any other coding as a
    comparison, `Surv(t, cnsr == 0)`. A blank time or event makes the value missing.

    >>> list(Surv([9, 13], [1, 0]))
    [9, >13]
    """
    time, event = _columns(time, event)
    times = _numbers(time)
    codes, event_code = event_coding(event)
    times = np.where(np.isnan(codes), np.nan, times)
    refuse(np.isinf(times), "the time is infinite, as log(0) is. Correct it.")
    return Censored(times, np.where(codes == event_code, times, np.inf))


def Limits(y: Any, lower: Any = None, upper: Any = None) -> Censored:
    """Censor `y` at the limits: a value at or past one is known only to be past it.

    A limit is a number or a column. A blank limit is no limit.

    >>> list(Limits([0, 2, 7], lower=0, upper=4))
    [<0, 2, >4]
    """
    if lower is None and upper is None:
        raise DataError(
            "Limits needs a limit. Write Limits(y, lower=0), Limits(y, upper=9), or both."
        )
    y, lower, upper = _columns(y, lower, upper)
    floor, ceiling = _numbers(lower), _numbers(upper)
    refuse(floor >= ceiling, "the lower limit is not below the upper limit. Correct them.")
    values = bounds_of(y if is_censored(y) else _numbers(y))
    below, above = values.upper <= floor, values.lower >= ceiling
    return Censored(
        np.select([below, above], [-np.inf, ceiling], values.lower),
        np.select([below, above], [floor, np.inf], values.upper),
    )


def Below(value: Any, flag: Any) -> Censored:
    """Non-detects: `value` is the detection limit where `flag` is true, or a remark such as `<`.

    The remarks `<`, `U`, `UJ` and `ND` mean below and `>` means above; `J`, `=` and a blank mean a
    value. In a column that has explicit false or 0, a blank flag is unknown and the value missing.

    >>> list(Below([0.5, 1.2], ["<", ""]))
    [<0.5, 1.2]
    """
    value, flag = _columns(value, flag)
    values = _numbers(value)
    refuse(np.isinf(values), "the value is infinite, as log(0) is. Correct it.")
    codes = _codes(flag)
    if codes is None:
        below, above = _remarks(flag)
    else:
        refuse(
            ~np.isin(codes, (0, 1)) & ~np.isnan(codes),
            f"{_name(flag, 'the flag')} has the codes {_found(flag)}, where 1/0 or true/false is "
            f"needed. Write a comparison, such as {_name(flag, 'flag')} == 2.",
        )
        below, above = codes == 1, np.zeros(len(codes), dtype=bool)
        values = np.where(np.isnan(codes) & (codes == 0).any(), np.nan, values)
    return Censored(np.where(below, -np.inf, values), np.where(above, np.inf, values))


def Between(lower: Any, upper: Any) -> Censored:
    """Interval-censored values. A blank or infinite end is open; equal ends are exact.

    >>> list(Between([3, None, 5], [7, 2, 5]))
    [[3, 7], <2, 5]
    """
    lower, upper = _columns(lower, upper)
    return Censored(_numbers(lower), _numbers(upper))


def event_coding(event: pd.Series) -> tuple[Vector, int]:
    """A status column as numbers, and the number that means an event."""
    codes = _codes(event)
    if codes is not None:
        known = codes[~np.isnan(codes)]
        for event_code in (1, 2):
            if ((known == event_code) | (known == event_code - 1)).all():
                return codes, event_code
    name, example = _name(event, "status"), event.dropna().tolist()[0]
    raise DataError(
        f"{name} has the codes {_found(event)}, but Surv reads only 1/0, true/false or 2/1 for "
        f"event/censored. Say which code is the event, as in Surv(time, {name} == {example!r})."
    )


def _columns(*arguments: Any) -> list[pd.Series]:
    """The arguments as columns of one length, with single values repeated."""
    indexes = [item.index for item in arguments if isinstance(item, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes[1:]):
        raise DataError("The columns have different indexes. Take them from one DataFrame.")
    lengths = sorted({len(item) for item in arguments if pd.api.types.is_list_like(item)})
    if len(lengths) > 1:
        raise DataError(f"The columns have different lengths: {listing(lengths)}.")
    index = indexes[0] if indexes else pd.RangeIndex(lengths[0] if lengths else 1)
    return [pd.Series(np.nan if item is None else item, index=index) for item in arguments]


def _numbers(column: pd.Series) -> Vector:
    if is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind in "mM":
        raise DataError(
            f"{_name(column, 'A column')} holds dates or durations. Turn it into a number in a "
            "unit of your choice, as (end - start).dt.days does."
        )
    y = bounds_of(column) if is_censored(column) else parse_column(column, labels_allowed=False)
    assert y is not None
    refuse(
        ~y.exact & ~y.missing,
        f"{_name(column, 'the column')} is censored already. Use it as it is.",
    )
    return y.face


def _codes(column: pd.Series) -> Vector | None:
    """A column of numbers or booleans as floats; None if it holds text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    kinds = ("boolean", "integer", "floating", "mixed-integer-float", "integer-na", "empty")
    if column.isna().all() or infer_dtype(column, skipna=True) in kinds:
        return column.to_numpy(dtype=float, na_value=np.nan)
    return None


def _remarks(flag: pd.Series) -> tuple[Mask, Mask]:
    codes, distinct = pd.factorize(flag)
    sides = []
    for code, remark in enumerate(distinct):
        text = folded(str(remark))
        side = {Kind.UNSTATED_BELOW: "<", Kind.UNSTATED_ABOVE: ">"}.get(spelling_of(text).kind)
        parts = set(re.split(r"[;,\s]+", side or text.upper()))
        below, above = bool(parts & _BELOW_REMARKS), bool(parts & _ABOVE_REMARKS)
        if parts - _BELOW_REMARKS - _ABOVE_REMARKS - _VALUE_REMARKS or (below and above):
            refuse(
                codes == code,
                f'the remark "{remark}" is not known. Say which remarks mean below the limit, as '
                f"in Below(value, {_name(flag, 'remark')} == {remark!r}).",
            )
        sides.append((below, above))
    table = np.array([*sides, (False, False)])  # code -1 is blank
    return table[codes, 0], table[codes, 1]


def _name(column: pd.Series, otherwise: str) -> str:
    return otherwise if column.name is None else str(column.name)


def _found(column: pd.Series) -> str:
    codes = sorted(column.dropna().unique().tolist(), key=str)
    return listing([f"{c:g}" if isinstance(c, float) else repr(c) for c in codes], most=8)
