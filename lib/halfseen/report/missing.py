"""The parts of the report on missing observations, which `reports/missing.ipynb` shows in order."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from halfseen.base.errors import DataError, InapplicableError
from halfseen.families.missing.design import design_for, read_model
from halfseen.families.missing.fit import MissingFit
from halfseen.families.missing.methods import METHODS
from halfseen.families.missing.plan import DEFAULT_IMPUTATIONS, Plan, make_plan
from halfseen.families.missing.regression import fit_table
from halfseen.numerics.bootstrap import DEFAULT_RESAMPLES
from halfseen.report.common import Common
from halfseen.report.markup import Html, element
from halfseen.report.model import ModelReport, blaming_group, chosen_methods, shared_out
from halfseen.results.summary import html_table, p_value_text, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MissingReport(ModelReport[MissingFit, Plan]):
    _rows_differ = True

    def __init__(
        self,
        file: str,
        formula: str,
        methods: Sequence[str] = (),
        *,
        imputations: int = DEFAULT_IMPUTATIONS,
        bootstrap: int = DEFAULT_RESAMPLES,
        **shared: Any,
    ) -> None:
        self._common = common = Common(**shared)
        self._resampled = bootstrap != 0
        names = chosen_methods(methods, list(METHODS))
        taken = shared_out(names, {"imputations": imputations}, lambda n, _: METHODS[n].random)
        self._plans = [
            make_plan(name, bootstrap, **taken[name], **common.fitting) for name in names
        ]
        self._settings = common.listed(formula, names, imputations=imputations, bootstrap=bootstrap)
        self._source = source = common.read(file, formula)
        with blaming_group(source, lambda: read_model(formula, source.data)):
            self._table = read_model(formula, source.data, source.within)
            self._terms = self._first_terms()

    def _first_terms(self) -> tuple[str, ...]:
        faults = []
        for plan in [plan for plan in self._plans if not plan.method.bias] or self._plans:
            try:
                return design_for(self._table, plan.name).sample.terms
            except DataError as fault:
                faults.append(fault)
        raise faults[0]

    def _fit(self, plan: Plan) -> MissingFit:
        fit = fit_table(self._table, plan)
        if fit._terms != self._terms:  # perhaps another level is the reference
            raise InapplicableError(
                f"The rows that {plan.name} keeps show other levels than those of the main fit, so "
                "its coefficients would not compare."
            )
        return fit

    def _bias(self, fit: MissingFit) -> str | None:
        method = METHODS[fit.method]
        return method.bias if method.biased_on(fit._design.sample) else None

    def _may_lead(self, plan: Plan) -> bool:
        return not plan.method.bias

    def finding(self) -> Html:
        fit = self.main_fit
        sentence = self._sentence(self._table.formula.outcome, fit._design.partial.encoder)
        partial = fit.nobs - fit._description.counts["exact"]
        context = (
            f"This is the estimate by {METHODS[fit.method].title}, from {fit.nobs:,} rows, of "
            f"which {partial:,} ({partial / fit.nobs:.0%}) have a blank."
        )
        if left_out := len(self._table.cells) - fit.nobs:
            context += f" Another {left_out:,} were left out."
        if partial:
            titles = {
                "complete-case": "the complete rows alone",
                "zero-order": "filling with means",
            }
            context += self._others_give(titles)
        return self._opening("Linear regression", sentence, context, self._failed(self._plans[:1]))

    def reading(self) -> Html:
        return self._reading(self.main_fit._rows_in_words(), self.main_fit._design.notes)

    def picture(self) -> "Figure | None":
        from halfseen.report.figures import panels_of
        from halfseen.report.missing_figures import outcome_with_margins

        table = self._table
        predictors = table.cells[list(table.formula.covariates)]
        if predictors.empty:
            return None
        return outcome_with_margins(
            table.y.face, table.formula.outcome.text, panels_of(predictors, table.formula)
        )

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
