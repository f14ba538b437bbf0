"""A program: a workbook on standard input, and one sheet's cells as JSON on standard output.

The library that unpacks workbooks holds a sheet as a full rectangle, and ends the whole process if
that does not fit. One stray cell in a far corner is enough, so it runs apart, with capped memory.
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


def _answer(wanted: str | None, most_cells: float) -> dict[str, Any]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    about = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    answer: dict[str, Any] = {"names": [sheet.name for sheet in about]}
    shown = [sheet.name for sheet in about if sheet.visible == SheetVisibleEnum.Visible]
    names = shown if wanted is None else [name for name in answer["names"] if name == wanted]
    sheets = [sheet for sheet in map(book.get_sheet_by_name, names) if sheet.end]
    tables = [sheet for sheet in sheets if min(sheet.height, sheet.width) > 1] or sheets
    if tables:
        rows, columns = (last + 1 for last in tables[0].end or (0, 0))
        answer |= {"tables": [sheet.name for sheet in tables], "cells": rows * columns}
        if rows * columns <= most_cells:
            cells = tables[0].to_python(skip_empty_area=False)
            answer["rows"] = [[_plain(cell) for cell in row] for row in cells]
    return answer


if __name__ == "__main__":
    sheet_name, cell_limit, memory = json.loads(sys.argv[1])
    with suppress(ImportError, ValueError, OSError):  # Windows has no such cap
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    sys.stdout.write(json.dumps(_answer(sheet_name, cell_limit)))
