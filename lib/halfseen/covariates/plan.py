"""A method for hidden covariates with its options: checked once, and run on arrays many times."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from halfseen.core.arrays import Matrix, Vector
from halfseen.core.bootstrap import Seed, require_seed
from halfseen.core.errors import DataError, EstimationError, misplaced_option, require_choice
from halfseen.core.iteration import Solution, Stop
from halfseen.covariates.checks import (
    cells_are_full,
    check_sample,
    explain_drift,
    require_detected_in_levels,
)
from halfseen.covariates.data import Partial
from halfseen.covariates.e_step import Posterior
from halfseen.covariates.families import FAMILIES, Family
from halfseen.covariates.glm import glm
from halfseen.covariates.marginal import require_detected
from halfseen.covariates.mcem import Ascent
from halfseen.covariates.methods import METHODS, Method
from halfseen.covariates.model import JointModel, Rows
from halfseen.covariates.peaks import highest_ascent
from halfseen.covariates.samplers import DEFAULT_SAMPLER, SAMPLERS, Simulator

_MOST_STEPS = 100


class _FewRowsError(EstimationError):
    pass


@dataclass(frozen=True, eq=False)
class Joint:
    """A fitted joint model. `data` and `rows` are in the order that the draws were made in."""

    data: Partial
    model: JointModel
    rows: Rows
    ascent: Ascent
    lead: float | None  # in log-likelihood, over the next peak, if another was found

    @property
    def monte_carlo_errors(self) -> Vector:
        if self.ascent.noise is None:
            return np.full(len(self.data.terms), np.nan)
        return np.sqrt(np.maximum(self.in_terms(self.ascent.noise).diagonal(), 0))

    def in_terms(self, covariance: Matrix) -> Matrix:
        model = self.model
        return model.to_terms @ covariance[model.beta, model.beta] @ model.to_terms.T

    def solution(self) -> Solution:
        ascent, at = self.ascent, self.model.unpack(self.ascent.theta)
        covariance = None if ascent.covariance is None else self.in_terms(ascent.covariance)
        beta, steps = self.model.to_terms @ at.beta, len(ascent.path) - 1
        found = Solution(beta, ascent.converged, steps, at.scale, covariance=covariance)
        if not self.model.family.dispersed:
            return found
        # The allowance that least squares makes, so that a first hidden value causes no jump.
        df = len(self.data) - len(beta)
        growth = len(self.data) / df
        covariance = None if covariance is None else growth * covariance
        return replace(found, scale=at.scale * math.sqrt(growth), covariance=covariance, df=df)

    def posteriors(self) -> Iterator[Posterior]:
        yield from self.simulator().posteriors(self.ascent.theta)

    def simulator(self, rows: Rows | None = None, size: int = 16) -> Simulator:
        """For what is worked out after the fit. The default size leaves no visible error."""
        rows = self.rows if rows is None else rows
        return Simulator(
            self.model, rows, SAMPLERS[DEFAULT_SAMPLER], np.random.default_rng(0), size
        )


@dataclass(frozen=True)
class Plan:
    """A method with its options, all checked."""

    name: str
    family: Family
    sampler: str
    stop: Stop
    seed: Seed

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def label(self) -> str:
        return self.name if self.sampler == DEFAULT_SAMPLER else f"{self.name} ({self.sampler})"

    def run(
        self, data: Partial, rng: np.random.Generator, tick: Callable[[], object] = lambda: None
    ) -> tuple[Solution, Joint | None]:
        """The estimate, and the joint model if there is one. `tick` is called after each step."""
        for x in data.continuous:
            require_detected(x)
        if data.complete.all():
            return glm(self.method.design(data, data, rng), data.y, self.family, data.terms), None
        if not self.method.joint:
            return self._on_kept_rows(data, rng), None
        data, model, rows = prepared(data, self.family)
        sampler = SAMPLERS[self.sampler]
        ascent, lead = highest_ascent(data, model, rows, sampler, self.stop, rng, tick)
        joint = Joint(data, model, rows, ascent, lead)
        require_detected_in_levels(
            data, joint.posteriors() if ascent.covariance is not None else ()
        )
        if ascent.drift is not None:
            raise explain_drift(ascent.drift, data, model)
        return joint.solution(), joint

    def in_a_study(self, data: Partial, rng: np.random.Generator) -> tuple[Solution, Joint | None]:
        """`run`, with reasons for failure that a study can count: without each sample's details."""
        try:
            return self.run(data, rng)
        except _FewRowsError:
            raise EstimationError("The rows that it keeps have no finite estimate.") from None

    def _on_kept_rows(self, data: Partial, rng: np.random.Generator) -> Solution:
        kept = data[self.method.keeps(data)].in_fixed_order()
        try:
            if len(kept) <= len(data.terms):
                raise EstimationError(f"That is too few for {len(data.terms)} terms.")
            for x in kept.continuous:
                require_detected(x)
            return glm(self.method.design(kept, kept, rng), kept.y, self.family, data.terms)
        except (DataError, EstimationError) as error:
            if len(kept) == len(data):
                raise
            raise _FewRowsError(
                f"{self.name} keeps {len(kept):,} of the {len(data):,} rows, where method='mcem' "
                f"keeps them all. {error}"
            ) from None


def prepared(data: Partial, family: Family) -> tuple[Partial, JointModel, Rows]:
    """The sample in a fixed order, with its joint model, if that can have an estimate."""
    data = data.in_fixed_order()
    model = JointModel(data, family, cells_are_full(data))
    rows = model.rows(data)
    check_sample(data, model, rows)
    return data, model, rows


def make_plan(
    name: str,
    family: str,
    sampler: str = DEFAULT_SAMPLER,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> Plan:
    require_choice("method", name, list(METHODS))
    require_choice("family", family, list(FAMILIES))
    require_choice("sampler", sampler, list(SAMPLERS))
    if sampler != DEFAULT_SAMPLER and not METHODS[name].joint:
        raise misplaced_option(f'sampler="{sampler}"', ["mcem"], name)
    require_seed(seed)
    stop = Stop(SAMPLERS[sampler].tolerance, _MOST_STEPS).overridden(tolerance, max_iter)
    return Plan(name, FAMILIES[family], sampler, stop, seed)
