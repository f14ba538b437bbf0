"""Options for reading that matched nothing, which most often means a slip in typing one."""

import re
from collections.abc import Callable, Iterator

import pandas as pd

from halfseen.base.errors import quoted, suggestion
from halfseen.column.dates import has_day_and_month_in_doubt
from halfseen.column.scan import Scan
from halfseen.column.spellings import COMMA, PLAIN, folded
from halfseen.tables.options import Options
from halfseen.tables.sheet import Sheet

_FEW = 1_000  # distinct cells of a column, among which a near miss is looked for


def unmatched_options(sheet: Sheet, options: Options) -> Iterator[str]:
    """Of the whole sheet, since a batch may give one set of options for many models."""
    every = [column for _, column in sheet.cells.items()]
    limited = [column for column in every if column.name in options.limits]
    for option, columns, where, fold in (
        ("missing", every, "", str),
        ("keep", every, "", str),
        ("below", limited, " of a column that limits= names", str.casefold),
        ("above", limited, " of a column that limits= names", str.casefold),
    ):
        for word in getattr(options, option):
            if word not in sheet.log.matched and not _occurs(word, columns, fold):
                words = {
                    c for column in columns for c in _texts(column)[:_FEW] if not c[:1].isdigit()
                }
                yield (
                    f"{option}=[{quoted(word)}] matched no cell{where}.{suggestion(word, words)}"
                )
    for suffix in options.suffixes:
        ending = re.compile(rf"\d\.?\s*{re.escape(suffix)}$")
        if not any(ending.search(folded(cell)) for column in every for cell in _texts(column)):
            yield f"suffixes= matched no cell: no number is followed by {quoted(suffix)}."
    if options.dayfirst is not None and not any(
        has_day_and_month_in_doubt(cell) for column in every for cell in _texts(column[:_FEW])
    ):
        yield "dayfirst= matched no cell: no date is written as 03/04/2011 is."


def _texts(column: pd.Series) -> list[str]:
    if column.dtype.kind != "O":
        return []
    return [str(cell).strip() for cell in column.dropna().unique()]


def _occurs(word: str, columns: list[pd.Series], fold: Callable[[str], str]) -> bool:
    """As text; or as a number, however that is written."""
    (code,) = Scan([word]).read(PLAIN).lower
    if any((column == code).any() for column in columns if column.dtype.kind in "iuf"):
        return True
    if any((column.to_numpy() == word).any() for column in columns if column.dtype == object):
        return True
    for texts in filter(None, map(_texts, columns)):
        if fold(folded(word).strip()) in {fold(folded(text)) for text in texts}:
            return True
        if code == code and any((Scan(texts).read(s).lower == code).any() for s in (PLAIN, COMMA)):
            return True
    return False
