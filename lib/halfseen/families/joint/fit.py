"""The results of `regression`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, require_choice
from halfseen.engines.chain.estimate import completed, expected, monte_carlo_errors, predictors_of
from halfseen.engines.chain.search import Peak
from halfseen.engines.intervals.distributions import Parametric
from halfseen.families.joint.design import JointDesign
from halfseen.families.joint.methods import JointPlan, halved
from halfseen.families.joint.wording import covariate_table
from halfseen.fitting.censored_fit import CensoredFit
from halfseen.formula.units import units_of
from halfseen.numerics.arrays import Bounds
from halfseen.numerics.iteration import Likely, Solution
from halfseen.numerics.unknowns import Unknowns
from halfseen.results.fit import Figure, Fit, Fitted, tidy_table
from halfseen.results.ratios import ratio_table
from halfseen.results.summary import describe_rows, kinds_used, monte_carlo_cells, ratio_cells
from halfseen.tables.frames import as_table


@dataclass(frozen=True, eq=False)
class JointFitted(Fitted):
    design: JointDesign
    plan: JointPlan
    peak: Peak

    @property
    def parameters(self) -> float:
        return math.nan if self.peak.data.layout.weights is not None else self.peak.chain.size


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(Fit):
    """A `Fit` of `regression`. With hidden covariates it has no `llf`, and so no `aic`."""

    _inner: JointFitted

    @property
    def mcse(self) -> pd.Series:
        """The Monte Carlo error of each coefficient: how far another seed would move it."""
        return self._by_term(monte_carlo_errors(self._inner.peak), "mcse")

    @property
    def covariate_model(self) -> pd.DataFrame:
        """A row for each hidden covariate: how many are `censored` and `blank`, and its model.

        `law` names the transform that makes it normal, and `power` is that transform's. `mean` and
        `spread` list what each depends on.
        """
        return covariate_table(self._inner.peak)

    @property
    def spread_params(self) -> pd.DataFrame:
        """The `estimate` and `std_error` of each term of `spread=`, on the log of the scale."""
        outcome, found = self._inner.peak.chain.outcome, self._inner.solution
        assert outcome is not None
        assert isinstance(found, Likely)
        if not outcome.family.dispersed:
            raise DataError(f"A {outcome.family.name} outcome has no spread of its own.")
        logs = Solution(found.gamma, covariance=found.whole[outcome.gamma, outcome.gamma])
        terms: tuple[str, ...] = ("Intercept",)
        if outcome.spread is not None:
            logs, terms = logs.mapped(outcome.spread.to_terms), outcome.spread.columns.terms
        return tidy_table(terms, logs)[["estimate", "std_error"]]

    def ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """What one unit of each term multiplies the odds, the rate or a logged outcome by.

        The columns are `ratio`, `lower` and `upper`, and the same as changes: `percent`,
        `percent_lower` and `percent_upper`.
        """
        if (rate := self._log_rate) is None:
            raise DataError(
                f"{self._inner.design.formula.outcome.text} is not a logarithm, so its "
                "coefficients are differences, and there are no ratios."
            )
        return ratio_table(self.params, self.conf_int(alpha), rate)

    def predict(self, data: Any = None, kind: str = "mean") -> pd.Series:
        """Predict for the rows of `data`, or for the fitted rows, on the scale of the left side.

        It averages over a row's hidden covariates, given what is seen of them and not its outcome.
        A row that hides a covariate which was never hidden in the fit gives NaN.

        Args:
            kind: `"mean"` is the expected outcome as if it were not censored, so a probability for
                `binomial`. `"link"` is the linear predictor.
        """
        require_choice("kind", kind, ("mean", "link"))
        own, design = self._inner, self._inner.design
        new: Unknowns | None
        if data is None:
            new, index = design.data, design.index
            rows = np.ones(len(index), bool)
        else:
            (new, rows), index = design.encode(table := as_table(data)), table.index
        values = np.full(len(rows), np.nan)
        if new is not None and own.plan.method.keeps is not None:
            rows[rows] = kept = ~new.blank if own.plan.method.halves else new.complete
            new = halved(new[kept]).plain() if kept.any() else None
        if new is not None:
            values[rows] = expected(own.peak, new, kind == "mean")
        name = "mean" if kind == "mean" else "linear predictor"
        return pd.Series(values, index, name=f"{name} of {design.formula.outcome.text}")

    def plot(self) -> Figure:
        """The outcome against the fit, with one draw in place of each hidden covariate."""
        from halfseen.families.joint import figures  # matplotlib loads only when needed

        own = self._inner
        rows = completed(own.peak)
        rows = rows[~rows.y.missing]
        rows = rows[rows.layout.representative(len(rows))]
        mean, *log_scale = predictors_of(own.peak, rows)
        if not log_scale:
            predicted = own.plan.family.mean(mean)
            return figures.calibration(
                rows.y.lower, predicted, own.design.formula.outcome.text, self.method
            )
        alike, y = rows.spread is None, rows.y
        if not alike:
            y = Bounds(*((end - mean) * np.exp(-log_scale[0]) + mean for end in (y.lower, y.upper)))
        errors = Parametric(own.plan.errors, self.scale if alike else 1.0)
        return figures.diagnostics(y, mean, errors, self.method, standardised=not alike)

    def plot_hidden(self) -> Figure:
        """Each hidden covariate's seen values, beside those that the fit expects of the others."""
        from halfseen.families.joint.figures import seen_and_filled

        peak = self._inner.peak
        if not peak.data.variables:
            raise DataError("This fit models no hidden covariate, so there is nothing to draw.")
        draws = [completed(peak, seed) for seed in range(1 + 3000 // len(peak.data))[:20]]
        return seen_and_filled(peak.data, draws, peak.chain.scales)

    @property
    def _log_rate(self) -> float | None:
        own = self._inner
        return 1.0 if own.plan.family.ratio else units_of(own.design.formula.outcome).log_rate

    def _facts(self) -> dict[str, str]:
        counts, facts = self._inner.description.counts, super()._facts()
        why = "a blank in the design" if self._inner.plan.method.keeps is None else "a hidden value"
        facts["Rows"] = describe_rows(counts, kinds_used(counts, "complete"), dropped_for=why)
        if not self._inner.plan.family.dispersed:
            del facts["Errors"]
        return facts

    def _extras(self) -> dict[str, Any]:
        extras = {"mcse": self.mcse, "covariate_laws": self.covariate_model["law"].to_dict()}
        if self._inner.design.spread is not None:
            extras["spread_params"] = self.spread_params["estimate"]
        return extras

    def _cells(self) -> pd.DataFrame:
        cells = super()._cells()
        if self._inner.peak.sampler.drawn.any():
            cells.insert(2, "MC error", monte_carlo_cells(self.mcse, self.bse))
        if self._log_rate is not None and len(ratios := self.ratios()):
            cells[f"{self._inner.plan.family.ratio or 'ratio'} (95%)"] = ratio_cells(
                ratios, cells.index
            )
        return cells


@dataclass(frozen=True, eq=False, repr=False)
class ExactFit(CensoredFit):
    """A `Fit` of `regression` in which only a gaussian outcome is hidden."""

    @property
    def mcse(self) -> pd.Series:
        """0 for each coefficient, since nothing is drawn."""
        return self._by_term(0.0, "mcse")

    @property
    def covariate_model(self) -> pd.DataFrame:
        """A table with no rows, since no covariate is hidden."""
        return covariate_table(None)

    def predict(self, data: Any = None, kind: str = "mean", **limits: Any) -> pd.Series:
        """As a censored fit predicts, with `"mean"` and `"link"` as names for `"latent"`."""
        return super().predict(data, "latent" if kind in ("mean", "link") else kind, **limits)

    def _extras(self) -> dict[str, Any]:
        return {"mcse": self.mcse, "covariate_laws": {}, **super()._extras()}
