"""Files of any supported kind, read into DataFrames with censored columns."""

import copy
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import IO, Any

import pandas as pd

from halfseen.base.bundled import bundled
from halfseen.base.ceilings import FILE
from halfseen.base.errors import DataError, DataWarning, require_choice, suggestion
from halfseen.base.sheet_rows import remember_rows
from halfseen.tables.archives import is_archive, unpack
from halfseen.tables.conversion import Conversion
from halfseen.tables.delimited import read_text
from halfseen.tables.options import Options
from halfseen.tables.sheet import Sheet
from halfseen.tables.typed import read_typed, typed_form
from halfseen.tables.workbooks import read_workbook

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TEXT_ONLY, _GRID_ONLY = ("sep", "encoding"), ("header", "footer")


def read_table(
    path: str | PathLike[str] | IO[Any],
    *,
    missing: Iterable[str] = (),
    text: Iterable[str] = (),
    keep: Iterable[str] = (),
    limits: Mapping[str, Any] | None = None,
    suffixes: Mapping[str, str] | None = None,
    dates: Sequence[str] = (),
    dayfirst: bool | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
    footer: int | None = None,
    below: Iterable[str] = (),
    above: Iterable[str] = (),
) -> pd.DataFrame:
    """Read a text file, a workbook, or a Stata, SPSS, SAS, Parquet or Feather file.

    A column with cells such as `<0.5`, `ND (0.5)`, `>60`, `12+` or `[3, 7]` gets the `Censored`
    dtype. Other text in a column of numbers is an error that names the cell. Whatever is left out
    below is guessed: `attrs["reading"]` lists the guesses, a doubtful one warns with `DataWarning`,
    and one that could go either way is refused.

    Args:
        path: The file's name, or an open file. It may be inside gzip or zip.
        missing: More spellings of a missing value, such as `["-999", "lost"]`.
        text: Columns to keep as text, such as sample codes that look like numbers.
        keep: Spellings that are labels and not missing, such as `["NA"]` for Namibia.
        limits: For each column with cells such as `ND` or `>ULOQ`, its limit: a number, another
            column's name, or a pair of those for below and above.
        below, above: Words or codes that mean below or above the column's entry in `limits`, such
            as `["trace"]`. They override the built-in meaning: in qPCR, `above=["ND"]`.
        suffixes: What letters after a number mean: `"<"`, `">"` or `"="`, as `{"L": "<"}`.
        dates: Columns to turn into dates, from text or from Excel's serial numbers.
        dayfirst: Whether 03/04/2011 is in April. Given, it turns every such column into dates.
        sep: The separator: one character, `"tab"`, `"space"`, or `"none"` for one column.
        encoding: Such as `"cp1252"`, `"cp874"` or `"big5"`.
        decimal, thousands: The marks in numbers. `thousands="none"` allows none.
        sheet: The name of a workbook's sheet, or of one file in a zip archive.
        header: The row of the headings, counted from 1 as in a spreadsheet; 0 if there is none.
        footer: How many rows at the end are not data.
    """
    given = {name: value for name, value in locals().items() if name != "path"}
    options = Options(**given)
    content, name = _content_of(path, options)
    conversion = Conversion(open_sheet(content, name, options), options)
    table = conversion.table()
    rows, log = table.index, conversion.log
    table = table.reset_index(drop=True)
    remember_rows(table.index, rows)
    for doubt in log.doubts:
        warnings.warn(f"{name}: {doubt}", DataWarning, stacklevel=2)
    if log.doubts or log.guesses:
        table.attrs["reading"] = [*log.doubts, *log.guesses]
    return table


def _content_of(source: Any, options: Options) -> tuple[bytes, str]:
    if isinstance(source, str | PathLike):
        return read_bytes(Path(source)), Path(source).name
    if not hasattr(source, "read"):
        raise DataError(
            f"read_table takes a file's name or an open file, not a {type(source).__name__}."
        )
    name = getattr(source, "name", None)
    name = Path(name).name if isinstance(name, str) and name else "The file"
    try:
        content = _all_of(source, name, 0)
    except (OSError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(f'{name} cannot be read: {error}. Open it in the mode "rb".') from None
    if isinstance(content, bytes):
        return content, name
    _refuse_options(options, ("encoding",), f"{name}, which is open as text")
    return content.encode("utf-8", "replace"), name


def _all_of(stream: Any, name: str, size: int) -> Any:
    advice = "Keep the rows and columns that you need"
    FILE.require(size / 1e6, f"{name} has {size / 1e6:,.0f} MB", advice)
    pieces = [stream.read(size)]
    while more := stream.read(1 << 24):  # a pipe has no size
        pieces.append(more)
        FILE.require(sum(map(len, pieces)) / 1e6, f"{name} goes on and on", advice)
    return pieces[0][:0].join(pieces)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return _all_of(stream, path.name, path.stat().st_size)
    except FileNotFoundError:
        near = [other.name for other in path.parent.glob("*")]
        hint = suggestion(path.name, near) or " Check the path."
        raise DataError(f"{path} does not exist.{hint}") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Name a data file.") from None


def open_sheet(content: bytes, name: str, options: Options) -> Sheet:
    """The kind of file is told by its first bytes, since its name often lies."""
    if is_archive(content):
        content, inner, chosen = unpack(content, name, options.sheet)
        if chosen:
            options = copy.copy(options)
            options.sheet = None
        sheet = open_sheet(content, inner, options)
        return replace(sheet, name=name, form=f"an archive of {inner}, which is {sheet.form}")
    if content.startswith(_WORKBOOKS):
        _refuse_options(options, _TEXT_ONLY, f"{name}, which is a workbook")
        return read_workbook(content, name, options)
    if form := typed_form(content, name):
        refused = ("sheet", "sep", *_GRID_ONLY, *["encoding"] * (form not in ("SPSS", "SAS")))
        _refuse_options(options, refused, f"{name}, a {form} file")
        return read_typed(content, name, form, options)
    _refuse_options(options, ("sheet",), f"{name}, which is text")
    return read_text(content, name, options)


def _refuse_options(options: Options, names: Sequence[str], what: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise DataError(f"{name}= does not apply to {what}. Leave it out.")


def load(name: str) -> pd.DataFrame:
    """A bundled data set, by the stem of its file. `data/SOURCES.md` describes and credits each.

    >>> str(load("ammonium")["ammonium"][0])
    '<0.006'
    """
    files = {path.stem: path for path in sorted(bundled("data").glob("*.csv"))}
    require_choice("The data set", name, list(files))
    return read_table(files[name])
