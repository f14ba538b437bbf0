"""The comparison that the thesis's chapter sets up, on arrays. The design is ours."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from halfseen.families.missing.methods import METHODS, MissingPlan
from halfseen.families.missing.sample import Incomplete
from halfseen.fitting.family import Comparison
from halfseen.fitting.plan import Estimates

MECHANISMS = ("MCAR", "MAR")
_NAMES = ("Intercept", "x", "y")
_STEEPNESS = 1.5  # in log odds for each standard deviation of y


def thesis_sample(
    rng: np.random.Generator, mechanism: str, n: int, slope: float, share: float = 0.2
) -> Incomplete:
    """`y = slope * x + e`, with both standard normal. `share` of the rows lack `y`, and others `x`.

    The rows that lack `y` are chosen by lot. Under MCAR so are those that lack `x`. Under MAR the
    chance of that rises with `y`, and `share` is its mean.
    """
    x = rng.standard_normal(n)
    y = slope * x + rng.standard_normal(n)
    count, rows = round(share * n), np.arange(n)
    lacks_y, lacks_x = rows < count, (count <= rows) & (rows < 2 * count)
    if mechanism == "MAR":
        log_odds = _offset(share / (1 - share)) + _STEEPNESS * y / math.hypot(slope, 1)
        lacks_x = ~lacks_y & (rng.random(n) < special.expit(log_odds))
    columns = [np.ones(n), np.where(lacks_x, np.nan, x), np.where(lacks_y, np.nan, y)]
    return Incomplete(np.column_stack(columns), _NAMES)


def thesis_truth(slope: float, **others: object) -> dict[str, float]:
    return {"Intercept": 0.0, "x": slope}


def thesis_method(name: str, bootstrap: int) -> MissingPlan:
    return MissingPlan.checked(name, bootstrap=bootstrap)


@dataclass(frozen=True)
class FTest:
    """A method with the thesis's own standard errors: the slope's interval is then its F test."""

    plan: MissingPlan

    def __call__(self, sample: Incomplete, rng: np.random.Generator) -> Estimates:
        return Estimates(sample.terms, self.plan.as_in_thesis(self.plan.kept(sample)).solution)


def f_test(name: str) -> FTest:
    return FTest(MissingPlan.checked(name))


@lru_cache(maxsize=16)
def _offset(share: float) -> float:
    from scipy.optimize import brentq  # slow to import

    scores = _STEEPNESS * special.ndtri((np.arange(2000) + 0.5) / 2000)
    return float(brentq(lambda offset: special.expit(offset + scores).mean() - share, -40, 40))


COMPARISON = Comparison(
    "missing",
    "Nine ways to fit a line to data with blanks",
    "The model is y = slope * x + e, with x and e standard normal. A fifth of the rows, chosen "
    "by lot, lack y. Another fifth lack x: by lot under MCAR, and under MAR with log odds that "
    "rise by 1.5 for each standard deviation of y. The six methods from classical to mixed "
    "are those of a Thai thesis from Chulalongkorn University. Its surviving chapter gives no "
    "design, so that is ours.",
    thesis_sample,
    thesis_method,
    tuple(METHODS),
    thesis_truth,
    {"mechanism": MECHANISMS, "n": (30, 100), "slope": (0.0, 0.25, 0.5, 1.0)},
    500,
)
