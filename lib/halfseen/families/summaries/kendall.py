"""The trend of a censored series, on arrays. Chapter 13."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from halfseen.families.summaries.means import curve_quantile
from halfseen.families.summaries.ordered import EXACT, Ordered, tied
from halfseen.families.summaries.rank_test import rank_test
from halfseen.numerics.arrays import Bounds, Positions, Vector
from halfseen.numerics.inference import t_quantile, t_tail

_FEWEST_TIMES = 8  # with fewer, nothing can be said of dependence
_MOST_CORRELATION = 0.95


class Dependence(NamedTuple):
    """Of the residuals of rows at the same or at neighbouring times."""

    correlation: float = 0.0
    pvalue: float = math.nan  # one-sided, that there is none
    inflation: float = 1.0  # of the variance of S
    df: float = math.inf


INDEPENDENT = Dependence()


@dataclass(frozen=True, eq=False)
class Kendall:
    """Kendall's test over the pairs whose order is certain, and the slope that makes it 0.

    The slope is that of Akritas, Murphy and LaValley (1995). Pairs are formed within each `season`,
    as by Hirsch, Slack and Smith (1982). No row is censored to an interval.
    """

    y: Bounds
    time: Vector
    season: Positions
    allowance: Dependence = INDEPENDENT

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
        return *centred, kinds.astype(np.int8), ranks.astype(np.int32), edges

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
        z = max(abs(total) - 1, 0) / math.sqrt(variance * self.allowance.inflation)
        return float(t_tail(self.allowance.df, np.asarray(z)))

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
        z = t_quantile(self.allowance.df, 1 - alpha / 2) * math.sqrt(self.allowance.inflation)
        return self._range(float(z))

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

    def line(self, time: Vector) -> tuple[str, Vector] | None:
        """The median's, or if limits hide that, the line of a percentile that they leave seen."""
        rows = self._ranked_residuals(np.zeros(len(self.y), np.intp))
        for share in () if math.isnan(self.slope) else (0.5, 0.75, 0.9):
            if (level := curve_quantile(rows, share)).exact[0]:
                percent = 100 * (share if self._sign > 0 else 1 - share)
                name = "the median" if share == 0.5 else f"the {percent:.0f}th percentile"
                return name, self._sign * level.face + self.slope * (time - np.median(self.time))
        return None

    def _ranked_residuals(self, season: Positions) -> Ordered:
        """A row that is censored on the rarer side stands at its limit."""
        y = self.residuals if self._sign > 0 else -self.residuals
        return Ordered.of(Bounds(y.lower, np.where(y.above, y.lower, y.upper)), season, True)

    def seasons_differ(self) -> float:
        """The p-value of the residuals' difference between this trend's seasons."""
        rows = self._ranked_residuals(np.zeros(len(self.y), np.intp))
        return rank_test(rows, self.season[rows.rows], 1.0).pvalue

    @cached_property
    def dependence(self) -> Dependence:
        """From the residuals' Peto scores, which have mean 0 whatever their limits."""
        rows = self._ranked_residuals(self.season)
        scores = np.empty(len(self.y))
        scores[rows.rows] = _peto_scores(rows)
        _, moment = np.unique(self.time, return_inverse=True)
        sums, squares, fourths = (np.bincount(moment, scores**power) for power in (1, 2, 4))
        count, noise = (
            len(sums),
            squares[1:] @ squares[:-1] + (squares @ squares - fourths.sum()) / 2,
        )
        if count < _FEWEST_TIMES or noise <= 0 or sums @ sums <= 1e-12 * squares.sum():
            return INDEPENDENT
        together, along = (sums @ sums - squares.sum()) / 2, sums[1:] @ sums[:-1]
        # Fitting a level and a slope pushes the residuals of neighbours apart.
        fitted = 2 if len(rows.size) == 1 else 1
        pushed = fitted * squares.sum() / count * (1 + (np.bincount(moment).mean() > 1) / 2)
        pvalue = float(special.ndtr(-(together + along + pushed) / math.sqrt(noise)))
        correlation = (count * along / (sums @ sums) + fitted) / (count - 2 * fitted - 1)
        correlation = float(np.clip(correlation, 0, _MOST_CORRELATION))
        serial = (1 + correlation) / (1 - correlation)
        inflation = max(serial * (sums @ sums) / squares.sum(), 1.0)
        return Dependence(correlation, pvalue, inflation, max(count / serial - 2, 2.0))

    def allowing_for_dependence(self) -> "Kendall":
        wider = replace(self, allowance=self.dependence)
        vars(wider).update(vars(self) | {"allowance": self.dependence})  # with what is known
        return wider


def _peto_scores(rows: Ordered) -> Vector:
    """The estimated share surely under each row, less the share surely over it."""
    opens = np.append(True, (np.diff(rows.value) != 0) | (np.diff(rows.kind) != 0)) | (
        rows.rank == 1
    )
    first = np.flatnonzero(opens)
    run = opens.cumsum() - 1
    at_floor = rows.extremes(rows.cdf, rows.floor)[1][rows.group]
    cdf = np.where(rows.floor, at_floor, rows.cdf)
    through = cdf[np.append(first[1:], len(run)) - 1][run]
    under = np.where(rows.hidden | (rows.rank[first] == 1)[run], 0.0, cdf[first - 1][run])
    return under + through - 1
