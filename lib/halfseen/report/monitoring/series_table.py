"""The table of all series: as the page shows it, and as it is exported."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from halfseen.column.array import from_bounds, is_censored
from halfseen.column.value import ends_of
from halfseen.report.monitoring import screening
from halfseen.report.monitoring.notices import KINDS
from halfseen.report.monitoring.numbers import counted, number, result
from halfseen.report.monitoring.samples import Notice, Samples
from halfseen.report.monitoring.screening import Screened
from halfseen.results.checks import p_text
from halfseen.results.summary import percent_text

_HEADINGS = (
    *("analyte", "site", "unit", "samples", "detects", "median", "mean", "upper limit"),
    *("standard", "against it", "trend", "change", "notices"),
)
_WORDS = ("analyte", "site", "unit", "against it", "trend")
_URGENT = (screening.ABOVE, screening.LIKELY, screening.LATEST, screening.RISING)
_STATES = {
    "attention": "needs attention",
    "over": "a result above its standard",
    "rising": "rising",
    "noticed": "has a notice",
}
_EXPORTED = """
analyte site unit first last latest n censored mean_sign mean std mean_se ucl ucl_method 25% median
75% geometric_mean lowest_detect highest_detect lowest_limit highest_limit standard state
results_above limits_above standard_q trend tau trend_p trend_q change change_lower change_upper
slope slope_lower slope_upper seasons inflation note notices
"""


def with_records(
    table: pd.DataFrame, samples: Samples, notices: Sequence[list[Notice]]
) -> pd.DataFrame:
    """With each series' first and last time, its latest result, and its notices."""
    members = samples.members()
    first, last = [own.start for own in members], [own.stop - 1 for own in members]
    return table.assign(
        first=[*map(samples.times.written, first)],
        last=[*map(samples.times.written, last)],
        latest=from_bounds(samples.highest[np.array(last)]),
        notices=[" ".join(f"{KINDS[n.kind][0]}: {n.text}" for n in own) for own in notices],
    )


def exported(table: pd.DataFrame) -> pd.DataFrame:
    """A bound is text, such as `<0.5`, and every other number a number."""

    def plain(value: Any) -> Any:
        lower, upper = ends_of(value)
        return lower if lower == upper else result(value, 6).replace(",", "") or math.nan

    cells = table[_EXPORTED.split()].rename(columns={"state": "against_standard"})
    cells = cells.rename(columns=lambda name: name.replace("change", "percent_change"))
    bounds = [name for name, column in cells.items() if is_censored(column)]
    return cells.assign(**{k: pd.Series([*map(plain, cells[k])], dtype=object) for k in bounds})


def name_of(row: Any) -> str:
    return " at ".join(filter(None, [row.analyte, row.site]))


def change_of(row: Any, with_interval: bool = False) -> str:
    """For each year or unit of time: a percentage for an amount, and else in its own unit."""
    if row.relative:
        ends = [percent_text(end) for end in (row.change, row.change_lower, row.change_upper)]
    else:
        ends = [
            "+" * (0 < end < math.inf) + number(end)
            for end in (row.slope, row.slope_lower, row.slope_upper)
        ]
    interval = f"{ends[1]} to {ends[2]}" if ends[1] else "too unsteady for an interval"
    return f"{ends[0] or 'unknown'} ({interval})" if with_interval else ends[0]


def mean_of(row: Any) -> str:
    """As a bound, where much of it is limits."""
    return row.mean_sign + number(row.mean, 3, row.standard)


def series_table(
    table: pd.DataFrame, samples: Samples, screened: Screened, notices: Sequence[list[Notice]]
) -> str:
    analytes, sites = (pd.factorize(table[role], sort=True) for role in ("analyte", "site"))
    choices: dict[str, dict[Any, str]] = {
        "analyte": dict(enumerate(analytes[1])),
        "site": dict(enumerate(sites[1])),
        "state": _STATES,
    }
    form = "".join(
        f'<label>{"show" if name == "state" else name} <select name="{name}">'
        '<option value="">all</option>'
        + "".join(f'<option value="{key}">{escape(text)}</option>' for key, text in own.items())
        + "</select></label>"
        for name, own in choices.items()
    )
    form += '<label>search <input name="words" type="search"></label><output></output>'
    head = ""
    for name in _HEADINGS:
        kind = " data-text" if name in _WORDS[:3] else "" if name in _WORDS else ' class="number"'
        label = f"change {samples.times.unit}" if name == "change" else name
        head += f"<th{kind}><button>{escape(label)}</button></th>"
    bodies = []
    for row, own in zip(table.itertuples(), samples.members(), strict=True):
        k = row.Index
        states = {
            "attention": row.state in _URGENT or row.trend in _URGENT,
            "over": row.results_above > 0,
            "rising": row.trend == screening.RISING,
            "noticed": bool(notices[k]),
        }
        more = _figure(row, samples, own, screened) + "".join(
            f"<p>{escape(text)}</p>"
            for text in _sentences(row, table["25%"][k], table["75%"][k], samples.times.unit)
        )
        more += "".join(
            f'<p class="aside">{KINDS[n.kind][0]}: {escape(n.text)}</p>' for n in notices[k]
        )
        bodies.append(
            f'<tbody id="series-{k}" class="{" ".join(s for s, holds in states.items() if holds)}" '
            f'data-analyte="{analytes[0][k]}" data-site="{sites[0][k]}">'
            f'<tr class="brief">{"".join(_brief(row, len(notices[k])))}</tr>'
            f'<tr class="more"><td colspan="{len(_HEADINGS)}">{more}</td></tr></tbody>'
        )
    return (
        f'<form class="filters" hidden>{form}</form>'
        f'<table class="series"><thead><tr>{head}</tr></thead>{"".join(bodies)}</table>'
    )


def _brief(row: Any, notices: int) -> Iterator[str]:
    def cell(text: str, key: float, style: str = "number") -> str:
        sorted_by = f"{key:.8g}" if math.isfinite(key) else ""
        return f'<td class="{style}" data-key="{sorted_by}">{escape(text)}</td>'

    def word(text: str, order: Sequence[str]) -> str:
        return cell(text, order.index(text) if text else math.nan, "urgent" * (text in _URGENT))

    yield f'<th><button aria-expanded="false">{escape(row.analyte)}</button></th>'
    yield f"<td>{escape(row.site)}</td><td>{escape(row.unit)}</td>"
    yield from (cell(f"{count:,}", count) for count in (row.n, row.n - row.censored))
    lower, upper = ends_of(row.median)
    yield cell(result(row.median, 3, row.standard), upper if math.isinf(lower) else lower)
    yield cell(mean_of(row), row.mean) + cell(number(row.ucl, 3, row.standard), row.ucl)
    yield cell(number(row.standard, 6), row.standard)
    yield word(row.state, screening.STATES) + word(row.trend, screening.TRENDS)
    yield cell(change_of(row), row.change if row.relative else row.slope)
    yield cell(str(notices or ""), notices)


def _figure(row: Any, samples: Samples, own: slice, screened: Screened) -> str:
    from halfseen.report.monitoring.sketch import sketch  # matplotlib is slow to load

    times, found, line = samples.times[own], screened.lines[row.Index], None
    if (
        found
        and row.trend != screening.FLAT
        and (fitted := found.line(np.linspace(times.numbers[0], times.numbers[-1], 30)))
    ):
        line = np.exp(fitted[1]) if row.relative else fitted[1]
    return sketch(samples.highest[own], times, row.standard, line, row.unit, name_of(row))


def _sentences(row: Any, lower: Any, upper: Any, per: str) -> Iterator[str]:
    text = f"{counted(row.n, 'sample')} from {row.first} to {row.last}, {row.censored:,} censored. "
    text += f"The latest is {result(row.latest, 6)}. "
    if result(row.median):
        text += (
            f"The median is {result(row.median)}, and the quartiles are {result(lower)} and "
            f"{result(upper)}. "
        )
    if not math.isnan(row.ucl):
        text += (
            f"The mean is {mean_of(row)}, with a standard error of {number(row.mean_se, 2)} and a "
            f"95% upper limit of {number(row.ucl, 3, row.standard)}."
        )
    elif not math.isnan(row.mean):
        text += f"The mean is {mean_of(row)}."
    yield text + f" Note: {row.note}." * bool(row.note)
    if row.state:
        verb = "is" if row.results_above == 1 else "are"
        yield (
            f"{row.results_above or 'None'} of the results {verb} above the standard of "
            f"{number(row.standard, 6)}."
        )
    if row.trend == screening.UNTESTED:
        yield (
            f"No trend was tested. That takes {screening.FEWEST_SAMPLES} samples, with "
            f"{screening.FEWEST_DETECTS} detects and some results whose order is certain."
        )
        return
    text = (
        f"The change {per}, with its 95% interval, is {change_of(row, True)}. Kendall's tau is "
        f"{row.tau:.2f}, and {p_text(row.trend_p)} for this series alone."
    )
    if row.seasons:
        text += f" The seasons differ, so only results of the same {row.seasons} were compared."
    if row.inflation > 1:
        text += (
            " Neighbouring samples seem alike, which the tests allow for and the upper limit does "
            "not."
        )
    if row.trend in (screening.RISING, screening.FALLING):
        text += " With such a trend, the mean describes the whole period and not today."
    yield text
