"""Excel and OpenDocument workbooks."""

import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

from halfseen.core.ceilings import UNPACKED
from halfseen.core.errors import DataError, listing, require_choice
from halfseen.tables.layout import table_of
from halfseen.tables.options import Options
from halfseen.tables.sheet import Log, Sheet, Stored

_CELL_BYTES = 32  # what a cell takes in memory, even an empty one
_ADVICE = "Delete any stray cells far from the table, or save the sheet as CSV"


def read_workbook(content: bytes, name: str, options: Options) -> Sheet:
    if content.startswith(b"PK"):
        _require_small_archive(content, name)
    answer, log = _unpacked(content, name, options), Log()
    if options.sheet is not None:
        require_choice(f"{name}: the sheet", options.sheet, answer["names"])
    if "tables" not in answer:
        raise DataError(f"{name if options.sheet is None else f'{name}: that sheet'} is empty.")
    chosen, *others = answer["tables"]
    size = answer["cells"] * _CELL_BYTES / 1e6
    UNPACKED.require(size, f'{name}: the sheet "{chosen}" spans {size:,.0f} MB of cells', _ADVICE)
    if others:
        log.doubts.append(
            f'The sheet "{chosen}" was read, and not {listing(others, last="or")}. '
            "Choose with sheet=."
        )
    records = [[_text(cell) for cell in row] for row in answer.pop("rows")]
    cells, header = table_of(records, name, options, log)
    return Sheet(name, cells, f'a workbook, from its sheet "{chosen}",', header, None, log)


def _text(cell: Any) -> str:
    return cell if isinstance(cell, str) else Stored(repr(cell).removesuffix(".0"))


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
    if done.returncode == 0:
        return json.loads(done.stdout)
    if b"ModuleNotFoundError" in done.stderr:
        raise DataError(f"{name} is a workbook, which needs: pip install python-calamine")
    if any(sign in done.stderr for sign in (b"Cell limit", b"memory allocation", b"MemoryError")):
        UNPACKED.require(float("inf"), f"{name} has a sheet too large to unpack", _ADVICE)
    raise _damaged(name)


def _damaged(name: str) -> DataError:
    return DataError(
        f"{name} cannot be opened as a workbook. It may be damaged, need a password, span too "
        "many cells, or be an archive. Open it in your spreadsheet, and save it again."
    )
