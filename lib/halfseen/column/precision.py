"""Numbers that were stored in single precision, where 0.1 is 0.100000001."""

import numpy as np
import pandas as pd

from halfseen.numerics.arrays import Mask, Vector

_SINGLE = float(np.finfo(np.float32).eps)
_NEGLIGIBLE = 1e-5  # of a column's range


def as_floats(column: pd.Series) -> Vector:
    """A numeric column in double precision. A single one becomes the decimal that it shows."""
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind != "f" or column.dtype.itemsize != 4:
        return values
    with np.errstate(all="ignore"):
        rows = np.flatnonzero(np.isfinite(values) & (values != np.rint(values)))
        scale = 10.0 ** np.maximum(5 - np.floor(np.log10(np.abs(values[rows]))), 0)
        for _ in range(3):  # six digits, then seven and eight; nine are no better than all
            short = np.rint(values[rows] * scale) / scale
            same = short.astype(np.float32) == values[rows]
            values[rows[same]] = short[same]
            rows, scale = rows[~same], 10 * scale[~same]
    return values


def at_limit(values: Vector, limits: Vector) -> Mask:
    """Whether each value is its limit, but for a rounding to single precision on the way.

    A timestamp's last digits matter, so the gap must also be nothing beside the column's range.
    """
    finite = values[np.isfinite(values)]
    most = _NEGLIGIBLE * np.ptp(finite) if finite.size else 0.0
    with np.errstate(invalid="ignore"):
        return np.abs(values - limits) <= np.minimum(_SINGLE * np.abs(limits), most)
