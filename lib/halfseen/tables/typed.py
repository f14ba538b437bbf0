"""Stata, SPSS, SAS, Parquet and Feather files, whose columns come with types."""

import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from halfseen.base.ceilings import UNPACKED
from halfseen.base.errors import DataError
from halfseen.column.array import is_censored
from halfseen.column.precision import as_floats
from halfseen.tables.layout import require_few_columns
from halfseen.tables.options import Options
from halfseen.tables.sheet import Log, Sheet
from halfseen.tables.value_labels import with_labels

_SAS_MARK = bytes.fromhex("00" * 12 + "c2ea8160b31411cfbd92080009c7318c181f1011")
_STATA_BLANK = 2_147_483_621  # the code under which "." is labelled; .a to .z follow it


class _Read(NamedTuple):
    cells: pd.DataFrame
    labels: dict[str, dict[Any, str]]
    declared_missing: dict[str, list[Any]]


def typed_form(content: bytes, name: str) -> str | None:
    is_binary = b"\0" in content[:200]
    if content.startswith(b"PAR1") and b"\0" in content:
        return "Parquet"
    if content.startswith(b"<stata_dta>") or (name.lower().endswith(".dta") and is_binary):
        return "Stata"
    if content.startswith((b"ARROW1\0", b"FEA1\0")):
        return "Feather"
    if content.startswith((b"$FL2@(#)", b"$FL3@(#)")):
        return "SPSS"
    if content.startswith((_SAS_MARK, b"HEADER RECORD*******LIB")):
        return "SAS"
    # An old Stata file that comes with no name starts with its version, byte order and type.
    return (
        "Stata"
        if len(content) > 4 and 104 <= content[0] <= 115 and content[1:3] in (b"\1\1", b"\2\1")
        else None
    )


def read_typed(content: bytes, name: str, form: str, options: Options) -> Sheet:
    log = Log()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UnicodeWarning)
            cells, labels, declared = _READERS[form](content, name, options)
    except DataError:
        raise
    except ImportError:
        package = "pyreadstat" if form in ("SPSS", "SAS") else "pyarrow"
        raise DataError(f"{name} is a {form} file, which needs: pip install {package}") from None
    except Exception as error:  # a damaged file can raise anything
        reason = " ".join(str(error).split())[:120].rstrip(".")
        advice = "Export it again" + ", or set encoding=" * (form in ("SPSS", "SAS"))
        raise DataError(f"{name} cannot be read as {form}: {reason}. {advice}.") from None
    if any(warning.category is UnicodeWarning for warning in caught):
        log.doubts.append("Some text is not UTF-8, and was read as Latin-1. Check the labels.")
    if any(level is not None for level in cells.index.names):
        cells = cells.reset_index(allow_duplicates=True)
    require_few_columns(cells.shape[1], name)
    if cells.empty:
        raise DataError(f"{name} has no rows.")
    cells.columns = pd.Index([str(heading) for heading in cells])
    for j, heading in enumerate(cells.columns):
        column = cells.iloc[:, j]
        if column.dtype.kind == "f" and column.dtype.itemsize == 4:
            column = pd.Series(as_floats(column), cells.index)
        if labels.get(heading) or declared.get(heading):
            given = labels.get(heading, {}), declared.get(heading, [])
            column = with_labels(heading, column, *given, options, log)
        if not is_censored(column) and column.dtype in (object, "str", "string"):
            cell_list = column.astype(object).where(column.notna(), "").tolist()
            texts = [cell if isinstance(cell, str) else str(cell) for cell in cell_list]
            column = pd.Series(texts, cells.index, object)
        cells.isetitem(j, column)
    cells.index = pd.RangeIndex(1, len(cells) + 1, name="row")
    return Sheet(name, cells, f"{'an' if form == 'SPSS' else 'a'} {form} file", None, None, log)


def _require_small(rows: int, bytes_a_row: float, name: str) -> None:
    size = rows * bytes_a_row / 1e6
    advice = "Keep the rows and columns that you need"
    UNPACKED.require(size, f"{name} unpacks to {size:,.0f} MB", advice)


def _stata(content: bytes, name: str, options: Options) -> _Read:
    with pd.io.stata.StataReader(io.BytesIO(content), convert_categoricals=False) as reader:
        cells, sets = reader.read(), reader.value_labels()
        # pandas has no public way to say which set of labels a column has.
        labels = {
            c: sets[key]
            for c, key in zip(cells, reader._lbllist, strict=True)  # noqa: SLF001
            if key in sets
        }
    labels = {
        c: {int(k): v for k, v in own.items()}
        for c, own in labels.items()
        if cells[c].dtype.kind in "iuf"
    }
    # A labelled blank, such as .b for "below the limit", may not be a blank at all.
    coded = [
        c
        for c, own in labels.items()
        if max(own, default=0) > _STATA_BLANK and cells[c].isna().any()
    ]
    declared = {}
    if coded:
        again = pd.read_stata(
            io.BytesIO(content), columns=coded, convert_categoricals=False, convert_missing=True
        )
        for column in coded:
            blank = cells[column].isna()
            codes = [
                _STATA_BLANK + max(ord(cell.string[-1]) - 96, 0) for cell in again[column][blank]
            ]
            cells[column] = as_floats(cells[column])
            cells.loc[blank, column], declared[column] = codes, sorted(set(codes))
    return _Read(cells, labels, declared)


def _spss(content: bytes, name: str, options: Options) -> _Read:
    import pyreadstat

    cells, about = _readstat(pyreadstat.read_sav, content, name, options, user_missing=True)
    declared = {
        column: [
            code
            for code in cells[column].dropna().unique().tolist()
            if any(span["lo"] <= code <= span["hi"] for span in spans)
        ]
        for column, spans in about.missing_ranges.items()
    }
    return _Read(cells, about.variable_value_labels, declared)


def _sas(content: bytes, name: str, options: Options) -> _Read:
    import pyreadstat

    reader = pyreadstat.read_sas7bdat if content.startswith(_SAS_MARK) else pyreadstat.read_xport
    return _Read(_readstat(reader, content, name, options)[0], {}, {})


def _readstat(
    reader: Callable[..., Any], content: bytes, name: str, options: Options, **more: Any
) -> tuple[pd.DataFrame, Any]:
    """These files may be compressed, so their size is asked first."""
    _, about = reader(io.BytesIO(content), metadataonly=True, encoding=options.encoding)
    require_few_columns(about.number_columns, name)
    row = sum(max(width, 8) for width in about.variable_storage_width.values()) or 8
    _require_small(about.number_rows or 0, row, name)
    if not about.number_rows and "user_missing" in more:  # an SPSS file need not say
        more["row_limit"] = int(UNPACKED.value * 1e6 / row) + 1
    cells, about = reader(
        io.BytesIO(content), dates_as_pandas_datetime=True, encoding=options.encoding, **more
    )
    _require_small(len(cells), row, name)
    return cells, about


_READERS: dict[str, Callable[[bytes, str, Options], _Read]] = {
    "Stata": _stata,
    "SPSS": _spss,
    "SAS": _sas,
    "Parquet": lambda content, *_: _Read(pd.read_parquet(io.BytesIO(content)), {}, {}),
    "Feather": lambda content, *_: _Read(pd.read_feather(io.BytesIO(content)), {}, {}),
}
