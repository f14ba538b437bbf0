"""The result of a censored regression: predictions and residuals."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from halfseen.column.array import from_bounds
from halfseen.engines.intervals.distributions import Discrete, Parametric
from halfseen.fitting.line import LineFitted
from halfseen.results.fit import Figure, Fit
from halfseen.results.predictions import predict_censored
from halfseen.results.window import WINDOW_MEMBERS


@dataclass(frozen=True, eq=False)
class CensoredFitted(LineFitted):
    errors: Parametric | Discrete


@dataclass(frozen=True, eq=False, repr=False)
class CensoredFit(Fit):
    """A `Fit` of `censored_regression`."""

    _inner: CensoredFitted
    in_window, window, by_window, plot_window = WINDOW_MEMBERS

    @property
    def resid(self) -> pd.Series:
        """Outcome minus linear predictor, as a censored column: censored rows stay censored."""
        sample = self._inner.design.sample
        return pd.Series(from_bounds(sample.y - self._inner.line), sample.index, name="residual")

    def predict(
        self,
        data: Any = None,
        kind: str = "latent",
        *,
        limit: Any = None,
        lower: Any = None,
        upper: Any = None,
    ) -> pd.Series:
        """Predict for the rows of `data`, or for the fitted rows. The result's name says what.

        Limits and results are on the scale of the formula's left side: after `log(lead)`, a limit
        of 0.5 is `np.log(0.5)`. A limit is a number or one value a row. A row that lacks a
        covariate gives NaN.

        Args:
            kind: `"latent"` is the mean of the outcome as if nothing were censored. `"observed"`
                is the mean of what would be recorded, with values held between `lower` and
                `upper`. `"above"` and `"below"` are the chances of passing `limit`.
            lower, upper: If both are left out, they are the limits of the formula's `Limits()`,
                or else the one limit that all censored rows of a side share.
        """
        own, sample = self._inner, self._inner.design.sample
        table, line = own.design.line(own.solution.beta, own.line, data)
        return predict_censored(sample, own.errors, table, line, kind, limit, lower, upper)

    def plot(self) -> Figure:
        """Residuals against fitted values, and a Q-Q plot, both of which respect censoring."""
        from halfseen.families.censored.figures import (
            diagnostics,  # matplotlib loads only when needed
        )

        own = self._inner
        return diagnostics(own.design.sample.y, own.line, own.errors, self.method)
