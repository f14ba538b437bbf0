"""The methods for blanks and their options. A new way to fill is one function and one row."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from halfseen.base.options import Option
from halfseen.base.progress import ticking
from halfseen.engines.hidden.joint import stop_of
from halfseen.engines.hidden.samplers import DEFAULT_SAMPLER
from halfseen.families.missing import checks, fills
from halfseen.families.missing.categorical import categorical_imputation, categorical_ml
from halfseen.families.missing.filling import UnfilledError, fill_and_fit, ordinary, with_bootstrap
from halfseen.families.missing.imputation import multiple_imputation
from halfseen.families.missing.ml import CollapseError, maximum_likelihood
from halfseen.families.missing.sample import Estimate, Incomplete, Shown
from halfseen.fitting.options import BOOTSTRAP, CHECKS, ITERATION
from halfseen.fitting.plan import BaseMethod, Estimates, Found, Plan
from halfseen.numerics.arrays import Mask, by_content
from halfseen.numerics.iteration import Stop, stopped_short

_FLATTENS = (
    "fills gaps with too little regard to the line, so it is biased: a lone slope, toward 0."
)
_STEEPENS = (
    "fills a predictor from the outcome with no noise, so it is biased: a lone slope, away from 0."
)
DEFAULT_IMPUTATIONS = 20
STOP = Stop(1e-8, 5_000)

_SPARING_ROWS, _FEWEST_RESAMPLES = 2_000_000, 30  # the first in all resamples together


@dataclass(frozen=True)
class Method(BaseMethod):
    needs: str  # what a row must have to be kept: a member of `Shown`
    fill: fills.Fill | None = None
    joint: bool = False  # whether it fits a joint model of the columns with gaps
    random: bool = False  # whether it draws its fills
    check: Callable[[Incomplete, str], None] | None = None
    all_rows_count: bool = False  # in the error degrees of freedom of the thesis's table

    def keeps(self, shown: Shown) -> Mask:
        return getattr(shown, self.needs)

    def biased_on(self, sample: Incomplete) -> bool:
        """A fill of outcomes alone by their complete-row predictions changes no coefficient."""
        gaps = sample.gaps[:, :-1] if self.fill is fills.first_order else sample.gaps
        return self.bias is not None and bool(gaps.any())


METHODS = {
    "ml": Method("maximum likelihood", "anything", joint=True),
    "multiple-imputation": Method("multiple imputation", "anything", joint=True, random=True),
    "complete-case": Method("the complete rows alone", "complete"),
    "classical": Method(
        "the classical method", "predictors", fills.first_order, same_as="complete-case"
    ),
    "zero-order": Method(
        "the zero-order method",
        "anything",
        fills.zero_order,
        bias=f"The zero-order method {_FLATTENS}",
    ),
    "modified-zero-order": Method(
        "the modified zero-order method",
        "anything",
        fills.modified_zero_order,
        check=checks.require_one_predictor,
        all_rows_count=True,
        bias=f"The modified zero-order method {_FLATTENS}",
    ),
    "first-order": Method(
        "the first-order method",
        "anything",
        fills.first_order,
        bias=f"The first-order method {_STEEPENS}",
    ),
    "two-stage": Method(
        "the two-stage method",
        "outcome",
        fills.first_order,
        bias=f"The two-stage method {_STEEPENS}",
    ),
    "mixed": Method(
        "the mixed method",
        "anything",
        fills.mixed,
        bias="The mixed method goes only halfway from a mean to a prediction, so it is biased: "
        "toward 0 by blank outcomes, and away from 0 by blank predictors.",
    ),
}


class MissingPlan(Plan[Method]):
    methods = METHODS
    declared = (
        Option(
            "imputations",
            int,
            "The number of completed samples.",
            DEFAULT_IMPUTATIONS,
            least=2,
            methods=("multiple-imputation",),
            labelled=False,
        ),
        CHECKS,
        BOOTSTRAP,
        *ITERATION,
    )

    def usual_stop(self) -> Stop:
        return STOP

    def kept(self, sample: Incomplete) -> Incomplete:
        rows = self.method.keeps(sample.shown)
        if self.method.joint and sample.blank_categories:
            rows = sample.shown.outcome
        return sample if rows.all() else sample[rows]

    def estimate(self, sample: Incomplete, rng: np.random.Generator, label: str | None) -> Found:
        """`sample` holds only rows that the method keeps. Its detail is the whole `Estimate`."""
        found = self._estimate(sample, rng, label)
        return Found(found.solution, found)

    def __call__(self, sample: Incomplete, rng: np.random.Generator) -> Estimates:
        solution = self.run(self.kept(sample), rng).solution
        if self.method.fill and not self.options["bootstrap"]:
            # Or only the samples with no gaps would have intervals.
            solution = replace(solution, covariance=None)
        return Estimates(sample.terms, solution)

    def _estimate(
        self, sample: Incomplete, rng: np.random.Generator, label: str | None
    ) -> Estimate:
        if not self.method.joint:
            checks.require_complete_rows(sample, self.name)
        if not sample.gaps.any():
            return ordinary(sample)
        if self.method.fill is not None:
            # A fill takes many resamples at once, far sooner than the usual bootstrap would.
            found, count = self.as_in_thesis(sample), self.options["bootstrap"]
            if self.is_sparing:
                count = min(count, max(_SPARING_ROWS // len(sample), _FEWEST_RESAMPLES))
            return with_bootstrap(found, sample, self.method.fill, count, rng, label)
        try:
            if self.method.random:
                return self._imputed(sample, rng, label)
            return self._ml(sample, rng)
        except CollapseError as fault:
            raise checks.explain_collapse(sample, fault.equation) from None

    def as_in_thesis(self, sample: Incomplete) -> Estimate:
        """With the standard errors that the thesis's F test implies."""
        method = self.method
        assert method.fill is not None
        checks.require_numbers(sample, self.name)
        if method.check is not None:
            method.check(sample, self.name)
        rows = len(sample) if method.all_rows_count else int(sample.shown.complete.sum())
        try:
            return fill_and_fit(sample, method.fill, rows)
        except UnfilledError:
            raise checks.explain_unfilled(sample, self.name) from None

    @property
    def _mcem(self) -> Stop:
        """That joint model has defaults of its own."""
        return stop_of(DEFAULT_SAMPLER, self.options["tolerance"], self.options["max_iter"])

    def _ml(self, sample: Incomplete, rng: np.random.Generator) -> Estimate:
        if sample.blank_categories:
            return categorical_ml(sample, self._mcem, rng)
        found = maximum_likelihood(checks.overlapping(sample), self.stop)
        if found.solution.converged:
            return found
        advice = "Raise max_iter=, or leave out a predictor that is mostly blank."
        return replace(found, alarms=(stopped_short("EM", found.solution.n_iter, advice),))

    def _imputed(self, sample: Incomplete, rng: np.random.Generator, label: str | None) -> Estimate:
        # Sorted by content, so that a row gets the same random numbers wherever it stood.
        order = by_content(sample.values.T[np.argsort(sample.names)])
        ordered, count = sample[order], self.options["imputations"]
        with ticking(count, label, "imputation") as tick:
            if sample.blank_categories:
                found = categorical_imputation(ordered, self._mcem, count, rng, tick)
            else:
                s = checks.overlapping(ordered)
                found = multiple_imputation(s, self.stop, count, rng, tick)
        back = np.argsort(order[ordered.gaps.nonzero()[0]], kind="stable")
        return replace(found, fills=found.fills[:, back])
