"""The result of a censored regression: predictions and residuals."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from halfseen.column.array import from_bounds
from halfseen.engines.intervals.distributions import Discrete, Parametric
from halfseen.families.censored.plan import Plan
from halfseen.results.predictions import predict_censored
from halfseen.results.window import WindowFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class CensoredFit(WindowFit):
    """A `Fit` of `censored_regression`."""

    _kind = "censored"
    _plan: Plan
    _errors: Parametric | Discrete

    @property
    def resid(self) -> pd.Series:
        """Outcome minus linear predictor, as a censored column: censored rows stay censored."""
        sample = self._design.sample
        return pd.Series(from_bounds(sample.y - self._fitted), sample.index, name="residual")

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
        sample, (table, location) = self._design.sample, self._line(data)
        return predict_censored(sample, self._errors, table, location, kind, limit, lower, upper)

    def plot(self) -> "Figure":
        """Residuals against fitted values, and a Q-Q plot, both of which respect censoring."""
        from halfseen.families.censored.figures import (
            diagnostics,  # matplotlib loads only when needed
        )

        return diagnostics(self._design.sample.y, self._fitted, self._errors, self.method)
