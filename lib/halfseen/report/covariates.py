"""The parts of the report on hidden covariates, which `reports/covariates.ipynb` shows in order."""

from functools import cached_property

import pandas as pd

from halfseen.families import FAMILIES
from halfseen.families.covariates.fit import CovariateFit
from halfseen.families.covariates.methods import METHODS
from halfseen.report.finding import doubling, effect_on, finding, leading_term, step_of
from halfseen.report.markup import Html, element
from halfseen.report.model import ModelReport
from halfseen.results.fit import Figure, inner
from halfseen.results.summary import Summary, html_table, p_value_text, rounded


class CovariatesReport(ModelReport[CovariateFit]):
    family = FAMILIES["covariates"]
    _rows_differ = True

    @property
    def _leading_term(self) -> str:
        """A censored term if there is one, since those are what such a file is about."""
        data = self._design.data
        censored = [x.name for x in data.continuous if x.is_censored]
        return leading_term(self.main_fit, censored)

    def _sentence(self) -> str:
        fit, design, term = self.main_fit, self._design, self._leading_term
        outcome = design.formula.outcome
        step = step_of(term, design.encoder)
        step = step and (doubling(term, design.formula, design.table.columns) or step)
        return finding(fit, term, outcome, step, effect_on(outcome, inner(fit).plan.family.ratio))

    def _context(self) -> str:
        titles = {name: METHODS[name].title for name in ("complete-case", "half-limit")}
        return self._beside("have a censored or blank covariate", titles)

    def _cautions(self) -> list[str]:
        return [*self._failed([p for p in self._plans if p.method.joint]), *super()._cautions()]

    def picture(self) -> Figure | Html:
        from halfseen.report.covariate_figures import outcome_by_hidden_terms

        if self._design.data.complete.all():
            return element("p", "No covariate is censored or blank.")
        return outcome_by_hidden_terms(self._design.data, self._design.formula.outcome.text)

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
