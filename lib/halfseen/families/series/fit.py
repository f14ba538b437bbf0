"""The result of a series fit: its outliers, the adjusted series, and forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, require_alpha, require_count
from halfseen.families.series import backward, forecast
from halfseen.families.series.covariates import USUAL_STEPS
from halfseen.families.series.design import SeriesFitted
from halfseen.families.series.diagnostics import autocorrelation
from halfseen.families.series.effects import all_effects
from halfseen.families.series.grid import time_labels
from halfseen.families.series.methods import coefficients
from halfseen.numerics.arrays import Mask, Vector
from halfseen.results.fit import Figure, Fit, inner
from halfseen.results.summary import Summary, rounded

if TYPE_CHECKING:
    from halfseen.families.series.figures import Shown

UNDETERMINED = "undetermined"
_MOST_LISTED = 20


class _Default(int):
    """A number that can be told from the same one typed in."""


_NOT_GIVEN = _Default(USUAL_STEPS)


@dataclass(frozen=True, eq=False, repr=False)
class SeriesFit(Fit):
    """A `Fit` of `robust_arima`. Series are indexed by time, and on the formula's scale."""

    _inner: SeriesFitted

    @property
    def order(self) -> tuple[int, int, int]:
        """`(p, d, q)`, as given or as chosen."""
        return self._inner.estimate.model.order.plain

    @property
    def seasonal(self) -> tuple[int, int, int, int] | None:
        """`(P, D, Q, period)`, or None if the model has no season."""
        seasonal = self._inner.estimate.model.order.seasonal
        return seasonal if any(seasonal[:3]) else None

    @property
    def outliers(self) -> pd.DataFrame:
        """A row for each outlier.

        Its columns are `position` (from 0, on the time grid), `time`, `kind`, `effect`, `tstat`,
        `std_error` and `looks_like`.

        The kinds are `AO`, `IO`, `LS` and `TC`, and `undetermined` at the last value. Only
        `chen-liu` and `joint` name outliers.

        An outlier looks like an `event`, like a `heavy tail` of the errors, like `either`, or
        like the `wider spread` that the errors have at that time.
        """
        fit = self._inner.estimate
        model, times = fit.model, fit.outliers.times
        kinds = np.array(backward.KINDS, object)[fit.outliers.kinds]
        kinds[times == model.used[-1]] = UNDETERMINED
        errors = fit.effect_errors
        return pd.DataFrame(
            {
                "position": times,
                "time": self._inner.series.grid.times()[times],
                "kind": pd.array(kinds, "str"),
                "effect": fit.effects * model.unit,
                "tstat": fit.effects / errors,
                "std_error": errors * model.unit,
                "looks_like": pd.array(self._inner.appearance.looks, "str"),
            }
        )

    @property
    def adjusted(self) -> pd.Series:
        """The series without its outliers' effects, and with each blank estimated."""
        values = self._inner.series.values.copy()
        if (blank := np.isnan(values)).any():
            values[blank] = forecast.blanks(self._inner.estimate)[0][self._blank]
        return self._by_time(values - self._effects, "adjusted")

    @property
    def blanks(self) -> pd.DataFrame:
        """The `estimate` and `std_error` of each blank value and skipped time."""
        estimate, error = forecast.blanks(self._inner.estimate)
        times = self._inner.series.grid.times()[~self._inner.estimate.model.seen]
        return pd.DataFrame({"estimate": estimate, "std_error": error}, times)[self._blank]

    @property
    def resid(self) -> pd.Series:
        """The estimated shocks, less the outliers' effects; NaN where none is estimated.

        Just after a blank, an error is scaled down to the variance of one shock.
        """
        fit = self._inner.estimate
        return self._by_time(fit.model.on_grid(fit.errors * fit.model.unit, np.nan), "residual")

    @property
    def weights(self) -> pd.Series:
        """The final weight of each error, from 0 to 1, for `huber` and `bwls`."""
        if (weights := self._inner.estimate.weights) is None:
            raise DataError(f"{self.method} has no weights. huber and bwls have.")
        return self._by_time(self._inner.estimate.model.on_grid(weights, np.nan), "weight")

    @property
    def roots(self) -> pd.DataFrame:
        """For `bwls`, each distinct solution with its `scale` and the `starts` that reached it."""
        fit = self._inner.estimate
        if not fit.roots:
            raise DataError(f"{self.method} has one solution. bwls lists its roots.")
        rows = [
            [*coefficients(fit, theta), scale * fit.model.unit, n] for theta, scale, n in fit.roots
        ]
        columns = [*self._inner.terms, "scale", "starts"]
        return pd.DataFrame(rows, columns=columns).rename_axis("root")

    def forecast(
        self,
        steps: int = _NOT_GIVEN,
        alpha: float = 0.05,
        *,
        data: Any = None,
        original: bool = False,
    ) -> pd.DataFrame:
        """`mean`, `std_error`, `lower` and `upper` for the times after the last.

        A level shift stays and a temporary change fades. The interval allows for the estimated
        parameters, and assumes that no new outlier comes.

        Args:
            steps: How many times. The default is 12, or as many as have future covariates.
            data: The future covariates. Rows are matched by the time column if they have it, and
                are otherwise taken in order. The default is the rows at the end of the fit's own
                table whose outcome is blank.
            original: Whether to undo the left side's transform, such as its logarithm. The table
                then has the `median` too, which lies below the mean.
        """
        if isinstance(steps, pd.DataFrame) and data is None:
            steps, data = _NOT_GIVEN, steps
        require_count("steps", steps, 1)
        require_alpha(alpha)
        series, grid = self._inner.series, self._inner.series.grid
        covariates = series.covariates.later(grid, None if steps is _NOT_GIVEN else steps, data)
        mean, error = forecast.forecast(self._inner.estimate, covariates)
        reach = error * self._inner.solution.critical_value(alpha)
        columns = {"mean": mean, "std_error": error, "lower": mean - reach, "upper": mean + reach}
        if original:
            columns = forecast.in_units(series.outcome, **columns)
        return pd.DataFrame(columns, grid.times(grid.size, grid.size + len(mean)))

    def predict(self, data: Any = None) -> pd.Series:
        """Each value as the values before it predict it; NaN where the fit conditions on it."""
        if data is not None:
            raise DataError("A series predicts its own times. Use forecast() for later ones.")
        model = self._inner.estimate.model
        values = model.centre + model.unit * forecast.expected(self._inner.estimate)[0]
        values[: model.used[0]] = np.nan
        values[model.unknowable(np.arange(len(values))) | ~model.regressors.known] = np.nan
        return self._by_time(values, f"one-step prediction of {self._inner.series.outcome.text}")

    def plot(self) -> Figure:
        """The series with its outliers marked, their effects, and the errors' autocorrelation."""
        from halfseen.families.series.figures import overview  # matplotlib loads only when needed

        own, effects = self._inner, self._effects
        return overview(shown(self), own.estimate, self.adjusted, effects, self.resid)

    def summary(self) -> Summary:
        about = self._inner.description
        return self._summary(about.alarms + about.notes, _MOST_LISTED)

    def _summary(self, notes: Sequence[str], most_rows: int = 0) -> Summary:
        cells = self._outlier_cells()
        if len(cells) > most_rows:
            notes = [f"Only the first {most_rows} outliers are listed.", *notes]
        return Summary.of(
            self._inner.description.title, self._facts(), self._cells(), notes, [cells[:most_rows]]
        )

    def _further_tables(self) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        return {"Outliers": (self._outlier_cells(), self.outliers)}

    @property
    def _blank(self) -> Mask:
        """Among the times that the fit leaves out, those that have no value."""
        return np.isnan(self._inner.series.values[~self._inner.estimate.model.seen])

    @property
    def _effects(self) -> Vector:
        return all_effects(self._inner.estimate) * self._inner.estimate.model.unit

    def _outlier_cells(self) -> pd.DataFrame:
        table = self.outliers
        pairs = list(zip(table["effect"], table["std_error"], strict=True))
        cells = {
            "kind": list(table["kind"]),
            "effect": [rounded(*pair) for pair in pairs],
            "std. error": [rounded(error, error) for _, error in pairs],
            "t": [f"{t:.2f}" for t in table["tstat"]],
            "looks like": list(table["looks_like"]),
        }
        return pd.DataFrame(cells, time_labels(table["time"]).rename("outlier at"))

    def _extras(self) -> dict[str, Any]:
        outliers = self.outliers.assign(time=lambda table: time_labels(table["time"]))
        found = outliers.to_dict("records")
        return {"order": self.order, "seasonal": self.seasonal, "outliers": found}

    def _facts(self) -> dict[str, str]:
        fit, facts = self._inner.estimate, super()._facts()
        formula, _ = facts.pop("Formula"), facts.pop("Rows")
        counts, first = self._inner.description.counts, self.nobs - len(fit.errors)
        blank, dropped = counts["missing"], counts["dropped"]
        chosen = ", chosen by BIC on the adjusted series" * self._inner.chosen
        own = {"Formula": formula} if fit.model.order.covariates else {}
        own |= {
            "Series": f"{self._inner.series.outcome.text}, at {self._inner.series.grid.describe()}",
            "Values": f"{self.nobs:,} exact, {blank:,} blank"
            + (f", {dropped:,} left out" if dropped else "")
            + (f"; the fit conditions on the first {first:,}" if first else ""),
            "Model": f"{fit.model.order}{chosen}",
        }
        if fit.model.order.exact:
            own["Model"] += "; exact likelihood"
        if "critical" in self._inner.plan.taken:
            own["Outliers"] = f"{len(fit.outliers):,}, at a critical value of {fit.critical:.2f}"
        elif fit.weights is not None:
            own["Weights"] = (
                f"mean {fit.weights.mean():.2f}; {(fit.weights < 0.5).sum():,} under 0.5"
            )
        if not np.isnan(p := autocorrelation(fit).p_value):
            facts["Errors"] += f"; Ljung-Box p {'< 0.001' if p < 0.001 else f'= {p:.3f}'}"
        return own | facts

    def _by_time(self, values: Vector, name: str) -> pd.Series:
        return pd.Series(values, self._inner.series.grid.times(), name=name, copy=True)


def shown(fit: SeriesFit) -> "Shown":
    from halfseen.families.series.figures import Shown  # matplotlib loads only when needed

    series = inner(fit).series
    blanks = fit.blanks if np.isnan(series.values).any() else None
    return Shown(fit.method, series, fit.outliers, blanks)
