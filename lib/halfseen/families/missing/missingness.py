"""Where a table's blanks lie, and whether they look like chance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype
from scipy import special

from halfseen.base.errors import DataError, EstimationError, listing, require_choice
from halfseen.column.array import bounds_of, is_censored
from halfseen.families.missing.checks import explain_collapse, overlapping
from halfseen.families.missing.methods import STOP
from halfseen.families.missing.ml import CollapseError, climb
from halfseen.families.missing.patterns import distinct_rows
from halfseen.families.missing.sample import Incomplete
from halfseen.numerics.arrays import Matrix
from halfseen.results.fit import Figure
from halfseen.results.summary import Summarised, Summary, p_value_text
from halfseen.tables.frames import as_table

_MOST_LEVELS = 20
_MOST_PATTERNS = 15  # in a summary


class LittleTest(NamedTuple):
    statistic: float
    df: int
    pvalue: float


_UNTESTED = LittleTest(math.nan, 0, math.nan)


def little_test(sample: Incomplete) -> LittleTest:
    """Little (1988): how far each pattern's means lie from the likeliest; equation (7.13).

    The first column of `sample` is the constant, and the last has a gap.
    """
    s = overlapping(sample)
    try:
        peak = climb(s, STOP)
    except CollapseError as fault:
        raise explain_collapse(sample, fault.equation) from None
    if not peak.converged:
        raise EstimationError("EM did not converge.")
    # With its gaps at their conditional means, a row is as far from the mean as its seen part is.
    equations, kind_of = peak.at.equations, s.patterns.kind_of
    filled = s.patterns.fill(s.u, equations.T @ equations)[:, 1:]
    mean = filled.mean(axis=0)
    covariance = peak.at.cross[1:, 1:] / len(sample) - np.outer(mean, mean)
    sums = np.array([np.bincount(kind_of, column) for column in (filled - mean).T])
    distances = (sums * np.linalg.solve(covariance, sums)).sum(axis=0) / np.bincount(kind_of)
    statistic, df = float(distances.sum()), int((~s.patterns.kinds[:, 1:]).sum()) - len(mean)
    return LittleTest(statistic, df, float(special.chdtrc(df, statistic)))


@dataclass(frozen=True, eq=False, repr=False)
class Missingness(Summarised):
    """What `missingness` returns. Immutable and picklable; tables come back as copies."""

    _table: pd.DataFrame

    @property
    def patterns(self) -> pd.Series:
        """The number of rows with each pattern, commonest first. The index is true for a blank."""
        kinds, kind_of = distinct_rows(self._table.isna().to_numpy())
        index = pd.MultiIndex.from_arrays(kinds.T, names=self._table.columns)
        counts = pd.Series(np.bincount(kind_of), index, name="rows")
        return counts.sort_values(ascending=False, kind="stable")

    @property
    def statistic(self) -> float:
        """Little's chi-squared; NaN if there is no test, and `summary()` then says why."""
        return self._tested[0].statistic

    @property
    def df(self) -> int:
        """The degrees of freedom of Little's test."""
        return self._tested[0].df

    @property
    def pvalue(self) -> float:
        """Little's p-value. A small one shows that blanks depend on what is seen.

        A large one proves nothing.
        """
        return self._tested[0].pvalue

    def plot(self) -> Figure:
        """The patterns as a grid, beside the number of rows with each."""
        from halfseen.families.missing.figures import (
            pattern_grid,  # matplotlib loads only when needed
        )

        return pattern_grid(self.patterns)

    def summary(self) -> Summary:
        blank, patterns = self._table.isna(), self.patterns
        labels = [
            ", ".join(str(name) for name, gap in zip(blank, kind, strict=True) if gap) or "nothing"
            for kind in patterns.index[:_MOST_PATTERNS]
        ]
        counts = patterns.iloc[:_MOST_PATTERNS].tolist()
        if len(patterns) > _MOST_PATTERNS:
            labels.append(f"{len(patterns) - _MOST_PATTERNS:,} rarer patterns")
            counts.append(len(blank) - sum(counts))
        cells = pd.DataFrame(
            {
                "rows": [f"{n:,}" for n in counts],
                "share": [f"{n / len(blank):.1%}" for n in counts],
            },
            pd.Index(labels, name="blank"),
        )
        where = [f"{name} {count:,}" for name, count in blank.sum().items() if count]
        facts = {
            "Rows": f"{len(blank):,}, of which {int((~blank.any(axis=1)).sum()):,} are complete",
            "Blanks": ", ".join(where) or "none",
        }
        if self.df:
            p = p_value_text(self.pvalue)
            facts["Little's test"] = (
                f"chi-squared {self.statistic:.2f} on {self.df:,} degrees of freedom, "
                f"p {p.replace('<', '< ') if '<' in p else f'= {p}'}"
            )
        return Summary.of("Missing values", facts, cells, self._tested[1])

    @cached_property
    def _tested(self) -> tuple[LittleTest, list[str]]:
        found = {str(name): _as_numbers(column) for name, column in self._table.items()}
        columns = {k: v for part in found.values() for k, v in part.items()}
        notes = []
        if unused := [name for name, part in found.items() if not part]:
            notes.append(
                f"The test leaves out {listing(unused, most=len(unused))}. It takes exact numbers "
                f"and labels with up to {_MOST_LEVELS} levels, which must vary."
            )
        gaps = {name: int(np.isnan(column).sum()) for name, column in columns.items()}
        names = sorted(columns, key=lambda name: (gaps[name] > 0, -gaps[name]))
        values = np.column_stack([np.ones(len(self._table)), *(columns[name] for name in names)])
        values = values[~np.isnan(values[:, 1:]).all(axis=1)]
        if not np.isnan(values).any():
            return _UNTESTED, [*notes, "No row is partly blank, so there is nothing to test."]
        if empty := len(self._table) - len(values):
            notes.append(f"The test leaves out the rows that show nothing: {empty:,}.")
        try:
            test = little_test(Incomplete(values, ("Intercept", *names)))
        except (DataError, EstimationError) as error:
            return _UNTESTED, [*notes, f"Little's test cannot be made. {error}"]
        return test, [*notes, _verdict(test.pvalue)]


def missingness(data: Any, columns: str | Sequence[str] | None = None) -> Missingness:
    """Count the patterns of blanks in `columns`, or in all, and make Little's test of MCAR.

    The test compares the patterns' means, and assumes that they share one covariance. A column of
    labels enters it as indicators of its levels.

    >>> from halfseen import load
    >>> found = missingness(load("airquality"))
    >>> found.patterns.tolist(), round(found.statistic, 1), found.df
    ([111, 35, 5, 2], 35.1, 14)
    """
    table = as_table(data)
    if columns is not None:
        names = list(dict.fromkeys([columns] if isinstance(columns, str) else columns))
        for name in names:
            require_choice("The column", name, [str(column) for column in table.columns])
        table = table.rename(columns=str)[names]
    if table.columns.has_duplicates:
        raise DataError(f'Two columns are named "{table.columns[table.columns.duplicated()][0]}".')
    if table.empty:
        raise DataError("The data has no rows, or no column was chosen.")
    return Missingness(table.copy(deep=False))


def _as_numbers(column: pd.Series) -> dict[str, Matrix]:
    """The columns that the test takes for this one: perhaps none."""
    name, blank = str(column.name), column.isna().to_numpy()
    if is_censored(column):
        values = bounds_of(column)
        column = pd.Series(np.where((values.exact | blank).all(), values.face, np.nan))
    if column.nunique() < 2 or column.dtype.kind in "mM":
        return {}
    if is_numeric_dtype(column) or infer_dtype(column) in ("floating", "mixed-integer-float"):
        numbers = column.astype("Float64").to_numpy(float, na_value=np.nan)
        return {name: numbers} if np.isfinite(numbers[~blank]).all() else {}
    codes, levels = pd.factorize(column)
    return {
        f"{name} = {level}": np.where(blank, np.nan, codes == code)
        for code, level in enumerate(levels if len(levels) <= _MOST_LEVELS else [])
        if code
    }


def _verdict(p: float) -> str:
    if p < 0.05:
        return (
            "The rows with blanks differ from the others, so values are not missing completely at "
            "random. Maximum likelihood and multiple imputation allow for that, as far as these "
            "columns explain the blanks."
        )
    return (
        "Nothing here shows that the rows with blanks differ from the others. The test cannot see "
        "blanks that depend on the missing values themselves."
    )
