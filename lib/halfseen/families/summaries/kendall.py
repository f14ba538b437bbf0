"""The trend of a censored series, on arrays. Chapter 13."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from halfseen.families.summaries.dependence import (
    INDEPENDENT,
    Dependence,
    about_any_rise,
    dependence_of,
    peto_scores,
)
from halfseen.families.summaries.means import curve_quantile
from halfseen.families.summaries.ordered import EXACT, Ordered, tied
from halfseen.families.summaries.rank_test import rank_test
from halfseen.numerics.arrays import Bounds, Positions, Vector
from halfseen.numerics.inference import t_quantile, t_tail


@dataclass(frozen=True, eq=False)
class Kendall:
    """Kendall's test over the pairs whose order is certain, and the slope that makes it 0.

    The slope is that of Akritas, Murphy and LaValley (1995). Pairs are formed within each `season`,
    as by Hirsch, Slack and Smith (1982). No row is censored to an interval.
    """

    y: Bounds
    time: Vector
    season: Positions
    dependent: bool = False

    @cached_property
    def _sign(self) -> float:
        """The loop's variance is exact for rows below a limit, and cautious for those above."""
        return -1.0 if self.y.above.sum() > self.y.below.sum() else 1.0

    @cached_property
    def _rows(self) -> Any:
        order = np.lexsort((self.time, self.season))
        y, time, season = self.y[order], self.time[order], self.season[order]
        opens = np.append(True, np.diff(season) != 0)
        ranks = (opens | np.append(True, np.diff(time) != 0)).cumsum()
        ranks -= ranks[opens][opens.cumsum() - 1]
        values = self._sign * tied(y.face)
        kinds = EXACT + self._sign * (1 * y.above - y.below)
        edges = np.append(np.flatnonzero(opens), len(y))
        centred = values - np.median(values), time - np.median(time)
        return *centred, (4 * ranks + kinds).astype(np.int32), edges

    @cached_property
    def _score(self) -> tuple[float, float]:
        from halfseen.families.summaries.kendall_loop import score, workspace  # numba is slow

        total, variance = score(self._rows, 0.0, workspace(self._rows))
        return self._sign * total + 0.0, variance

    @property
    def statistic(self) -> float:
        return self._score[0]

    @property
    def pairs(self) -> float:
        sizes = np.diff(self._rows[-1]).astype(float)
        return float(sizes @ (sizes - 1) / 2)

    @property
    def pvalue(self) -> float:
        """With a correction for continuity. NaN if no pair could have had a certain order."""
        total, variance = self._score
        if variance <= 0:
            return math.nan
        z = max(abs(total) - 1, 0) / math.sqrt(variance)
        (_, inflation, df), left = self.dependence_of_ranks if self.dependent else (INDEPENDENT, 1)
        # Memory alone can explain half of the variance, so only a closer fit than that counts.
        t = z / math.sqrt(max(inflation * min(2 * left, 1), 1e-24))
        return float(t_tail(np.array([np.inf, df]), np.array([z, t])).max())

    @cached_property
    def slopes(self) -> tuple[float, float]:
        """The range in which S of the residuals changes sign."""
        return self._range(0.0)

    @property
    def slope(self) -> float:
        """NaN if the limits leave that range without an end."""
        middle = (self.slopes[0] + self.slopes[1]) / 2
        return middle if math.isfinite(middle) and self._score[1] > 0 else math.nan

    def interval(self, alpha: float) -> tuple[float, float]:
        """The slopes whose residuals pass the test."""
        _, inflation, df = self.dependence if self.dependent else INDEPENDENT
        lower, upper = self._range(float(t_quantile(df, 1 - alpha / 2) * math.sqrt(inflation)))
        if not self.dependent:
            return lower, upper
        if self.pvalue >= alpha:  # the test has its own allowance, and decides about 0
            return min(lower, 0.0), max(upper, 0.0)
        return (max(lower, 0.0), upper) if self.statistic > 0 else (lower, min(upper, 0.0))

    def _range(self, z: float) -> tuple[float, float]:
        from halfseen.families.summaries.kendall_loop import crossing, workspace  # numba is slow

        values, times = (np.unique(column) for column in self._rows[:2])
        if len(times) < 2:
            return -math.inf, math.inf
        rises = np.diff(values) if len(values) > 1 else np.ones(1)
        least, most = rises.min() / np.ptp(times) / 2, 2 * rises.sum() / np.diff(times).min()
        space = workspace(self._rows)
        ends = (crossing(self._rows, side * z, side < 0, least, most, space) for side in (1, -1))
        lower, upper = sorted(float(f"{self._sign * end + 0.0:.11g}") for end in ends)
        return lower, upper

    @cached_property
    def residuals(self) -> Bounds:
        slope = 0.0 if math.isnan(self.slope) else self.slope
        return self.y - slope * (self.time - np.median(self.time))

    @cached_property
    def _pooled_residuals(self) -> Ordered:
        return self._ranked(self.residuals, np.zeros(len(self.y), np.intp))

    def line(self, time: Vector) -> tuple[str, Vector] | None:
        """The median's, or if limits hide that, the line of a percentile that they leave seen."""
        rows = self._pooled_residuals
        for share in () if math.isnan(self.slope) else (0.5, 0.75, 0.9):
            if (level := curve_quantile(rows, share)).exact[0]:
                percent = 100 * (share if self._sign > 0 else 1 - share)
                name = "the median" if share == 0.5 else f"the {percent:.0f}th percentile"
                return name, self._sign * level.face + self.slope * (time - np.median(self.time))
        return None

    def _ranked(self, y: Bounds, season: Positions) -> Ordered:
        """A row that is censored on the rarer side stands at its limit."""
        y = y if self._sign > 0 else -y
        return Ordered.of(Bounds(y.lower, np.where(y.above, y.lower, y.upper)), season, True)

    def seasons_differ(self) -> float:
        """The p-value of the residuals' difference between this trend's seasons."""
        rows = self._pooled_residuals
        return rank_test(rows, self.season[rows.rows], 1.0).pvalue

    @cached_property
    def dependence(self) -> Dependence:
        """Of the residuals from the line. The interval allows for this."""
        scores = peto_scores(self._ranked(self.residuals, self.season))
        return dependence_of(scores, self.time, self.season)

    @cached_property
    def dependence_of_ranks(self) -> tuple[Dependence, float]:
        """What the test allows for, since like the test, it does not depend on the scale."""
        scores = peto_scores(self._ranked(self.y, self.season))
        return about_any_rise(
            math.copysign(1, self._sign * self.statistic) * scores, self.time, self.season
        )

    def allowing_for_dependence(self) -> "Kendall":
        wider = replace(self, dependent=True)
        vars(wider).update(vars(self) | {"dependent": True})  # with what is known
        return wider
