"""Where the rows of a table stood in its file, if they do not simply follow a row of headings.

An index has no room for that, but `is_` recognises it in every table that is derived without
touching the rows.
"""

from collections import deque

import numpy as np
import pandas as pd

from halfseen.core.arrays import Positions

# An index, the positions at which its row numbers jump, and by how much: a few bytes a table.
_JUMPS: deque[tuple[pd.Index, Positions, Positions]] = deque(maxlen=10_000)


def remember_rows(index: pd.Index, rows: pd.Index) -> None:
    if not rows.equals(index + 2):
        jumps = np.diff(rows - index, prepend=0)
        _JUMPS.appendleft((index, np.flatnonzero(jumps), jumps[jumps != 0]))


def sheet_rows(index: pd.Index) -> pd.Index | None:
    """Each row's number in its file, if that is known."""
    if index.name == "row":
        return index
    for known, places, sizes in list(_JUMPS):
        if known.is_(index):
            jumps = np.zeros(len(index), np.intp)
            jumps[places] = sizes
            return index + jumps.cumsum()
    return None
