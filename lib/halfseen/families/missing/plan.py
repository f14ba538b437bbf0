"""The options of the methods for missing observations, and how each is run on arrays."""

from dataclasses import replace

import numpy as np

from halfseen.base.options import Option
from halfseen.base.progress import ticking
from halfseen.engines.hidden.joint import stop_of
from halfseen.engines.hidden.samplers import DEFAULT_SAMPLER
from halfseen.families.missing import checks
from halfseen.families.missing.categorical import categorical_imputation, categorical_ml
from halfseen.families.missing.filling import UnfilledError, fill_and_fit, ordinary, with_bootstrap
from halfseen.families.missing.imputation import multiple_imputation
from halfseen.families.missing.methods import METHODS, MissingMethod
from halfseen.families.missing.ml import CollapseError, maximum_likelihood
from halfseen.families.missing.sample import Estimate, Incomplete
from halfseen.fitting.options import BOOTSTRAP, ITERATION
from halfseen.fitting.plan import Estimates, Found, Plan
from halfseen.numerics.arrays import by_content
from halfseen.numerics.iteration import Stop, stopped_short

DEFAULT_IMPUTATIONS = 20
STOP = Stop(1e-8, 5_000)


class MissingPlan(Plan[MissingMethod]):
    methods = METHODS
    declared = (
        Option(
            "imputations",
            int,
            "The number of completed samples.",
            DEFAULT_IMPUTATIONS,
            least=2,
            methods=("multiple-imputation",),
        ),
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
            solution = replace(
                solution, covariance=None
            )  # or only samples with no gaps would count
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
            return with_bootstrap(found, sample, self.method.fill, count, rng, label)
        try:
            return (
                self._imputed(sample, rng, label) if self.method.random else self._ml(sample, rng)
            )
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
