"""The parts of the censored-regression report, which `reports/censored.ipynb` shows in order."""

from dataclasses import replace
from typing import Any

import pandas as pd

from halfseen.base.ceilings import COUNTED
from halfseen.base.errors import listing
from halfseen.engines.windows.losses import LOSSES
from halfseen.families import FAMILIES
from halfseen.families.censored.kaplan_meier import curves_of
from halfseen.fitting.censored_fit import CensoredFit
from halfseen.numerics.laws import LAWS
from halfseen.report.markup import Html, element, paragraphs
from halfseen.report.model import ModelReport
from halfseen.report.tried import about
from halfseen.results.fit import Figure, terms_of_interest
from halfseen.results.summary import html_table, with_error

_MOST_FOR_WINDOWS = 20_000  # rows


class CensoredReport(ModelReport[CensoredFit]):
    family = FAMILIES["censored"]
    _compiles = True
    _needs_unbiased = False  # its check has found a method that can be used

    def __init__(self, file: str, formula: str, methods: Any = (), **given: Any) -> None:
        super().__init__(file, formula, methods, **given)
        is_large = len(self._design.x) > _MOST_FOR_WINDOWS and not self._options["window"]
        slow = [plan for plan in self._plans if plan.name in LOSSES]
        self._spared = [plan.name for plan in slow] * (is_large and not methods)
        self._plans = [plan for plan in self._plans if plan.name not in self._spared]

    def comparison(self) -> Html:
        words = f"Left out, as they are slow on so many rows: {listing(self._spared)}."
        words += " Name the methods with --method to run them."
        return super().comparison() + paragraphs([words] * bool(self._spared), "aside")

    def _remarks(self, fit: CensoredFit) -> list[str]:
        errors = about(fit).standard_errors
        is_new = fit is not self.main_fit and "resamples" in errors
        return [*[f"Standard errors: {errors}."] * is_new, *super()._remarks(fit)]

    def _context(self) -> str:
        return self._rows_in_words("are censored")

    def distribution(self) -> Figure | None:
        """The Kaplan-Meier curve of all usable rows, where there is one."""
        sample = self._design.sample
        layout = self._design.layout
        # Its band is for independent rows of equal weight.
        if not sample.y.one_sided or layout.is_survey or layout.groups is not None:
            return None
        if layout.counts is not None:
            if layout.size(len(sample.y)) > COUNTED.value:
                return None
            again = layout.spelled_out(len(sample.y))[0]
            sample = replace(
                sample, y=sample.y[again], window=sample.window and sample.window[again]
            )
        figure = curves_of(sample, [], 0.05).plot()
        figure.axes[0].set_title("Kaplan-Meier curve of all usable rows, with a 95% band")
        return figure

    @property
    def _leading_term(self) -> str:
        """The term furthest from 0 in standard errors; the intercept only if it is alone."""
        sizes = (self.main_fit.params / self.main_fit.bse).abs().fillna(0)
        return str(sizes[terms_of_interest(sizes.index)].idxmax()) if len(sizes) else ""

    def error_laws(self) -> Html:
        """Maximum likelihood under each error law. They have equally many parameters."""
        term, rows = self._leading_term, {}
        if self._design.layout.groups is not None:
            return element("p", "A random intercept needs normal errors, so no other law is tried.")
        weighted = self._design.layout.weights is not None
        for law in LAWS:
            fit = self._attempt(self.family.plan.checked("ml", errors=law, checks=False))
            row: dict[str, Any] = {"log-likelihood": "no estimate"}
            if isinstance(fit, CensoredFit) and fit.converged:
                shown = with_error(fit.params[term], fit.bse[term], fit.bse[term])
                row = {"log-likelihood": f"{fit.llf:.2f}", f"{term} (std. error)": shown}
            rows[law] = row
        cells = pd.DataFrame.from_dict(rows, orient="index").fillna("-")
        if weighted:
            cells = cells.drop(columns="log-likelihood")
            words = "With sampling weights there is no true log-likelihood to compare the laws by."
            return element("p", words) + Html(html_table(cells.rename_axis("error law")))
        return Html(html_table(cells.rename_axis("error law")))
