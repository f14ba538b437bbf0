"""Intervals as text, such as `3`, `<0.5`, `12+` and `[3, 7]`, one at a time or by the column."""

import math
import re

import numpy as np
import pandas as pd

from halfseen.core.arrays import Bounds, Mask
from halfseen.core.errors import RowError
from halfseen.core.scan import Found, Scan
from halfseen.core.spellings import COMMA, PLAIN, POINT, Kind, folded, plain_number, spelling_of

_LETTER_L = re.compile(r"[0-9.,]+ ?L")


def format_interval(lower: float, upper: float, digits: int | None = None) -> str:
    """The text of one interval. Without `digits` it reads back to the same floats."""

    def number(value: float) -> str:
        return repr(float(value)).removesuffix(".0") if digits is None else f"{value:.{digits}g}"

    if lower == upper:
        return number(lower)
    if math.isinf(lower):
        return f"<{number(upper)}"
    if math.isinf(upper):
        return f">{number(lower)}"
    return f"[{number(lower)}, {number(upper)}]"


def parse_interval(cell: str) -> tuple[float, float]:
    """The ends of one cell; NaN twice if the text is not an interval."""
    cell = folded(cell)
    kind, numbers, _ = spelling_of(cell)
    ends = [float("".join(c for _, c in plain_number(cell[a:b], PLAIN))) for a, b in numbers]
    if not ends or not all(map(math.isfinite, ends)) or ends[0] > ends[-1]:
        return math.nan, math.nan
    return -math.inf if kind == Kind.BELOW else ends[0], math.inf if kind == Kind.ABOVE else ends[
        -1
    ]


def parse_column(cells: pd.Series, *, labels_allowed: bool) -> Bounds | None:
    """Read a column of text as intervals, or return None if it holds labels."""
    codes, distinct = pd.factorize(cells)
    texts = [str(cell) for cell in distinct]
    found = Scan(texts).read(PLAIN)
    if labels_allowed and not holds_numbers(found, np.ones(len(texts), bool)):
        return None
    if (unread := np.isnan(found.lower)).any():
        first = int(unread.argmax())
        raise RowError(codes == first, not_a_number(texts[first], "read_table's "))
    # Code -1 is blank.
    return Bounds(np.append(found.lower, -np.inf)[codes], np.append(found.upper, np.inf)[codes])


def holds_numbers(found: Found, present: Mask) -> bool:
    """Whether all these distinct cells are values, or half are and one is a plain number.

    Other text in such a column is an error, so that one typing slip cannot turn a measurement into
    a category.
    """
    kind = found.kind[present]
    sure = kind[~found.lettered[present]]
    if (kind != Kind.TEXT).all():
        return not len(kind) or bool((sure < Kind.UNSTATED_BELOW).any())
    return bool(2 * (kind == Kind.TEXT).sum() <= len(kind) and (sure == Kind.EXACT).any())


def not_a_number(cell: str, whose: str = "") -> str:
    """Why a cell cannot be read, and the way out. `whose` says where the options belong."""
    shown, cell = " ".join(cell.split())[:40], folded(cell).strip()
    if spelling_of(cell).kind >= Kind.UNSTATED_BELOW:
        return (
            f'"{shown}" is censored but gives no limit. Write the limit in the cell, as <0.5, or '
            f'give it with {whose}limits={{"COLUMN": 0.5}}; it may also be a column\'s name.'
        )
    if _LETTER_L.fullmatch(cell):
        return (
            f'"{shown}" means below the limit in Chinese tables, and above it in old American '
            f'ones. Say which with {whose}suffixes={{"L": "<"}} or suffixes={{"L": ">"}}.'
        )
    if len({spelling_of(cell, style).kind for style in (PLAIN, POINT, COMMA)}) > 1:
        return (
            f'"{shown}" does not fit the decimal and thousands marks of its column. Correct the '
            f"cell, or set {whose}decimal=."
        )
    return f'"{shown}" is not a number. Correct the cell, or list it under {whose}missing=.'
