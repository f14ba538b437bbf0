"""The US Geological Survey's RDB files: comments, headings, a row of formats, and tabs."""

import re

import pandas as pd

from halfseen.base.errors import DataError
from halfseen.tables.layout import headings_of, named, require_few_columns
from halfseen.tables.sheet import Log

_FORMATS = re.compile(r"\d*[sndSND](?:\t\d*[sndSND])+\t*")


def is_rdb(text: str) -> bool:
    start = 0
    while text.startswith("#", start) and (end := text.find("\n", start)) > 0:
        start = end + 1
    lines = text[start : start + 200_000].splitlines()[:2]
    return len(lines) == 2 and _is_formats(lines[1])


def _is_formats(line: str) -> bool:
    return bool(_FORMATS.fullmatch(line)) and any(map(str.isdigit, line))


def read_rdb(text: str, name: str, log: Log) -> tuple[pd.DataFrame, int]:
    """The cells and the row of the headings. A file of several sites repeats its top for each."""
    lines = {
        row: line
        for row, line in enumerate(text.replace("\r\n", "\n").split("\n"), start=1)
        if line.strip() and not line.startswith("#")
    }
    header = min(lines)
    first = lines[header]
    for row in [row for row, line in lines.items() if _is_formats(line) and row - 1 in lines]:
        if lines[row - 1] != first:
            raise DataError(
                f"{name}, row {row - 1}: another table starts here, with other headings. Save "
                "each table in a file of its own."
            )
        del lines[row - 1], lines[row]
    width = first.count("\t") + 1
    require_few_columns(width, name)
    if not lines:
        raise DataError(f"{name} has headings but no rows.")
    body = [line.split("\t") for line in lines.values()]
    for row, record in zip(lines, body, strict=True):
        if "".join(record[width:]).strip():
            raise DataError(
                f"{name}, row {row}: the row has {len(record)} cells, but row {header} has "
                f"{width}. Correct it."
            )
        record[width:] = []
        record += [""] * (width - len(record))
    log.guesses.append(f"Its comments, and the formats in row {header + 1}, were left out.")
    cells = pd.DataFrame(body, pd.Index(list(lines), name="row"), dtype=object)
    return named(cells, headings_of(first.split("\t"), width)), header
