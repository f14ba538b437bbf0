"""The result of a censored regression: predictions and residuals."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from halfseen.censored.distributions import Discrete, Parametric
from halfseen.censored.plan import Plan
from halfseen.core.arrays import Bounds, Vector
from halfseen.core.column import from_bounds
from halfseen.core.design import as_table, per_row
from halfseen.core.errors import DataError, require_choice
from halfseen.core.outcome import declared_limits
from halfseen.windows.fit import WindowFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The limits that each kind of prediction takes.
_KINDS = {"latent": (), "observed": ("lower", "upper"), "above": ("limit",), "below": ("limit",)}


@dataclass(frozen=True, eq=False, repr=False)
class CensoredFit(WindowFit):
    """A `Fit` of `censored_regression`."""

    _plan: Plan
    _fitted: Vector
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
        require_choice("kind", kind, list(_KINDS))
        for name, value in {"limit": limit, "lower": lower, "upper": upper}.items():
            if value is not None and name not in _KINDS[kind]:
                kinds = " or ".join(f'"{other}"' for other in _KINDS if name in _KINDS[other])
                raise DataError(f'{name}= does not apply to kind="{kind}". Use kind={kinds}.')
        sample = self._design.sample
        if data is None:
            table, location = sample.table[sample.used], self._fitted
        else:
            table = as_table(data)
            location = self._design.encoder.linear_predictor(table, self._solution.beta)

        outcome = sample.formula.outcome.text
        if kind == "latent":
            values, name = location + self._errors.mean, f"latent mean of {outcome}"
        elif kind == "observed":
            values = self._observed_mean(location, self._recording_limits(table, lower, upper))
            name = f"observed mean of {outcome}"
        else:
            if limit is None:
                raise DataError(f'kind="{kind}" needs limit=, on the scale of {outcome}.')
            r = per_row("limit", limit, table.index) - location
            chance = self._errors.above if kind == "above" else self._errors.below
            values = np.where(np.isnan(r), np.nan, (r < 0) == (kind == "above"))
            values[np.isfinite(r)] = chance(r[np.isfinite(r)])
            shown = f"{float(limit):g}" if np.ndim(limit) == 0 else "its limit"
            name = f"chance that {outcome} is {kind} {shown}"
        return pd.Series(values, index=table.index, name=name)

    def plot(self) -> "Figure":
        """Residuals against fitted values, and a Q-Q plot, both of which respect censoring."""
        from halfseen.censored.figures import diagnostics  # matplotlib loads only when needed

        return diagnostics(self._design.sample.y, self._fitted, self._errors, self.method)

    def _observed_mean(self, location: Vector, limits: Bounds) -> Vector:
        """Chapter 3, equation (3.8)."""
        mean = location + self._errors.mean
        r = limits - location
        floor, ceiling = np.isfinite(r.lower), np.isfinite(r.upper)
        mean[floor] = limits.lower[floor] + self._errors.excess(r.lower[floor])
        mean[ceiling] -= self._errors.excess(r.upper[ceiling])
        return mean

    def _recording_limits(self, table: pd.DataFrame, lower: Any, upper: Any) -> Bounds:
        sample = self._design.sample
        if lower is None and upper is None:
            declared = declared_limits(sample.formula.outcome, table)
            if declared is not None:
                return declared
            lower, upper = _shared_limits(sample.y, sample.formula.outcome.text)
        floor, ceiling = (
            per_row("lower", lower, table.index),
            per_row("upper", upper, table.index),
        )
        if (floor >= ceiling).any():
            raise DataError("lower must be below upper in every row.")
        return Bounds(floor, ceiling)


def _shared_limits(y: Bounds, outcome: str) -> tuple[float, float]:
    floor = y.upper[y.below].max(initial=-np.inf)
    ceiling = y.lower[y.above].min(initial=np.inf)
    if y.between.any() or (y.face < floor).any() or (y.face > ceiling).any():
        raise DataError(
            "The rows do not share one limit, so the observed mean depends on which you mean. "
            f"Give lower= or upper=, on the scale of {outcome}."
        )
    return float(floor), float(ceiling)
