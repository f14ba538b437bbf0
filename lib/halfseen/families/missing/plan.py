"""A missing-observations method with its options: checked once, and run on arrays many times."""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from halfseen.base.errors import misplaced_option, require_choice, require_count
from halfseen.base.progress import progress_bar
from halfseen.families.covariates import plan as covariates
from halfseen.families.missing import checks
from halfseen.families.missing.categorical import categorical_imputation, categorical_ml
from halfseen.families.missing.filling import UnfilledError, fill_and_fit, ordinary, with_bootstrap
from halfseen.families.missing.imputation import multiple_imputation
from halfseen.families.missing.methods import METHODS, Method
from halfseen.families.missing.ml import CollapseError, maximum_likelihood
from halfseen.families.missing.sample import Estimate, Incomplete
from halfseen.numerics.arrays import by_content
from halfseen.numerics.bootstrap import (
    DEFAULT_RESAMPLES,
    Seed,
    require_resamples,
    require_seed,
)
from halfseen.numerics.iteration import Stop, stopped_short

DEFAULT_IMPUTATIONS = 20
STOP = Stop(1e-8, 5_000)


@dataclass(frozen=True)
class Plan:
    """A method with its options, all checked."""

    name: str
    resamples: int
    imputations: int
    seed: Seed
    tolerance: float | None  # each of the two joint models has defaults of its own
    max_iter: int | None

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def label(self) -> str:
        return self.name

    def kept(self, sample: Incomplete) -> Incomplete:
        rows = self.method.keeps(sample.shown)
        if self.method.joint and sample.blank_categories:
            rows = sample.shown.outcome
        return sample if rows.all() else sample[rows]

    def run(self, sample: Incomplete, rng: np.random.Generator, quiet: bool = False) -> Estimate:
        """`sample` holds only rows that the method keeps."""
        if not self.method.joint:
            checks.require_complete_rows(sample, self.name)
        if not sample.gaps.any():
            return ordinary(sample)
        if self.method.fill is not None:
            found, label = self.as_in_thesis(sample), None if quiet else self.name
            return with_bootstrap(found, sample, self.method.fill, self.resamples, rng, label)
        try:
            return (
                self._imputed(sample, rng, quiet) if self.method.random else self._ml(sample, rng)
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
    def _stop(self) -> Stop:
        return STOP.overridden(self.tolerance, self.max_iter)

    @property
    def _mcem(self) -> covariates.Plan:
        return covariates.make_plan(
            "mcem", "gaussian", tolerance=self.tolerance, max_iter=self.max_iter
        )

    def _ml(self, sample: Incomplete, rng: np.random.Generator) -> Estimate:
        if sample.blank_categories:
            return categorical_ml(sample, self._mcem, rng)
        found = maximum_likelihood(checks.overlapping(sample), self._stop)
        if found.solution.converged:
            return found
        advice = "Raise max_iter=, or leave out a predictor that is mostly blank."
        return replace(found, alarms=(stopped_short("EM", found.solution.n_iter, advice),))

    def _imputed(self, sample: Incomplete, rng: np.random.Generator, quiet: bool) -> Estimate:
        # Sorted by content, so that a row gets the same random numbers wherever it stood.
        order = by_content(sample.values.T[np.argsort(sample.names)])
        ordered, count = sample[order], self.imputations
        bar = None if quiet else progress_bar(count, self.name, "imputation")
        tick = (lambda done: None) if bar is None else bar.update
        with nullcontext() if bar is None else bar:
            if sample.blank_categories:
                found = categorical_imputation(ordered, self._mcem, count, rng, tick)
            else:
                s = checks.overlapping(ordered)
                found = multiple_imputation(s, self._stop, count, rng, tick)
        back = np.argsort(order[ordered.gaps.nonzero()[0]], kind="stable")
        return replace(found, fills=found.fills[:, back])


def make_plan(
    name: str,
    bootstrap: int = DEFAULT_RESAMPLES,
    imputations: int = DEFAULT_IMPUTATIONS,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> Plan:
    require_choice("method", name, list(METHODS))
    require_resamples(bootstrap)
    require_count("imputations", imputations, 2)
    if imputations != DEFAULT_IMPUTATIONS and not METHODS[name].random:
        raise misplaced_option(f"imputations={imputations}", ["multiple-imputation"], name)
    require_seed(seed)
    STOP.overridden(tolerance, max_iter)
    return Plan(name, bootstrap, imputations, seed, tolerance, max_iter)
