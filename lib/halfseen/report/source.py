"""A user's file as a command reads it, and what a report says about that."""

import hashlib
import os
import platform
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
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
from halfseen.formula.parsing import Formula, parse_formula
from halfseen.formula.structure import spread_formula
from halfseen.numerics.arrays import Mask
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.results.summary import html_facts, html_table
from halfseen.tables.conversion import Conversion
from halfseen.tables.options import READING, Options
from halfseen.tables.reading import open_sheet, read_bytes
from halfseen.tables.sheet import Log, Sheet

STARTED_IN: ContextVar[Path | None] = ContextVar("started in", default=None)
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
    file: "Opened"
    chosen: Sequence[str]  # the column and the value of the group
    dropped: tuple[int, ...]  # the rows that the user left out

    @property
    def cells(self) -> pd.DataFrame:
        """Of every column, untyped."""
        return self.file.sheet.cells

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
        chosen += f" As asked, it leaves out {row_numbers(self.dropped)}." * bool(self.dropped)
        return (
            element(
                "p",
                f"{self.form} It has {len(self.data):,} rows and {self.headings} columns, of which "
                f"the {user} uses {self.data.shape[1]}.{chosen}",
            )
            + paragraphs([*map(in_flags, self.log.guesses)])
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


@dataclass(frozen=True, eq=False)
class Opened:
    """A file's cells, which every report of a batch and every further fit can share."""

    name: str
    sha256: str
    sheet: Sheet
    options: Options
    _tables: dict[object, tuple[pd.DataFrame, Log]] = field(default_factory=dict)
    _groups: dict[str, pd.Series] = field(default_factory=dict)

    def source(
        self,
        formula: str,
        group: Sequence[str] = (),
        also: Sequence[tuple[Option, Any]] = (),
        dropped: Sequence[int] = (),
    ) -> Source:
        """Only the columns that the model names are converted, so a bad cell elsewhere is harmless.

        `group` is a column and one of its `levels`. The options in `also` may name columns too.
        """
        sheet, columns = self.sheet, self.sheet.cells.columns
        try:
            parsed = parse_formula(formula, columns)
        except DataError as error:
            if "not a column" not in str(error) or (sheet.header == 1 and len(columns) > 1):
                raise
            raise DataError(" ".join([f"{error} {_form(sheet)}", *sheet.log.doubts])) from None
        if group and group[0] in parsed.covariates:
            raise DataError(
                f"{group[0]} is the same throughout a group. Leave it out of the formula."
            )
        data, log = self._table(*_columns_of(parsed, columns, also))
        words, within = "", None
        if group:
            column, level = group
            words = f"{column} = {level}" if level else f"{column} missing"
            within = (self._labels(column) == level).to_numpy()
            if not within.any():
                require_choice(f"group: for {column}, the value", level, self.levels(column))
        if dropped:
            if absent := [row for row in dropped if row not in data.index]:
                raise DataError(
                    f"drop_rows= names {row_numbers(absent)}, but the data are in rows "
                    f"{data.index[0]} to {data.index[-1]}. Count as your spreadsheet does."
                )
            within = ~data.index.isin(dropped) & (True if within is None else within)
        rows = data if within is None else data[within]
        log = Log(
            log.guesses, [*log.doubts, *overlooked_remarks(parsed, rows, sheet.cells, within)]
        )
        form = _form(sheet), len(columns)
        return Source(
            self.name,
            self.sha256,
            parsed.outcome,
            *form,
            log,
            data,
            words,
            within,
            self,
            group,
            (*dropped,),
        )

    def levels(self, column: str) -> list[str]:
        """The column's distinct cells in order of appearance. Missing ones form the group `""`."""
        return list(self._labels(column).unique())

    def _labels(self, column: str) -> pd.Series:
        if column not in self._groups:
            labels = Conversion(self.sheet, self.options).labels(column, "by")
            self._groups[column] = labels.fillna("")
        return self._groups[column]

    def _table(self, names: list[str], ids: set[str]) -> tuple[pd.DataFrame, Log]:
        if (key := (*names, frozenset(ids))) not in self._tables:
            conversion = Conversion(self.sheet, self.options)
            self._tables[key] = conversion.table(names, ids), conversion.log
        return self._tables[key]


_LAST: dict[tuple[str, ...], Opened] = {}


def opened(path: str | Path, options: Options) -> Opened:
    """The last file is kept. It is known by its content, so one that has changed is read anew."""
    content, name = read_bytes(Path(path)), Path(path).name
    digest = hashlib.sha256(content).hexdigest()
    if (key := (name, digest, repr(options))) not in _LAST:
        _LAST.clear()
        _LAST[key] = Opened(name, digest, open_sheet(content, name, options), options)
    return _LAST[key]


def as_typed(file: str | Path) -> str:
    """From where the command was given. A template runs in the folder of its output."""
    return relative(Path(file), STARTED_IN.get() or Path.cwd())


def relative(file: Path, folder: Path) -> str:
    """So that a shared report shows no home folder, and its notebook runs again where it lies."""
    try:
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder)).as_posix()
    except ValueError:  # another drive
        return str(file.resolve())


def row_numbers(rows: Sequence[int]) -> str:
    return f"row{'s' * (len(rows) > 1)} {listing(rows, 8)}"


def _columns_of(
    parsed: Formula, columns: pd.Index, also: Sequence[tuple[Option, Any]]
) -> tuple[list[str], set[str]]:
    """All that the model reads, and those of them that only tell units apart."""
    wanted = [*parsed.outcome_columns, *parsed.covariates]
    labels = [*filter(None, [parsed.group])]
    for option, given in also:
        if option.reads in ("column", "labels") and given is not None:
            require_choice(f"{option.name}: the column", given, list(columns))
            (wanted if option.reads == "column" else labels).insert(0, given)
        elif option.reads == "spread":
            spread = spread_formula(given, parsed, columns)
            wanted += spread.covariates if spread else ()
        elif option.reads:
            for one in given if isinstance(given, list | tuple) else [given]:
                if text := limit_expression(one, columns):
                    read = Expression.parse(text, list(columns)).names()
                    wanted += [name for name in read if name in columns]
    return list(dict.fromkeys(wanted + labels)), set(labels) - set(wanted)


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
