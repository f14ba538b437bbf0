"""The options of the methods for hidden covariates, and how each is run on arrays."""

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.base.options import Option
from halfseen.base.progress import ticking
from halfseen.engines.glm import glm
from halfseen.engines.hidden.joint import fit_joint, stop_of
from halfseen.engines.hidden.marginal import require_detected
from halfseen.engines.hidden.samplers import DEFAULT_SAMPLER, SAMPLERS
from halfseen.families.covariates.methods import METHODS, CovariateMethod
from halfseen.fitting.options import ITERATION
from halfseen.fitting.plan import Found, Plan
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.partial import Partial
from halfseen.numerics.responses import RESPONSES, Response


class _FewRowsError(EstimationError):
    pass


class CovariatePlan(Plan[CovariateMethod]):
    methods = METHODS
    declared = (
        Option("family", str, "The law of the outcome.", "gaussian", choices=tuple(RESPONSES)),
        Option(
            "sampler",
            str,
            "How hidden values are drawn.",
            DEFAULT_SAMPLER,
            choices=tuple(SAMPLERS),
            methods=("mcem",),
        ),
        *ITERATION,
    )

    @property
    def family(self) -> Response:
        return RESPONSES[self.options["family"]]

    def usual_stop(self) -> Stop:
        return stop_of(self.options["sampler"])

    def estimate(self, data: Partial, rng: np.random.Generator, label: str | None) -> Found:
        """Its detail is the joint model, if there is one."""
        if self.method.joint and not data.complete.all():
            with ticking(None, label, "step") as tick:
                joint = fit_joint(data, self.family, self.stop, rng, self.options["sampler"], tick)
            return Found(joint.solution(), joint)
        for x in data.continuous:
            require_detected(x)
        if data.complete.all():
            return Found(glm(self.method.design(data, data, rng), data.y, self.family, data.terms))
        try:
            return Found(self._on_kept_rows(data, rng))
        except _FewRowsError:
            if label is not None:
                raise
            # A study counts its reasons for failure, so they leave out each sample's details.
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
