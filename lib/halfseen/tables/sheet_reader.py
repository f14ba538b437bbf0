"""A program: a workbook on standard input, and one sheet's cells as JSON on standard output.

The library that unpacks workbooks holds a sheet as a full rectangle, and ends the whole process if
that does not fit. One stray cell in a far corner is enough, so it runs apart, with capped memory.
It answers line by line, so that a later sheet cannot spoil the one that is wanted.
"""

import datetime
import io
import json
import sys
from contextlib import suppress
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def _plain(cell: Any) -> Any:
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell).upper() if isinstance(cell, bool) else cell


def _say(**answer: Any) -> None:
    print(json.dumps(answer), flush=True)


def _say_cells(sheet: Any, most_cells: float) -> None:
    """Only the rows that hold something, by their number."""
    height, width = (last + 1 for last in sheet.end)
    _say(chosen=sheet.name, cells=height * width)
    if height * width > most_cells:
        return
    rows, margin = [], [""] * sheet.start[1]
    for number, row in enumerate(sheet.iter_rows()):
        if row.count("") < len(row):
            cells = [cell if type(cell) in (float, str) else _plain(cell) for cell in row]
            rows.append((number, margin[: width - len(row)] + cells))
    _say(rows=rows, merges=sheet.merged_cell_ranges or [])


def _is_table(sheet: Any) -> bool:
    return bool(sheet.end) and min(sheet.height, sheet.width) > 1


def _answer(wanted: str | None, most_cells: float) -> None:
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    about = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    _say(names=[sheet.name for sheet in about])
    shown = [sheet.name for sheet in about if sheet.visible == SheetVisibleEnum.Visible]
    names = shown if wanted is None else [sheet.name for sheet in about if sheet.name == wanted]
    slim = []
    while names:
        sheet = book.get_sheet_by_name(names.pop(0))
        if _is_table(sheet):
            _say_cells(sheet, most_cells)
            del sheet
            for name in list(names):
                _say(others=names)  # if this one is too large to open, it counts as a table
                if not _is_table(book.get_sheet_by_name(name)):
                    names.remove(name)
            return _say(others=names)
        slim += [sheet] if sheet.end else []
    if slim:
        _say_cells(slim[0], most_cells)
        _say(others=[sheet.name for sheet in slim[1:]])


if __name__ == "__main__":
    sheet_name, cell_limit, memory = json.loads(sys.argv[1])
    with suppress(ImportError, ValueError, OSError):  # Windows has no such cap
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    _answer(sheet_name, cell_limit)
