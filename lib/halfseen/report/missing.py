"""The parts of the report on missing observations, which `reports/missing.ipynb` shows in order."""

from typing import Any

import pandas as pd

from halfseen.base.errors import InapplicableError
from halfseen.families import FAMILIES
from halfseen.families.missing.fit import MissingFit
from halfseen.families.missing.methods import METHODS
from halfseen.fitting.plan import Plan
from halfseen.report.markup import Html, element
from halfseen.report.model import ModelReport
from halfseen.results.fit import inner
from halfseen.results.summary import html_table, p_value_text, rounded


class MissingReport(ModelReport[MissingFit]):
    family = FAMILIES["missing"]
    _rows_differ = True

    def _fit(self, plan: Plan[Any]) -> MissingFit:
        fit = super()._fit(plan)
        if inner(fit).terms != self._checked.sample.terms:  # perhaps another level is the reference
            raise InapplicableError(
                f"The rows that {plan.name} keeps show other levels than those of the main fit, so "
                "its coefficients would not compare."
            )
        return fit

    def _context(self) -> str:
        return self._rows_in_words("have a blank")

    def thesis_tables(self) -> Html:
        rows = {}
        for label, fit in self.fits.items():
            if not METHODS[fit.method].joint:
                table = fit.anova()
                sums = table["sum_sq"]
                precision = sums.iloc[1] / 100
                rows[label] = {
                    "R squared": f"{fit.rsquared:.3f}",
                    "regression SS": rounded(sums.iloc[0], precision),
                    "error SS": rounded(sums.iloc[1], precision),
                    "df": f"{table['df'].iloc[0]:,} and {table['df'].iloc[1]:,}",
                    "F": rounded(table["F"].iloc[0], 1),
                    "p-value": p_value_text(table["p_value"].iloc[0]),
                }
        if not rows:
            return element("p", "None of those methods gave a fit here.")
        return Html(html_table(pd.DataFrame(rows).T))
