"""The methods of `regression` and their options."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.base.options import Option
from halfseen.base.progress import ticking
from halfseen.engines.chain.estimate import solution_of
from halfseen.engines.chain.refusals import require_seen
from halfseen.engines.chain.search import Search, Settings
from halfseen.fitting.options import CHECKS, DESIGN, ITERATION
from halfseen.fitting.plan import BaseMethod, Found, Plan
from halfseen.numerics.arrays import Bounds, Mask, Vector
from halfseen.numerics.iteration import Stop
from halfseen.numerics.laws import LAWS
from halfseen.numerics.responses import RESPONSES, Response
from halfseen.numerics.unknowns import Unknowns


@dataclass(frozen=True)
class Method(BaseMethod):
    keeps: Callable[[Unknowns], Mask] | None = None  # None keeps every row, and models them
    halves: bool = False


def _with_outcome(data: Unknowns) -> Mask:
    return ~data.y.missing


def _complete(data: Unknowns) -> Mask:
    return _with_outcome(data) & data.complete


def _without_blanks(data: Unknowns) -> Mask:
    return _with_outcome(data) & ~data.blank


METHODS = {
    "ml": Method("maximum likelihood"),
    "complete-case": Method("the complete rows alone", _complete),
    "half-limit": Method(
        "substitution of half the limit",
        _without_blanks,
        halves=True,
        bias="Substituting half the limit treats a made-up number as a measurement, so it is "
        "biased and its intervals do not hold their level.",
    ),
}


class JointPlan(Plan[Method]):
    methods = METHODS
    declared = (
        Option.one_of("family", RESPONSES, "The law of the outcome."),
        Option.one_of("errors", LAWS, "The error law."),
        Option.one_of(
            "covariate_law", ("auto", "normal"), "How hidden covariates are modelled.", "ml"
        ),
        *DESIGN,
        CHECKS,
        *ITERATION,
    )

    @property
    def family(self) -> Response:
        return RESPONSES[self.options["family"]]

    @property
    def errors(self) -> str:
        return self.options["errors"]

    @property
    def settings(self) -> Settings:
        return Settings(self.family, self.errors, self.options["covariate_law"] == "normal")

    def usual_stop(self) -> Stop:
        return Stop(0.01, 100)

    def kept(self, data: Unknowns) -> Unknowns:
        """The rows as the method takes them."""
        if self.method.keeps is None:
            return data
        if (rows := self.method.keeps(data)).sum() <= len(data.terms):
            raise EstimationError(f"That is too few for {len(data.terms)} terms.")
        return (halved(data.alone(rows)) if self.method.halves else data.alone(rows)).plain()

    def estimate(self, data: Unknowns, rng: np.random.Generator, label: str | None) -> Found:
        """Its detail is the peak of the chain."""
        try:
            rows = self.kept(data)
            for variable in rows.variables:
                require_seen(variable)
            with ticking(None, label, "step") as tick:
                peak = Search(self.settings, rng, tick).fit(rows[rows.fixed_order()], self.stop)
        except (DataError, EstimationError) as error:
            if self.method.keeps is None or self.method.keeps(data).all():
                raise
            if label is None:  # a study counts its reasons, so they leave out the details
                raise EstimationError("The rows that it keeps have no finite estimate.") from None
            raise EstimationError(
                f"{self.name} keeps {int(self.method.keeps(data).sum()):,} of the {len(data):,} "
                f"rows, where method='ml' keeps them all. {error}"
            ) from None
        return Found(solution_of(peak), peak)


def halved(data: Unknowns) -> Unknowns:
    """With half its limit for a non-detect, its limit for a value above one, or else the middle."""

    def values(x: Bounds, half: Callable[[Vector], Vector]) -> Vector:
        return np.where(x.below, half(np.where(x.below, x.upper, x.face)), x.face)

    x = np.array([values(number.bounds, lambda limit: limit / 2) for number in data.numbers])
    y = values(data.y, data.halved)
    return replace(data.filled(x, data.codes), y=Bounds(y, y))
