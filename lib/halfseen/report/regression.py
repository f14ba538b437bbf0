"""The parts of the report on one model, which `reports/regression.ipynb` shows in order."""

from typing import Any

from halfseen.families import FAMILIES
from halfseen.families.joint.design import JointDesign
from halfseen.families.joint.fit import ExactFit, JointFit
from halfseen.families.joint.wording import hidden_in
from halfseen.fitting.plan import Plan
from halfseen.formula.parsing import CONSTRUCTORS
from halfseen.report.markup import Html, element
from halfseen.report.model import ModelReport
from halfseen.results.fit import Figure, facts_of
from halfseen.results.summary import html_facts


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
        if plan.method.halves and len(self.source.outcome.names()) > 1 and not y.exact.all():
            # It would halve the whole outcome's limit, and the report's shortcut each column's.
            return bool(self.source.outcome.calls(*CONSTRUCTORS))
        if plan.method.halves:
            return bool(y.censored.any() or (joint and joint.data.censored.any()))
        return plan.method.keeps is None or bool(joint and joint.data.variables)

    @property
    def _joint(self) -> JointDesign | None:
        return self._design if isinstance(self._design, JointDesign) else None

    @property
    def _rows(self) -> Any:
        """What has the formula and the table."""
        return self._joint or self._design.sample

    def _context(self) -> str:
        view = self.opening.asked.view
        covariates = view.variables.values()
        states = {
            "censored": view.y.censored.any() or any(v.bounds for v in covariates),
            "blank": view.y.missing.any() or any(v.values.isna().any() for v in covariates),
        }
        found = " or ".join(name for name, is_there in states.items() if is_there)
        return self._rows_in_words(f"have a {found} value")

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
