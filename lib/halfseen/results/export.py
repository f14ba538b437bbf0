"""Fits and tables as files, in which a user's text is never run as a formula or as markup."""

import datetime
import io
import math
import os
import re
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from halfseen.base.errors import DataError
from halfseen.base.files import write_whole
from halfseen.results.exhibit import Exportable, page_of, plain, sheets_of, unboxed
from halfseen.results.latex import as_latex
from halfseen.results.markdown import as_markdown
from halfseen.results.summary import printable

_STARTS_A_FORMULA = ("=", "+", "-", "@")
_READ_AS_A_CODE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # Excel takes _x0041_ for the letter A
_WIDEST = 60
_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384
_FORMS: dict[str, Callable[[Exportable], bytes]] = {
    ".md": lambda what: as_markdown(page_of(what)),
    ".tex": lambda what: as_latex(page_of(what)),
    ".xlsx": lambda what: as_workbook(sheets_of(what)),
}


def export(what: Exportable, path: str | os.PathLike[str]) -> None:
    """Write a fit, several fits or a table as Markdown, LaTeX or a workbook.

    A fit has its estimates, standard errors, 95% intervals and p-values, with its formula, method,
    counts, notes and failed checks. A workbook holds the numbers unrounded. Labels stay text in
    every form. The file is written whole or not at all, and replaces any of that name.

    Args:
        what: A fit, a list of fits, a dict from label to fit, or a DataFrame such as `compare`
            and `describe` return.
        path: Its suffix chooses the form: `.md`, `.tex` or `.xlsx`.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(
            f'export needs a path, such as "fit.md", and not a {type(path).__name__}. '
            'Several fits go in one list: export([one, two], "fits.md").'
        )
    target = Path(os.path.expanduser(path))
    write_whole({target: exported(what, target.suffix)})


def exported(what: Exportable, suffix: str) -> bytes:
    """What `export` writes. The same results give the same bytes."""
    if suffix.lower() not in _FORMS:
        cause = f'A file cannot be exported as "{suffix}"' if suffix else "The file has no suffix"
        raise DataError(
            f"{cause}. End its name in .md for Markdown, .tex for LaTeX or .xlsx for a workbook."
        )
    return _FORMS[suffix.lower()](what)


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
        if len(table) > _MOST_ROWS or table.shape[1] > _MOST_COLUMNS:
            raise DataError(
                f"A sheet holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns, and the table "
                f"has {len(table):,} and {table.shape[1]:,}. Export a part of it."
            )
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
    if pd.isna(value) is True:
        return
    value = unboxed(value)
    if isinstance(value, float) and math.isfinite(value):
        cell.value = repr(value)  # openpyxl would keep 16 digits of the 17
        cell.data_type = "n"
    elif isinstance(value, int) or _is_a_sheets_date(value):
        cell.value = value
    elif text := plain(str(value)):  # infinity too, since a workbook has no such number
        cell.value = _READ_AS_A_CODE.sub("_x005F_", text)
        cell.data_type = "s"
        if text.startswith(_STARTS_A_FORMULA):
            cell.quotePrefix = True  # it stays text when it is edited, too


def _is_a_sheets_date(value: object) -> bool:
    """A workbook knows no time zones, and no year before 1900."""
    return (
        isinstance(value, datetime.date)
        and value.year >= 1900
        and getattr(value, "tzinfo", None) is None
    )
