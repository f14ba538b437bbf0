"""The result of a regression with missing observations."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError
from halfseen.families.missing.anova import anova_table
from halfseen.families.missing.design import MissingDesign, new_rows
from halfseen.families.missing.methods import MissingPlan
from halfseen.families.missing.missingness import Missingness
from halfseen.families.missing.sample import Estimate
from halfseen.numerics.arrays import Vector
from halfseen.results.fit import Figure, Fit, Fitted
from halfseen.results.summary import describe_rows, kinds_used, monte_carlo_cells
from halfseen.tables.frames import as_table


@dataclass(frozen=True, eq=False)
class MissingFitted(Fitted):
    design: MissingDesign
    plan: MissingPlan
    estimate: Estimate


@dataclass(frozen=True, eq=False, repr=False)
class MissingFit(Fit):
    """A `Fit` of `missing_regression`."""

    _inner: MissingFitted

    @property
    def filled(self) -> pd.DataFrame:
        """The rows used, with their gaps filled: a column for the outcome and one for each term.

        For `ml` and `multiple-imputation` these are expected values, to look at. Least squares on
        them is biased; analyse `imputations` instead.
        """
        return self._frame(self._inner.estimate.fills.mean(axis=0))

    @property
    def imputations(self) -> list[pd.DataFrame]:
        """The completed samples of `multiple-imputation`, each laid out as `filled` is."""
        if not self._inner.plan.method.random:
            raise self._lacks("imputations", "multiple-imputation has them")
        fills, count = self._inner.estimate.fills, self._inner.plan.options["imputations"]
        return [self._frame(fills[k % len(fills)]) for k in range(count)]

    @property
    def rsquared(self) -> float:
        """R squared of the filled data. `ml` and `multiple-imputation` estimate the whole's."""
        return float(self._inner.estimate.rsquared)

    @property
    def fmi(self) -> pd.Series:
        """The fraction of missing information: the share of each variance that the gaps cause."""
        if not self._inner.plan.method.joint:
            raise self._lacks("fmi", "ml and multiple-imputation have it")
        return self._by_term(self._inner.estimate.fmi, "fmi")

    @property
    def mcse(self) -> pd.Series:
        """How far another seed would move each coefficient; 0 for a method that draws nothing."""
        mcse = self._inner.estimate.mcse
        return self._by_term(0.0 if mcse is None else mcse, "mcse")

    @cached_property
    def missingness(self) -> Missingness:
        """The patterns of blanks in the formula's columns, over all rows, and Little's test."""
        return Missingness(self._inner.design.table.cells)

    def anova(self, corrected: bool = True) -> pd.DataFrame:
        """The thesis's analysis of variance. Once a gap is filled, its F test loses its level.

        The rows are `regression`, `error` and `total`, and the columns `df`, `sum_sq`, `mean_sq`,
        `F` and `p_value`. Degrees of freedom count the complete rows, or for
        `modified-zero-order` all rows.

        Args:
            corrected: Sums are about the mean, and F tests the slopes. With false they are about
                0, and F tests the intercept too, as in the thesis's tables for several predictors.
        """
        if self._inner.estimate.squares is None:
            raise self._lacks(
                "anova()", "Its summary tests each term, and the thesis's methods have one"
            )
        filled = bool(self._inner.design.sample.gaps.any())
        return anova_table(self._inner.estimate.squares, len(self._inner.terms), corrected, filled)

    def predict(self, data: Any = None) -> pd.Series:
        """The mean outcome of the rows of `data`, or of the rows used. No row's outcome is read.

        `ml` and `multiple-imputation` take a blank predictor at its mean given the others, if it
        had blanks in the fit. Any other row with a blank predictor gives NaN.
        """
        design, expected = self._inner.design, self._inner.estimate.expected
        if data is None:
            new, index = design.sample, design.partial.index
            rows = np.ones(len(new), bool)
        else:
            table = as_table(data)
            (new, rows), index = new_rows(design, table), table.index
        x, values = new.values[:, :-1].copy(), np.full(len(rows), np.nan)
        if expected is not None and (lacking := ~new.shown.predictors).any():
            x[lacking] = expected(new[lacking])
        values[rows] = x @ self._inner.solution.beta
        return pd.Series(values, index, name=f"mean of {design.sample.names[-1]}")

    def plot(self) -> Figure:
        """Residuals against fitted values, with the filled rows marked, and a Q-Q plot.

        For `multiple-imputation` it shows the first imputation.
        """
        from halfseen.families.missing.figures import (
            diagnostics,  # matplotlib loads only when needed
        )

        sample = self._inner.design.sample
        values = sample.completed(self._inner.estimate.fills[0])
        fitted = values[:, :-1] @ self._inner.solution.beta
        return diagnostics(fitted, values[:, -1] - fitted, sample.shown, self.method)

    def _frame(self, fills: Vector) -> pd.DataFrame:
        sample, index = self._inner.design.sample, self._inner.design.partial.index
        columns = [-1, *(j for j, term in enumerate(sample.terms) if term != "Intercept")]
        names = [sample.names[j] for j in columns]
        return pd.DataFrame(sample.completed(fills)[:, columns], index, names)

    def _lacks(self, member: str, advice: str) -> DataError:
        return DataError(f"A fit by {self.method} has no {member}. {advice}.")

    def _facts(self) -> dict[str, str]:
        facts, counts = super()._facts(), self._inner.description.counts
        dropped = "dropped with a missing outcome", "a missing predictor"
        facts["Rows"] = describe_rows(counts, kinds_used(counts, "complete"), *dropped)
        if self._inner.estimate.model:
            facts["Joint model"] = self._inner.estimate.model
        facts["R squared"] = f"{self.rsquared:.3f}"
        if self._inner.estimate.fills.size and not self._inner.plan.method.joint:
            facts["R squared"] += ", of the filled data"
        if "Converged" in facts:
            facts["Converged"] = facts.pop("Converged")
        return facts

    def _extras(self) -> dict[str, Any]:
        joint = {"fmi": self.fmi, "mcse": self.mcse} if self._inner.plan.method.joint else {}
        return {"rsquared": self.rsquared, **joint}

    def _cells(self) -> pd.DataFrame:
        cells = super()._cells()
        if self.mcse.any():
            cells.insert(2, "MC error", monte_carlo_cells(self.mcse, self.bse))
        if self._inner.estimate.model:
            cells["missing info."] = self.fmi.map("{:.0%}".format).replace("nan%", "-")
        return cells
