"""A file's cells before they have types, with what was decided on the way."""

from dataclasses import dataclass, field

import pandas as pd


class Stored(str):
    """A number that a workbook holds as one, so that no decimal mark is in doubt."""

    __slots__ = ()


@dataclass
class Log:
    """Sentences for the user. `doubts` are guesses that could well be wrong."""

    guesses: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    cells: pd.DataFrame  # text, unless a column came typed; indexed by spreadsheet row
    form: str  # as "comma-separated UTF-8"
    header: int | None  # its row
    separator: str | None  # None unless the file is text
    log: Log
    decimal: str | None = None  # the mark that its typed columns showed
