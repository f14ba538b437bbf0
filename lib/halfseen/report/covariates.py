"""The parts of the report on hidden covariates, which `reports/covariates.ipynb` shows in order."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from halfseen.engines.hidden.marginal import require_detected
from halfseen.engines.hidden.samplers import DEFAULT_SAMPLER
from halfseen.families.covariates.fit import CovariateFit
from halfseen.families.covariates.methods import METHODS
from halfseen.families.covariates.plan import Plan, make_plan
from halfseen.families.covariates.regression import fit_partial
from halfseen.formula.hidden_design import build_partial
from halfseen.formula.outcome import log_base
from halfseen.report.common import Common
from halfseen.report.finding import Effect, Step, effect_on, finding, leading_term, logged, step_of
from halfseen.report.markup import Html, element, in_flags
from halfseen.report.model import ModelReport, blaming_group, chosen_methods, shared_out
from halfseen.results.summary import Summary, html_table, p_value_text, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CovariatesReport(ModelReport[CovariateFit, Plan]):
    _rows_differ = True

    def __init__(
        self,
        file: str,
        formula: str,
        methods: Sequence[str] = (),
        *,
        family: str = "gaussian",
        sampler: str = DEFAULT_SAMPLER,
        **shared: Any,
    ) -> None:
        self._common = common = Common(**shared)
        names = chosen_methods(methods, list(METHODS))
        taken = shared_out(names, {"sampler": sampler}, lambda name, _: METHODS[name].joint)
        self._plans = [make_plan(name, family, **taken[name], **common.fitting) for name in names]
        self._settings = common.listed(formula, names, family=family, sampler=sampler)
        self._source = source = common.read(file, formula)
        self._family = law = self._plans[0].family
        with blaming_group(source, lambda: build_partial(formula, source.data, law)):
            self._design = build_partial(formula, source.data, law, source.within)
        for x in self._design.data.continuous:
            require_detected(x)

    def _fit(self, plan: Plan) -> CovariateFit:
        return fit_partial(self._design, plan)

    def _bias(self, fit: CovariateFit) -> str | None:
        bias = METHODS[fit.method].bias
        return bias if bias in fit._description.notes else None

    def _may_lead(self, plan: Plan) -> bool:
        return not plan.method.bias

    @property
    def _leading_term(self) -> str:
        """A censored term if there is one, since those are what such a file is about."""
        data = self._design.data
        censored = [
            x.name for x in data.continuous if not (x.bounds.exact | x.bounds.missing).all()
        ]
        return leading_term(self.main_fit, censored)

    def finding(self) -> Html:
        fit, design, term = self.main_fit, self._design, self._leading_term
        outcome = design.formula.outcome
        effect = effect_on(outcome)
        if self._family.ratio:
            effect = Effect(math.e, f"the {self._family.ratio.split()[0]} of {outcome.text}")
        step = step_of(term, design.encoder)
        factor = next((f for f in design.formula.factors if f.text == term), None)
        if step and factor and (base := log_base(factor)) and logged(factor) in design.table:
            step = Step(f"Doubling {logged(factor)}", np.log(2) / np.log(base))
        sentence = finding(fit, term, outcome, step, effect)

        hidden = fit.nobs - fit._description.counts["exact"]
        context = (
            f"This is the estimate by {METHODS[fit.method].title}, from {fit.nobs:,} rows, of "
            f"which {hidden:,} ({hidden / fit.nobs:.0%}) have a censored or blank covariate."
        )
        if left_out := len(design.table) - fit.nobs:
            context += f" Another {left_out:,} were left out."
        if hidden:
            context += self._others_give(
                {n: METHODS[n].title for n in ("complete-case", "half-limit")}
            )
        failed = self._failed([plan for plan in self._plans if plan.method.joint])
        cautions = [*failed, *fit._cautions]
        return self._opening(f"{self._family.title} regression", sentence, context, cautions)

    def reading(self) -> Html:
        return self._reading(self.main_fit._rows_in_words(), self._design.notes)

    def picture(self) -> "Figure | Html":
        from halfseen.report.covariate_figures import outcome_by_hidden_terms

        if self._design.data.complete.all():
            return element("p", "No covariate is censored or blank.")
        return outcome_by_hidden_terms(self._design.data, self._design.formula.outcome.text)

    def summary(self) -> Summary:
        """Without what the report's opening has said."""
        fit, about = self.main_fit, self.main_fit._description
        notes = [in_flags(note) for note in about.notes if note not in fit._cautions]
        return Summary.of(about.title, fit._facts(), fit._cells(), notes)

    @cached_property
    def _joint_fit(self) -> CovariateFit | None:
        return next((fit for fit in self.fits.values() if fit._joint is not None), None)

    def covariate_model(self) -> Summary | Html:
        if self._joint_fit is None:
            return element("p", "Only mcem, on covariates that are hidden, fits such a model.")
        return self._joint_fit.covariate_model.summary()

    def diagnostics(self) -> "Figure":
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

    def trace(self) -> "Figure | Html":
        if self._joint_fit is None:
            return element("p", "No fit here is by Monte Carlo EM.")
        return self._joint_fit.plot_trace()
