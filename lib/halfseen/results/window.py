"""What the fits of both families gain when their method has a window."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.windows.losses import Window
from halfseen.engines.windows.search import Windowed, checked_widths
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.iteration import Solution
from halfseen.results.fit import Fit
from halfseen.tables.frames import as_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MULTIPLES = 2.0 ** np.linspace(-1.5, 1.5, 13)
_THIN = 10  # rows inside the window for each term, under which intervals are doubtful


@dataclass(frozen=True, eq=False, repr=False)
class WindowFit(Fit):
    """A fit whose method may be one of the window estimators."""

    _design: Design
    _to_terms: Matrix
    _fitted: Vector

    @property
    def in_window(self) -> pd.Series:
        """For a window estimator, the rows that carry it: in the window, clear of the limit."""
        inside = self._windowed("in_window").inside
        return pd.Series(inside, self._design.sample.index, name="in window", copy=True)

    @property
    def window(self) -> tuple[float, float]:
        """A window estimator's widths, toward the limit and away from it."""
        near, far = self._windowed("window", widths=True).window
        return float(near), float(far)

    def by_window(self, widths: Sequence[float] | None = None) -> pd.DataFrame:
        """A window estimator's coefficients and `rows in window` at other widths; NaN if too few.

        A width is that toward the limit, and the other keeps its ratio to it. The default runs
        from about a third of the fit's own to three times it.
        """
        own, rows = self._windowed("by_window()", widths=True), {}
        for given in own.window.near * _MULTIPLES if widths is None else np.atleast_1d(widths):
            (near,) = checked_widths([given], self.method, [self.method])
            try:
                found = own.search.run(Window(near, near * own.window.far / own.window.near))
                beta = self._to_terms @ found.beta + (0 if found.converged else np.nan)
                rows[near] = [*beta, found.inside.sum()]
            except EstimationError:
                rows[near] = [np.nan] * (len(self._terms) + 1)
        columns = [*self._terms, "rows in window"]
        return pd.DataFrame.from_dict(rows, "index", float, columns).rename_axis("window")

    def plot_window(self, widths: Sequence[float] | None = None) -> "Figure":
        """Each slope against the window's width, beside the number of rows that carry it."""
        from halfseen.results.window_figure import (
            against_width,  # matplotlib loads only when needed
        )

        return against_width(self.by_window(widths), self.tidy(), self.window[0], self.method)

    def _line(self, data: Any) -> tuple[pd.DataFrame, Vector]:
        """The rows of `data`, or else the fitted rows, and their linear predictor."""
        if data is None:
            sample = self._design.sample
            return sample.table[sample.used], self._fitted.copy()
        table = as_table(data)
        return table, self._design.encoder.linear_predictor(table, self._solution.beta)

    def _windowed(self, member: str, widths: bool = False) -> Windowed:
        found = self._solution
        if not isinstance(found, Windowed) or (widths and not found.search.loss.widths):
            why = "no width to choose" if isinstance(found, Windowed) else "no window"
            raise DataError(f"A fit by {self.method} has no {member}, since that method has {why}.")
        return found

    def _window_in_words(self) -> str | None:
        found = self._solution
        if not isinstance(found, Windowed):
            return None
        text = f"{int(found.inside.sum()):,} rows ({found.inside.mean():.0%}) carry the estimate"
        if not found.search.loss.widths:
            return text
        near, far = found.window
        if near == far:
            return f"{near:.4g} to each side; {text}"
        return f"{near:.4g} toward the limit and {far:.4g} away from it; {text}"

    def _facts(self) -> dict[str, str]:
        window = self._window_in_words()
        return super()._facts() | ({"Window": window} if window else {})

    def _extras(self) -> dict[str, Any]:
        found = self._solution
        if not isinstance(found, Windowed):
            return {}
        window = list(self.window) if found.search.loss.widths else None
        return {"window": window, "rows_in_window": int(found.inside.sum())}


def window_notes(solution: Solution, design: Design, to_terms: Matrix) -> list[str]:
    if not isinstance(solution, Windowed):
        return []
    loss, window = solution.search.loss, solution.window
    if loss.needs_symmetry:
        notes = ["This method needs symmetric errors. Under skew, even its slopes are biased."]
    else:
        when = "unless the errors are symmetric"
        if window.near != window.far:
            when = "since the window is unequal"
        notes = [
            f"The line runs through the errors' {loss.centre}, so its intercept is not consistent "
            f"for the mean, {when}. The slopes are, if the errors have one shape in every row."
        ]
    if solution.rival is not None:
        own, other = to_terms @ solution.beta, to_terms @ solution.rival
        j = int((np.abs(own - other) * design.x.std(axis=0)).argmax())
        notes.append(
            "The objective has another minimum that is nearly as low, where "
            f"{design.encoder.terms[j]} is {other[j]:.4g} and not {own[j]:.4g}. The data hardly "
            "chooses between them."
        )
    if solution.inside.sum() < _THIN * len(solution.beta):
        notes.append(
            f"Fewer than {_THIN} rows for each term carry the estimate, so it and its intervals "
            "are unreliable."
        )
    return notes
