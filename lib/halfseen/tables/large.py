"""A large and regular text file, split by pandas. Whatever is irregular goes the ordinary way."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError
from halfseen.column.scan import PANDAS_ROUNDS_WELL
from halfseen.tables.cells import ERRORS, number_blanks
from halfseen.tables.layout import (
    SAMPLE,
    find_bottom,
    find_top,
    headings_of,
    named,
    require_few_columns,
)
from halfseen.tables.options import Options
from halfseen.tables.sheet import Log

_DIGITS = bytes.maketrans(b"123456789.", b"0" * 10)
_PIECE = 1 << 19  # bytes that stay in the processor's cache


class Large(NamedTuple):
    cells: pd.DataFrame
    header: int | None
    decimal: str | None
    log: Log


def read_large(
    text: str, mark: str, split: Callable[[str], list[list[str]]], name: str, options: Options
) -> Large | None:
    """The same table as the ordinary way gives, with its plain columns already numbers; or None."""
    if (
        not mark.isascii()
        or mark == " "
        or options.header == 0
        or (options.footer or 0) > SAMPLE / 2
    ):
        return None
    starts, ends = [0], [len(text) - text.endswith("\n")]
    for _ in range(SAMPLE):
        starts.append(text.find("\n", starts[-1]) + 1)
        ends.append(text.rfind("\n", 0, max(ends[-1], 0)))
    if not 0 < min(starts[1:]) <= starts[-1] < ends[-1] or (options.header or 0) > SAMPLE / 2:
        return None
    try:
        head, tail, log = split(text[: starts[-1]]), split(text[ends[-1] + 1 :]), Log()
        top, start = find_top(head, name, options, log)
    except DataError:
        return None
    if not len(head) == len(tail) == SAMPLE:  # some cell spans lines
        return None
    first, sample = head[top], head[start:]
    require_few_columns(len(first), name)
    notes = find_bottom(sample + tail, first, options, log)
    if any(len(record) != len(first) for record in sample) or notes >= SAMPLE:
        return None
    body = text[starts[start] : ends[notes]].encode("utf-8", "replace")
    heading = text[starts[top] : starts[top + 1]].strip().encode("utf-8", "replace")
    blank = (mark * (len(first) - 1)).encode()
    if heading in body or (blank and re.search(b"\n" + re.escape(blank) + b"\r?\n", body)):
        return None

    headings = headings_of(first, len(first))
    decimal, plain = _plain_columns(sample, headings, mark, options)
    cells = _split(body, mark or "\x1f", len(first), plain, decimal or ".", options)
    if cells is None:
        return None
    if cells[0].dtype == object and re.search(b"\n(?:---|===|___)", body):  # a rule
        return None
    for word in set(options.missing) & set(_blank_words(options)):  # these leave no cell behind
        cell = f'{re.escape(word)}[ "]*(?:[{re.escape(mark)}\r\n]|$)'
        log.matched.update([word] if re.search(cell.encode(), body) else [])
    cells.index = pd.RangeIndex(start + 1, start + 1 + len(cells), name="row")
    return Large(named(cells, headings), top + 1, decimal, log)


def _plain_columns(
    sample: list[list[str]], headings: list[str], mark: str, options: Options
) -> tuple[str | None, list[int]]:
    """The decimal mark that the first rows show beyond doubt, and the columns of plain numbers."""
    blanks, asked = number_blanks(options), {*options.text, *options.limits}
    columns = {
        j: [cell.strip() for cell in cells if cell.strip() not in blanks]
        for j, cells in enumerate(zip(*sample, strict=True))
        if headings[j] not in asked
    }
    for decimal in (style.decimal for style in options.styles if style.decimal != mark):
        point = re.escape(decimal)
        number = re.compile(rf"[+-]?[0-9]*{point}?[0-9]+(?:[eE][+-]?[0-9]+)?")
        sure = re.compile(rf"{point}(?![0-9]{{3}}$)|^[+-]?0{point}")
        plain = [j for j, cells in columns.items() if cells and all(map(number.fullmatch, cells))]
        if any(sure.search(cell) for j in plain for cell in columns[j]):
            return decimal, plain
        if mark == "," and decimal == ".":
            return None, plain
    return None, []


def _split(
    body: bytes, mark: str, width: int, plain: list[int], decimal: str, options: Options
) -> pd.DataFrame | None:
    is_long = not PANDAS_ROUNDS_WELL and b"0" * 17 in body.translate(
        _DIGITS, decimal.encode().strip(b".")
    )
    exactly = {"float_precision": "round_trip"} if is_long else {}
    shared: dict[str, Any] = {
        "sep": mark,
        "header": None,
        "skipinitialspace": True,
        "skip_blank_lines": False,
        "keep_default_na": False,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            cells = pd.read_csv(
                io.BytesIO(body),
                dtype={j: object for j in range(width) if j not in plain},
                na_values=dict.fromkeys(plain, _blank_words(options)),
                decimal=decimal,
                **exactly,
                **shared,
            )
        if cells.shape != (_count(body, "\n") + 1, width):
            return None
        again = [j for j in plain if cells[j].dtype.kind not in "if" or _unsafe(cells[j])]
        if again:
            cells[again] = pd.read_csv(io.BytesIO(body), usecols=again, dtype=object, **shared)
    except (ValueError, OverflowError):
        return None
    # pandas fills a short row without a word, so the separators are counted.
    spare = _count(body, mark) - len(cells) * (width - 1)
    if b'"' in body:
        spare -= sum(
            "".join(cells[j].tolist()).count(mark) for j in cells if cells[j].dtype == object
        )
    return None if spare else cells


def _blank_words(options: Options) -> list[str]:
    """Those that pandas may make blank. A number has other spellings, and an error is told."""
    words = number_blanks(options).difference(ERRORS)
    return [word for word in words if not any(map(str.isdigit, word))]


def _count(body: bytes, mark: str) -> int:
    """Several times faster than `bytes.count`."""
    every = np.frombuffer(body, np.uint8)
    pieces = (every[start : start + _PIECE] for start in range(0, len(every), _PIECE))
    return sum(int(np.count_nonzero(piece == ord(mark))) for piece in pieces)


def _unsafe(numbers: pd.Series) -> bool:
    """pandas takes `1e999` for infinity, and keeps whole numbers that no float can hold."""
    most = np.inf if numbers.dtype.kind == "f" else 2**53
    return bool(numbers.max() >= most or numbers.min() <= -most)
