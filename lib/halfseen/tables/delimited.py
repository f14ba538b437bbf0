"""Text files: their separator, and their rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from halfseen.base.errors import DataError
from halfseen.tables.encodings import decode
from halfseen.tables.large import read_large
from halfseen.tables.layout import (
    SAMPLE,
    filled,
    has_values,
    is_value,
    require_few_columns,
    table_of,
)
from halfseen.tables.options import Options
from halfseen.tables.rdb import is_rdb, read_rdb
from halfseen.tables.sheet import Log, Sheet

# Of equally good ones the first is taken: text holds commas more often than it holds the others.
_SEPARATORS = {
    "\t": "tab",
    ";": "semicolon",
    "|": "bar",
    "؛": "semicolon",
    ",": "comma",
    "，": "comma",
    "،": "comma",
}
_DECLARED = re.compile(r'"?sep=([^\r\n"])"?[;,\t]*(?:\r\n|\r|\n)')  # a first line that Excel obeys
LARGE = 500_000  # characters


def read_text(content: bytes, name: str, options: Options) -> Sheet:
    log = Log()
    text, encoding = decode(content, name, options.encoding, log)
    if re.match(r"\s*(?:<\?xml|<!doctype html|<html|<table|%PDF)", text[:200], re.IGNORECASE):
        raise DataError(
            f"{name} is a web page or a document, whatever its name. Open it in your spreadsheet, "
            'and save it as "CSV UTF-8".'
        )
    if options.sep in (None, "\t") and options.header is options.footer is None and is_rdb(text):
        cells, row = read_rdb(text, name, log)
        return Sheet(name, cells, f"USGS RDB in {encoding}", row, "\t", log)
    separator = options.sep
    if declared := _DECLARED.match(text):
        text, separator = text[declared.end() :], declared[1] if separator is None else separator
    if "\r\r\n" in text[:10_000]:
        text = text.replace("\r\r\n", "\n")
    separator = _separator(text, name) if separator is None else separator

    def rows(part: str) -> list[list[str]]:
        return list(records(part, separator, name))

    kind = _SEPARATORS.get(separator, "space" if separator == " " else f'"{separator}"')
    form = f"{kind}-separated {encoding}" if separator else f"one column of {encoding}"
    if len(text) > LARGE and (found := read_large(text, separator, rows, name, options)):
        cells, header, decimal, own = found
        log = Log(log.guesses + own.guesses, log.doubts + own.doubts, own.matched)
        return Sheet(name, cells, form, header, separator, log, decimal)
    cells, header = table_of(rows(text), name, options, log)
    return Sheet(name, cells, form, header, separator, log)


def records(text: str, separator: str, name: str) -> Iterator[list[str]]:
    """One for each row of a spreadsheet, so blank lines too."""
    lines = io.StringIO(text, newline="").readlines()
    if separator == " ":
        lines = [line.strip().replace("\t", " ") + "\n" for line in lines]
    mark = separator or "\0"
    reader, count = csv.reader(lines, delimiter=mark, strict=True, skipinitialspace=True), 0
    while (before := reader.line_num) < len(lines):
        count += 1
        try:
            yield next(reader)
        except csv.Error as error:
            if reader.line_num > before + 1 or "expected after" not in str(error):
                raise DataError(
                    f"{name}, row {count}: {error}. Check the quotation marks."
                ) from None
            # As in `"Big" survey`. The marks stay, so such a cell is never taken for a number.
            yield lines[before].rstrip("\r\n").split(mark)


class _Trial(NamedTuple):
    numbers: int  # the characters that lie in cells which are values
    rows: int  # of the usual width


def _separator(text: str, name: str) -> str:
    """The one that leaves most of the numbers whole."""
    head = text[:LARGE]
    first_line = text[: 20 * LARGE].partition("\n")[0].partition("\r")[0]
    require_few_columns(1 + max(re.sub('"[^"]*"', "", first_line).count(s) for s in "\t;,"), name)
    trials = {mark: _tried(head, mark) for mark in _SEPARATORS if mark in head}
    found = {mark: trial for mark, trial in trials.items() if trial}
    if found:
        return max(found, key=found.__getitem__)
    spaced, lines = _tried(head, " "), head.splitlines()[:SAMPLE]
    if spaced and spaced.numbers and spaced.rows > 1 and not any(map(is_value, lines)):
        return " "
    return ""


def _tried(head: str, mark: str) -> _Trial | None:
    rows: list[list[str]] = []
    with suppress(DataError):  # the sample ends inside a quoted cell, or the fault is told later
        rows.extend(filter(filled, islice(records(head, mark, ""), SAMPLE)))
    wide = [k for k, row in enumerate(rows) if len(row) > 1]
    if not wide or (wide[0] and 2 * len(wide) < len(rows) - wide[0]):
        return None
    # Under a heading that stands alone, these are one column's decimal commas or stray marks.
    if wide[0] and (len(wide) < 2 or (mark in ", " and all(has_values(rows[k]) for k in wide))):
        return None
    usual = Counter(len(rows[k]) for k in wide).most_common(1)[0][1]
    numbers = sum(len(cell) for row in rows for cell in row[:30] if is_value(cell))
    return _Trial(numbers, usual)
