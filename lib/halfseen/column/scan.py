"""Many cells read at once.

With every digit written as 0, a million cells have a few dozen shapes. Each shape is parsed once,
and its cells' digits are then picked out by position.
"""

import io
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from halfseen.column.ratios import RATIO, as_numbers
from halfseen.column.spellings import Kind, Style, Suffixes, folded, plain_number, spelling_of
from halfseen.numerics.arrays import Mask, Positions, Vector

_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_MANY, _LONGEST = 10_000, 48
_FIRST = np.array([256**count - 1 for count in range(9)], np.uint64)  # keeps so many bytes
# Before 3.1, only up to 15 digits.
PANDAS_ROUNDS_WELL = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT_DIGITS = 15  # so many, over a power of ten, round correctly in one division


class Found(NamedTuple):
    """One entry for each cell. The ends are NaN where the cell states no interval."""

    kind: NDArray[np.int8]
    lower: Vector
    upper: Vector
    lettered: Mask
    marked: Mask  # whether a number has a point or a comma
    grouped: Mask  # whether one of those was taken for a thousands mark


def _any_shapes(joined: str, cells: int) -> tuple[Positions, list[str]]:
    """Each cell's place among the distinct shapes, and those in order of appearance."""
    zeroed = joined.encode("utf-8", "replace").translate(_ZEROS).decode()
    codes, shapes = pd.factorize(np.array(zeroed.split("\0")[:cells], object))
    return codes, shapes.tolist()


def _ascii_shapes(joined: bytes) -> tuple[Positions, list[str]] | None:
    """The same, from eight bytes at a time and with no string made; None if a cell is long."""
    zeroed = joined.translate(_ZEROS) + bytes(_LONGEST + 8)
    (ends,) = (np.frombuffer(zeroed, np.uint8, len(joined) + 1) == 0).nonzero()
    starts = np.append(0, ends[:-1] + 1)
    lengths = ends - starts
    if lengths.max() > _LONGEST:
        return None
    words = np.ndarray(len(zeroed) - 7, "<u8", zeroed, strides=(1,))
    codes = np.zeros(len(ends), np.intp)
    for offset in range(0, lengths.max(), 8):
        part, parts = pd.factorize(words[starts + offset] & _FIRST[(lengths - offset).clip(0, 8)])
        codes = pd.factorize(codes * len(parts) + part)[0] if offset else part
    example = np.empty(codes.max() + 1, np.intp)
    example[codes] = np.arange(len(codes))
    return codes, [zeroed[starts[k] : ends[k]].decode() for k in example.tolist()]


class Scan:
    def __init__(self, cells: Sequence[str], suffixes: Suffixes = ()) -> None:
        joined = "\0".join(cells)
        if joined.count("\0") >= len(cells):
            joined = "\0".join(cell.replace("\0", "?") for cell in cells)
        self._suffixes, self._size = suffixes, len(cells)
        self._find_shapes(joined := folded(joined))
        self.ratios: str | None = None  # a sentence, if cells such as 1:20 were read as numbers
        if any(map(RATIO.fullmatch, self._shapes)) and (found := as_numbers(joined.split("\0"))):
            plain, self.ratios = found
            self._find_shapes("\0".join(plain))

    def _find_shapes(self, joined: str) -> None:
        self._bytes = np.frombuffer(plain := joined.encode("ascii", "replace"), np.uint8)
        found = _ascii_shapes(plain) if self._size > _MANY and joined.isascii() else None
        codes, shapes = found or _any_shapes(joined, self._size)
        self._codes, self._shapes = codes, shapes
        lengths = np.array([len(shape) + 1 for shape in shapes], np.intp)[codes]
        self._starts = lengths.cumsum() - lengths
        self._order = np.argsort(codes.astype(np.min_scalar_type(len(shapes))), kind="stable")
        self._edges = np.append(0, np.bincount(codes).cumsum())

    def of_shapes(self, test: Callable[[str], bool]) -> Mask:
        """For each cell, whether its shape passes."""
        return np.array([test(shape) for shape in self._shapes], bool)[self._codes]

    def read(self, style: Style, values: bool = True) -> Found:
        """Without `values`, only tell which cells have the form of an interval."""
        size = self._size
        flags = (np.zeros(size, bool) for _ in range(3))
        found = Found(np.zeros(size, np.int8), np.full(size, np.nan), np.full(size, np.nan), *flags)
        for k, shape in enumerate(self._shapes):
            kind, numbers, lettered = spelling_of(shape, style, self._suffixes)
            if kind == Kind.TEXT:
                continue
            cells, marks = self._order[self._edges[k] : self._edges[k + 1]], set()
            for start, end in numbers:
                marks |= set(shape[start:end])
                if set(shape[start:end]) & set(style.thousands):  # 0,123 is never 123
                    first = self._starts[cells] + shape.index("0", start)
                    cells = cells[self._bytes[first] != ord("0")]
            if values and numbers:
                starts = self._starts[cells]
                ends = [self._numbers(starts + a, shape[a:b], style) for a, b in numbers]
                sound = np.isfinite(ends[0]) & np.isfinite(ends[-1]) & (ends[0] <= ends[-1])
                cells = cells[sound]
                found.lower[cells] = -np.inf if kind == Kind.BELOW else ends[0][sound]
                found.upper[cells] = np.inf if kind == Kind.ABOVE else ends[-1][sound]
            elif kind == Kind.EXACT and not numbers:
                found.lower[cells] = found.upper[cells] = -np.inf if "-" in shape else np.inf
            found.kind[cells] = kind
            for flag, holds in (
                (found.lettered, lettered),
                (found.marked, marks & set(".,")),
                (found.grouped, marks & set(".,") & set(style.thousands)),
            ):
                if holds:
                    flag[cells] = True
        return found

    def _numbers(self, starts: Positions, shape: str, style: Style) -> Vector:
        places = plain_number(shape, style)
        text = "".join(character for _, character in places)
        if "e" not in text.lower() and text.count("0") <= _EXACT_DIGITS:
            whole = np.zeros(len(starts))
            for place in (place for place, character in places if character == "0"):
                whole *= 10
                whole += self._bytes[place:][starts] - ord("0")
            return whole / (10.0 ** len(text.partition(".")[2]) * (-1 if "-" in text else 1))
        rows = np.lib.stride_tricks.sliding_window_view(self._bytes, len(shape))[starts]
        if len(places) < len(shape):
            rows = np.ascontiguousarray(rows[:, [place for place, _ in places]])
        if "." in text:
            rows[:, text.index(".")] = ord(".")
        if len(rows) > _MANY and PANDAS_ROUNDS_WELL:  # four times as fast as numpy
            lines = np.pad(rows, ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes()
            with suppress(ValueError):
                return pd.read_csv(io.BytesIO(lines), header=None, dtype=float)[0].to_numpy()
        with np.errstate(over="ignore"):
            return rows.view(f"S{len(text)}").ravel().astype(float)
