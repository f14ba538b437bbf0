"""The result of a regression on hidden covariates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, require_choice
from halfseen.engines.hidden.joint import Joint, describe
from halfseen.engines.hidden.samplers import SAMPLERS
from halfseen.families.covariates.covariate_model import CovariateModel, covariate_model
from halfseen.families.covariates.methods import CovariatePlan
from halfseen.families.covariates.normality import p_values
from halfseen.formula.hidden_design import PartialDesign
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.partial import Partial
from halfseen.results.fit import Figure, Fit, Fitted
from halfseen.results.summary import describe_rows, monte_carlo_cells, ratio_cells
from halfseen.tables.frames import as_table


@dataclass(frozen=True, eq=False)
class CovariateFitted(Fitted):
    design: PartialDesign
    plan: CovariatePlan
    joint: Joint | None
    shapes: Matrix  # no rows unless mcem converged

    @property
    def parameters(self) -> float:
        return len(self.terms) + self.plan.family.dispersed


@dataclass(frozen=True, eq=False, repr=False)
class CovariateFit(Fit):
    """A `Fit` of `covariate_regression`."""

    _inner: CovariateFitted

    @property
    def mcse(self) -> pd.Series:
        """The Monte Carlo error of each coefficient: how far another seed would move it.

        It is 0 for a method that draws nothing, and NaN for `fill-in`, which draws only once.
        """
        if self._inner.joint is not None:
            return self._by_term(self._inner.joint.monte_carlo_errors, "mcse")
        kept = self._inner.design.data[self._inner.plan.method.keeps(self._inner.design.data)]
        drew = self._inner.plan.method.random and not kept.complete.all()
        return self._by_term(np.nan if drew else 0.0, "mcse")

    @property
    def trace(self) -> pd.DataFrame:
        """The coefficients after each step of `mcem`, indexed by `step` and the most `draws`."""
        joint = self._require_joint("trace")
        path, model = joint.ascent.path, joint.model
        steps = [(step, point.draws) for step, point in enumerate(path)]
        return pd.DataFrame(
            [model.to_terms @ point.theta[model.beta] for point in path],
            pd.MultiIndex.from_tuples(steps, names=["step", "draws"]),
            list(self._inner.terms),
        )

    @property
    def covariate_model(self) -> CovariateModel:
        """The fitted distribution of the hidden covariates."""
        return covariate_model(self._require_joint("covariate_model"))

    def ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Odds or rate ratios, as `ratio`, `lower` and `upper`, for each term but the intercept."""
        if self._inner.plan.family.ratio is None:
            raise DataError("A gaussian model has no ratios. Its coefficients are differences.")
        table = self.tidy(alpha)[["estimate", "lower", "upper"]].drop("Intercept", errors="ignore")
        with np.errstate(over="ignore"):
            return np.exp(table).rename(columns={"estimate": "ratio"})

    def normality(self) -> pd.DataFrame:
        """A check of each hidden continuous term against the normal law that `mcem` assumes.

        `hidden` is its share of censored or blank rows. `skewness` and `excess_kurtosis` are of its
        residuals, and are 0 under that law. `p_value` tests both. A hidden value counts as the
        model expects it to be, so nothing can show a fault that lies wholly past a limit.
        """
        joint = self._require_joint("normality()")
        hidden = {x.name: 1 - x.bounds.exact.mean() for x in joint.data.continuous}
        table = pd.DataFrame({"hidden": hidden}, dtype=float).rename_axis("term")
        found = self._inner.shapes
        values = [*found.T, p_values(joint, found)] if len(found) else [np.nan] * 3
        return table.assign(skewness=values[0], excess_kurtosis=values[1], p_value=values[2])

    def predict(self, data: Any = None, kind: str = "mean") -> pd.Series:
        """Predict for the rows of `data`, or for the fitted rows. The result's name says what.

        `mcem` averages over a row's hidden covariates, given what is seen of them and not its
        outcome. Other methods fill as they did in the fit. A row that the method would drop, or
        that hides a covariate which was never hidden in the fit, gives NaN.

        Args:
            kind: `"mean"` is the expected outcome, so a probability for `binomial`. `"link"` is
                the linear predictor.
        """
        require_choice("kind", kind, ("mean", "link"))
        design, method = self._inner.design, self._inner.plan.method
        if data is None:
            new, rows, index = design.data, np.ones(len(design.data), bool), design.index
        else:
            table = as_table(data)
            (new, rows), index = design.encode(table), table.index
        kept = method.keeps(new)
        rows[rows], values = kept, np.full(len(rows), np.nan)
        if kept.any():
            values[rows] = self._expected(new[kept], kind == "mean")
        values = values if data is not None else values[rows]
        name = "mean" if kind == "mean" else "linear predictor"
        index = index if data is not None else index[rows]
        return pd.Series(values, index, name=f"{name} of {design.formula.outcome.text}")

    def plot(self) -> Figure:
        """Outcomes against predictions, and for `mcem` a Q-Q plot of each continuous covariate."""
        from halfseen.families.covariates.figures import (
            diagnostics,  # matplotlib loads only when needed
        )

        data = self._inner.design.data
        y = data.y[self._inner.plan.method.keeps(data)]
        outcome = self._inner.design.formula.outcome.text
        return diagnostics(y, self.predict().to_numpy(), outcome, self._inner.joint, self.method)

    def plot_trace(self) -> Figure:
        """Each coefficient by step of `mcem`, with the number of draws."""
        from halfseen.families.covariates.figures import traces

        return traces(self.trace, self.bse)

    def _expected(self, data: Partial, as_mean: bool) -> Vector:
        family, method, joint = self._inner.plan.family, self._inner.plan.method, self._inner.joint
        if joint is None:
            fitted = self._inner.design.data[method.keeps(self._inner.design.data)]
            eta = method.design(fitted, data, None) @ self._inner.solution.beta
            return family.mean(eta) if as_mean else eta
        values = np.empty(len(data))
        simulator = joint.simulator(joint.model.rows(data))
        for block in simulator.posteriors(joint.ascent.theta, with_outcome=False):
            each = (block.weight * (family.mean(block.eta) if as_mean else block.eta)).sum(axis=1)
            values[block.cells.rows] = np.bincount(block.cells.owner // block.cells.halves, each)
        return values

    def _require_joint(self, member: str) -> Joint:
        if self._inner.joint is None:
            why = "nothing is hidden" if self.method == "mcem" else f"it is by {self.method}"
            raise DataError(f"This fit has no {member}, since {why}. mcem on hidden values has.")
        return self._inner.joint

    def _facts(self) -> dict[str, str]:
        facts = {"Outcome" if k == "Errors" else k: v for k, v in super()._facts().items()}
        counts = self._inner.description.counts
        facts["Rows"] = describe_rows(counts, dropped_for="a hidden covariate")
        if self._inner.joint is not None:
            facts["Covariates"] = describe(self._inner.joint)
            if draws := self._inner.joint.ascent.path[-1].draws:
                sampler = SAMPLERS[self._inner.plan.options["sampler"]].title
                facts["Sampler"] = f"{sampler}, up to {draws:,} draws a row"
            facts["Converged"] = facts.pop("Converged")
        return facts

    def _extras(self) -> dict[str, Any]:
        return {"mcse": self.mcse}

    def _cells(self) -> pd.DataFrame:
        cells = super()._cells()
        if self._inner.joint is not None:
            cells.insert(2, "MC error", monte_carlo_cells(self.mcse, self.bse))
        if name := self._inner.plan.family.ratio:
            cells[f"{name} (95%)"] = ratio_cells(self.ratios(), cells.index)
        return cells
