"""A sheet's columns given their types. Only those that are asked for, so others can do no harm."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, RowError, listing, suggestion
from halfseen.column.array import bounds_of, is_censored
from halfseen.column.dates import DATE_SYSTEM, has_day_and_month_in_doubt, read_dates
from halfseen.column.notation import parse_interval
from halfseen.column.spellings import Style
from halfseen.numerics.arrays import Vector
from halfseen.tables.cells import DECIMAL_COMMAS, Column
from halfseen.tables.options import Limit, Options
from halfseen.tables.sheet import Log, Sheet
from halfseen.tables.unmatched import unmatched_options

_WHOLE = r"0|[1-9][0-9]{0,14}"
_WITNESSES = 2_000  # rows of each other column that are asked about the decimal mark


def _uncomputed(name: str, index: pd.Index, rows: list[int]) -> DataError:
    return RowError(
        index.isin(rows),
        "the cell is a formula whose value was never stored, so it is blank. Open the workbook in "
        "your spreadsheet, recalculate it, and save it.",
    ).located(name, index)


class Conversion:
    def __init__(self, sheet: Sheet, options: Options) -> None:
        self._sheet, self._options = sheet, options
        commas = [DECIMAL_COMMAS] * (sheet.decimal == ",")
        self._log = Log([*sheet.log.guesses, *commas], [*sheet.log.doubts])
        for option in ("text", "limits", "dates"):
            for name in getattr(options, option):
                self._require_column(name, option)

    @property
    def log(self) -> Log:
        return Log(list(dict.fromkeys(self._log.guesses)), list(dict.fromkeys(self._log.doubts)))

    def table(self, only: list[str] | None = None, ids: Collection[str] = ()) -> pd.DataFrame:
        """`ids` are columns that only tell units apart."""
        cells = self._sheet.cells
        columns = {
            name: self._ids(name) if name in ids else self._typed(name)
            for name in (cells.columns if only is None else only)
        }
        for name in filter(self._sheet.uncomputed.__contains__, columns):
            fault = _uncomputed(name, cells.index, self._sheet.uncomputed[name])
            if only is not None:  # a model needs the column
                raise fault
            self._log.doubts.append(str(fault))
        self._log.doubts += unmatched_options(self._sheet, self._options)
        table = pd.DataFrame(columns, index=cells.index, copy=False)
        if self._sheet.date_system != 1900:
            table.attrs[DATE_SYSTEM] = self._sheet.date_system
        return table

    def labels(self, name: str, option: str) -> pd.Series:
        self._require_column(name, option)
        return self._column(name).labels()

    def _ids(self, name: str) -> pd.Series:
        """As numbers, 1.1 and 1.10 would be one unit. Plain whole ones keep their own order."""
        labels = self._column(name).labels()
        return labels.astype(float) if labels.dropna().str.fullmatch(_WHOLE).all() else labels

    def _column(self, name: str) -> Column:
        sheet = self._sheet
        if isinstance(cells := sheet.cells[name], pd.DataFrame):
            where = f"{sheet.name}, row {sheet.header}" if sheet.header else sheet.name
            raise DataError(f'{where}: two columns are named "{name}". Rename one.')
        return Column(name, cells, sheet, self._options, self._log)

    def _typed(self, name: str) -> pd.Series:
        options = self._options
        try:
            column = self._column(name).typed(
                lambda: self._style, lambda: [self._limit(name, v) for v in options.limits[name]]
            )
            first = column.first_valid_index() if options.dayfirst is not None else None
            in_doubt = first is not None and has_day_and_month_in_doubt(column[first])
            if name in options.dates or (in_doubt and name not in options.text):
                column.attrs[DATE_SYSTEM] = self._sheet.date_system
                column, notes = read_dates(column, options.dayfirst)
                self._log.guesses += [f"{name}: {note}" for note in notes]
        except RowError as error:
            raise error.located(name, self._sheet.cells.index) from None
        return column

    @cached_property
    def _style(self) -> Style | None:
        """The one that the file's columns show, if they agree."""
        sheet, options = self._sheet, self._options
        shown = {style for style in options.styles if style.decimal == sheet.decimal}
        for name, cells in sheet.cells.items():
            if name not in options.text:
                witness = Column(name, cells.iloc[:_WITNESSES], sheet, options, Log())
                shown.update(filter(None, [witness.style_shown]))
        return shown.pop() if len(shown) == 1 else None

    def _limit(self, name: str, given: Limit) -> Vector:
        cells = self._sheet.cells
        if isinstance(given, str) and given not in cells:
            lower, upper = parse_interval(given.replace(",", ".") if given[:2] == "0," else given)
            if given and lower != upper:
                self._require_column(given, "limits")
            given = lower
        if not isinstance(given, str):
            return np.full(len(cells), np.nan if given is None else float(given))
        column = None if given in self._options.limits else self._typed(given)
        if column is None or not (column.dtype.kind in "iuf" or is_censored(column)):
            raise DataError(f"limits: that of {name} is {given}, which is not a column of numbers.")
        return bounds_of(column).face

    def _require_column(self, name: str, option: str) -> None:
        columns = self._sheet.cells.columns
        if name not in columns:
            raise DataError(
                f'{option}= names "{name}", which is not a column.{suggestion(name, columns)} '
                f"The columns are {listing(columns, most=12)}."
            )
