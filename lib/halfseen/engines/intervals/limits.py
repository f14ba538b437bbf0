"""Censoring new outcomes in the way that a user's own were censored."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from halfseen.engines.intervals.product_limit import product_limit
from halfseen.numerics.arrays import Bounds, Limited, Mask, Positions, Vector

_ALL = slice(None)
_SIDES: Final = ("left", "right")


@dataclass(frozen=True, eq=False)
class _UpperLimits:
    """Each row's upper limit where it is known, and the distribution to draw the others from."""

    known: Vector  # NaN where it must be drawn
    values: Vector
    survival: Vector  # of the limits, at each of `values`
    reached: Vector  # the chance that a limit lies past each row's own value

    @classmethod
    def of(cls, y: Bounds, patterns: Positions) -> "_UpperLimits":
        highest = np.where(y.above, y.lower, y.upper)
        # An exact value censors its row's limit, and comes first at a tie since it was seen.
        curve = product_limit(np.where(y.above, highest, _just_below(highest)), y.above)
        known = np.where(y.above, y.lower, _limit_of_pattern(highest, y.above, patterns))
        return cls(known, curve.times, curve.survival, curve.at(_just_below(highest))[0])

    def draw(self, rng: np.random.Generator) -> Vector:
        level = rng.random(len(self.known)) * self.reached
        drawn = np.append(self.values, np.inf)[np.searchsorted(-self.survival, -level)]
        return np.where(np.isnan(self.known), drawn, self.known)


class Censoring:
    """How a sample was censored, as far as the sample shows it.

    A censored row keeps its limit. An exact row's limit is known if `Limits()` declared it, or if
    the censored rows with the same covariates share one. Otherwise it is drawn from the limits'
    Kaplan-Meier curve, given that it lies past the row's value. An interval-censored row sees its
    new value on a grid of the same width.
    """

    def __init__(self, y: Bounds, patterns: Positions, declared: Bounds | None) -> None:
        self._y = y
        self._floor = np.full(len(y), -np.inf) if declared is None else declared.lower
        self._ceiling = np.full(len(y), np.inf) if declared is None else declared.upper
        # Limits() may also censor a column that had limits of its own.
        self._upper = self._undeclared(y, self._ceiling, patterns)
        self._lower = self._undeclared(-y, -self._floor, patterns)
        self._widths = (y.upper - y.lower)[y.exact | y.between]

    @classmethod
    def despite_blanks(cls, y: Bounds, patterns: Positions) -> "Censoring":
        """A blank row shows no limit, so it borrows one, from its own pattern if it can."""
        (seen,), (blank,) = (~y.missing).nonzero(), y.missing.nonzero()
        seen = seen[np.argsort(patterns[seen], kind="stable")]
        first, end = (patterns[seen].searchsorted(patterns[blank], side) for side in _SIDES)
        alone, donors = first == end, np.arange(len(y))
        first[alone], end[alone] = 0, len(seen)
        donors[blank] = seen[np.random.default_rng(0).integers(first, end)]
        return cls(y[donors], patterns[donors], None)

    @staticmethod
    def _undeclared(y: Bounds, declared: Vector, patterns: Positions) -> _UpperLimits | None:
        return _UpperLimits.of(y, patterns) if (y.above & (y.lower < declared)).any() else None

    def apply(
        self, latent: Vector, rng: np.random.Generator, rows: Positions | slice = _ALL
    ) -> Bounds:
        """Each value is censored as its one of the `rows` was."""
        if not self._widths.size:  # each row was looked at once, and is on one side of its limit
            limit = self._y.face[rows]
            above = latent > limit
            return Bounds(np.where(above, limit, -np.inf), np.where(above, np.inf, limit))
        floor, ceiling = self._floor, self._ceiling
        if self._upper is not None:
            ceiling = np.minimum(ceiling, self._upper.draw(rng))
        if self._lower is not None:
            floor = np.maximum(floor, -self._lower.draw(rng))
        seen, floor, ceiling = self._coarsened(latent, rng), floor[rows], ceiling[rows]
        below, above = latent <= floor, latent >= ceiling
        return Limited(
            np.where(above, ceiling, np.where(below, -np.inf, np.maximum(seen.lower, floor))),
            np.where(above, np.inf, np.where(below, floor, np.minimum(seen.upper, ceiling))),
            Bounds(floor, ceiling),
        )

    def _coarsened(self, latent: Vector, rng: np.random.Generator) -> Bounds:
        """What would be seen of each value between its limits."""
        y = self._y
        if not y.between.any():
            return Bounds(latent, latent)
        width = np.where(y.below | y.above, rng.choice(self._widths, len(y)), y.upper - y.lower)
        anchor = np.where(y.below, y.upper, y.lower)
        cells = np.floor(np.divide(latent - anchor, width, out=np.zeros(len(y)), where=width > 0))
        lower = np.where(width > 0, anchor + cells * width, latent)
        return Bounds(lower, lower + width)


def _just_below(values: Vector) -> Vector:
    return values - 1e-7 * (np.ptp(values) or 1.0)


def _limit_of_pattern(values: Vector, censored: Mask, patterns: Positions) -> Vector:
    """The limit of each row's covariate pattern, if two rows share it and none passes it."""
    count = patterns.max() + 1
    limit, highest = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(limit, patterns[censored], values[censored])
    np.maximum.at(highest, patterns, values)
    shared = (np.bincount(patterns[censored], minlength=count) > 1) & (limit == highest)
    return np.where(shared, limit, np.nan)[patterns]
