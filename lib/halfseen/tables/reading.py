"""CSV files, read into DataFrames with censored columns."""

import csv
import io
from collections.abc import Collection, Iterable
from os import PathLike
from pathlib import Path

import pandas as pd

from halfseen.core.errors import DataError, RowError, listing, suggestion
from halfseen.tables.cells import MISSING, typed_column


def read_table(
    path: str | PathLike[str], *, missing: Iterable[str] = (), text: Iterable[str] = ()
) -> pd.DataFrame:
    """Read a comma-separated UTF-8 file whose first row holds the headings.

    A column with cells such as `<0.5`, `>60`, `12+` or `[3, 7]` gets the `Censored` dtype. Blank,
    `NA`, `N/A`, `#N/A`, `NaN` and `NULL` are missing. Other text in a column of numbers is an
    error that names the cell.

    Args:
        missing: More spellings of a missing value, such as `["-999", "lost"]`.
        text: Columns to keep as text, such as sample codes that look like numbers.
    """
    path = Path(path)
    cells = split_cells(read_bytes(path), path.name)
    return convert_cells(cells, missing, text).reset_index(drop=True)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        near = [other.name for other in path.parent.glob("*")]
        hint = suggestion(path.name, near) or " Check the path."
        raise DataError(f"{path} does not exist.{hint}") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Name a CSV file.") from None


def split_cells(content: bytes, name: str) -> pd.DataFrame:
    """Every cell as text, indexed by the row number that a spreadsheet shows."""
    records = _records(content, name)
    if not records:
        raise DataError(f"{name} is empty.")
    headings = [cell.strip() or f"column {j}" for j, cell in enumerate(records[0], start=1)]
    if not headings or (len(headings) == 1 and (";" in headings[0] or "\t" in headings[0])):
        raise DataError(
            f"{name}, row 1: expected headings separated by commas. Save the file as "
            '"CSV UTF-8 (comma delimited)", with the headings in the first row.'
        )
    for heading in headings:
        if headings.count(heading) > 1:
            raise DataError(f'{name}, row 1: two columns are named "{heading}". Rename one.')
    if len(records) == 1:
        raise DataError(f"{name} has headings but no rows.")
    for number, record in enumerate(records[1:], start=2):
        if not record:
            record += [""] * len(headings)
        elif len(record) != len(headings):
            raise DataError(
                f"{name}, row {number}: the row has {len(record)} cells, but row 1 has "
                f"{len(headings)} headings. Use commas only between cells, a point for decimals, "
                "and no title or notes."
            )
    index = pd.RangeIndex(2, len(records) + 1, name="row")
    return pd.DataFrame(records[1:], index=index, columns=headings, dtype=object)


def convert_cells(
    cells: pd.DataFrame, missing: Iterable[str], text: Iterable[str], only: list[str] | None = None
) -> pd.DataFrame:
    """Give each column of `split_cells`, or `only` some, its type."""
    blanks, labels = {*MISSING, *_strings(missing)}, _strings(text)
    for name in labels:
        if name not in cells:
            raise DataError(
                f'text= names "{name}", which is not a column.{suggestion(name, cells.columns)} '
                f"The columns are {listing(cells.columns, most=12)}."
            )
    columns = {}
    for name, column in (cells if only is None else cells[only]).items():
        try:
            columns[name] = typed_column(column, blanks, as_text=name in labels)
        except RowError as error:
            advice = "If the column holds labels, list it under text=."
            raise DataError(f"{error.located(name, cells.index)} {advice}") from None
    return pd.DataFrame(columns, index=cells.index)


def _strings(items: Iterable[str]) -> Collection[str]:
    return [str(item) for item in (items if pd.api.types.is_list_like(items) else [items])]


def _records(content: bytes, name: str) -> list[list[str]]:
    advice = 'Save it from your spreadsheet as "CSV UTF-8".'
    if b"\0" in content:
        raise DataError(f"{name} is a workbook, UTF-16 text or another binary file. {advice}")
    try:
        decoded = content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise DataError(f"{name}, row {line}: the text is not UTF-8. {advice}") from None
    records: list[list[str]] = []
    try:
        for record in csv.reader(io.StringIO(decoded, newline=""), strict=True):
            records.append(record if any(map(str.strip, record)) or len(record) > 1 else [])
    except csv.Error as error:
        raise DataError(
            f"{name}, row {len(records) + 1}: {error}. Check the quotation marks."
        ) from None
    # Blank lines inside the table stay, so that row numbers hold.
    while records and not records[-1]:
        records.pop()
    return records
