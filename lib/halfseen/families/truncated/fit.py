"""The result of a truncated regression."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, require_choice
from halfseen.families.truncated.design import TruncatedDesign, limits_of
from halfseen.fitting.answers import scales_of
from halfseen.fitting.line import LineFitted
from halfseen.fitting.line_fit import LineFit
from halfseen.numerics import truncated_normal
from halfseen.numerics.arrays import Bounds
from halfseen.results.fit import Figure
from halfseen.results.summary import describe_rows
from halfseen.results.window import WINDOW_MEMBERS


@dataclass(frozen=True, eq=False)
class TruncatedFitted(LineFitted):
    truncated: TruncatedDesign

    @property
    def window(self) -> Bounds:
        return self.truncated.limits


@dataclass(frozen=True, eq=False, repr=False)
class TruncatedFit(LineFit):
    """A `Fit` of `truncated_regression`."""

    _inner: TruncatedFitted
    in_window, window, by_window, plot_window = WINDOW_MEMBERS

    @property
    def resid(self) -> pd.Series:
        """Outcome minus the line. Truncation has cut one side off these, so their mean is not 0."""
        values = self._inner.truncated.y - self._inner.line
        return pd.Series(values, self._inner.design.sample.index, name="residual")

    def predict(
        self, data: Any = None, kind: str = "latent", *, lower: Any = None, upper: Any = None
    ) -> pd.Series:
        """Predict for the rows of `data`, or for the fitted rows. The result's name says what.

        A row that lacks a covariate gives NaN.

        Args:
            kind: `"latent"` is the line: for `ml`, the mean of the whole population. `"observed"`
                is the mean of those who get into the sample, and needs `ml`.
            lower, upper: For `"observed"`. If both are left out, they are the fit's.
        """
        require_choice("kind", kind, ("latent", "observed"))
        sample, given = self._inner.design.sample, (lower, upper)
        outcome, own = sample.formula.outcome.text, lower is None and upper is None
        table, line = self._inner.design.line(self._inner.solution.beta, self._inner.line, data)
        if kind == "latent":
            if not own:
                raise DataError('lower= and upper= apply to kind="observed". Leave them out.')
            what = "latent mean" if self.method == "ml" else "fitted line"
            return pd.Series(line, table.index, name=f"{what} of {outcome}")
        if self.method != "ml":
            raise DataError(
                f'kind="observed" needs a law for the errors, and {self.method} has none. '
                "Use method='ml'."
            )
        if own and data is None:
            limits = self._inner.truncated.limits
        else:
            given = self._inner.truncated.for_new_rows if own else given
            if own and any(np.ndim(limit) for limit in given):
                raise DataError("The fit's limits were one for each row. Give lower= or upper=.")
            limits = limits_of(table, *given)
        if (limits.lower >= limits.upper).any():
            raise DataError("lower must be below upper in every row.")
        scales = scales_of(self._inner, data)
        r, known = limits - line, ~np.isnan(line + scales)
        ends = (r.lower / scales)[known], (r.upper / scales)[known]
        line[known] += scales[known] * truncated_normal.moments(*ends)[0]
        line[~known] = np.nan
        return pd.Series(line, table.index, name=f"observed mean of {outcome}")

    def plot(self) -> Figure:
        """The outcome against the line, with the limits, and a check of the method's assumption."""
        from halfseen.families.truncated.figures import (
            diagnostics,  # matplotlib loads only when needed
        )

        own = self._inner
        return diagnostics(own.truncated, own.line, own.scales, own.solution, self.method)

    def _facts(self) -> dict[str, str]:
        facts = super()._facts() | {"Rows": describe_rows(self._inner.description.counts, ())}
        return {"Formula": facts["Formula"], "Truncation": self._inner.truncated.describe()} | facts
