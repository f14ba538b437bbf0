"""Intervals for what a likelihood fit says of a row: functions of its mean and its scale.

The two are taken apart, each with its own interval, and the two reaches are added in squares. That
is the method of variance estimates recovery (Zou and Donner 2008), which follows the skew of a
scale where the delta method cannot.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from halfseen.engines.intervals.clusters import Clustered
from halfseen.engines.intervals.profile import Profile
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.inference import t_quantile
from halfseen.numerics.iteration import Likely
from halfseen.numerics.laws import Law

Function = Callable[[Vector, Vector], Vector]  # of the mean and the scale


def scale_and_slopes(found: Likely, spread: Matrix) -> tuple[Vector, Matrix]:
    """Each row's scale, with any random intercept, and the derivatives of its logarithm."""
    own = np.exp(spread @ found.gamma)
    if np.isnan(tau := found.group_scale):
        return own, spread
    scale = np.hypot(own, tau)
    return scale, np.column_stack([spread * (own / scale)[:, None] ** 2, tau / scale**2])


def intervals_of(
    found: Likely, x: Matrix, spread: Matrix, function: Function, alpha: float
) -> Matrix:
    """The estimate and its two ends, as rows. `x` is in the user's terms."""
    profile = found.inference
    if isinstance(profile, Profile) and profile.model.layout.window and len(found.gamma) == 1:
        return _along_the_ridge(profile, x @ found.contrasts, function, alpha)
    return Places.of(found, x, spread).interval(function, alpha)


@np.errstate(all="ignore")
def _along_the_ridge(profile: Profile, x: Matrix, function: Function, alpha: float) -> Matrix:
    """A truncated line moves with the square of its scale, which no sum of squares can follow.

    These are the extremes over the region that the profile likelihood allows.
    """
    bar = profile.roots(np.eye(1, x.shape[1]), alpha)[0] ** 2
    ridge, ends = profile.ridge(bar), np.full((3, len(x)), np.nan)
    for summit in ridge:
        if (left := bar - 2 * (ridge[0].llf - summit.llf)) < 0:
            continue
        mean, scale = x @ summit.theta[:-1], np.full(len(x), np.exp(summit.theta[-1]))
        given = np.linalg.inv(summit.height.information[:-1, :-1])
        reach = np.sqrt(left * ((x @ given) * x).sum(axis=1))
        pair = function(mean - reach, scale), function(mean + reach, scale)
        low, high = np.minimum(*pair), np.maximum(*pair)
        if summit is ridge[0]:
            ends[0] = function(mean, scale)
        elif summit is ridge[-1]:  # the scale has no end, and nor has what still moves with it
            low, high = (
                np.where(low < ends[1], -np.inf, low),
                np.where(high > ends[2], np.inf, high),
            )
        ends[1], ends[2] = np.fmin(ends[1], low), np.fmax(ends[2], high)
    return ends


@dataclass(frozen=True, eq=False)
class Places:
    """Rows, by the estimates of their mean and scale and the errors of those."""

    mean: Vector
    scale: Vector
    of_mean: Vector  # a variance
    of_log_scale: Vector
    shared: Vector  # their covariance
    growth: Vector
    df: Vector
    is_survey: bool

    @classmethod
    def of(cls, found: Likely, x: Matrix, spread: Matrix) -> "Places":
        """`x` is in the user's terms, and `spread` in its basis."""
        assert found.inference is not None
        contrasts, (scale, slopes) = x @ found.contrasts, scale_and_slopes(found, spread)
        beta, rest, whole = slice(x.shape[1]), slice(x.shape[1], None), found.whole
        return cls(
            x @ found.beta,
            scale,
            ((contrasts @ whole[beta, beta]) * contrasts).sum(axis=1),
            ((slopes @ whole[rest, rest]) * slopes).sum(axis=1),
            ((contrasts @ whole[beta, rest]) * slopes).sum(axis=1),
            *found.inference.allowance(contrasts),
            isinstance(found.inference, Clustered),
        )

    @np.errstate(all="ignore")
    def interval(self, function: Function, alpha: float) -> Matrix:
        """The estimate and its two ends, as rows."""
        t = t_quantile(self.df, 1 - alpha / 2)
        slope = self.shared / self.of_log_scale
        reach = t * np.sqrt(self.growth * np.maximum(self.of_mean - slope * self.shared, 0))
        rows = 1 / (2 * self.of_log_scale)  # as many normal rows would fix the scale as well
        rows *= (special.ndtri(1 - alpha / 2) / t) ** 2 if self.is_survey else 1
        df = np.maximum(rows / self.growth, 1)
        ratios = [
            np.sqrt(df * self.growth / special.chdtri(df, p)) for p in (alpha / 2, 1 - alpha / 2)
        ]
        centre = function(self.mean, self.scale)
        by_mean = [function(self.mean + sign * reach, self.scale) for sign in (-1, 1)]
        by_scale = [function(self.mean + slope * (r - 1), self.scale * r) for r in ratios]
        moves = [np.array([centre, *pair]) - centre for pair in (by_mean, by_scale)]
        below, above = (np.hypot(*(end(m, axis=0) for m in moves)) for end in (np.min, np.max))
        return np.array([centre, centre - below, centre + above])

    def new_value(self, law: Law, alpha: float) -> Matrix:
        """The median, and the ends of a prediction interval. Least squares has the same."""
        df = np.minimum(self.df, np.maximum(1 / (2 * self.of_log_scale * self.growth), 1))
        unsure = self.of_mean / (law.deviation * self.scale) ** 2
        scores = t_quantile(df, 1 - alpha / 2) * np.sqrt(self.growth * (1 + unsure))
        tail = special.ndtr(-np.minimum(scores, 8))
        levels = np.array([np.full(len(tail), 0.5), tail, 1 - tail])
        stretch = np.array([np.ones(len(tail)), *[np.maximum(scores / 8, 1)] * 2])
        return self.mean + self.scale * law.quantile(levels) * stretch
