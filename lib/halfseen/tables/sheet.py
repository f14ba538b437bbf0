"""A file's cells before they have types, with what was decided on the way."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd


class Stored(str):
    """A number that the file holds as one, so that no decimal mark is in doubt; or `<` and one."""

    __slots__ = ()


class Merge(NamedTuple):
    """The first and last row and column of a merged cell, from 0."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Log:
    """Sentences for the user. `doubts` are guesses that could well be wrong."""

    guesses: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    matched: set[str] = field(default_factory=set)  # words of `missing=` that left no cell behind


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    cells: pd.DataFrame  # text, unless a column came typed; indexed by spreadsheet row
    form: str  # as "comma-separated UTF-8"
    header: int | None  # its row
    separator: str | None  # None unless the file is text
    log: Log
    decimal: str | None = None  # the mark that its typed columns showed
    date_system: int = 1900
    uncomputed: dict[str, list[int]] = field(default_factory=dict)  # formulas' rows, by column
