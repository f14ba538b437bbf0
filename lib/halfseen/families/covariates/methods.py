"""The methods for hidden covariates and their options. A new fill is one function and one row."""

from dataclasses import dataclass

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.base.options import Option
from halfseen.base.progress import ticking
from halfseen.engines.glm import glm
from halfseen.engines.hidden.joint import fit_joint, stop_of
from halfseen.engines.hidden.marginal import require_detected
from halfseen.engines.hidden.samplers import SAMPLERS
from halfseen.families.covariates import substitution
from halfseen.fitting.options import CHECKS, ITERATION
from halfseen.fitting.plan import BaseMethod, Found, Plan
from halfseen.numerics.arrays import Mask, Matrix
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.partial import FRACTIONS, Partial
from halfseen.numerics.responses import RESPONSES, Response

_SUBSTITUTED = (
    "Substituting the limit, or any part of it, treats a made-up number as a measurement, so it is "
    "biased and its intervals do not hold their level."
)


@dataclass(frozen=True)
class Method(BaseMethod):
    fill: substitution.Fill | None = None
    joint: bool = False  # whether it models the covariates, and so keeps every row
    random: bool = False  # whether its fill is drawn

    def keeps(self, data: Partial) -> Mask:
        if self.joint:
            return np.ones(len(data), bool)
        return data.complete if self.fill is None else ~data.blank

    def design(self, fitted: Partial, data: Partial, rng: np.random.Generator | None) -> Matrix:
        """The design of the kept rows `data`, filled as the rows `fitted` suggest."""
        design = data.design.copy()
        for source, x in zip(fitted.continuous, data.continuous, strict=True):
            design[:, x.column] = x.bounds.lower
            if self.fill is not None and not x.bounds.exact.all():
                design[:, x.column] = self.fill(source, x, rng)
        return design


def _fraction(name: str, title: str) -> Method:
    return Method(title, substitution.fraction_of_limit(FRACTIONS[name]), bias=_SUBSTITUTED)


METHODS = {
    "mcem": Method("Monte Carlo EM", joint=True),
    "complete-case": Method("the complete rows alone"),
    "limit": _fraction("limit", "substitution of the limit"),
    "half-limit": _fraction("half-limit", "substitution of half the limit"),
    "limit-over-root-2": _fraction("limit-over-root-2", "substitution of the limit over root 2"),
    "richardson-ciampi": Method(
        "Richardson and Ciampi's mean past the limit",
        substitution.richardson_ciampi,
        bias="Richardson-Ciampi is unbiased only for a linear model in which the censored "
        "covariate stands alone, and its standard errors take the filled values as measured.",
    ),
    "schisterman": Method(
        "Schisterman's mean of the detected values",
        substitution.schisterman,
        bias="Schisterman's method is unbiased only for the slope of a linear model in which the "
        "censored covariate stands alone.",
    ),
    "fill-in": Method(
        "Lubin's fill-in",
        substitution.fill_in,
        random=True,
        bias="Fill-in draws without regard to the outcome, so it is biased toward 0, and its "
        "standard errors take the draws as measured.",
    ),
}


class _FewRowsError(EstimationError):
    pass


class CovariatePlan(Plan[Method]):
    methods = METHODS
    declared = (
        Option.one_of("family", RESPONSES, "The law of the outcome."),
        Option.one_of("sampler", SAMPLERS, "How hidden values are drawn.", "mcem"),
        CHECKS,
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
