"""The parts of the report on one model, which `reports/regression.ipynb` shows in order."""

from typing import Any

from halfseen.families import FAMILIES
from halfseen.families.joint.design import JointDesign
from halfseen.families.joint.fit import ExactFit, JointFit
from halfseen.families.joint.methods import METHODS
from halfseen.families.joint.wording import hidden_in
from halfseen.fitting.plan import Plan
from halfseen.report.finding import doubling, effect_on, finding, leading_term, step_of
from halfseen.report.markup import Html, element
from halfseen.report.model import ModelReport
from halfseen.results.fit import Figure, facts_of, inner
from halfseen.results.summary import html_facts
from halfseen.study.ranking import FEWEST_REPLICATES

_REPLICATES = 40  # each fit chooses its own model of the covariates, which takes a while


class RegressionReport(ModelReport[JointFit | ExactFit]):
    family = FAMILIES["regression"]
    _rows_differ = True

    def __init__(self, file: str, formula: str, methods: Any = (), **given: Any) -> None:
        super().__init__(file, formula, methods, **given)
        if not methods:  # a shortcut that changes nothing is not worth a row
            self._plans = [plan for plan in self._plans if self._differs(plan)]

    def _differs(self, plan: Plan[Any]) -> bool:
        joint = self._joint
        y = self._design.sample.y if joint is None else joint.data.y
        if plan.method.halves:
            return bool((~y.exact & ~y.missing).any() or (joint and joint.data.censored.any()))
        return plan.method.keeps is None or bool(joint and joint.data.variables)

    @property
    def _joint(self) -> JointDesign | None:
        return self._design if isinstance(self._design, JointDesign) else None

    @property
    def _rows(self) -> Any:
        """What has the formula and the table."""
        return self._joint or self._design.sample

    def _most_replicates(self) -> int:
        return FEWEST_REPLICATES if self.main_fit.nobs > 1000 else _REPLICATES

    @property
    def _leading_term(self) -> str:
        """A term of a censored covariate if there is one, since such a file is about those."""
        among: list[str] = []
        if self._joint is not None and (columns := self._joint.data.mean) is not None:
            censored = {x.name for x in self._joint.data.numbers if x.censored.any()}
            among = [columns.names[j] for j in columns.order if columns.reads[j] & censored]
        return leading_term(self.main_fit, among)

    def _sentence(self) -> str:
        fit, term, formula = self.main_fit, self._leading_term, self._rows.formula
        step = doubling(term, formula, self._rows.table.columns) or step_of(
            term, self._design.encoder
        )
        effect = effect_on(formula.outcome, inner(fit).plan.family.ratio)
        return finding(fit, term, formula.outcome, step, effect)

    def _context(self) -> str:
        titles = {name: METHODS[name].title for name in ("complete-case", "half-limit")}
        return self._beside("have a censored or blank value", titles)

    def _cautions(self) -> list[str]:
        return [*self._failed([p for p in self._plans if p.name == "ml"]), *super()._cautions()]

    def picture(self) -> Figure:
        from halfseen.report.figures import outcome_against_covariates
        from halfseen.report.regression_figures import outcome_against_hidden

        if self._joint is None:
            return outcome_against_covariates(self._design.sample)
        return outcome_against_hidden(self._joint, inner(self.main_fit).plan.family.dispersed)

    def columns(self) -> Html:
        facts, joint = facts_of(self.main_fit), self._joint
        outcome, y = self._rows.formula.outcome, joint.data.y if joint else self._design.sample.y
        lines = {
            outcome.text: "The outcome. " + (f"{hidden_in(y)}." if hidden_in(y) else "All seen.")
        }
        names = dict.fromkeys(self._design.encoder.formula.covariates)
        for name in names:
            own = "All seen, so it needs no model." if self.main_fit.method == "ml" else "No model."
            lines[name] = f"{facts[key]}." if (key := f"Column {name}") in facts else own
        words = (
            "A hidden covariate has a model of its own, which says where its hidden values "
            "probably lie. Its transform does not change what a coefficient means, since the "
            "formula sets that."
        )
        return Html(html_facts(lines)) + element("p", words * self._has_models, "aside")

    @property
    def _has_models(self) -> bool:
        return len(self.main_fit.covariate_model) > 0

    def hidden_values(self) -> Figure | None:
        fit = self.main_fit
        return fit.plot_hidden() if isinstance(fit, JointFit) and self._has_models else None

    def diagnostics(self) -> Figure:
        return self.main_fit.plot()
