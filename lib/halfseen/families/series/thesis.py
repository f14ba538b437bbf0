"""The comparison that the Thai thesis on ARMA outliers sets up, on arrays."""

from dataclasses import dataclass

import numpy as np

from halfseen.families.series.order import Order
from halfseen.families.series.plan import STARTS, Plan, make_plan, solution_of
from halfseen.families.series.simulate import draw_arma
from halfseen.fitting.trial import Estimates
from halfseen.numerics.arrays import Vector
from halfseen.numerics.draws import Shared

MODELS = {"AR(1)": {"ar1": 0.6}, "MA(1)": {"ma1": 0.6}, "ARMA(1,1)": {"ar1": 0.6, "ma1": 0.3}}
SIZE = 5.0
# Nearly always every start reaches one root, so a study need not pay for a hundred.
STUDY_STARTS = 5
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Draw(Shared):
    """One simulated series, with its true order."""

    values: Vector
    order: Order


@dataclass(frozen=True)
class ArrayMethod:
    """A method in the form that a study calls."""

    plan: Plan

    def __call__(self, draw: Draw, rng: np.random.Generator) -> Estimates:
        return Estimates(draw.order.terms, solution_of(self.plan.run(draw.values, draw.order, rng)))


def thesis_method(name: str, bootstrap: int = 0, critical: float | None = None) -> ArrayMethod:
    starts = STUDY_STARTS if name == "bwls" else STARTS
    return ArrayMethod(make_plan(name, None, critical, starts, tolerance=_TOLERANCE))


def thesis_truth(model: str, **others: object) -> dict[str, float]:
    return {**MODELS[model], "mean": 0.0}


def thesis_sample(
    rng: np.random.Generator, model: str, kind: str, share: float, n: int = 100
) -> Draw:
    ar, ma = (
        np.array([v for k, v in MODELS[model].items() if k == name]) for name in ("ar1", "ma1")
    )
    return Draw(draw_arma(rng, n, ar, ma, share, SIZE, kind)[0], Order((len(ar), 0, len(ma))))
