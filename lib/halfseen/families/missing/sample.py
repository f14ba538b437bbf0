"""A regression sample with gaps, as arrays, and what an estimator makes of one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from halfseen.numerics.arrays import Bounds, Mask, Matrix, Positions, Vector
from halfseen.numerics.draws import Shared
from halfseen.numerics.iteration import Solution
from halfseen.numerics.partial import Categorical, Continuous, Partial


@dataclass(frozen=True, eq=False)
class Incomplete(Shared):
    """The columns of the design and then the outcome, with NaN at each gap."""

    values: Matrix
    names: tuple[str, ...]
    categorical: tuple[Categorical, ...] = ()  # the terms with levels that may have gaps

    @classmethod
    def of(cls, data: Partial, outcome: str) -> "Incomplete":
        values = np.column_stack([data.design, data.y])
        for x in data.continuous:
            values[:, x.column] = x.bounds.face
        for z in data.categorical:
            values[np.ix_(z.codes < 0, z.columns)] = np.nan
        return cls(values, (*data.terms, outcome), data.categorical)

    def as_partial(self, hidden: list[int] | None = None) -> Partial:
        """For the hidden covariates' engine. `hidden` are by default the numbers with gaps."""
        if hidden is None:
            coded = {column for z in self.categorical for column in z.columns.tolist()}
            hidden = [j for j in range(len(self.terms)) if j not in coded and self.gaps[:, j].any()]
        continuous = []
        for j in hidden:
            x, gap = self.values[:, j], self.gaps[:, j]
            bounds = Bounds(np.where(gap, -np.inf, x), np.where(gap, np.inf, x))
            continuous.append(Continuous(self.names[j], j, bounds))
        design = np.nan_to_num(self.values[:, :-1])
        return Partial(self.values[:, -1], design, self.terms, (*continuous,), self.categorical)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Mask | Positions) -> "Incomplete":
        return Incomplete(self.values[rows], self.names, tuple(z[rows] for z in self.categorical))

    @property
    def terms(self) -> tuple[str, ...]:
        return self.names[:-1]

    @cached_property
    def gaps(self) -> Mask:
        return np.isnan(self.values)

    @cached_property
    def shown(self) -> "Shown":
        has_y, gaps = ~self.gaps[:, -1], self.gaps[:, :-1]
        varying = [j for j, term in enumerate(self.terms) if term != "Intercept"]
        return Shown(has_y, np.asarray(~gaps.any(axis=1)), has_y | ~gaps[:, varying].all(axis=1))

    @property
    def blank_categories(self) -> list[Categorical]:
        return [z for z in self.categorical if (z.codes < 0).any()]

    def completed(self, fills: Vector) -> Matrix:
        values = self.values.copy()
        values[self.gaps] = fills
        return values


class Shown(NamedTuple):
    """What each row has."""

    outcome: Mask
    predictors: Mask  # all of them
    anything: Mask

    @property
    def complete(self) -> Mask:
        return self.outcome & self.predictors


class Squares(NamedTuple):
    """Of least squares on filled data."""

    error: float
    about_mean: float  # NaN if the model has no constant
    about_zero: float
    rows: int  # that the degrees of freedom count

    @property
    def rsquared(self) -> float:
        return 1 - self.error / (self.about_zero if np.isnan(self.about_mean) else self.about_mean)


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a method does not have stays None."""

    solution: Solution
    fills: Matrix  # a row for each completed sample, with its gaps in reading order
    rsquared: float
    standard_errors: str
    alarms: tuple[str, ...] = ()
    squares: Squares | None = None
    fmi: Vector | None = None
    mcse: Vector | None = None
    model: str | None = None  # the joint model, in words
    expected: Callable[[Incomplete], Matrix] | None = None  # new rows' design, without their y
