"""A long file as series: one unit for each analyte, and one row for each sample."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, listing, name_rows, quoted
from halfseen.column.notation import format_interval
from halfseen.families.summaries.sample import twin_notes
from halfseen.families.summaries.times import Times
from halfseen.numerics.arrays import Bounds, Mask, Positions
from halfseen.report.monitoring.units import converted, factor

_POOLED = 0.2  # with this share of repeats, rows of different series were taken as one
_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)


class Notice(NamedTuple):
    """Something in the file that could spoil a conclusion."""

    kind: str
    text: str
    series: int | None = None


@dataclass(frozen=True, eq=False)
class Samples:
    """Sorted by series, and within each by time."""

    series: pd.DataFrame  # analyte, site and unit
    code: Positions
    y: Bounds
    highest: Bounds  # where duplicates were merged, the highest of them
    times: Times
    mixed: frozenset[str]  # the analytes whose results came in several sizes of unit
    notices: list[Notice] = field(default_factory=list)

    def members(self) -> list[slice]:
        edges = np.append(0, np.bincount(self.code).cumsum()).tolist()
        return list(map(slice, edges[:-1], edges[1:]))


def samples_of(y: Bounds, times: Times, labels: pd.DataFrame, names: dict[str, str]) -> Samples:
    """`labels` has each row's analyte, site and unit, and `names` the columns that gave them."""
    notices, used = [], ~y.missing
    blanks = {times.name: np.isnan(times.numbers)}
    blanks |= {
        names[role]: labels[role].isna().to_numpy() for role in ("analyte", "site") if role in names
    }
    for name, blank in blanks.items():
        if (lost := used & blank).any():
            keep = " If it says NA, and that is a name, add --keep NA." * (name != times.name)
            text = (
                f"{name} is blank in {name_rows(labels.index, lost)}, so the result was left out."
            )
            notices.append(Notice("left out", text + keep))
            used &= ~blank
    if not used.any():
        raise DataError(f"No row has a result with its {listing(blanks)}. Check the blanks.")
    notices += _without_results(labels, y.missing, used)
    y, times, labels = y[used], times[used], labels[used]
    notices += _stray_times(times, labels.index)
    y, units, mixed = _in_one_unit(y, labels, names.get("unit", ""), notices)

    grouped = labels.groupby(["analyte", "site"])
    code, series = grouped.ngroup().to_numpy(), grouped.size().index.to_frame(index=False)
    series["unit"] = series["analyte"].map(units)
    for role in ("analyte", "site"):
        twins = twin_notes(pd.Index(series[role].unique(), name=names.get(role)))
        notices += [Notice("spelling", note) for note in twins]

    _refuse_codes(y, code, labels.index)
    order = np.lexsort((y.lower, y.upper, times.numbers, code))
    code, y, times, rows = code[order], y[order], times[order], labels.index[order]
    new = np.append(True, (np.diff(code) != 0) | (np.diff(times.numbers) != 0))
    absent = [f"{role}=" for role in ("analyte", "site") if role not in names]
    if absent and (~new).mean() > _POOLED:
        raise DataError(
            f"{(~new).sum():,} rows repeat the time of another, so the file seems to hold several "
            f"series. Name the column that tells them apart, with {listing(absent, last='or')}."
        )
    merged, highest = _merged(y, new)
    for first, stop in _runs(new):
        own = y[first:stop]
        results = listing(
            [format_interval(*ends, 6) for ends in zip(own.lower, own.upper, strict=True)]
        )
        text = f"{times.written(first)} has {results}, in rows {listing(sorted(rows[first:stop]))}."
        notices.append(Notice("duplicates", text, int(code[first])))
    return Samples(series, code[new], merged, highest, times[new], mixed, notices)


def _without_results(labels: pd.DataFrame, blank: Mask, used: Mask) -> Iterator[Notice]:
    empty, kept = (
        {*labels[rows][["analyte", "site"]].dropna().itertuples(False, None)}
        for rows in (blank, used)
    )
    if gone := [" at ".join(filter(None, pair)) for pair in sorted(empty - kept)]:
        yield Notice("left out", f"Every result is blank for {listing(gone, 20)}.")


def _stray_times(times: Times, index: pd.Index) -> Iterator[Notice]:
    """Dates that lie further from the bulk than twice its span, and over ten years."""
    low, high = np.quantile(times.numbers, [0.1, 0.9], method="nearest")
    reach = max(2 * (high - low), 10)
    stray = (times.numbers < low - reach) | (times.numbers > high + reach)
    if times.dates is not None and stray.any():
        first = times.written(int(stray.argmax()))
        yield Notice(
            "stray date",
            (f"{times.name} is far from the rest in {name_rows(index, stray)}, as {first}."),
        )


def _refuse_codes(y: Bounds, code: Positions, index: pd.Index) -> None:
    """A result such as -999, in a series with no other negative one."""
    nines = y.exact & np.isin(y.lower, _CODES)
    others = np.bincount(code, ~nines & (y.upper < 0))
    if (coded := nines & (others[code] == 0)).any():
        text = f"{y.lower[coded][0]:.10g}"
        raise DataError(
            f"The result in {name_rows(index, coded)} is {text}, which looks like a code for no "
            f"result. Give missing=[{quoted(text)}]."
        )


def _runs(new: Mask) -> Iterator[tuple[int, int]]:
    """Those of more than one row."""
    edges = np.append(np.flatnonzero(new), len(new))
    long = np.flatnonzero(np.diff(edges) > 1)
    return zip(edges[long].tolist(), edges[long + 1].tolist(), strict=True)


def _merged(y: Bounds, new: Mask) -> tuple[Bounds, Bounds]:
    """A sample's mean of measured results, or else its tightest limit; and its highest result."""
    first = np.flatnonzero(new)
    measured = np.add.reduceat(y.exact.astype(int), first)
    mean = np.add.reduceat(np.where(y.exact, y.lower, 0), first) / np.maximum(measured, 1)
    lower, upper = np.maximum.reduceat(y.lower, first), np.minimum.reduceat(y.upper, first)
    upper = np.where(lower > upper, np.inf, upper)  # of two that disagree, the higher
    is_open = np.logical_or.reduceat(y.above & (y.lower == lower[new.cumsum() - 1]), first)
    highest = Bounds(lower, np.where(is_open, np.inf, np.where(measured, lower, upper)))
    has_mean = (measured > 0) & ~is_open
    return Bounds(np.where(has_mean, mean, lower), np.where(has_mean, mean, highest.upper)), highest


def _in_one_unit(
    y: Bounds, labels: pd.DataFrame, column: str, notices: list[Notice]
) -> tuple[Bounds, dict[str, str], frozenset[str]]:
    """Each analyte in its commonest unit."""
    ends, chosen, mixed = np.array([y.lower, y.upper]), {}, set()
    for analyte, rows in labels.groupby("analyte").indices.items():
        units = labels["unit"].iloc[rows]
        counts = units.value_counts().sort_index().sort_values(ascending=False, kind="stable")
        chosen[analyte] = target = counts.index[0] if len(counts) else ""
        for unit in counts.index[1:]:
            own = (units == unit).to_numpy(bool, na_value=False)
            where = name_rows(units.index, own)
            if (by := factor(unit, target)) is None:
                raise DataError(
                    f"{column}, {where}: {analyte} is in {quoted(unit)} there and in "
                    f"{quoted(target)} elsewhere, and one is not a multiple of the other. Convert "
                    f"those results and write one unit, or give them an analyte name of their own."
                )
            if by != 1:
                ends[:, rows[own]] = np.vectorize(converted)(ends[:, rows[own]], by)
                mixed.add(analyte)
                text = f"{analyte} is in {unit} in {where}, and was converted to {target}."
                notices.append(Notice("units", text))
        if len(counts) and (blank := units.isna().to_numpy()).any():
            where = name_rows(units.index, blank)
            if analyte in mixed:
                raise DataError(
                    f"{column}, {where}: the unit is blank, and {analyte} comes in "
                    f"{listing(counts.index)}. Fill it in."
                )
            notices.append(
                Notice("units", f"{analyte} has no unit in {where}, and {target} was assumed.")
            )
    return Bounds(*ends), chosen, frozenset(mixed)
