"""The error classes, and the wording that their messages share."""

import difflib
import json
import keyword
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from halfseen.base.sheet_rows import sheet_rows

_Rows = NDArray[np.bool_]


class DataError(ValueError):
    """The file, the data, the formula or an option is at fault."""


class EstimationError(RuntimeError):
    """The model has no finite estimate on this data."""


class ConvergenceWarning(UserWarning):
    """An iteration stopped short, or too many bootstrap resamples failed."""


class DataWarning(UserWarning):
    """A file or a column was read by a guess that could well be wrong."""


class AssumptionWarning(UserWarning):
    """The data contradict an assumption of the fit, by enough to move its answer."""


class HiddenValueError(DataError, TypeError):
    """A censored value was used as a number. pandas expects a TypeError for that."""


class InapplicableError(DataError):
    """A method is not defined for this kind of model or data, though others may be."""


class RowError(DataError):
    """A fault in some rows, raised by code that knows their positions but not their labels."""

    def __init__(self, rows: _Rows, cause: str) -> None:
        super().__init__(rows, cause)
        self.rows, self.cause = rows, cause

    def __str__(self) -> str:
        return f"{_counted('position', 'positions', np.flatnonzero(self.rows))}: {self.cause}"

    def located(self, column: str, index: pd.Index) -> DataError:
        cause = self.cause.replace('"COLUMN"', quoted(column))
        return DataError(f"{column}, {name_rows(index, self.rows)}: {cause}")


def refuse(rows: _Rows, cause: str) -> None:
    """Raise `RowError` if any of `rows` is set."""
    if rows.any():
        raise RowError(rows, cause)


class SheetRows(str):
    """The words for some rows of a file, with all their numbers."""

    numbers: tuple[int, ...] = ()


def name_rows(index: pd.Index, rows: _Rows) -> str:
    """Name rows as a spreadsheet counts them (headings are row 1) where the index allows it."""
    labels = index[rows]
    if index.name == "row":
        named = SheetRows(_counted("row", "rows", labels))
        named.numbers = tuple(labels.tolist())
        return named
    by_label = _counted("index", "index", labels)
    if isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1):
        known = sheet_rows(index)
        return (
            f"{_counted('row', 'rows', labels + 2 if known is None else known[rows])} ({by_label})"
        )
    return f"{'the row' if len(labels) == 1 else 'rows'} at {by_label}"


def name_used_rows(index: pd.Index, used: _Rows, rows: _Rows) -> str:
    """Name some `rows` of those that are `used`."""
    whole = used.copy()
    whole[used] = rows
    return name_rows(index, whole)


def _counted(one: str, many: str, labels: Collection[object]) -> str:
    return f"{one if len(labels) == 1 else many} {listing(labels)}"


def listing(items: Collection[object], most: int = 5, last: str = "and") -> str:
    """`a, b and c`, cut short after `most` items."""
    shown = [str(item) for item, _ in zip(items, range(most), strict=False)]
    if len(items) > most:
        return f"{', '.join(shown)} and {len(items) - most:,} more"
    return f"{', '.join(shown[:-1])} {last} {shown[-1]}" if len(shown) > 1 else "".join(shown)


def quoted(text: str) -> str:
    """Between double quotes, as Python and TOML both read it."""
    return json.dumps(text, ensure_ascii=False)


def suggestion(name: str, known: Iterable[str]) -> str:
    """` Did you mean "x"?` for the nearest known name, or nothing."""
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f' Did you mean "{folded[nearest[0]]}"?' if nearest else ""


def require_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise DataError(
            f'{option} "{value}" is not known.{suggestion(str(value), choices)} '
            f"Choose {listing(choices, most=len(choices), last='or')}."
        )


def require_count(option: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise DataError(f"{option} must be a whole number of at least {least}, not {value!r}.")


def require_alpha(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise DataError(f"alpha must lie between 0 and 1, not {alpha}. 0.05 gives 95% intervals.")


def as_written(column: str) -> str:
    return column if column.isidentifier() and not keyword.iskeyword(column) else f"`{column}`"
