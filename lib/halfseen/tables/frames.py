"""Whatever holds a table, as a pandas DataFrame."""

from collections.abc import Mapping
from typing import Any

import narwhals as nw
import pandas as pd

from halfseen.base.errors import DataError


def as_table(data: Any) -> pd.DataFrame:
    """A dict of columns, a polars table and an Arrow table serve too."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(dict(data))
        except ValueError as error:
            raise DataError(f"The data does not form a table: {error}.") from None
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.DataFrame | nw.LazyFrame):
        whole = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
        return pd.DataFrame({name: _column(whole[name]) for name in whole.columns})
    kind = type(data)
    package = kind.__module__.partition(".")[0]
    name = kind.__name__ if package == "builtins" else f"{package} {kind.__name__}"
    raise DataError(
        f"The data must be a pandas or polars DataFrame, not a {name}. Read a file with read_table."
    )


def _column(column: Any) -> Any:
    """One at a time, since polars needs pyarrow to convert a whole table."""
    dtype = column.dtype
    if dtype == nw.Decimal:
        return column.cast(nw.Float64).to_numpy()
    if dtype.is_numeric() or (dtype.is_temporal() and not getattr(dtype, "time_zone", None)):
        return column.to_numpy()
    if dtype == nw.Enum:
        return pd.Categorical(column.to_list(), categories=list(dtype.categories))
    return pd.Series(column.to_list(), dtype="boolean" if dtype == nw.Boolean else None)
