"""Excel and OpenDocument workbooks."""

import io
import json
import subprocess
import sys
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any

from halfseen.base.ceilings import UNPACKED
from halfseen.base.errors import DataError, listing, require_choice
from halfseen.tables.appearance import Appearance, appearance_of
from halfseen.tables.formats import Words, shown
from halfseen.tables.layout import filled, headings_of, table_of
from halfseen.tables.options import Options
from halfseen.tables.sheet import Log, Merge, Sheet, Stored

_CELL_BYTES = 32  # what a cell takes in memory, even an empty one
_FAR = 1_000  # blank rows
_ADVICE = "Delete any stray cells far from the table, or save the sheet as CSV"


def read_workbook(content: bytes, name: str, options: Options) -> Sheet:
    if content.startswith(b"PK"):
        _require_small_archive(content, name)
    answer, log = _unpacked(content, name, options), Log()
    if options.sheet is not None:
        require_choice(f"{name}: the sheet", options.sheet, answer["names"])
    if "chosen" not in answer:
        raise DataError(f"{name if options.sheet is None else f'{name}: that sheet'} is empty.")
    chosen, others = answer["chosen"], answer.get("others")
    size = answer["cells"] * _CELL_BYTES / 1e6
    UNPACKED.require(size, f'{name}: the sheet "{chosen}" spans {size:,.0f} MB of cells', _ADVICE)
    if others:
        log.doubts.append(
            f'The sheet "{chosen}" was read, and not {listing(others, last="or")}. '
            "Choose with sheet=."
        )
    rows = {number: [_text(cell) for cell in row] for number, row in answer.pop("rows")}
    words = Words({*options.own_words, *map(str.casefold, options.missing)}, options.own_suffixes)
    look = _appearance(content, chosen, words)
    log.doubts += look.doubts
    _show(rows, look, words, log)
    _drop_strays(rows, log)
    merges = look.merges + [Merge(*first, *last) for first, last in answer["merges"]]
    width = max(map(len, rows.values()), default=0)
    records = [rows.get(k) or [""] * width for k in range(max(rows, default=0) + 1)]
    cells, header = table_of(records, name, options, log, merges)
    headings = headings_of(records[header - 1] if header else [], width)
    uncomputed = defaultdict(list)
    for row, column in look.uncomputed:
        if column < width and row >= (header or 0):
            uncomputed[headings[column] or f"column {column + 1}"].append(row + 1)
    form = f'a workbook, from its sheet "{chosen}",'
    return Sheet(name, cells, form, header, None, log, None, look.date_system, dict(uncomputed))


def _text(cell: Any) -> str:
    return cell if type(cell) is str else Stored(repr(cell).removesuffix(".0"))


def _appearance(content: bytes, sheet: str, words: Words) -> Appearance:
    try:
        return appearance_of(content, sheet, words)
    except Exception:  # an odd workbook can raise anything, and its values have been read
        doubt = (
            "The workbook's number formats could not be read, so one that shows a sign such as < "
            "was missed. Open it in your spreadsheet, and save it as .xlsx."
        )
        return Appearance(doubts=[doubt])


def _show(rows: dict[int, list[str]], look: Appearance, words: Words, log: Log) -> None:
    """Make each cell what the sheet shows, where that is not just its number."""
    changed = []
    for row, column in [*look.formats, *look.texts]:
        if column < len(rows.get(row, ())) and (cell := rows[row][column]):
            text = look.texts.get((row, column)) or shown(look.formats[row, column], cell, words)
            rows[row][column] = text
            changed += [(row, column, text)] * (text != cell)
    for row, column in look.uncomputed:
        if column < len(rows.get(row, ())):
            rows[row][column] = ""
    if changed:
        row, column, text = changed[0]
        log.guesses.append(
            f"{len(changed):,} cells were read as their number format shows them, as "
            f'{_address(row, column)} does "{text}".'
        )


def _drop_strays(rows: dict[int, list[str]], log: Log) -> None:
    """Lone cells far under the table, which a slip of the keys leaves in the last row."""
    numbers, strays = sorted(rows), []
    while len(numbers) > 2 and len(filled(rows[numbers[-1]])) < 2:
        strays.append(numbers.pop())
        if strays[-1] - numbers[-1] > _FAR:
            cells = [_address(k, j) for k in strays[::-1] for j in filled(rows.pop(k))]
            if cells:
                log.doubts.append(f"Left out, far under the table: the cell {listing(cells)}.")
            strays = []


def _address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def _require_small_archive(content: bytes, name: str) -> None:
    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except Exception:  # a damaged archive can raise anything
        raise _damaged(name) from None
    size = sum(part.file_size for part in parts) / 1e6
    UNPACKED.require(size, f"{name} unpacks to {size:,.0f} MB", "Save the sheet as CSV")


def _unpacked(content: bytes, name: str, options: Options) -> dict[str, Any]:
    most = UNPACKED.value * 1e6
    sheet = None if options.sheet is None else str(options.sheet)
    job = json.dumps([sheet, most / _CELL_BYTES, int(5e8 + 6 * most)])
    command = [sys.executable, "-P", str(Path(__file__).with_name("sheet_reader.py")), job]
    done = subprocess.run(command, input=content, capture_output=True)
    answer: dict[str, Any] = {}
    for line in done.stdout.split(b"\n")[:-1]:
        answer |= json.loads(line)
    if done.returncode == 0 or "rows" in answer:
        return answer
    if b"ModuleNotFoundError" in done.stderr:
        raise DataError(f"{name} is a workbook, which needs: pip install python-calamine")
    if any(sign in done.stderr for sign in (b"Cell limit", b"memory allocation", b"MemoryError")):
        UNPACKED.require(float("inf"), f"{name} has a sheet too large to unpack", _ADVICE)
    raise _damaged(name)


def _damaged(name: str) -> DataError:
    return DataError(
        f"{name} cannot be opened as a workbook. It may be damaged, need a password, span too "
        "many cells, or be cut short. Open it in your spreadsheet, and save it again."
    )
