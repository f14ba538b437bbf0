"""A user's file as a command reads it, and what a report says about that."""

import hashlib
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from halfseen.core.arrays import Mask
from halfseen.core.column import bounds_of, is_censored
from halfseen.core.errors import DataError, listing, require_choice
from halfseen.core.formula import Expression, parse_formula
from halfseen.core.notation import format_interval
from halfseen.core.summary import html_facts, html_table
from halfseen.report.markup import Html, element
from halfseen.tables.reading import convert_cells, read_bytes, split_cells
from halfseen.truncated.design import limit_expression

_PACKAGES = ("halfseen", "numpy", "scipy", "pandas", "formulaic", "numba")


class GroupError(DataError):
    """The file and formula are sound, but this group's rows are too few or too alike."""


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    sha256: str
    headings: int
    data: pd.DataFrame  # the columns that the formula reads, indexed by spreadsheet row
    group: str  # which rows are analysed, in words; empty for all
    within: Mask | None

    @property
    def title(self) -> str:
        return f"{self.name}, {self.group}" if self.group else self.name

    def describe(self) -> Html:
        rows = self.data if self.within is None else self.data[self.within]
        cells = pd.DataFrame({name: _describe(column) for name, column in rows.items()}).T
        chosen = (
            f" This report is on the {len(rows):,} rows with {self.group}." if self.group else ""
        )
        return element(
            "p",
            f"{self.name} was read as comma-separated UTF-8 with headings in row 1. It has "
            f"{len(self.data):,} rows and {self.headings} columns, of which the model uses "
            f"{self.data.shape[1]}.{chosen}",
        ) + Html(html_table(cells.rename_axis("column")))

    def provenance(self, settings: Mapping[str, object]) -> Html:
        return provenance({"File": self.title, "SHA-256": self.sha256, **settings})


def read_source(
    path: str | Path,
    formula: str,
    missing: Sequence[str] = (),
    text: Sequence[str] = (),
    group: Sequence[str] = (),
    time: str | None = None,
    also: Sequence[object] = (),
) -> Source:
    """Only the formula's columns and `time` are converted, so a bad cell elsewhere does no harm.

    `group` is a column and one of its `group_levels`. Limits in `also` may name columns too.
    """
    path = Path(path)
    content = read_bytes(path)
    cells = split_cells(content, path.name)
    parsed = parse_formula(formula, cells.columns)
    if group and group[0] in parsed.covariates:
        raise DataError(f"{group[0]} is the same throughout a group. Leave it out of the formula.")
    if time is not None:
        require_choice("time: the column", time, list(cells.columns))
    wanted = list(dict.fromkeys([*filter(None, [time]), *parsed.columns]))
    for limit in filter(None, (limit_expression(given, cells.columns) for given in also)):
        named = Expression.parse(limit).names()
        wanted += [name for name in named if name in cells and name not in wanted]
    data = convert_cells(cells, missing, text, only=wanted)
    words, within = "", None
    if group:
        column, level = group
        words = f"{column} = {level}" if level else f"{column} missing"
        within = (_labels(cells, column, missing) == level).to_numpy()
    return Source(
        path.name, hashlib.sha256(content).hexdigest(), cells.shape[1], data, words, within
    )


def group_levels(path: Path, column: str, missing: Sequence[str]) -> list[str]:
    """The column's distinct cells in order of appearance. Missing ones form the group `""`."""
    cells = split_cells(read_bytes(path), path.name)
    in_use = (cells != "").any(axis=1)
    return list(_labels(cells, column, missing)[in_use].unique())


def _labels(cells: pd.DataFrame, column: str, missing: Sequence[str]) -> pd.Series:
    require_choice("by: the column", column, list(cells.columns))
    return convert_cells(cells, missing, [column], only=[column])[column].fillna("")


def provenance(facts: Mapping[str, object]) -> Html:
    versions = [f"{name} {version(name)}" for name in _PACKAGES]
    shown = {name: str(fact) for name, fact in facts.items()}
    shown["Versions"] = ", ".join([*versions, f"Python {platform.python_version()}"])
    return Html(html_facts(shown))


def _describe(column: pd.Series) -> dict[str, object]:
    known = column.dropna()
    censored = 0
    if is_censored(column):
        y = bounds_of(known)
        censored = int((~y.exact).sum())
        kind, values = "censored", listing(known[~y.exact].sort_values().unique(), most=4)
    elif column.dtype.kind in "if":
        ends = [format_interval(end, end, 6) for end in (known.min(), known.max()) if len(known)]
        kind, values = "numbers", " to ".join(ends)
    else:
        kind = "true/false" if column.dtype.kind == "b" else "labels"
        values = listing(sorted(known.unique()), most=4)
    return {
        "read as": kind,
        "plain cells": f"{len(known) - censored:,}",
        "censored cells": f"{censored:,}",
        "missing cells": f"{len(column) - len(known):,}",
        "range, limits or levels": values,
    }
