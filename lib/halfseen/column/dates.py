"""Dates as people write them."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from halfseen.base.errors import RowError, refuse
from halfseen.column.spellings import folded
from halfseen.numerics.arrays import Mask

# English, German, French, Spanish and Thai. A name is known by how it starts.
_MONTHS = (
    "jan|jän|ene|ม.?ค|มกรา",
    "feb|f[ée]v|ก.?พ|กุมภา",
    "m[aä]r|mrz|มี.?ค|มีนา",
    "a[pvb]r|เม.?ย|เมษา",
    "ma[yi]|พ.?ค|พฤษภา",
    "jun|juin|มิ.?ย|มิถุนา",
    "jul|juil|ก.?ค|กรกฎา",
    "aug|ao[uû]|ago|ส.?ค|สิงหา",
    "sep|ก.?ย|กันยา",
    "o[ck]t|ต.?ค|ตุลา",
    "nov|พ.?ย|พฤศจิกา",
    "d[eéi][cz]|ธ.?ค|ธันวา",
)
_NAME = r"(?P<name>[^\d\s,/-]{3,12})"
_CLOCK = (
    r"(?:[ T:]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _CLOCK, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})[-/.年](?P<month>\d\d?)(?:月|[-/.月](?P<day>\d\d?)日?)?",
        rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_YEAR}",  # nobody puts the month first with points
        rf"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/]{_YEAR}",
        r"(?P<month>\d\d?)[-/.](?P<year>\d{4})",
        rf"(?:(?P<day>\d\d?)\.?[ -]?)?{_NAME}[ -]?(?:พ\.ศ\. ?)?{_YEAR}",
        rf"{_NAME} (?P<day>\d\d?),? (?P<year>\d{{4}})",
        r"(?P<year>\d{4})[ -]?Q(?P<quarter>[1-4])",
    )
]
_BUDDHIST, _BUDDHIST_LEAD = (2400, 2700), 543
_SERIALS = (3_000, 80_000)  # 1908 to 2119; smaller numbers could be years
_EXCEL_ORIGINS = {1900: pd.Timestamp("1899-12-30"), 1904: pd.Timestamp("1904-01-01")}
DATE_SYSTEM = "date_system"  # in the `attrs` of a table whose workbook counts days from 1904
_ADVICE = "Write dates as 2011-03 or 2011-03-04, and quarters as 2011Q1."


class DayOrMonthError(RowError):
    """No cell of a column tells whether the day or the month comes first."""


def read_dates(column: pd.Series, dayfirst: bool | None = None) -> tuple[pd.Series, list[str]]:
    """Text or Excel's serial numbers as times, and sentences on what was decided."""
    if column.dtype.kind == "M":
        return column, []
    if are_run_together(column):
        column = column.map("{:.0f}".format, na_action="ignore")
        column = column.astype(object).str.replace(r"(....)(..)", r"\1-\2-", n=1, regex=True)
    if column.dtype.kind in "iuf":
        refuse(
            (column.notna() & ~column.between(*_SERIALS)).to_numpy(),
            f"the number is not one of Excel's dates. {_ADVICE}",
        )
        system = column.attrs.get(DATE_SYSTEM, 1900)
        times = _EXCEL_ORIGINS[system] + pd.to_timedelta((column * 86_400.0).round(), "s")
        since = ", which this workbook counts from 1904" * (system == 1904)
        return times, [f"Its numbers were read as Excel's dates{since}."]
    codes, distinct = pd.factorize(column)
    texts = pd.Series([folded(str(cell)).strip() for cell in distinct], dtype=object)
    try:
        times, notes = _from_text(texts, dayfirst)
    except RowError as error:
        raise type(error)(np.append(error.rows, False)[codes], error.cause) from None
    return pd.Series(times.array.take(codes, allow_fill=True), column.index), notes


def has_day_and_month_in_doubt(cell: object) -> bool:
    return isinstance(cell, str) and bool(_FORMS[2].fullmatch(folded(cell).strip()))


def order_shown(cells: Collection[object]) -> bool | None:
    """Whether the day comes first, if some cell such as 13/04/2011 tells."""
    found = filter(None, (_FORMS[2].fullmatch(folded(str(cell)).strip()) for cell in cells))
    votes = [(int(match["first"]) > 12, int(match["other"]) > 12) for match in found]
    day_first, month_first = sum(vote[0] for vote in votes), sum(vote[1] for vote in votes)
    return day_first >= month_first if day_first or month_first else None


def is_date(cell: object) -> bool:
    """Whether text is plainly a date. "Marsh 01" could be one, and is not taken for one."""
    text = folded(str(cell)).strip()
    parts = _parts(re.sub(r"(?<=:\d\d)(?:Z|[+-]\d\d(?::?\d\d)?)$", "", text))
    numbers = re.findall(r"\d+", text)
    full = len(numbers) > 1 or len("".join(numbers)) == 4 or bool(re.match(r"\w{3}-", text))
    month = min(parts.get("first", 13), parts.get("other", 13), parts.get("month", 13))
    dotted = re.fullmatch(r"\d+\.\d+", text)
    return full and not dotted and 1 <= month <= 12 and 1600 <= parts["year"] <= _BUDDHIST[1]


def are_run_together(column: pd.Series) -> bool:
    """Whether numbers are dates such as 20110304."""
    if column.dtype.kind not in "iuf" or (known := column.dropna()).empty:
        return False
    return bool((known.between(1600_00_00, _BUDDHIST[1] * 10_000) & (known % 1 == 0)).all())


def looks_like_serials(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and bool(column.between(*_SERIALS).all())


def _from_text(texts: pd.Series, dayfirst: bool | None) -> tuple[pd.Series, list[str]]:
    zoned = bool(texts.str.contains(r":\d\d(?:\.\d+)?(?:Z|[+-]\d\d(?::?\d\d)?)$").any())
    standard = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=zoned)
    if standard.notna().all() and not standard.dt.year.between(*_BUDDHIST).any():
        return standard, []
    parts = pd.DataFrame(
        [_parts(text) for text in texts],
        columns=["year", "month", "day", "hour", "minute", "second", "first", "other"],
        dtype=float,
    )
    notes, either = [], parts["first"].notna()
    _require_plain_years(parts, texts)
    if either.any():
        if dayfirst is None:
            dayfirst = _day_comes_first(parts, texts)
            notes.append(f"Its dates show that the {'day' if dayfirst else 'month'} comes first.")
        day, month = ("first", "other") if dayfirst else ("other", "first")
        parts.loc[either, ["day", "month"]] = parts.loc[either, [day, month]].to_numpy()
    if (buddhist := parts["year"].between(*_BUDDHIST)).any():
        parts.loc[buddhist, "year"] -= _BUDDHIST_LEAD
        notes.append(f"Its years were read as Thai Buddhist ones, {_BUDDHIST_LEAD} ahead.")
    known = parts.iloc[:, :6].dropna()
    times = pd.to_datetime(known, errors="coerce") if len(known) else standard[:0]
    times = times.reindex(texts.index)
    unread: Mask = (times.isna() | ~parts["year"].between(1600, 2400)).to_numpy()
    if unread.any():
        raise RowError(unread, f'"{texts[unread].iloc[0][:40]}" is not a time. {_ADVICE}')
    return times, notes


def _require_plain_years(parts: pd.DataFrame, texts: pd.Series) -> None:
    """Two digits must not split a run of years at 1969, nor be the day of 11-03-04."""
    short = (~texts.str.contains(r"\d{4}") & parts["year"].notna()).to_numpy()
    years = np.unique(parts["year"][short])
    advice = "Write the years with four digits."
    if len(years) > 1 and (apart := years[0] + 100 - years[-1]) < min(10, np.diff(years).max()):
        refuse(
            short & (parts["year"] == years[-1]).to_numpy(),
            f"the year would be {years[-1]:.0f}, though it is written within {apart:.0f} of one "
            f"that is {years[0]:.0f}. {advice}",
        )
    like_days = len(years) > 7 and years[0] > 2000 and 2029 <= years[-1] <= 2031
    if like_days and parts["first"].nunique() < len(years) and parts["other"].max() <= 12:
        refuse(short, f"the last number looks like a day, so the year may come first. {advice}")


def _parts(text: str) -> dict[str, float]:
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    found = {k: v for k, v in match.groupdict().items() if v} if match else {}
    name, half = found.pop("name", "").lower(), found.pop("half", "").lower()
    parts = {"day": 1.0, "hour": 0.0, "minute": 0.0, "second": 0.0}
    parts |= {key: float(value) for key, value in found.items()}
    for number, start in enumerate(_MONTHS if name else (), start=1):
        if re.match(start, name):
            parts["month"] = number
    if "quarter" in parts:
        parts["month"] = 3 * parts.pop("quarter") - 2
    if half:
        parts["hour"] = parts["hour"] % 12 + 12 * (half == "pm")
    if len(found.get("year", "")) == 2:
        thai = name >= "\u0e00"
        parts["year"] += 2500 if thai else 1900 if parts["year"] >= 69 else 2000
    return parts if parts["hour"] < 24 and max(parts["minute"], parts["second"]) < 60 else {}


def _day_comes_first(parts: pd.DataFrame, texts: pd.Series) -> bool:
    shown = order_shown(texts)
    differing = (parts["first"].notna() & (parts["first"] != parts["other"])).to_numpy()
    if shown is None and differing.any():
        raise DayOrMonthError(
            differing,
            f'in "{texts[differing].iloc[0]}" the day or the month could come first, and no other '
            "date tells. Read the file with dayfirst=True if it is the day, or dayfirst=False. If "
            "the year comes first, write it with four digits.",
        )
    return shown is not False
