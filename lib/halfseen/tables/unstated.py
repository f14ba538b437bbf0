"""Cells such as `ND`, which are censored at a limit that is given elsewhere."""

from collections.abc import Sequence

import numpy as np

from halfseen.base.errors import RowError, quoted, refuse
from halfseen.column.remarks import MOSTLY
from halfseen.column.spellings import Kind
from halfseen.numerics.arrays import Bounds, Mask, Vector

_FEWEST = 5  # measured values, before they can contradict a word


def fill_limits(y: Bounds, kind: np.ndarray, limits: Sequence[Vector]) -> None:
    below, above = kind == Kind.UNSTATED_BELOW, kind == Kind.UNSTATED_ABOVE
    if len(limits) == 1 and below.any():
        refuse(
            above,
            "some cells are below a limit and this one is above one. Give both, as "
            'limits={"COLUMN": (LOW, HIGH)}.',
        )
    unknown = below & np.isnan(limits[0]) | above & np.isnan(limits[-1])
    refuse(unknown, "the cell is censored, and its limit is blank. Fill that in.")
    y.lower[below], y.upper[below] = -np.inf, limits[0][below]
    y.lower[above], y.upper[above] = limits[-1][above], np.inf


def doubt_of_side(
    y: Bounds, rows: Mask, measured: Vector, words: list[str], own: bool
) -> str | None:
    """Whether the measured values lie on the same side of the limit as these `rows`.

    In qPCR, "not detected" is past the last cycle. Raises `RowError` if all do, unless the side
    is the user's `own` word.
    """
    is_below = bool(y.below[rows].all())
    limits = y.face[rows]
    past = measured <= limits.min() if is_below else measured >= limits.max()
    if len(measured) < 2 or past.mean() < MOSTLY:
        return None
    side, other = ("below", "above") if is_below else ("above", "below")
    listed = f"[{', '.join(map(quoted, words))}]"
    found = (
        f"{quoted(words[0])} was read as {side} the limit, but "
        f"{'every measured value is' if past.all() else 'most measured values are'} {side} it too."
    )
    if own:
        return f"{found} {side}= applies to every column: read this one by itself if it differs."
    advice = (
        f"{found} Add {other}={listed} if it means {other} the limit"
        f"{', as in qPCR' * is_below}, or {side}={listed} if it does mean {side}."
    )
    if past.all() and len(measured) >= _FEWEST:
        raise RowError(rows, advice)
    return advice
