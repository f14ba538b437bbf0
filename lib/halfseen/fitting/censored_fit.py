"""A line through a censored outcome: its usual method, its predictions and its residuals."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from halfseen.column.array import from_bounds
from halfseen.engines.intervals import checks
from halfseen.engines.intervals.diagnostics import standardised
from halfseen.engines.intervals.distributions import Discrete, Parametric
from halfseen.engines.intervals.ml import maximum_likelihood
from halfseen.fitting.answers import scales_of
from halfseen.fitting.designs import EVERYTHING
from halfseen.fitting.line import LineFitted, LineMethod
from halfseen.fitting.line_fit import LineFit
from halfseen.fitting.margins import marginal_effects
from halfseen.fitting.options import LIKELIHOOD_ASSUMES
from halfseen.numerics.iteration import Likely, Stop
from halfseen.results.fit import Figure
from halfseen.results.predictions import predict_censored, recording_limits
from halfseen.results.window import WINDOW_MEMBERS

MAXIMUM_LIKELIHOOD = LineMethod(
    "maximum likelihood",
    maximum_likelihood,
    Stop(1e-8, 200),
    "observed information",
    checks.finite_likelihood,
    LIKELIHOOD_ASSUMES,
    EVERYTHING,
)


@dataclass(frozen=True, eq=False)
class CensoredFitted(LineFitted):
    errors: Parametric | Discrete


@dataclass(frozen=True, eq=False, repr=False)
class CensoredFit(LineFit):
    """A `Fit` of `censored_regression`."""

    _inner: CensoredFitted
    in_window, window, by_window, plot_window = WINDOW_MEMBERS

    @property
    def group_scale(self) -> float:
        """The standard deviation of the random intercept; NaN if there is none."""
        return self._group_scale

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
        stretch = scales_of(own, data) / self.scale if isinstance(own.solution, Likely) else None
        return predict_censored(sample, own.errors, table, line, kind, limit, lower, upper, stretch)

    def marginal_effects(
        self, kind: str = "observed", *, lower: Any = None, upper: Any = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Each covariate's effect on what is recorded, averaged over the fitted rows.

        It is a slope for a number, through every term that the number stands in, and a difference
        from the first level for a category. A covariate with no slope, such as a date, has no row.

        Args:
            kind: The effect on the `"observed"` mean, on the chance of being `"uncensored"`, or on
                the mean `"conditional"` on being uncensored.
            lower, upper: As for `predict`.
        """
        sample = self._inner.design.sample
        limits = recording_limits(sample, sample.table[sample.used], lower, upper)
        return marginal_effects(self._inner, limits, kind, alpha)

    def plot(self) -> Figure:
        """Residuals against fitted values, and a Q-Q plot, both of which respect censoring."""
        from halfseen.results.residual_figures import (
            diagnostics,  # matplotlib loads only when needed
        )

        own = self._inner
        y, layout = own.design.sample.y, own.design.layout
        rows, errors, line = layout.representative(len(y)), own.errors, own.line
        alike = layout.spread is None and layout.window is None and layout.groups is None
        if not alike and isinstance(errors, Parametric):
            z = standardised(
                y - line, own.scales, layout.window and layout.window - line, errors.name
            )
            y, errors = z - -line, Parametric(errors.name, 1.0)
        return diagnostics(y[rows], line[rows], errors, self.method, standardised=not alike)
