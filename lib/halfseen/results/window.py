"""What a fit gains when its method is one of the window estimators."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.alarms import Caveat
from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.windows.losses import Window
from halfseen.engines.windows.search import Windowed, checked_widths
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Matrix
from halfseen.results.fit import Figure, Fitted, lent, tidy_table

_MULTIPLES = 2.0 ** np.linspace(-1.5, 1.5, 13)
_THIN = 10  # rows inside the window for each term, under which intervals are doubtful


@dataclass(frozen=True, eq=False)
class WindowPart:
    method: str
    terms: tuple[str, ...]
    found: Windowed  # for the terms; its search works in a basis
    to_terms: Matrix
    index: pd.Index

    @property
    def in_window(self) -> pd.Series:
        """For a window estimator, the rows that carry it: in the window, clear of the limit."""
        return pd.Series(self.found.inside, self.index, name="in window", copy=True)

    @property
    def window(self) -> tuple[float, float]:
        """A window estimator's widths, toward the limit and away from it."""
        return float(self.found.window.near), float(self.found.window.far)

    def by_window(self, widths: Sequence[float] | None = None) -> pd.DataFrame:
        """A window estimator's coefficients and `rows in window` at other widths; NaN if too few.

        A width is that toward the limit, and the other keeps its ratio to it. The default runs
        from about a third of the fit's own to three times it.
        """
        own, rows = self.found, {}
        for given in own.window.near * _MULTIPLES if widths is None else np.atleast_1d(widths):
            (near,) = checked_widths([given], self.method)
            try:
                found = own.search.run(Window(near, near * own.window.far / own.window.near))
                beta = self.to_terms @ found.beta + (0 if found.converged else np.nan)
                rows[near] = [*beta, found.inside.sum()]
            except EstimationError:
                rows[near] = [np.nan] * (len(self.terms) + 1)
        columns = [*self.terms, "rows in window"]
        return pd.DataFrame.from_dict(rows, "index", float, columns).rename_axis("window")

    def plot_window(self, widths: Sequence[float] | None = None) -> Figure:
        """Each slope against the window's width, beside the number of rows that carry it."""
        from halfseen.results.window_figure import (
            against_width,  # matplotlib loads only when needed
        )

        tidy = tidy_table(self.terms, self.found)
        return against_width(self.by_window(widths), tidy, self.window[0], self.method)

    def facts(self) -> dict[str, str]:
        inside, (near, far) = self.found.inside, self.window
        text = f"{int(inside.sum()):,} rows ({inside.mean():.0%}) carry the estimate"
        if not self.found.search.loss.widths:
            return {"Window": text}
        if near == far:
            return {"Window": f"{near:.4g} to each side; {text}"}
        return {"Window": f"{near:.4g} toward the limit and {far:.4g} away from it; {text}"}

    def extras(self) -> dict[str, Any]:
        window = list(self.window) if self.found.search.loss.widths else None
        return {"window": window, "rows_in_window": int(self.found.inside.sum())}


def _part_of(member: str, needs_widths: bool, fitted: Fitted) -> WindowPart:
    part = fitted.part
    if not isinstance(part, WindowPart) or (needs_widths and not part.found.search.loss.widths):
        why = "no width to choose" if isinstance(part, WindowPart) else "no window"
        raise DataError(f"A fit by {fitted.method} has no {member}, since that method has {why}.")
    return part


# For the fits of each family that has window estimators among its methods.
WINDOW_MEMBERS = (
    lent(WindowPart.in_window, partial(_part_of, "in_window", False)),
    lent(WindowPart.window, partial(_part_of, "window", True)),
    lent(WindowPart.by_window, partial(_part_of, "by_window()", True)),
    lent(WindowPart.plot_window, partial(_part_of, "by_window()", True)),
)


def window_notes(solution: Windowed, design: Design, to_terms: Matrix) -> list[str]:
    loss, window = solution.search.loss, solution.window
    if loss.needs_symmetry:
        notes = ["This method needs symmetric errors. Under skew, even its slopes are biased."]
    else:
        when = "unless the errors are symmetric"
        if window.near != window.far:
            when = "since the window is unequal"
        also = "" if window.near != window.far else ", or are symmetric in every row"
        notes = [
            f"The line runs through the errors' {loss.centre}, so its intercept is not consistent "
            f"for the mean, {when}. The slopes are, if the errors have one shape in every row"
            f"{also}."
        ]
    if solution.rival is not None:
        own, other = to_terms @ solution.beta, to_terms @ solution.rival
        j = int((np.abs(own - other) * design.x.std(axis=0)).argmax())
        notes.append(
            Caveat(
                "The objective has another minimum that is nearly as low, where "
                f"{design.encoder.terms[j]} is {other[j]:.4g} and not {own[j]:.4g}. The data "
                "hardly chooses between them."
            )
        )
    if solution.inside.sum() < _THIN * len(solution.beta):
        notes.append(
            f"Fewer than {_THIN} rows for each term carry the estimate, so it and its intervals "
            "are unreliable."
        )
    return notes
