"""The general location model: cells of categorical columns, and normal columns within each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from halfseen.base.alarms import raise_alarms
from halfseen.base.errors import (
    DataError,
    EstimationError,
    RowError,
    listing,
    name_rows,
    refuse,
    require_choice,
)
from halfseen.column.array import bounds_of, is_censored
from halfseen.families.covariates.little_schluchter import (
    Location,
    little_schluchter,
    matching_cells,
)
from halfseen.numerics.arrays import Matrix, Positions
from halfseen.numerics.iteration import Stop, stopped_short
from halfseen.numerics.threads import one_thread
from halfseen.results.summary import Summarised, Summary
from halfseen.tables.frames import as_table

_STOP = Stop(1e-10, 10_000)


@dataclass(frozen=True, eq=False, repr=False)
class GeneralLocation(Summarised):
    """What `general_location` returns. Immutable and picklable; tables come back as copies.

    Attributes:
        nobs: The number of rows that show anything.
    """

    nobs: int
    _fit: Location
    _cells: pd.Index
    _columns: tuple[str, ...]
    _rows: str
    _notes: tuple[str, ...]

    @property
    def probabilities(self) -> pd.Series:
        """The probability of each cell."""
        return pd.Series(self._fit.probabilities, self._cells, name="probability", copy=True)

    @property
    def means(self) -> pd.DataFrame:
        """A row for each cell, and a column for each continuous column."""
        return pd.DataFrame(self._fit.means, self._cells, list(self._columns), copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance within a cell, by maximum likelihood: its divisor is `nobs`."""
        names = list(self._columns)
        return pd.DataFrame(self._fit.covariance, names, names, copy=True)

    @property
    def llf(self) -> float:
        """The log-likelihood of all that was observed."""
        return self._fit.llf

    @property
    def converged(self) -> bool:
        """False if the iteration stopped short, so that the estimate is not final."""
        return self._fit.converged

    @property
    def n_iter(self) -> int:
        """The number of steps of EM."""
        return self._fit.n_iter

    def summary(self) -> Summary:
        table = pd.concat([self.probabilities, self.means], axis=1)
        table.index = [", ".join(map(str, np.atleast_1d(np.array(c, object)))) for c in self._cells]
        if self._columns:
            table.loc["standard deviation"] = [np.nan, *np.sqrt(self._fit.covariance.diagonal())]
        cells = table.map(lambda value: "" if np.isnan(value) else f"{value:#.4g}")
        facts = {
            "Rows": self._rows,
            "Log-likelihood": f"{self.llf:.3f}",
            "Converged": "yes" if self.converged else "NO",
        }
        heading = ", ".join(str(name) for name in self._cells.names if name is not None)
        return Summary.of("General location model", facts, cells.rename_axis(heading), self._notes)


def general_location(
    data: Any,
    categorical: str | Sequence[str] | None = None,
    continuous: str | Sequence[str] | None = None,
    *,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> GeneralLocation:
    """Estimate the joint distribution of mixed columns with blanks that are missing at random.

    Each combination of the categorical columns' levels is a cell with its own probability and
    means. The covariance is the same in all. Only cells that some row is known to lie in count.

    Args:
        categorical: The default is every column that holds labels, or at most two numbers.
        continuous: The default is every other column.
        tolerance: Stop when no probability, and no standardised mean or covariance, moves more.

    >>> from halfseen import load
    >>> fit = general_location(load("nhanes_metals"), ["sex", "income"], ["age", "systolic"])
    >>> fit.probabilities["female"].round(3).to_dict()
    {'low': 0.161, 'other': 0.346}
    """
    table, stop = as_table(data), _STOP.overridden(tolerance, max_iter)
    labels, numbers = _roles(table, categorical, continuous)
    used = table[[*labels, *numbers]].notna().any(axis=1).to_numpy()
    for name in [*labels, *numbers]:
        if table[name].isna().all():
            raise DataError(f"{name} is blank in every row. Leave it out.")
    x = np.array([_numbers(table, name) for name in numbers]).reshape(-1, len(table)).T[used]
    levels = [_levels(table[name]) for name in labels]
    codes = np.array([level.codes for level in levels], np.intp).reshape(-1, len(table)).T[used]

    classified = (codes >= 0).all(axis=1)
    cells, cell_of = np.unique(codes[classified], axis=0, return_inverse=True)
    index = pd.Index(["all"])
    if labels:
        arrays = [level.categories[column] for level, column in zip(levels, cells.T, strict=True)]
        index = pd.MultiIndex.from_arrays(arrays, names=labels)
        index = index.get_level_values(0) if len(labels) == 1 else index
    _require_places(codes, cells, table.index[used] if not used.all() else table.index)
    _require_means(x[classified], cell_of.ravel(), index, numbers)
    try:
        with one_thread():
            fit = little_schluchter(codes, cells, x, stop)
    except np.linalg.LinAlgError:
        raise EstimationError(
            f"The covariance of {listing(numbers)} within cells is singular: one of them is "
            "constant or follows from the others, or too few rows are complete. Leave one out."
        ) from None

    notes: list[str] = []
    if not fit.converged:
        notes += raise_alarms([stopped_short("EM", fit.n_iter, "Raise max_iter=.")])
    if empty := int(np.prod([len(level.categories) for level in levels], dtype=float)) - len(cells):
        notes.append(f"No row is known to lie in {empty:,} of the cells, which are left out.")
    complete = int((classified & ~np.isnan(x).any(axis=1)).sum())
    rows = (
        f"{len(x):,} used ({complete:,} complete, {len(x) - complete:,} with blanks); "
        f"{len(table) - len(x):,} blank throughout"
    )
    return GeneralLocation(len(x), fit, index, tuple(numbers), rows, tuple(notes))


def _roles(
    table: pd.DataFrame,
    categorical: str | Sequence[str] | None,
    continuous: str | Sequence[str] | None,
) -> tuple[list[str], list[str]]:
    given = [[n] if isinstance(n, str) else list(n or ()) for n in (categorical, continuous)]
    labels, numbers = given
    named = [*labels, *numbers]
    for name in named:
        require_choice("The column", name, [str(column) for column in table.columns])
        if named.count(name) > 1:
            raise DataError(f"{name} is listed twice. A column is categorical or continuous.")
    if table.columns.has_duplicates:
        raise DataError(f'Two columns are named "{table.columns[table.columns.duplicated()][0]}".')
    for name, column in table.drop(columns=named).items():
        number = is_censored(column) or (is_numeric_dtype(column) and column.nunique() > 2)
        if categorical is None and not number:
            labels.append(name)
        elif continuous is None:
            numbers.append(name)
    if table.empty or not [*labels, *numbers]:
        raise DataError("The data has no rows, or no column was chosen.")
    return labels, numbers


def _numbers(table: pd.DataFrame, name: str) -> Matrix:
    column = table[name]
    if not (is_numeric_dtype(column) or is_censored(column)):
        raise DataError(
            f"{name} does not hold numbers. List it under categorical=, or leave it out."
        )
    try:
        x = bounds_of(column.astype(float) if is_bool_dtype(column) else column)
        refuse(
            x.censored,
            "the value is censored, and this model takes only blanks. covariate_regression fits "
            "it with censored values, as its covariate_model.",
        )
    except RowError as error:
        raise error.located(name, table.index) from None
    return x.face


def _levels(column: pd.Series) -> pd.Categorical:
    if is_censored(column):
        raise DataError(f"{column.name} is censored, so it is not a category. Leave it out.")
    levels = pd.Categorical(column).remove_unused_categories()
    if levels.categories.dtype.kind == "f" and (levels.categories.to_numpy() % 1 == 0).all():
        return levels.rename_categories(int)  # a blank made floats of them
    return levels


def _require_places(codes: Positions, cells: Positions, index: pd.Index) -> None:
    places, kind_of = matching_cells(codes, cells)
    placed = np.array([len(found) > 0 for found in places])
    if not placed.all():
        raise EstimationError(
            f"No row with every category known is like {name_rows(index, ~placed[kind_of])}"
            ", so the cell cannot be told. Merge levels, or use fewer categorical columns."
        )


def _require_means(x: Matrix, cell_of: Positions, index: pd.Index, names: list[str]) -> None:
    seen = ~np.isnan(x)
    for name, rows in zip(names, seen.T, strict=True):
        unseen = np.bincount(cell_of[rows], minlength=len(index)) == 0
        if unseen.any():
            raise EstimationError(
                f"{name} is never observed in the cell {index[unseen][0]}, so its mean there has "
                "no estimate. Merge levels, or leave the column out."
            )
