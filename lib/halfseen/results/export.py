"""A table as a CSV file or a workbook, in which a user's text is never run as a formula."""

import datetime
import io
import math
import zipfile
from collections.abc import Mapping
from typing import Any

import pandas as pd

from halfseen.results.summary import printable

_STARTS_A_FORMULA = ("=", "+", "-", "@")
_WIDEST = 60


def as_csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run gets an apostrophe first. Excel needs the UTF-8 mark."""

    def guarded(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        return "'" * cell.lstrip().startswith(_STARTS_A_FORMULA) + printable(cell)

    cells = table.astype(object).map(guarded).rename(columns=guarded)
    return cells.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")


def as_workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Each sheet has its headings fixed at the top, with filters."""
    from openpyxl import Workbook  # slow to import
    from openpyxl.styles import Font
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for across, (heading, column) in enumerate(table.items(), start=1):
            texts = [len(cell) for cell in column if isinstance(cell, str)]
            for down, value in enumerate([heading, *column], start=1):
                _write(sheet.cell(down, across), value)
            top = sheet.cell(1, across)
            top.font = Font(bold=True)
            width = min(max(len(str(heading)) + 2, 10, *texts) + 2, _WIDEST)
            sheet.column_dimensions[top.column_letter].width = width
        sheet.freeze_panes, sheet.auto_filter.ref = "A2", sheet.dimensions

    # With no time of day in it, the same table gives the same file.
    book.properties.created = book.properties.modified = datetime.datetime(1980, 1, 1)
    book.properties.creator = "halfseen"
    dated, timeless = io.BytesIO(), io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(dated, "w")).save()
    with zipfile.ZipFile(dated) as parts, zipfile.ZipFile(timeless, "w") as archive:
        for part in parts.namelist():
            archive.writestr(zipfile.ZipInfo(part), parts.read(part), zipfile.ZIP_DEFLATED)
    return timeless.getvalue()


def _write(cell: Any, value: Any) -> None:
    if isinstance(value, float) and math.isinf(value):
        value = str(value)  # a workbook has no such number
    if isinstance(value, str) and value:
        cell.value = printable(value)
        cell.data_type = "s"
        if value.startswith(_STARTS_A_FORMULA):
            cell.quotePrefix = True  # it stays text when it is edited, too
    elif not (pd.isna(value) or value == ""):
        cell.value = value
