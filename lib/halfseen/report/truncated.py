"""The parts of the truncated-regression report, which `reports/truncated.ipynb` shows in order."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from halfseen.families.truncated.design import build_truncated
from halfseen.families.truncated.fit import TruncatedFit
from halfseen.families.truncated.methods import METHODS
from halfseen.families.truncated.plan import Plan, make_plan
from halfseen.families.truncated.regression import fit_truncated
from halfseen.numerics.bootstrap import DEFAULT_RESAMPLES
from halfseen.numerics.linear import orthonormal_basis
from halfseen.report.common import Common
from halfseen.report.markup import Html
from halfseen.report.model import ModelReport, blaming_group, chosen_methods
from halfseen.report.windows import rows_in_window, window_figure, windows_for
from halfseen.study.ranking import FEWEST_REPLICATES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TruncatedReport(ModelReport[TruncatedFit, Plan]):
    def __init__(
        self,
        file: str,
        formula: str,
        methods: Sequence[str] = (),
        *,
        lower: float | str | None = None,
        upper: float | str | None = None,
        window: Any = None,
        bootstrap: int = DEFAULT_RESAMPLES,
        **shared: Any,
    ) -> None:
        self._common = common = Common(**shared)
        self._resampled = bootstrap != 0
        names = chosen_methods(methods, list(METHODS))
        windows = windows_for(names, window)
        self._plans = [make_plan(n, windows[n], bootstrap, **common.fitting) for n in names]
        self._settings = common.listed(
            formula, names, lower=lower, upper=upper, window=window, bootstrap=bootstrap
        )
        self._source = source = common.read(file, formula, also=(lower, upper))
        with blaming_group(source, lambda: build_truncated(formula, source.data, lower, upper)):
            self._truncated = build_truncated(formula, source.data, lower, upper, source.within)
            self._design = self._truncated.design
            orthonormal_basis(self._design.x, self._design.encoder.terms)  # refuses collinear terms

    def _most_replicates(self) -> int:
        return FEWEST_REPLICATES  # four of the methods need a bootstrap

    def _fit(self, plan: Plan) -> TruncatedFit:
        return fit_truncated(self._truncated, plan)

    def _bias(self, fit: TruncatedFit) -> str | None:
        return METHODS[fit.method].bias

    def _may_lead(self, plan: Plan) -> bool:
        return not plan.method.bias

    def _remarks(self, fit: TruncatedFit) -> list[str]:
        return [*rows_in_window(fit), *super()._remarks(fit)]

    def finding(self) -> Html:
        fit = self.main_fit
        sentence = self._sentence(self._design.sample.formula.outcome, self._design.encoder)
        context = (
            f"This is the estimate by {METHODS[fit.method].title}, from {fit.nobs:,} rows. It "
            f"describes the whole population, though {self._truncated.describe()}."
        )
        if left_out := len(self._design.sample.used) - fit.nobs:
            context += f" Another {left_out:,} rows were left out for blanks."
        if naive := self._given_by("ols"):
            context += f" Ignoring the truncation would have given a coefficient of {naive}."
        return self._opening("Truncated regression", sentence, context)

    def reading(self) -> Html:
        return self._reading(self.main_fit._rows_in_words(), self._design.sample.notes)

    def picture(self) -> "Figure":
        from halfseen.report.figures import outcome_against_covariates

        return outcome_against_covariates(self._design.sample, self._truncated.limits)

    def window(self) -> "Figure | None":
        others = sorted(self.fits.values(), key=lambda fit: fit.method != "lt")
        return window_figure([self.main_fit, *others])
