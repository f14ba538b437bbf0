"""A distribution with no law assumed: Kaplan and Meier's estimate, and Turnbull's.

Events come before censorings at a tie. Turnbull's serves censoring on both sides or to intervals.
"""

from dataclasses import dataclass

import numpy as np

from halfseen.numerics.arrays import ROUNDING, Bounds, Mask, Positions, Vector
from halfseen.numerics.linear import root_mean_square

TIE_TOLERANCE = 1e-8
_HALF_TOLERANCE = 1e-10  # how near the product must come to 0.5 to sit exactly on it
_TOLERANCE = 1e-7
_MOST_WORK = 2e8  # rows times iterations; it serves figures and a scale, which need few digits


@dataclass(frozen=True, eq=False)
class Curve:
    """A survival curve at each distinct time of a right-censored sample."""

    times: Vector
    at_risk: Positions
    events: Positions
    censored: Positions
    survival: Vector
    greenwood: Vector  # the variance of log survival
    tolerance: Vector  # times nearer than this to an entry of `times` are tied with it

    def at(self, times: Vector, *, before: bool = False) -> tuple[Vector, Vector]:
        """Survival and Greenwood's sum at `times`, or just `before` them.

        Both are NaN past a censored last time, where the data say nothing.
        """
        edges = self.times + self.tolerance if before else self.times - self.tolerance
        passed = np.searchsorted(edges, times, side="left" if before else "right")
        beyond = (times > self.times[-1] + self.tolerance[-1]) & (self.survival[-1] > 0)
        unknown = beyond | np.isnan(times)
        survival, greenwood = np.append(1.0, self.survival), np.append(0.0, self.greenwood)
        return np.where(unknown, np.nan, survival[passed]), np.where(
            unknown, np.nan, greenwood[passed]
        )


def product_limit(times: Vector, event: Mask, entry: Vector | None = None) -> Curve:
    """Kaplan and Meier (1958); chapter 1, equations (1.10) and (1.12).

    Neighbouring times are tied if they differ by less than `TIE_TOLERANCE` times the smaller of
    their size and the sample's range. With an `entry`, a row is at risk only after it.
    """
    order = np.argsort(times)
    times, event = times[order], event[order]
    size = np.abs(times)
    tolerance = TIE_TOLERANCE * np.minimum(size, times[-1] - times[0]) + ROUNDING * np.median(size)
    (first,) = np.append(True, np.diff(times) > tolerance[1:]).nonzero()
    at_risk = len(times) - first
    events = np.add.reduceat(event.astype(np.intp), first)
    censored = -np.diff(at_risk, append=0) - events
    if entry is not None:
        entry = np.minimum(
            entry[order], (times - 2 * tolerance)
        )  # a row is at risk at its own time
        at_risk -= len(times) - np.searchsorted(np.sort(entry), (times - tolerance)[first])
        at_risk = np.maximum(at_risk, events + censored)
    with np.errstate(divide="ignore"):
        greenwood = np.cumsum(events / at_risk / (at_risk - events))
    survival = np.cumprod(1 - events / at_risk)
    return Curve(times[first], at_risk, events, censored, survival, greenwood, tolerance[first])


def log_log_band(survival: Vector, greenwood: Vector, z: float) -> tuple[Vector, Vector, Vector]:
    """Greenwood's standard error, and the lower and upper pointwise limits. NaN at survival 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        deviation = np.where(survival > 0, np.sqrt(greenwood), np.nan)
        stretch = np.exp(-z * deviation / np.log(survival))
        return survival * deviation, survival**stretch, survival ** (1 / stretch)


def crossing_of_half(times: Vector, heights: Vector) -> float:
    """Where a falling step function reaches 0.5: the middle of a step that sits exactly there.

    NaN if it never does.
    """
    (reached,) = (heights <= 0.5 + _HALF_TOLERANCE).nonzero()
    (passed,) = (heights < 0.5 - _HALF_TOLERANCE).nonzero()
    if not reached.size:
        return np.nan
    return float((times[reached[0]] + times[passed[0] if passed.size else reached[0]]) / 2)


def residual_tie(fitted: Vector, scale: float) -> float:
    """How far to lift censored residuals so that events sort first, even at a blurred tie."""
    return 1e-10 * scale + 2 * ROUNDING * root_mean_square(fitted)


def turnbull(y: Bounds) -> tuple[Bounds, Vector]:
    """The intervals that can hold probability, in order, and the probability of each.

    Turnbull (1976), by self-consistency. A censored row does not include its own ends, so on
    one-sided data this is the Kaplan-Meier estimate.
    """
    rows = len(y)
    ends = np.concatenate([y.lower, y.upper])
    at_a_tie = np.concatenate([np.where(y.exact, 1, 3), np.where(y.exact, 2, 0)])
    order = np.lexsort((at_a_tie, ends))
    opens = order < rows
    # Probability can sit only where a lower end is followed at once by an upper end.
    (innermost,) = (opens[:-1] & ~opens[1:]).nonzero()
    rank = np.empty(2 * rows, dtype=np.intp)
    rank[order] = np.arange(2 * rows)
    first, stop = np.searchsorted(innermost, rank[:rows]), np.searchsorted(innermost, rank[rows:])

    slots = len(innermost) + 1
    mass = np.full(slots - 1, 1 / (slots - 1))
    for _ in range(int(np.clip(_MOST_WORK / rows, 200, 20_000))):
        cumulative = np.append(0.0, mass.cumsum())
        share = 1 / (rows * (cumulative[stop] - cumulative[first]))
        claim = (np.bincount(first, share, slots) - np.bincount(stop, share, slots)).cumsum()[:-1]
        previous, mass = mass, mass * claim
        if np.abs((mass - previous).cumsum()).max() < _TOLERANCE:
            break
    return Bounds(ends[order[innermost]], ends[order[innermost + 1]]), mass
