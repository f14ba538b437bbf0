"""The effect of a covariate, as a difference between two rows, with its interval and test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from halfseen.base.errors import DataError
from halfseen.numerics.arrays import Matrix
from halfseen.report.verdict.view import Row, View

LINE, LEVELS, CURVE, SEASON = "line", "levels", "curve", "season"
_ANY_MONTHS = 1.249  # Scheffe's interval for two degrees of freedom, over the usual one


class Contrast(NamedTuple):
    label: str  # for a table
    phrase: str  # for a sentence: it follows "higher"
    before: Row
    after: Row
    size: float = 1.0  # by which the difference between the rows is multiplied
    step: float | None = None  # of a straight line, in the variable's units
    seasonal: bool = False  # whether it is of the season alone; any other leaves the season out


class Estimate(NamedTuple):
    """On the scale of the linear predictor."""

    value: float
    lower: float
    upper: float
    error: float

    @property
    def sign(self) -> int:
        """0 unless the interval excludes 0."""
        return int(self.lower > 0) - int(self.upper < 0)

    def widened(self, factor: float) -> "Estimate":
        lower, upper = (self.value + factor * (end - self.value) for end in self[1:3])
        return self._replace(lower=lower, upper=upper)

    @property
    def strength(self) -> float:
        return abs(self.value) / self.error if self.error > 0 else 0.0


@dataclass(frozen=True, eq=False)
class Question:
    """How the outcome goes with one variable."""

    variable: str
    shape: str
    contrasts: tuple[Contrast, ...]
    tested: tuple[Contrast, ...]  # chosen without a look at the outcome
    partners: tuple[str, ...] = ()  # the variables that change the answer
    splits: int = 1  # their settings, for each of which the contrasts are repeated
    tested_splits: int = 1

    @property
    def count(self) -> int:
        """Of the contrasts that could be shown."""
        each = len(self.tested) // self.tested_splits
        each = each if self.shape == LEVELS else len(self.contrasts) // self.splits
        return each * max(self.splits, self.tested_splits)


@dataclass(frozen=True)
class Answer:
    question: Question
    estimates: tuple[Estimate, ...]
    p_value: float  # that the variable does nothing
    p_partner: float = math.nan  # that its partners change nothing

    @property
    def is_clear(self) -> bool:
        return self.estimates[0].sign != 0 if self.is_single else self.p_value < 0.05

    @property
    def is_single(self) -> bool:
        """Whether one interval is its test."""
        return len(self.question.tested) == 1

    @property
    def signs(self) -> tuple[int, ...]:
        return tuple(estimate.sign * self.is_clear for estimate in self.estimates)


def answer(view: View, question: Question) -> Answer | None:
    """None if this fit cannot say, as when it has not seen a level."""
    try:
        both = rows_of(view, question.contrasts + question.tested)
    except DataError:
        return None
    shown, tested = np.split(both, [len(question.contrasts)])
    if not (np.isfinite(both).all() and tested.any()):
        return None
    groups = tested.reshape(question.tested_splits, -1, tested.shape[1])
    changes = np.diff(groups, axis=0).reshape(-1, tested.shape[1])
    floor = 0.02 if question.shape == CURVE else 1e-10
    p_value = math.nan if len(tested) == 1 else p_value_of(view, tested, floor)
    estimates = tuple(estimate_of(view, row) for row in shown)
    if question.shape == SEASON:  # the highest and the lowest month were picked from the fit
        estimates = tuple(own.widened(_ANY_MONTHS) for own in estimates)
    return Answer(question, estimates, p_value, p_value_of(view, changes, floor))


def estimate_of(view: View, contrast: Matrix) -> Estimate:
    """That of one coefficient is the very interval that the fit's table has."""
    (places,) = contrast.nonzero()
    if len(places) == 0:
        return Estimate(0.0, 0.0, 0.0, 0.0)
    if len(places) == 1:
        own, place, factor = view.solution, int(places[0]), float(contrast[places[0]])
    else:
        own, place, factor = view.combined(contrast[None]), 0, 1.0
    ends = sorted(factor * float(end[0]) for end in own.interval(0.05, which=[place]))
    error = abs(factor) * float(own.standard_errors[place])
    return Estimate(factor * float(own.beta[place]), ends[0], ends[1], error)


def rows_of(view: View, contrasts: Sequence[Contrast]) -> Matrix:
    x = view.at(
        [row for own in contrasts for row in (own.before, own.after)], contrasts[0].seasonal
    )
    return change_of(x[::2], x[1::2]) * np.array([own.size for own in contrasts])[:, None]


def change_of(before: Matrix, after: Matrix) -> Matrix:
    """With no trace of rounding."""
    noise = 1e-11 * (np.abs(before) + np.abs(after))
    return np.where(np.abs(after - before) <= noise, 0.0, after - before)


def p_value_of(view: View, contrasts: Matrix, floor: float) -> float:
    """That all are 0. A smoother has next to no freedom along the directions under the `floor`."""
    if not contrasts.any():
        return math.nan
    covariance = view.combined(contrasts).covariance
    if covariance is None or not np.isfinite(covariance).all():
        return math.nan
    sizes, directions = np.linalg.eigh(covariance)
    kept = directions[:, sizes > floor * sizes[-1]].T @ contrasts
    return view.combined(kept).joint_test(list(range(len(kept)))).p_value if len(kept) else math.nan
