"""A method for hidden covariates with its options: checked once, and run on arrays many times."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from halfseen.base.errors import DataError, EstimationError, misplaced_option, require_choice
from halfseen.engines.glm import glm
from halfseen.engines.hidden.checks import (
    explain_drift,
    require_detected_in_levels,
)
from halfseen.engines.hidden.joint import Joint, prepared
from halfseen.engines.hidden.marginal import require_detected
from halfseen.engines.hidden.peaks import highest_ascent
from halfseen.engines.hidden.samplers import DEFAULT_SAMPLER, SAMPLERS
from halfseen.families.covariates.methods import METHODS, Method
from halfseen.families.covariates.thesis import _MOST_STEPS
from halfseen.numerics.bootstrap import Seed, require_seed
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.partial import Partial
from halfseen.numerics.responses import RESPONSES, Response


class _FewRowsError(EstimationError):
    pass


@dataclass(frozen=True)
class Plan:
    """A method with its options, all checked."""

    name: str
    family: Response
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


def make_plan(
    name: str,
    family: str,
    sampler: str = DEFAULT_SAMPLER,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> Plan:
    require_choice("method", name, list(METHODS))
    require_choice("family", family, list(RESPONSES))
    require_choice("sampler", sampler, list(SAMPLERS))
    if sampler != DEFAULT_SAMPLER and not METHODS[name].joint:
        raise misplaced_option(f'sampler="{sampler}"', ["mcem"], name)
    require_seed(seed)
    stop = Stop(SAMPLERS[sampler].tolerance, _MOST_STEPS).overridden(tolerance, max_iter)
    return Plan(name, RESPONSES[family], sampler, stop, seed)
