"""The parts of the report on hidden covariates, which `reports/covariates.ipynb` shows in order."""

from functools import cached_property

import pandas as pd

from halfseen.families import FAMILIES
from halfseen.families.covariates.fit import CovariateFit
from halfseen.report.markup import Html, element
from halfseen.report.model import ModelReport
from halfseen.results.fit import Figure, inner
from halfseen.results.summary import Summary, html_table, p_value_text, rounded


class CovariatesReport(ModelReport[CovariateFit]):
    family = FAMILIES["covariates"]
    _rows_differ = True

    def _context(self) -> str:
        return self._rows_in_words("have a censored or blank covariate")

    @cached_property
    def _joint_fit(self) -> CovariateFit | None:
        return next((fit for fit in self.fits.values() if inner(fit).joint is not None), None)

    def covariate_model(self) -> Summary | Html:
        if self._joint_fit is None:
            return element("p", "Only mcem, on covariates that are hidden, fits such a model.")
        return self._joint_fit.covariate_model.summary()

    def diagnostics(self) -> Figure:
        return self.main_fit.plot()

    def normality(self) -> Html | None:
        if self._joint_fit is None or not self._design.data.continuous:
            return None
        table = self._joint_fit.normality()
        cells = {
            "hidden": table["hidden"].map("{:.0%}".format),
            "skewness": table["skewness"].map(lambda value: rounded(value, 1)),
            "excess kurtosis": table["excess_kurtosis"].map(lambda value: rounded(value, 1)),
            "p-value": table["p_value"].map(p_value_text),
        }
        return Html(html_table(pd.DataFrame(cells).rename_axis("residuals of")))

    def trace(self) -> Figure | Html:
        if self._joint_fit is None:
            return element("p", "No fit here is by Monte Carlo EM.")
        return self._joint_fit.plot_trace()
