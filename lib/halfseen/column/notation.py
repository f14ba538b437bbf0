"""Intervals as text, such as `3`, `<0.5`, `12+` and `[3, 7]`, one at a time or by the column."""

import math
import re

import numpy as np
import pandas as pd

from halfseen.base.errors import RowError, quoted, refuse
from halfseen.column.dates import is_date
from halfseen.column.scan import Found, Scan
from halfseen.column.spellings import COMMA, PLAIN, POINT, Kind, folded, plain_number, spelling_of
from halfseen.numerics.arrays import Bounds, Mask, Vector

_LETTERED = re.compile(r"[0-9]+(?:[.,][0-9]+)? ?(?P<suffix>[A-Z]{1,3}[+*-]?|\*+)")
INFINITE = "an infinite value among censored ones has no limit. Write its limit, as >60 or <0.5."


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


def infinite_cells(found: Found) -> Mask:
    return (found.kind == Kind.EXACT) & np.isinf(found.lower)


def numbers_only(y: Bounds) -> Vector | None:
    """The values of a parsed column, infinite ones included; None if some are censored."""
    return np.where(y.exact, y.lower, np.nan) if (y.exact | y.missing).all() else None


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
    if (found.kind != Kind.EXACT).any():
        refuse(np.append(infinite_cells(found), False)[codes], INFINITE)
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
    """Why a cell cannot be read, and the way out. `whose` says where the options belong.

    `missing=` deletes a row, so it is never the only way out for what could be a non-detect.
    """
    whole, cell = quoted(cell.strip()), folded(cell).strip()
    shown = '"' + " ".join(whole[1:-1].split())[:40] + '"'
    if spelling_of(cell).kind >= Kind.UNSTATED_BELOW:
        return (
            f"{shown} is censored but gives no limit. Give the limit, as a number or a column's "
            f'name: if it is 0.5, with {whose}limits={{"COLUMN": 0.5}}.'
        )
    if lettered := _LETTERED.fullmatch(cell):
        ways = [f"suffixes={{{quoted(lettered['suffix'])}: {quoted(side)}}}" for side in "<>="]
        if lettered["suffix"] == "L":
            return (
                f"{shown} means below the limit in Chinese tables, and above it in old American "
                f"ones. Say which with {whose}{ways[0]} or {ways[1]}."
            )
        return (
            f"{shown} is not a number. Say what its mark means, with {whose}{ways[0]} for below, "
            f"{ways[1]} for above or {ways[2]} for a value."
        )
    if len({spelling_of(cell, style).kind for style in (PLAIN, POINT, COMMA)}) > 1:
        return (
            f"{shown} does not fit the decimal and thousands marks of its column. Correct the "
            f"cell, or set {whose}decimal=."
        )
    if whose and is_date(cell):
        return f'{shown} is a date as text. Read the column with {whose}dates=["COLUMN"].'
    if any(map(str.isdigit, cell)):
        if re.search(r"[<>]|[^\W\de]{2}", cell):
            return f"{shown} is not a number. Correct the cell, to a form such as 1.2, <0.5 or >60."
        return f"{shown} is not a number. Correct the cell, or list it under {whose}missing=."
    return (
        f"{shown} is not a number. If it means below a limit, give {whose}below=[{whole}] and "
        f'limits={{"COLUMN": LIMIT}}, where LIMIT is a number or a column; if above one, '
        f"above=[{whole}] and the same. Only if there is no result, give missing=[{whole}]."
    )
