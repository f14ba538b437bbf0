"""The parts of the censored-regression report, which `reports/censored.ipynb` shows in order."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from halfseen.base.errors import DataError, EstimationError
from halfseen.families.censored.fit import CensoredFit
from halfseen.families.censored.kaplan_meier import curves_of
from halfseen.families.censored.methods import METHODS, OPTIONS
from halfseen.families.censored.plan import Plan, make_plan
from halfseen.families.censored.regression import fit_design
from halfseen.formula.design import build_design
from halfseen.numerics.bootstrap import DEFAULT_RESAMPLES
from halfseen.numerics.linear import orthonormal_basis
from halfseen.report.common import Common
from halfseen.report.markup import Html, in_flags
from halfseen.report.model import ModelReport, blaming_group, chosen_methods, shared_out
from halfseen.report.windows import rows_in_window, window_figure, windows_for
from halfseen.results.summary import describe_rows, html_table, with_error
from halfseen.study.ranking import FEWEST_REPLICATES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CensoredReport(ModelReport[CensoredFit, Plan]):
    def __init__(
        self,
        file: str,
        formula: str,
        methods: Sequence[str] = (),
        *,
        errors: str = "normal",
        tail: str = "efron",
        bootstrap: int = DEFAULT_RESAMPLES,
        window: Any = None,
        **shared: Any,
    ) -> None:
        self._common = common = Common(**shared)
        self._resampled = bootstrap != 0
        names = chosen_methods(methods, list(METHODS))
        options = {"errors": errors, "tail": tail}
        taken = shared_out(names, options, lambda name, key: key in METHODS[name].options)
        windows = windows_for(names, window)
        self._plans = [
            make_plan(n, taken[n], bootstrap, window=windows[n], **common.fitting) for n in names
        ]
        self._settings = common.listed(
            formula, names, **options, window=window, bootstrap=bootstrap
        )
        self._source = source = common.read(file, formula)
        with blaming_group(source, lambda: build_design(formula, source.data)):
            self._design = build_design(formula, source.data, source.within)
            self._require_a_method()

    def _require_a_method(self) -> None:
        """A report that could show only biased methods, when better were asked for, is refused."""
        basis = orthonormal_basis(self._design.x, self._design.encoder.terms)
        faults = []
        for plan in [plan for plan in self._plans if not plan.method.bias] or self._plans:
            try:
                return plan.check(self._design, basis)
            except (DataError, EstimationError) as fault:
                faults.append(fault)
        raise faults[0]

    def _most_replicates(self) -> int:
        windowed = any(METHODS[fit.method].windowed for fit in self.fits.values())
        return FEWEST_REPLICATES if windowed else super()._most_replicates()  # each is resampled

    def _fit(self, plan: Plan) -> CensoredFit:
        return fit_design(self._design, plan)

    def _bias(self, fit: CensoredFit) -> str | None:
        return None if self._design.sample.y.exact.all() else METHODS[fit.method].bias

    def _remarks(self, fit: CensoredFit) -> list[str]:
        about = fit._description
        own = [in_flags(note) for note in about.notes if note not in self._design.sample.notes]
        first = f"Errors: {about.errors}. Standard errors: {about.standard_errors}."
        return [first, *rows_in_window(fit), *own]

    def window(self) -> "Figure | None":
        return window_figure([self.main_fit, *self.fits.values()])

    def finding(self) -> Html:
        fit, sample = self.main_fit, self._design.sample
        method, censored = METHODS[fit.method], int((~sample.y.exact).sum())
        sentence = self._sentence(sample.formula.outcome, self._design.encoder)
        context = (
            f"This is the estimate by {method.title}, from {fit.nobs:,} rows, of which "
            f"{censored:,} ({censored / fit.nobs:.0%}) are censored."
        )
        left_out = sample.counts["missing"] + sample.counts["dropped"]
        if left_out:
            context += f" Another {left_out:,} were left out for blanks."
        if censored and (naive := self._given_by("ols")):
            context += f" Taking the limits as values would have given a coefficient of {naive}."
        return self._opening("Censored regression", sentence, context)

    def reading(self) -> Html:
        sample = self._design.sample
        return self._reading(describe_rows(sample.counts), sample.notes)

    def picture(self) -> "Figure":
        from halfseen.report.figures import outcome_against_covariates

        return outcome_against_covariates(self._design.sample)

    def distribution(self) -> "Figure | None":
        """The Kaplan-Meier curve of all usable rows, where there is one."""
        sample = self._design.sample
        if not sample.y.one_sided:
            return None
        figure = curves_of(sample, [], 0.05).plot()
        figure.axes[0].set_title("Kaplan-Meier curve of all usable rows, with a 95% band")
        return figure

    def error_laws(self) -> Html:
        """Maximum likelihood under each error law. They have equally many parameters."""
        term, rows = self._leading_term, {}
        for law in OPTIONS["errors"]:
            fit = self._attempt(make_plan("ml", {"errors": law}))
            row: dict[str, Any] = {"log-likelihood": "no estimate"}
            if isinstance(fit, CensoredFit) and fit.converged:
                shown = with_error(fit.params[term], fit.bse[term], fit.bse[term])
                row = {"log-likelihood": f"{fit.llf:.2f}", f"{term} (std. error)": shown}
            rows[law] = row
        cells = pd.DataFrame.from_dict(rows, orient="index").fillna("-")
        return Html(html_table(cells.rename_axis("error law")))
