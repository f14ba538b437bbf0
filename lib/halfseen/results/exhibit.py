"""What an export holds, whatever its form: rounded cells to read, and numbers to compute with."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError
from halfseen.column.notation import format_interval
from halfseen.column.value import CensoredValue
from halfseen.results.checks import verdict
from halfseen.results.comparison import labelled
from halfseen.results.fit import Fit, cells_of, facts_of, further_tables_of, inner
from halfseen.results.summary import p_value_text, printable, rounded, with_error

Exportable: TypeAlias = Fit | Sequence[Fit] | Mapping[str, Fit] | pd.DataFrame
Lines = list[tuple[str, str]]  # each a name, and what is said under it
_FIGURE = re.compile(r"[<>(]?[-+]?(?:\d|inf\b).*|-|")
_NO_CHARACTER = re.compile("[\ud800-\udfff\ufffe\uffff]")


class Grid(NamedTuple):
    """A table of text. Its first `stub` columns name the rows."""

    head: list[str]
    rows: list[list[str]]
    stub: int
    title: str = ""

    @classmethod
    def of(cls, cells: pd.DataFrame, title: str = "") -> "Grid":
        rows = [[str(cell) for cell in row] for row in cells.itertuples()]
        return cls([cells.index.name or "", *cells.columns], rows, 1, title)

    def has_figures(self, column: int) -> bool:
        return column >= self.stub and all(_FIGURE.fullmatch(row[column]) for row in self.rows)


class Page(NamedTuple):
    grids: list[Grid]
    below: dict[str, Lines]  # by heading, which may be empty


def plain(text: str) -> str:
    """With one kind of line break and no tabs, and a mark for what no file can show."""
    return _NO_CHARACTER.sub("\ufffd", printable(re.sub("\r\n?", "\n", text).replace("\t", " ")))


def one_line(text: str) -> str:
    return " ".join(plain(text).split())


def unboxed(value: Any) -> Any:
    """A number as Python's own, and so too a censored column's value if it is exact."""
    if type(value) is CensoredValue and value.lower == value.upper:
        return float(value)
    return value.item() if isinstance(value, np.bool_ | np.integer | np.floating) else value


def page_of(what: Exportable) -> Page:
    if isinstance(what, pd.DataFrame):
        if _is_comparison(what):
            return Page([_compared(what)], {"": [("Note", "Standard errors are in parentheses.")]})
        return Page([_grid(what)], {"": _noted(what)})
    if isinstance(what, Fit):
        main = Grid.of(cells_of(what), inner(what).description.title)
        more = [Grid.of(cells, name) for name, (cells, _) in further_tables_of(what).items()]
        return Page([main, *(grid for grid in more if grid.rows)], {"": _about(what)})
    fits = _fits(what)
    return Page([_side_by_side(fits)], {label: _about(fit) for label, fit in fits.items()})


def sheets_of(what: Exportable) -> dict[str, pd.DataFrame]:
    if isinstance(what, pd.DataFrame):
        about = {"About": pd.DataFrame(_noted(what), columns=["item", "text"])}
        return {"Table": _flat(what)} | (about if _noted(what) else {})
    if isinstance(what, Fit):
        return _sheets(what)
    stacks: dict[str, dict[str, pd.DataFrame]] = {}
    for label, fit in _fits(what).items():
        for name, sheet in _sheets(fit).items():
            stacks.setdefault(name, {})[label] = sheet
    return {name: _stacked(sheets) for name, sheets in stacks.items()}


def _fits(what: object) -> dict[str, Fit]:
    if isinstance(what, str | bytes) or not isinstance(what, Sequence | Mapping):
        way_out = " Add .to_frame()." if isinstance(what, pd.Series) else ""
        raise DataError(
            "export takes a fit, a list or dict of fits, or a DataFrame, and then the path. "
            f"It was given a {type(what).__name__}.{way_out}"
        )
    return {str(label): fit for label, fit in labelled([what], "export").items()}


def _about(fit: Fit) -> Lines:
    about = inner(fit).description
    failed = [check for check in about.checks if check.holds is False]
    failed.sort(key=lambda check: not check.matters)
    told = {check.message for check in failed}
    notes = dict.fromkeys([*fit.notes, about.bias])
    return [
        ("Method", f"{about.title} ({about.label})"),
        *facts_of(fit).items(),
        *((f"Check of {c.assumption} ({verdict(c)})", c.message) for c in failed),
        *(("Note", str(note)) for note in notes if note and note not in told),
    ]


def _sheets(fit: Fit) -> dict[str, pd.DataFrame]:
    numbers: Any = fit
    table, shown = fit.tidy(), cells_of(fit).columns
    if "MC error" in shown:
        table["mcse"] = numbers.mcse
    if any(name.endswith("(95%)") for name in shown):
        table[["ratio", "ratio_lower", "ratio_upper"]] = numbers.ratios()[
            ["ratio", "lower", "upper"]
        ]
    others = {name: whole for name, (_, whole) in further_tables_of(fit).items()}
    others["Checks"] = fit.checks
    about = [*_about(fit), ("Columns", "lower and upper are the ends of a 95% interval.")]
    return {
        "Coefficients": table.reset_index(),
        "About": pd.DataFrame(about, columns=["item", "text"]),
        **{name: _flat(other) for name, other in others.items() if len(other)},
    }


def _stacked(sheets: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat({label: sheet.astype(object) for label, sheet in sheets.items()})
    table.insert(0, "fit", table.index.get_level_values(0), allow_duplicates=True)
    return table


def _side_by_side(fits: Mapping[str, Fit]) -> Grid:
    """A column for each fit, and three rows for each term."""
    columns = [
        {
            row.Index: (
                with_error(row.estimate, row.std_error, row.std_error),
                "-"
                if math.isnan(row.lower) and math.isnan(row.upper)
                else f"{rounded(row.lower, row.std_error)} to {rounded(row.upper, row.std_error)}",
                p_value_text(row.p_value),
            )
            for row in fit.tidy().itertuples()
        }
        for fit in fits.values()
    ]
    rows = [
        ["" if k else term, name, *(cells[term][k] if term in cells else "" for cells in columns)]
        for term in dict.fromkeys(term for cells in columns for term in cells)
        for k, name in enumerate(["estimate (std. error)", "95% interval", "p-value"])
    ]
    return Grid(["term", "", *fits], rows, 2)


def _is_comparison(table: pd.DataFrame) -> bool:
    columns = table.columns
    return (
        (columns.nlevels, table.index.nlevels) == (2, 1)
        and list(columns) == [(a, b) for a, _ in columns[::2] for b in ("estimate", "std_error")]
        and all(dtype == "float64" for dtype in table.dtypes)
    )


def _compared(table: pd.DataFrame) -> Grid:
    def cell(term: object, value: float, error: float) -> str:
        if math.isnan(value):
            return ""
        if term == "AIC" and math.isnan(error):
            return f"{value:.1f}"
        return with_error(value, error, error)

    rows = [
        [str(term), *(cell(term, *pair) for pair in zip(row[::2], row[1::2], strict=True))]
        for term, *row in table.itertuples(name=None)
    ]
    return Grid([str(table.index.name or ""), *(str(a) for a, _ in table.columns[::2])], rows, 1)


def _noted(table: pd.DataFrame) -> Lines:
    return [("Note", str(table.attrs["note"]))] if table.attrs.get("note") else []


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """With one row of headings, and the index as columns unless it only numbers the rows."""
    if table.columns.empty:
        raise DataError("The table has no columns, so there is nothing to export.")
    index, names = table.index, list(table.columns)
    if table.columns.nlevels > 1:
        names = [": ".join(str(part) for part in name if part != "") for name in names]
    flat = table.reset_index(drop=True).set_axis([str(name) for name in names], axis=1)
    if index.name is not None or not index.equals(pd.RangeIndex(len(index))):
        for level, name in enumerate(index.names):
            heading = "" if name is None else str(name)
            flat.insert(level, heading, index.get_level_values(level).array, allow_duplicates=True)
    return flat


def _grid(table: pd.DataFrame) -> Grid:
    flat = _flat(table)
    stub = flat.shape[1] - table.shape[1]
    columns = [_texts(column, k < stub) for k, (_, column) in enumerate(flat.items())]
    return Grid(list(flat.columns), [list(row) for row in zip(*columns, strict=True)], stub)


def _texts(column: pd.Series, exact: bool) -> list[str]:
    """Numbers to four digits, unless they name the rows or are all whole."""
    present = [unboxed(value) for value in column.dropna().tolist()]
    whole = all(value.is_integer() for value in present if isinstance(value, float))
    dates = all(value == value.normalize() for value in present if isinstance(value, pd.Timestamp))

    def text(value: Any) -> str:
        if isinstance(value, pd.Timestamp) and dates:
            return value.date().isoformat()
        if type(value) is CensoredValue and not exact:
            return format_interval(value.lower, value.upper, 4)
        if not isinstance(value, float):
            return str(value)
        if column.name == "p_value":
            return p_value_text(value)
        if exact or whole:
            return f"{value + 0.0:.15g}"
        return f"{value:.0f}" if 999.95 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"

    texts = map(text, present)
    return ["" if blank else next(texts) for blank in column.isna()]
