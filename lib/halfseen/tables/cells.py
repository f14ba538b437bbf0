"""From a column of text cells to a column of numbers, intervals, booleans or labels."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from halfseen.core.column import from_bounds
from halfseen.core.notation import parse_column

MISSING = ("", "NA", "N/A", "#N/A", "NaN", "nan", "NULL")
_BOOLEANS = {"true": True, "false": False}


def typed_column(cells: pd.Series, missing: Collection[str], as_text: bool) -> pd.Series:
    """Raises `RowError` for a cell that is not a number in a column of numbers."""
    text = cells.astype("str").str.strip()
    text = text.mask(text.isin(missing))
    if as_text:
        return text
    y = parse_column(text, labels_allowed=True)
    if y is None:
        truth = text.str.lower().map(_BOOLEANS)
        if truth.isna().equals(text.isna()):
            return truth.astype("boolean" if truth.hasnans else bool)
        return text
    # A code such as -999 is missing however it is written: -999.0 too.
    codes = pd.to_numeric(pd.Series(list(missing)), errors="coerce").dropna()
    coded = y.exact & np.isin(y.lower, codes)
    if not (y.exact | y.missing).all():
        return pd.Series(from_bounds(y), index=cells.index).mask(coded)
    numbers = pd.Series(y.face, index=cells.index).mask(coded)
    whole = (numbers % 1 == 0).all() and numbers.abs().max() < 2**53
    return numbers.astype(np.int64) if whole and not text.str.contains("[.eE]").any() else numbers
