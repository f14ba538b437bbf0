"""`Fit`: what every family returns."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from halfseen.base.errors import require_alpha
from halfseen.numerics.iteration import Solution
from halfseen.results.summary import (
    Summarised,
    Summary,
    coefficient_cells,
    count_used,
    describe_rows,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def terms_of_interest(terms: Iterable[str]) -> list[str]:
    """Every term but the intercept, or the intercept if it is alone."""
    names = list(terms)
    return [term for term in names if term != "Intercept"] or names


@dataclass(frozen=True)
class Description:
    """The words of a summary."""

    title: str
    label: str  # the method with any option that is not its default
    formula: str
    counts: Mapping[str, int]
    standard_errors: str
    errors: str
    alarms: tuple[str, ...]  # what was also raised as a warning
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summarised):
    """A fitted model, named as in statsmodels. Immutable and picklable.

    Fitting functions make these; the constructor is not public. Tables come back as copies.

    Attributes:
        method: The name of the method, as `method=` takes it.
    """

    _kind: ClassVar[str] = ""  # as reports and studies name its family, if they know it
    method: str
    _terms: tuple[str, ...]
    _solution: Solution
    _description: Description

    @property
    def params(self) -> pd.Series:
        """The coefficients, by term."""
        return self._by_term(self._solution.beta, "estimate")

    @property
    def bse(self) -> pd.Series:
        """The coefficients' standard errors; NaN where a bootstrap was skipped or failed."""
        return self._by_term(self._solution.standard_errors, "std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided Wald tests that a coefficient is 0."""
        return self._by_term(self._solution.p_values, "p_value")

    @property
    def scale(self) -> float:
        """The errors' standard deviation, or the scale parameter of a law other than the normal."""
        return self._solution.scale

    @property
    def llf(self) -> float:
        """The log-likelihood of the outcome as the formula transforms it; NaN if there is none."""
        return self._solution.llf

    @property
    def nobs(self) -> int:
        """The number of rows used, censored ones included."""
        return count_used(self._description.counts)

    @property
    def converged(self) -> bool:
        """False if the iteration stopped short, so that the estimate is not final."""
        return bool(self._solution.converged)

    @property
    def n_iter(self) -> int:
        """The number of steps taken; 0 for a method with a closed form."""
        return self._solution.n_iter

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients."""
        terms = list(self._terms)
        return pd.DataFrame(self._solution.covariance, terms, terms, dtype=float, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals, in the columns `lower` and `upper`."""
        require_alpha(alpha)
        reach = self.bse * self._solution.critical_value(alpha)
        return pd.DataFrame({"lower": self.params - reach, "upper": self.params + reach})

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row per term: `estimate`, `std_error`, `statistic`, `p_value`, `lower` and `upper`."""
        statistic = (self.params / self.bse).rename("statistic")
        columns = [self.params, self.bse, statistic, self.pvalues, self.conf_int(alpha)]
        return pd.concat(columns, axis=1).rename_axis("term")

    def summary(self) -> Summary:
        """The fit as text, which a notebook shows as a table."""
        about = self._description
        return Summary.of(about.title, self._facts(), self._cells(), about.alarms + about.notes)

    @abstractmethod
    def predict(self, data: Any = None) -> pd.Series:
        """Predictions for new rows, or for the rows that were fitted."""

    @abstractmethod
    def plot(self) -> "Figure":
        """The fit's diagnostic figure."""

    def _facts(self) -> dict[str, str]:
        about = self._description
        facts = {
            "Formula": about.formula,
            "Rows": self._rows_in_words(),
            "Errors": about.errors,
            "Standard errors": about.standard_errors,
        }
        if not math.isnan(self.llf):
            facts["Log-likelihood"] = f"{self.llf:.3f}"
        if self.n_iter:
            facts["Converged"] = "yes" if self.converged else "NO"
        return facts

    def _rows_in_words(self) -> str:
        return describe_rows(self._description.counts)

    def _extras(self) -> dict[str, Any]:
        """What a family adds to `halfseen fit --json`: plain values, or a Series by term."""
        return {}

    def _cells(self) -> pd.DataFrame:
        return coefficient_cells(self.tidy())

    def _by_term(self, values: Any, name: str) -> pd.Series:
        return pd.Series(values, index=list(self._terms), name=name, copy=True)
