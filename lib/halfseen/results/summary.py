"""Summaries: one content, shown as plain text or as HTML in which text stays text."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"  # or Jupyter would typeset a label such as $x$
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """A label must not be able to send commands to a terminal."""
    return _CONTROLS.sub("\ufffd", text)


class Summary(str):
    """A summary's text. It prints without quotes, and a notebook shows it as tables."""

    _html: str

    @classmethod
    def of(
        cls,
        title: str,
        facts: Mapping[str, str],
        cells: pd.DataFrame,
        notes: Sequence[str],
        more: Sequence[pd.DataFrame] = (),
    ) -> "Summary":
        width = max(map(len, facts)) + 2
        lines = [title, *(f"{name + ':':<{width}}{fact}" for name, fact in facts.items())]
        tables = [table for table in (cells, *more) if len(table)]
        lines += [f"\n{text_table(table)}" for table in tables]
        if notes:
            lines += ["", *(f"Note: {note}" for note in notes)]
        summary = cls(printable("\n".join(lines)))
        summary._html = (
            f'<div class="halfseen {NO_MATHEMATICS}"><p><strong>{escape(title)}</strong></p>'
            f"{html_facts(facts)}{''.join(map(html_table, tables))}"
            + "".join(f"<p><em>Note.</em> {escape(note)}</p>" for note in notes)
            + "</div>"
        )
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


class Summarised(ABC):
    """A result that prints, and shows in a notebook, as its summary."""

    @abstractmethod
    def summary(self) -> Summary:
        """The result as text, which a notebook shows as a table."""

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def count_used(counts: Mapping[str, int]) -> int:
    return sum(counts.values()) - counts["missing"] - counts["dropped"]


def kinds_used(counts: Mapping[str, int], whole: str = "exact") -> list[str]:
    """The count of each kind of row that was used. `whole` names those with nothing hidden."""
    return [
        f"{count:,} {whole if kind == 'exact' else kind}"
        for kind, count in counts.items()
        if kind == "exact" or (count and kind not in ("missing", "dropped"))
    ]


def describe_rows(
    counts: Mapping[str, int],
    kinds: Sequence[str] | None = None,
    no_outcome: str = "missing the outcome",
    dropped_for: str = "a missing covariate",
) -> str:
    """`kinds` break down the rows used: by default, by how their outcome is censored."""
    if kinds is None:
        kinds = kinds_used(counts)
        kinds = kinds if len(kinds) > 1 else [*kinds, "0 censored"]
    detail = f" ({', '.join(kinds)})" if kinds else ""
    return (
        f"{count_used(counts):,} used{detail}; {counts['missing']:,} {no_outcome}; "
        f"{counts['dropped']:,} dropped for {dropped_for}"
    )


def rounded(value: float, precision: float) -> str:
    """`value` down to the third significant digit of `precision`, as its standard error."""
    if math.isnan(value):
        return "-"
    if not (math.isfinite(precision + value) and precision > 0):
        return f"{value:.4g}"
    places = 2 - math.floor(math.log10(precision) + 1e-9)
    if -5 <= places <= 7:
        return f"{round(value, max(places, 0)) + 0.0:.{max(places, 0)}f}"
    digits = math.floor(math.log10(abs(value))) + places if value else 0
    return f"{value:.{min(max(digits, 0), 15)}e}"


def with_error(value: float, error: float, precision: float) -> str:
    """`value (error)`, both rounded by `precision`."""
    return f"{rounded(value, precision)} ({rounded(error, precision)})"


def coefficient_cells(tidy: pd.DataFrame) -> pd.DataFrame:
    """A tidy table as text, with each row rounded by its standard error."""
    rows = [
        {
            "estimate": rounded(row.estimate, row.std_error),
            "std. error": rounded(row.std_error, row.std_error),
            "95% lower": rounded(row.lower, row.std_error),
            "95% upper": rounded(row.upper, row.std_error),
            "p-value": p_value_text(row.p_value),
        }
        for row in tidy.itertuples()
    ]
    return pd.DataFrame(rows, index=tidy.index)


def monte_carlo_cells(mcse: pd.Series, bse: pd.Series) -> list[str]:
    """Each to its first digit, unless that is far below the standard error's last."""
    return [rounded(a, max(100 * a, b / 100)) for a, b in zip(mcse, bse, strict=True)]


def ratio_cells(ratios: pd.DataFrame, terms: Sequence[str]) -> list[str]:
    """`1.25 (1.09 to 1.43)`, with the digits that the interval's width calls for."""
    texts = {}
    for term, ratio, lower, upper in ratios[["ratio", "lower", "upper"]].itertuples():
        ends = [rounded(end, min(10 * (ratio - lower) / 2, end)) for end in (ratio, lower, upper)]
        texts[term] = f"{ratio:.3g}" if math.isnan(lower) else "{} ({} to {})".format(*ends)
    return [texts.get(term, "") for term in terms]


def html_facts(facts: Mapping[str, str]) -> str:
    left = 'style="text-align:left"'
    rows = (
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(fact)}</td></tr>"
        for name, fact in facts.items()
    )
    return f'<table class="facts">{"".join(rows)}</table>'


def html_table(cells: pd.DataFrame) -> str:
    def row(label: object, values: Sequence[object], tag: str) -> str:
        rest = "".join(f"<{tag}>{escape(str(value))}</{tag}>" for value in values)
        return f'<tr><th style="text-align:left">{escape(str(label))}</th>{rest}</tr>'

    head = row(cells.index.name or "", list(cells.columns), "th")
    body = "".join(row(label, values, "td") for label, *values in cells.itertuples())
    return f'<table class="numbers"><thead>{head}</thead><tbody>{body}</tbody></table>'


def text_table(cells: pd.DataFrame) -> str:
    rows = [[cells.index.name or "", *cells.columns], *cells.itertuples()]
    texts = [[str(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*texts, strict=True))
    return "\n".join(
        "  ".join([label.ljust(first), *map(str.rjust, rest, widths)]) for label, *rest in texts
    )


def percent_text(change: float) -> str:
    """A change in percent, with its sign. Empty for NaN."""
    if math.isnan(change):
        return ""
    return f"{change:+,.{1 if abs(change) < 10 else 0}f}%" if change < 1e6 else "no bound"


def p_value_text(p: float) -> str:
    return "-" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"
