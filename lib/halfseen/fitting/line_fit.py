"""What the fits of censored and of truncated regressions share."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from halfseen.base.errors import DataError
from halfseen.fitting.answers import likelihood_of, predict_interval
from halfseen.fitting.line import LineFitted
from halfseen.fitting.nested import likelihood_ratio
from halfseen.formula.units import Units, units_of
from halfseen.numerics.iteration import Likely, Solution
from halfseen.results.fit import Fit, inner, tidy_table
from halfseen.results.hypotheses import Test
from halfseen.results.ratios import ratio_table
from halfseen.results.summary import ratio_cells


@dataclass(frozen=True, eq=False, repr=False)
class LineFit(Fit):
    _inner: LineFitted

    @property
    def spread_params(self) -> pd.DataFrame:
        """The `estimate` and `std_error` of each term of `spread=`, on the log of the scale."""
        found, structure = likelihood_of(self._inner, "spread_params"), self._inner.design.structure
        own = slice(len(found.beta), len(found.beta) + len(found.gamma))
        logs, terms = Solution(found.gamma, covariance=found.whole[own, own]), ["Intercept"]
        if structure.encoder is not None and structure.to_terms is not None:
            logs, terms = logs.mapped(structure.to_terms), structure.encoder.terms
        return tidy_table(terms, logs)[["estimate", "std_error"]]

    def ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """For a logged outcome, what one unit of each term multiplies it by.

        The columns are `ratio`, `lower` and `upper`, and the same as changes: `percent`,
        `percent_lower` and `percent_upper`. They compare medians, and means too if there is one
        spread. After `log(count + 1)` they are ratios of `count + 1`, as the columns' name says.
        """
        if (rate := self._log_rate) is None:
            raise DataError(
                f"{self._inner.design.sample.formula.outcome.text} is not a logarithm, so its "
                "coefficients are differences, and there are no ratios."
            )
        return ratio_table(self.params, self.conf_int(alpha), rate).rename_axis(
            columns=f"of {self._units.logged}"
        )

    def predict_interval(
        self,
        data: Any = None,
        kind: str = "mean",
        *,
        q: float | None = None,
        limit: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """An `estimate`, `lower` and `upper` for each row, in the outcome's original units.

        After `log(lead)`, results and limits are in the units of `lead`. They describe the whole
        population, as if nothing were hidden, and with a random intercept a group not yet seen.
        The name of the columns says what was predicted.

        Args:
            kind: `"mean"`, `"median"`, or the `"quantile"` at `q`; the chance of being `"above"`
                or `"below"` the `limit`; or `"value"`, a prediction interval for one new row.
        """
        return predict_interval(self._inner, data, kind, q, limit, alpha)

    def lr_test(self, other: Fit) -> Test:
        """The likelihood ratio test against a fit of the same rows with fewer terms, or more.

        The two may also differ in `spread=`, or by a random intercept.
        """
        if not isinstance(other, type(self)):
            raise DataError("lr_test() takes another fit, by the same function.")
        return likelihood_ratio(self._inner, inner(other))

    @property
    def _units(self) -> Units:
        return units_of(self._inner.design.sample.formula.outcome)

    @property
    def _log_rate(self) -> float | None:
        return self._units.log_rate

    @property
    def _group_scale(self) -> float:
        found = self._inner.solution
        return found.group_scale if isinstance(found, Likely) else math.nan

    def _cells(self) -> pd.DataFrame:
        cells = super()._cells()
        if self._log_rate is not None and len(ratios := self.ratios()):
            of = "" if self._units.logged == self._units.name else f" of {self._units.logged}"
            cells[f"ratio{of} (95%)"] = ratio_cells(ratios, cells.index)
        return cells

    def _extras(self) -> dict[str, Any]:
        extras, layout = super()._extras(), self._inner.design.layout
        if layout.groups is not None:
            extras["group_scale"] = self._group_scale
        if layout.spread is not None:
            extras["spread_params"] = self.spread_params["estimate"]
        return extras
