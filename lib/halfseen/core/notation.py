"""Intervals as text: `3`, `<0.5`, `>60`, `12+` and `[3, 7]`."""

import math
import re

import numpy as np
import pandas as pd

from halfseen.core.arrays import Bounds, Mask, Vector
from halfseen.core.errors import RowError

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_CELL = re.compile(
    rf"(?P<exact>{_NUMBER})"
    rf"|<=?\s*(?P<below>{_NUMBER})"
    rf"|>=?\s*(?P<above>{_NUMBER})"
    rf"|(?P<plus>{_NUMBER})\s*\+"
    rf"|\[\s*(?P<lower>{_NUMBER})\s*,\s*(?P<upper>{_NUMBER})\s*\]"
)
_NO_LIMIT = re.compile(r"[<>].*[a-z].*|n\.?d\.?|bdl|blq|not detected", re.IGNORECASE)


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
    match = _CELL.fullmatch(cell.strip())
    if match is None:
        return math.nan, math.nan
    ends = [float(text) for text in match.groups() if text is not None]
    if not all(map(math.isfinite, ends)) or ends[0] > ends[-1]:
        return math.nan, math.nan
    lower = -math.inf if match["below"] else ends[0]
    upper = math.inf if match["above"] or match["plus"] else ends[-1]
    return lower, upper


def parse_column(cells: pd.Series, *, labels_allowed: bool) -> Bounds | None:
    """Read a column of text as intervals, or return None if it holds labels.

    A column is numeric if all its distinct cells are intervals, or if at least half are and one
    is a plain number. Other text in such a column is an error, so that one typing slip cannot
    turn a measurement into a category.
    """
    codes, distinct = pd.factorize(cells)
    texts = [str(cell) for cell in distinct]
    ends: Vector = np.array([*map(parse_interval, texts), (-np.inf, np.inf)])  # code -1 is blank
    unread: Mask = np.isnan(ends[:, 0])
    if unread.any():
        mostly_numbers = 2 * unread.sum() <= len(texts) and (ends[:, 0] == ends[:, 1]).any()
        if labels_allowed and not mostly_numbers:
            return None
        first = int(np.argmax(unread))
        raise RowError(codes == first, _not_a_number(texts[first]))
    return Bounds(ends[codes, 0], ends[codes, 1])


def _not_a_number(cell: str) -> str:
    shown = " ".join(cell.split())[:40]
    if _NO_LIMIT.fullmatch(shown):
        return f'"{shown}" is censored but gives no limit. Write the limit in the cell, as <0.5.'
    return f'"{shown}" is not a number. Correct the cell, or list it under missing=.'
