"""A model with more freedom than the user's, and the test of that freedom."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.base.errors import EstimationError
from halfseen.engines.assumptions.flexible import flexible_terms
from halfseen.engines.intervals.clusters import Units
from halfseen.engines.intervals.model import Model, Terms
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.layout import Layout
from halfseen.numerics.linear import split_directions
from halfseen.numerics.newton import Height, Summit, uphill
from halfseen.numerics.responses import Response

MEAN, SPREAD, SKEW, TAILS = range(4)
ROUGH, FINE = 0.2, 1e-5  # what is left of a likelihood ratio: for a test, and for an estimate
_MOST_STEPS = 40
_WIDEST_SHAPES = (2.0, 0.7)  # past these, a law could make a spike of rounded, tied values
_FREE_SCALE = 1.5  # the prior deviation of an added log scale, at the row where it is largest


@dataclass(frozen=True, eq=False)
class Relaxed(Model):
    """`given` has a design for each linear predictor.

    Two penalties keep a small sample's test honest. `tilt` is each row's leverage, which makes the
    likelihood about a restricted one. `ridge` stops a few tied rows from taking a scale to 0.
    """

    given: tuple[Matrix, ...] = ()
    tilt: Vector | None = None
    ridge: Vector | None = None
    response: Response | None = None  # for an outcome that has no scale

    @classmethod
    def of(cls, model: Model, response: Response | None = None) -> "Relaxed":
        given = model.designs if response is None else model.designs[:1]
        return cls(model.x, model.y, model.law, model.layout, given, response=response)

    @cached_property
    def designs(self) -> tuple[Matrix, ...]:
        return self.given

    def terms(self, theta: Vector) -> Terms:
        if self.response is not None:
            curve = self.response.density(self.y.lower, self.given[MEAN] @ theta, 1.0)
            return Terms(curve.value, curve.slope[None], curve.curvature[None, None])
        if len(self.given) == 2:
            return super().terms(theta)
        return flexible_terms(self.law, self.signed_pieces, self.predictors(theta))

    def at(self, theta: Vector) -> Height:
        _, llf, score, information = super().at(theta)
        if self.tilt is not None:
            score[self.parts[SPREAD]] += (pull := self.tilt @ self.given[SPREAD])
            llf += float(pull @ theta[self.parts[SPREAD]])
        if self.ridge is not None:
            llf -= float(self.ridge @ theta**2) / 2
            score, information = score - self.ridge * theta, information + np.diag(self.ridge)
        for part, widest in zip(self.parts[SKEW:], _WIDEST_SHAPES, strict=False):
            for k in range(part.start, part.stop):
                if (past := abs(theta[k]) - widest) > 0:
                    wall = 3 * self.layout.size(len(self.x))
                    llf -= wall * past**3
                    score[k] -= 3 * wall * past**2 * np.sign(theta[k])
                    information[k, k] += 6 * wall * past
        return Height(theta, llf, score, information)

    def worth(self, theta: Vector) -> Vector:
        return super().worth(theta) if self.response is None else np.ones(len(self.x))


class Tried(NamedTuple):
    model: Relaxed
    summit: Summit

    @classmethod
    def of(cls, model: Relaxed, start: Vector, gain: float) -> "Tried":
        return cls(model, model.climb(start, gain, _MOST_STEPS))

    @property
    def theta(self) -> Vector:
        return self.summit.theta

    def finer(self) -> "Tried":
        return Tried.of(self.model, self.theta, FINE)

    def untilted(self) -> "Tried":
        """For a test of the law's shape, which could trade the tilt against the scale."""
        if self.model.tilt is None:
            return self
        return Tried.of(replace(self.model, tilt=None), self.theta, ROUGH / 10)

    def unpenalised(self) -> "Tried":
        """As the user would fit it, if that can be done. A law's shape keeps its ridge."""
        ridge = self.model.ridge
        if ridge is not None and len(self.model.parts) > SPREAD:
            ridge = ridge * (np.arange(len(ridge)) >= self.model.parts[SPREAD].stop)
        found = Tried.of(replace(self.model, tilt=None, ridge=ridge), self.theta, FINE)
        return found if found.summit.converged else self.finer()

    def with_more(
        self, added: Mapping[int, Matrix], slopes_held: bool = False
    ) -> tuple["Tried", list[int]]:
        """Fitted with more columns in some predictors, and the places of their coefficients."""
        model, nothing = self.model, np.empty((len(self.model.x), 0))
        ridge = np.zeros(len(self.theta)) if model.ridge is None else model.ridge
        designs, starts, ridges, is_new = [], [], [], []
        for k in range(4 if max(added) >= SKEW else len(model.given)):
            old, part = (
                (model.given[k], model.parts[k]) if k < len(model.given) else (nothing, slice(0))
            )
            new = added.get(k, nothing)
            own = (
                (np.abs(new).max(axis=0) / _FREE_SCALE) ** 2 if k == SPREAD else new[0] * (k > MEAN)
            )
            designs.append(_beside(old, new) if new.size else old)
            starts += [self.theta[part], np.zeros(new.shape[1])]
            ridges += [ridge[part], own]
            is_new += [False] * old.shape[1] + [True] * new.shape[1]
        wider = replace(model, given=tuple(designs), ridge=np.concatenate(ridges))
        free, width = None, designs[MEAN].shape[1]
        if slopes_held:
            level = np.linalg.lstsq(designs[MEAN], np.ones(len(nothing)))[0]
            free = np.eye(len(is_new))[:, width - 1 :]
            free[:width, 0] = level
        summit = wider.climb(np.concatenate(starts), ROUGH, _MOST_STEPS, free)
        return Tried(wider, summit), np.flatnonzero(is_new).tolist()

    def covariance(self) -> Matrix:
        information = self.summit.height.information
        return uphill(information, np.eye(len(information)))[0]


def _beside(one: Matrix, other: Matrix) -> Matrix:
    """Stored by column, which is how every product runs over a design."""
    both = np.empty((len(one), one.shape[1] + other.shape[1]), order="F")
    return np.concatenate([one, other], axis=1, out=both)


def beyond(columns: Matrix, design: Matrix) -> Matrix:
    """Uncorrelated columns of mean square 1 for what `columns` add to `design`; maybe none."""
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    rest = columns - design @ (split_directions(design.T @ design)[0] @ (design.T @ columns))
    values, vectors = np.linalg.eigh(rest.T @ rest)
    kept = values > 1e-10
    return rest @ (vectors[:, kept] * np.sqrt(len(rest) / values[kept]))


def leverages(x: Matrix, w: Vector) -> Vector:
    return w * ((x @ split_directions((x.T * w) @ x)[0]) * x).sum(axis=1)


def p_value(small: Tried, large: Tried, new: list[int], left: float, guard: bool) -> float:
    """Of the likelihood ratio, in a sample that has `left` rows' worth beyond its terms.

    Weights and clusters scale the ratio, as in Rao and Scott (1984). With `guard`, a score test
    that trusts no variance of the model must agree.
    """
    model, count = large.model, len(new)
    whole = left + (model.tilt is None) * model.x.shape[1]
    ratio = 2 * max(large.summit.llf - small.summit.llf, 0) * max(left - count / 2 - 2, 0) / whole
    if not math.isfinite(ratio):
        raise EstimationError("The wider model has no likelihood.")
    found = float(special.chdtrc(count, ratio))
    if found > 0.2 or not (guard or model.layout.is_survey):
        return found
    units, inverse = Units.of(model.layout, len(model.x)), large.covariance()
    df = max(units.df - count, 1)
    if model.layout.is_survey:
        robust = (
            inverse[new]
            @ units.variance(_scores(large.model, large.theta, units))
            @ inverse[:, new]
        )
        effect = np.linalg.solve(inverse[np.ix_(new, new)], robust).trace() / count * units.df / df
        found = max(found, float(special.fdtrc(count, df, ratio / count / max(effect, 1e-300))))
    if guard:
        start = np.zeros(len(large.theta))
        start[np.setdiff1d(np.arange(len(start)), new)] = small.finer().theta
        scores = _scores(model, start, units) @ inverse[:, new]
        total = units.copies @ scores
        score = total @ np.linalg.lstsq((scores.T * units.copies) @ scores, total)[0]
        share = min(max(score / units.count, 0), 1)  # Hotelling's test, in another form
        found = max(
            found, float(special.betaincc(count / 2, max(units.count - count, 1) / 2, share))
        )
    return found


def _scores(model: Relaxed, theta: Vector, units: Units) -> Matrix:
    return units.scores(model.designs, model.terms(theta).first, model.layout.mass)


def marginal(layout: Layout) -> Layout:
    """A random intercept's rows have the same line one by one, and its groups are clusters."""
    if layout.groups is None:
        return layout
    clusters = layout.groups if layout.clusters is None else layout.clusters
    return replace(layout, groups=None, clusters=clusters)
