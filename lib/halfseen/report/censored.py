"""The parts of the censored-regression report, which `reports/censored.ipynb` shows in order."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from halfseen.censored.checks import check_design
from halfseen.censored.fit import CensoredFit
from halfseen.censored.kaplan_meier import curves_of
from halfseen.censored.methods import METHODS, OPTIONS
from halfseen.censored.plan import DEFAULT_RESAMPLES, Plan, make_plan
from halfseen.censored.regression import fit_design
from halfseen.core.design import build_design
from halfseen.core.errors import ConvergenceWarning, DataError, EstimationError, require_choice
from halfseen.core.fit import terms_of_interest
from halfseen.core.linear import orthonormal_basis
from halfseen.core.summary import describe_rows, html_table, rounded, with_error
from halfseen.report.finding import finding, leading_term
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.report.source import GroupError, read_source
from halfseen.report.trust import TrustSection, require_budget

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CensoredReport:
    """Making one reads the file and checks everything that can be checked without fitting."""

    def __init__(
        self,
        file: str,
        formula: str,
        methods: Sequence[str] = (),
        *,
        errors: str = "normal",
        tail: str = "efron",
        bootstrap: int = DEFAULT_RESAMPLES,
        seed: int = 0,
        tolerance: float | None = None,
        max_iter: int | None = None,
        missing: Sequence[str] = (),
        text: Sequence[str] = (),
        group: Sequence[str] = (),
        replicates: int | None = None,
        workers: int = 1,
    ) -> None:
        require_budget(replicates, workers)
        self._budget = (replicates, bootstrap != 0, seed, workers)
        names = list(dict.fromkeys([methods] if isinstance(methods, str) else methods or METHODS))
        options = {"errors": errors, "tail": tail}
        for name in names:
            require_choice("method", name, list(METHODS))
        # Each method gets the options that it takes; one that none takes is refused.
        unclaimed = set(options).difference(*(METHODS[name].options for name in names))
        self._plans = [
            make_plan(
                name,
                {k: v for k, v in options.items() if k in {*METHODS[name].options, *unclaimed}},
                bootstrap,
                seed,
                tolerance,
                max_iter,
            )
            for name in names
        ]
        self._settings = {"Formula": formula, "Methods": ", ".join(names), **options}
        extras = {"tolerance": tolerance, "max_iter": max_iter, "missing": missing, "text": text}
        self._settings |= {"bootstrap": str(bootstrap), "seed": str(seed)}
        self._settings |= {name: str(value) for name, value in extras.items() if value}
        self._source = read_source(file, formula, missing, text, group)
        try:
            self._design = build_design(formula, self._source.data, self._source.within)
            self._require_a_method()
        except DataError as error:
            if not group:
                raise
            build_design(formula, self._source.data)  # raises if the fault is the whole file's
            raise GroupError(error) from None

    def _require_a_method(self) -> None:
        """A report that could show only biased methods, when better were asked for, is refused."""
        basis = orthonormal_basis(self._design.x, self._design.encoder.terms)
        faults = []
        for plan in [plan for plan in self._plans if not plan.method.bias] or self._plans:
            try:
                return check_design(plan.method.check, self._design, basis)
            except (DataError, EstimationError) as fault:
                faults.append(fault)
        raise faults[0]

    @cached_property
    def _outcomes(self) -> dict[str, CensoredFit | Exception]:
        outcomes = {plan.label: self._attempt(plan) for plan in self._plans}
        first = next(iter(outcomes.values()))
        if isinstance(first, Exception) and all(
            isinstance(o, Exception) for o in outcomes.values()
        ):
            raise first
        return outcomes

    def _attempt(self, plan: Plan) -> CensoredFit | Exception:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # the fit's notes say it
                return fit_design(self._design, plan)
        except Exception as error:  # whatever one method does, the others are still reported
            return error

    @property
    def fits(self) -> dict[str, CensoredFit]:
        """The methods that gave an estimate, by label."""
        return {k: fit for k, fit in self._outcomes.items() if isinstance(fit, CensoredFit)}

    @property
    def failures(self) -> dict[str, str]:
        """The others, each with its reason."""
        return {k: in_flags(e) for k, e in self._outcomes.items() if isinstance(e, Exception)}

    @cached_property
    def main_fit(self) -> CensoredFit:
        """The first method asked for, passing over biased and unconverged ones if it can."""
        return min(
            self.fits.values(), key=lambda f: (bool(METHODS[f.method].bias), not f.converged)
        )

    def finding(self) -> Html:
        fit, sample = self.main_fit, self._design.sample
        method = METHODS[fit.method]
        censored = int((~sample.y.exact).sum())
        page = element("h1", f"Censored regression of {self._source.title}")
        page += Html(f"<p>{element('code', sample.formula.text).markup}</p>")
        sentence = finding(fit, self._design.encoder)
        page += element("p", sentence, "finding")
        context = (
            f"This is the estimate by {method.title}, from {fit.nobs:,} rows, of which "
            f"{censored:,} ({censored / fit.nobs:.0%}) are censored."
        )
        left_out = sample.counts["missing"] + sample.counts["dropped"]
        if left_out:
            context += f" Another {left_out:,} were left out for blanks."
        if "ols" in self.fits and fit.method != "ols" and censored:
            term = leading_term(fit)
            naive = rounded(self.fits["ols"].params[term], 10 * fit.bse[term])
            context += f" Taking the limits as values would have given a coefficient of {naive}."
        page += element("p", context)
        alarms = [method.bias] if method.bias and censored else []
        alarms += map(in_flags, fit._description.alarms)
        return Html((page + paragraphs(alarms, "alarm")).markup, " ".join([sentence, *alarms]))

    def reading(self) -> Html:
        sample = self._design.sample
        return self._source.describe() + paragraphs(
            [f"Rows: {describe_rows(sample.counts)}.", *sample.notes]
        )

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

    def comparison(self) -> Html:
        precision = self.main_fit.bse
        columns = {
            label: {
                term: with_error(estimate, error, precision[term])
                for term, estimate, error in fit.tidy()[["estimate", "std_error"]].itertuples()
            }
            for label, fit in self.fits.items()
        }
        page = Html(html_table(pd.DataFrame(columns).rename_axis("estimate (std. error)")))
        alarms = [f"{label} failed: {reason}" for label, reason in self.failures.items()]
        notes = []
        for label, fit in self.fits.items():
            about = fit._description
            alarms += [f"{label}: {in_flags(alarm)}" for alarm in about.alarms]
            own = [note for note in about.notes if note not in self._design.sample.notes]
            errors = f"Errors: {about.errors}. Standard errors: {about.standard_errors}."
            notes.append(" ".join([f"{label}.", errors, *own]))
        return page + paragraphs(alarms, "alarm") + paragraphs(notes, "aside")

    def intervals(self) -> "Figure":
        from halfseen.report.figures import MOST_PANELS, coefficients_by_method

        terms = terms_of_interest(self._design.encoder.terms)
        return coefficients_by_method(self.fits, terms[:MOST_PANELS])

    def error_laws(self) -> Html:
        """Maximum likelihood under each error law. They have equally many parameters."""
        term, rows = leading_term(self.main_fit), {}
        for law in OPTIONS["errors"]:
            fit = self._attempt(make_plan("ml", {"errors": law}))
            row: dict[str, Any] = {"log-likelihood": "no estimate"}
            if isinstance(fit, CensoredFit) and fit.converged:
                shown = with_error(fit.params[term], fit.bse[term], fit.bse[term])
                row = {"log-likelihood": f"{fit.llf:.2f}", f"{term} (std. error)": shown}
            rows[law] = row
        cells = pd.DataFrame.from_dict(rows, orient="index").fillna("-")
        return Html(html_table(cells.rename_axis("error law")))

    @cached_property
    def trust(self) -> TrustSection:
        return TrustSection(self.main_fit, *self._budget)

    def provenance(self) -> Html:
        return self._source.provenance(self._settings)
