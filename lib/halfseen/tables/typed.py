"""Stata and Parquet files, whose columns come with types."""

import io
import warnings

import pandas as pd

from halfseen.core.errors import DataError
from halfseen.tables.layout import require_few_columns
from halfseen.tables.sheet import Log, Sheet


def read_typed(content: bytes, name: str, form: str) -> Sheet:
    log, reader = Log(), pd.read_parquet if form == "Parquet" else pd.read_stata
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UnicodeWarning)
            cells = reader(io.BytesIO(content))
    except ImportError:
        raise DataError(f"{name} is a Parquet file, which needs: pip install pyarrow") from None
    except Exception as error:  # a damaged file can raise anything
        reason = " ".join(str(error).split())[:120].rstrip(".")
        raise DataError(f"{name} cannot be read as {form}: {reason}. Export it again.") from None
    if any(warning.category is UnicodeWarning for warning in caught):
        log.doubts.append("Some text is not UTF-8, and was read as Latin-1. Check the labels.")
    if any(level is not None for level in cells.index.names):
        cells = cells.reset_index(allow_duplicates=True)
    require_few_columns(cells.shape[1], name)
    if cells.empty:
        raise DataError(f"{name} has no rows.")
    cells.columns = pd.Index([str(heading) for heading in cells])
    for j in range(cells.shape[1]):
        column = cells.iloc[:, j]
        if column.dtype in (object, "str", "string"):
            texts = [str(cell) for cell in column.astype(object).where(column.notna(), "")]
            cells.isetitem(j, pd.Series(texts, cells.index, object))
    cells.index = pd.RangeIndex(1, len(cells) + 1, name="row")
    return Sheet(name, cells, f"a {form} file", None, None, log)
