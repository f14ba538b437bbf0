"""The top of the monitoring report: what needs attention, and what could spoil it."""

from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import listing
from halfseen.report.markup import Html, element
from halfseen.report.monitoring import screening
from halfseen.report.monitoring.notices import KINDS, PRESSING
from halfseen.report.monitoring.numbers import counted, number, result
from halfseen.report.monitoring.samples import Notice
from halfseen.report.monitoring.series_table import change_of, mean_of, name_of
from halfseen.results.summary import p_value_text

_MOST_OPEN = 12  # rows of a list, before the rest are folded
_MOST_NOTICES = 500
_TEXT = ("series", "against it", "unit")
Columns = Mapping[str, Callable[[Any], str]]


def headline(table: pd.DataFrame) -> str:
    states, trends = table["state"].value_counts(), table["trend"].value_counts()

    def are(count: int, verb: tuple[str, str] = ("is", "are")) -> str:
        return f"{count:,} {verb[int(count > 1)]}" if count else f"none {verb[0]}"

    said = [f"{are(trends.get(screening.RISING, 0))} rising"]
    drifting = trends.get(screening.DRIFTING, 0)
    maybe = f" {drifting:,}{' more' * (screening.RISING in trends)} may be rising." * bool(drifting)
    if not table["state"].any():
        return f"Of {len(table):,} series, {said[0]}.{maybe} No standards were given."
    has = ("has", "have")
    said.insert(0, f"{are(states.get(screening.ABOVE, 0), has)} a mean clearly above the standard")
    text = f"Of {len(table):,} series, {', and '.join(said)}.{maybe}"
    others = int(((table["results_above"] > 0) & (table["state"] != screening.ABOVE)).sum())
    if others:
        more = " more" * (screening.ABOVE in states)
        text += f" Some results are above the standard in {others:,}{more}."
    if unsure := states.get(screening.UCL, 0) + states.get(screening.UNKNOWN, 0):
        text += f" For {unsure:,}, the results cannot show that the standard is met."
    if bare := states.get("", 0):
        text += f" {are(bare, has)} no standard."
    return text


def above_standards(table: pd.DataFrame, fdr: float) -> Html:
    if not table["state"].any():
        return element("p", "No standards were given. Add them with --standards FILE.")
    columns: Columns = {
        "against it": lambda row: row.state,
        "standard": lambda row: number(row.standard, 6),
        "mean": mean_of,
        "upper limit": lambda row: number(row.ucl, 3, row.standard),
        "latest": lambda row: result(row.latest, 4, row.standard),
        "unit": lambda row: row.unit,
        "results above": lambda row: f"{row.results_above:,} of {row.n:,}",
    }
    rank = table["state"].map({state: k for k, state in enumerate(screening.STATES)})
    ranked = table.iloc[
        np.lexsort((-table["mean"] / table["standard"], -table["results_above"] / table["n"], rank))
    ]
    pressing = ranked[ranked["state"].isin(screening.STATES[:3])]
    page = (
        _listed(pressing, columns)
        if len(pressing)
        else element("p", "No mean and no latest result is above its standard.")
    )
    if len(pressing):
        page += element(
            "p",
            f'"{screening.ABOVE.capitalize()}" is beyond chance, with a false discovery rate of '
            f'{100 * fdr:g}%. "{screening.LIKELY.capitalize()}" is above in these samples, by an '
            "amount that chance could explain.",
            "aside",
        )
    folded = {
        screening.SOME: "with earlier results above the standard",
        screening.UCL: "with no result above the standard, but an upper limit of the mean that is",
        screening.UNKNOWN: "with limits too high to tell",
    }
    for state, words in folded.items():
        if len(own := ranked[ranked["state"] == state]):
            page += _folded(f"{len(own):,} series {words}", _table(own, columns))
    return page


def rising(table: pd.DataFrame, per: str, fdr: float) -> Html:
    columns: Columns = {
        f"change {per} (95% interval)": lambda row: change_of(row, True),
        "adjusted p": lambda row: p_value_text(row.trend_q),
        "latest": lambda row: result(row.latest, 4, row.standard),
        "standard": lambda row: number(row.standard, 6),
        "unit": lambda row: row.unit,
    }
    ranked = table.sort_values(["trend_q", "trend_p"], kind="stable")
    found, drifting = (ranked[ranked["trend"] == s] for s in (screening.RISING, screening.DRIFTING))
    page = _listed(found, columns) if len(found) else element("p", "No series is clearly rising.")
    tested = int((table["trend"] != screening.UNTESTED).sum())
    page += element(
        "p",
        f"{tested:,} of {len(table):,} series had enough detects for a test, and "
        f"{(table['trend'] == screening.FALLING).sum():,} of them fell. The false discovery rate "
        f"is {100 * fdr:g}%: on average, no more than that share of the series called rising are "
        f"not.",
        "aside",
    )
    if len(drifting):
        why = (
            "Their neighbouring samples are alike, so a slow swing could explain the rise. Open "
            "their figures."
        )
        page += _folded(
            f"{len(drifting):,} series that may be rising",
            element("p", why) + _table(drifting, columns),
        )
    return page


def spoilers(notices: Sequence[Notice], table: pd.DataFrame) -> Html:
    page, rows = Html(""), list(table.itertuples())
    for kind, (heading, done) in KINDS.items():
        if not (own := [notice for notice in notices if notice.kind == kind]):
            continue
        items = "".join(
            f"<li>{'' if n.series is None else _link(rows[n.series]) + ': '}{escape(n.text)}</li>"
            for n in own[:_MOST_NOTICES]
        )
        if len(own) > _MOST_NOTICES:
            items += f"<li>The workbook has {len(own) - _MOST_NOTICES:,} more.</li>"
        series = {notice.series for notice in own}
        count = counted(len(own), "notice") if None in series else f"{len(series):,} series"
        page += _folded(
            f"{heading}: {count}", element("p", done) + Html(f"<ul>{items}</ul>"), len(own) <= 3
        )
    return page if page.markup else element("p", "Nothing was noticed.")


def pressing_notices(notices: Sequence[Notice]) -> list[str]:
    found = {notice.kind for notice in notices}
    kinds = [KINDS[kind][0].lower() for kind in PRESSING if kind in found]
    if {"no standard", "unused standard"} <= found:
        kinds.append("analytes and standards that did not match")
    return [f"Check first, under Faults in the file: {listing(kinds, 9)}."] * bool(kinds)


def _link(row: Any) -> str:
    return f'<a href="#series-{row.Index}">{escape(name_of(row))}</a>'


def _listed(rows: pd.DataFrame, columns: Columns) -> Html:
    page, rest = _table(rows[:_MOST_OPEN], columns), rows[_MOST_OPEN:]
    return page + _folded(f"{len(rest):,} more", _table(rest, columns)) if len(rest) else page


def _table(rows: pd.DataFrame, columns: Columns) -> Html:
    def cell(tag: str, heading: str, text: str) -> str:
        return element(tag, text, "" if heading in _TEXT else "number").markup

    head = "".join(cell("th", heading, heading) for heading in ("series", *columns))
    body = ""
    for row in rows.itertuples():
        cells = "".join(cell("td", heading, of(row)) for heading, of in columns.items())
        body += f"<tr><td>{_link(row)}</td>{cells}</tr>"
    return Html(
        f'<table class="attention"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    )


def _folded(summary: str, content: Html, is_open: bool = False) -> Html:
    inside = element("summary", summary) + content
    return Html(f"<details{' open' * is_open}>{inside.markup}</details>")
