"""A user's file as a command reads it, and what a report says about that."""

import hashlib
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from halfseen.base.errors import DataError, listing, require_choice
from halfseen.base.options import Option
from halfseen.column.array import bounds_of, is_censored
from halfseen.column.notation import format_interval
from halfseen.formula.design import limit_expression
from halfseen.formula.expression import Expression
from halfseen.formula.overlooked import overlooked_remarks
from halfseen.formula.parsing import parse_formula
from halfseen.formula.structure import spread_formula
from halfseen.numerics.arrays import Mask
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.results.summary import html_facts, html_table
from halfseen.tables.conversion import Conversion
from halfseen.tables.options import READING, Options
from halfseen.tables.reading import open_sheet, read_bytes
from halfseen.tables.sheet import Log, Sheet

_PACKAGES = ("halfseen", "numpy", "scipy", "pandas", "formulaic", "numba")
# A template takes these options of `read_table` in one dict.
NESTED = [option.name for option in READING if option.name not in ("missing", "text")]


class GroupError(DataError):
    """The file and formula are sound, but this group's rows are too few or too alike."""


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    sha256: str
    outcome: Expression
    form: str  # a sentence on the kind of file
    headings: int
    log: Log
    data: pd.DataFrame  # the columns that the formula reads, indexed by spreadsheet row
    group: str  # which rows are analysed, in words; empty for all
    within: Mask | None
    cells: pd.DataFrame | None = None  # of every column, untyped, if they were asked for

    @property
    def title(self) -> str:
        return f"{self.name}, {self.group}" if self.group else self.name

    @property
    def guesses(self) -> list[str]:
        return [in_flags(guess) for guess in (*self.log.doubts, *self.log.guesses)]

    def describe(self, user: str = "model") -> Html:
        rows = self.data if self.within is None else self.data[self.within]
        cells = pd.DataFrame({name: _describe(column) for name, column in rows.items()}).T
        chosen = (
            f" This report is on the {len(rows):,} rows with {self.group}." if self.group else ""
        )
        return (
            element(
                "p",
                f"{self.form} It has {len(self.data):,} rows and {self.headings} columns, of which "
                f"the {user} uses {self.data.shape[1]}.{chosen}",
            )
            + paragraphs(self.guesses)
            + Html(html_table(cells.rename_axis("column")))
        )

    def provenance(self, settings: Mapping[str, object]) -> Html:
        return provenance({"File": self.title, "SHA-256": self.sha256, **settings})


def reading_options(
    missing: Sequence[str], text: Sequence[str], reading: Mapping[str, Any] | None
) -> dict[str, Any]:
    """A template's three parameters, as `read_table`'s options."""
    if not isinstance(reading := reading or {}, Mapping):
        raise DataError('reading must be a dict of read_table\'s options, as {"sep": ";"}.')
    for name in reading:
        require_choice("reading: the option", name, NESTED)
    return {"missing": missing, "text": text, **reading}


def read_source(
    path: str | Path,
    formula: str,
    options: Options,
    group: Sequence[str] = (),
    also: Sequence[tuple[Option, Any]] = (),
    keep_cells: bool = False,
) -> Source:
    """Only the columns that the model names are converted, so a bad cell elsewhere does no harm.

    `group` is a column and one of its `group_levels`. The options in `also` may name columns too.
    """
    path = Path(path)
    content = read_bytes(path)
    sheet = open_sheet(content, path.name, options)
    columns, conversion = sheet.cells.columns, Conversion(sheet, options)
    try:
        parsed = parse_formula(formula, columns)
    except DataError as error:
        if "not a column" not in str(error) or (sheet.header == 1 and len(columns) > 1):
            raise
        raise DataError(" ".join([f"{error} {_form(sheet)}", *sheet.log.doubts])) from None
    if group and group[0] in parsed.covariates:
        raise DataError(f"{group[0]} is the same throughout a group. Leave it out of the formula.")
    wanted = [*parsed.outcome_columns, *parsed.covariates]
    labels = [*filter(None, [parsed.group])]
    for option, given in also:
        if option.reads in ("column", "labels") and given is not None:
            require_choice(f"{option.name}: the column", given, list(columns))
            (wanted if option.reads == "column" else labels).insert(0, given)
        elif option.reads == "spread":
            spread = spread_formula(given, parsed, columns)
            wanted += spread.covariates if spread else ()
        elif option.reads and (text := limit_expression(given, columns)):
            wanted += [n for n in Expression.parse(text, list(columns)).names() if n in columns]
    data = conversion.table(list(dict.fromkeys(wanted + labels)), set(labels) - set(wanted))
    words, within = "", None
    if group:
        column, level = group
        words = f"{column} = {level}" if level else f"{column} missing"
        within = (conversion.labels(column, "by").fillna("") == level).to_numpy()
    log = conversion.log
    rows = data if within is None else data[within]
    log.doubts += overlooked_remarks(parsed, rows, sheet.cells, within)
    digest = hashlib.sha256(content).hexdigest()
    return Source(
        path.name,
        digest,
        parsed.outcome,
        _form(sheet),
        len(columns),
        log,
        data,
        words,
        within,
        sheet.cells if keep_cells else None,
    )


def group_levels(path: Path, column: str, options: Options) -> list[str]:
    """The column's distinct cells in order of appearance. Missing ones form the group `""`."""
    conversion = Conversion(open_sheet(read_bytes(path), path.name, options), options)
    return list(conversion.labels(column, "by").fillna("").unique())


def _form(sheet: Sheet) -> str:
    headings = f" with headings in row {sheet.header}" if sheet.header else ""
    return f"{sheet.name} was read as {sheet.form}{headings}".removesuffix(",") + "."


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
    elif column.dtype.kind in "iuf":
        ends = [format_interval(end, end, 6) for end in (known.min(), known.max()) if len(known)]
        kind, values = "numbers", " to ".join(ends)
    elif column.dtype.kind == "M":
        ends = [str(end).removesuffix(" 00:00:00") for end in (known.min(), known.max())]
        kind, values = "dates", " to ".join(ends)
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
