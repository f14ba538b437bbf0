"""Each series against its standard and over time, with the false discovery rate controlled."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from halfseen.base.progress import ticking
from halfseen.column.monotone import apply_function
from halfseen.families.summaries.describe import Settings, summarise
from halfseen.families.summaries.kendall import Kendall
from halfseen.families.summaries.means import curve_moments, with_floor_at_zero
from halfseen.families.summaries.ordered import Ordered
from halfseen.families.summaries.reservations import MOSTLY_LIMITS, open_above
from halfseen.families.summaries.times import SHORTEST_SPAN, Times, calendar_seasons
from halfseen.numerics.arrays import Bounds, Mask, Vector
from halfseen.numerics.multiplicity import adjusted
from halfseen.numerics.threads import one_thread
from halfseen.report.monitoring.samples import Samples
from halfseen.report.monitoring.units import is_an_amount

# From the most pressing to the least.
ABOVE, LIKELY, LATEST, SOME, UCL, UNKNOWN, BELOW = STATES = (
    "mean above",
    "mean may be above",
    "latest result above",
    "earlier results above",
    "upper limit above",
    "cannot tell",
    "below",
)
RISING, DRIFTING, FLAT, SINKING, FALLING, UNTESTED = TRENDS = (
    "rising",
    "may be rising",
    "none found",
    "may be falling",
    "falling",
    "not tested",
)
FEWEST_SAMPLES, FEWEST_DETECTS = 5, 3  # with fewer, no trend could stand out
# These are lenient, since a missed fault costs more than a needless allowance.
_SEASONS_LEVEL, _DEPENDENCE_LEVEL = 0.05, 0.1
_FEWEST_APART = 4  # independent samples, or a series that wanders could never be above
_SLOPES = ("slope", "slope_lower", "slope_upper")
_CHANGES = ("change", "change_lower", "change_upper")
_NUMBERS = ("tau", "trend_p", "plain_p", *_SLOPES, *_CHANGES)


@dataclass(frozen=True, eq=False)
class Screened:
    table: pd.DataFrame  # a row for each series
    lines: list[Kendall | None]  # of the logarithms, where the table has a `change`


def screen(samples: Samples, standard: Vector, fdr: float) -> Screened:
    members, rows, lines = samples.members(), [], []
    with one_thread(), ticking(len(members), "Series", "series") as tick:
        table, _ = summarise(samples.y, samples.code, Settings(shares=(0.25, 0.5, 0.75)))
        lowest = np.minimum.reduceat(samples.y.face, [own.start for own in members])
        table["relative"] = relative = samples.series["unit"].map(is_an_amount) & (lowest > 0)
        series = [samples.y[own] for own in members]
        chosen = [*map(_test_for, series, (samples.times[own] for own in members), relative)]
        alike = _are_alike([found for found, _ in chosen])
        for y, (found, seasons), dependent in zip(series, chosen, alike, strict=True):
            row = dict.fromkeys(_NUMBERS, math.nan) | {"seasons": seasons, "inflation": 1.0}
            if found:
                row["plain_p"] = found.pvalue
                found = found.allowing_for_dependence() if dependent else found
                row |= _numbers_of(found, y)
            rows.append(row)
            lines.append(found)
            tick(1)
    trends = pd.DataFrame(rows)
    trends = trends.assign(**_directions(trends, fdr))
    against = _against(samples, standard, table, trends["inflation"].to_numpy(), fdr)
    return Screened(pd.concat([samples.series, table, against, trends], axis=1), lines)


def _test_for(y: Bounds, times: Times, logarithms: bool) -> tuple[Kendall | None, str]:
    """Within the seasons that it names, if those differ."""
    if len(y) < FEWEST_SAMPLES or y.exact.sum() < FEWEST_DETECTS or y.between.any():
        return None, ""
    y = apply_function(np.log, y) if logarithms else y
    found, seasons = Kendall(y, times.numbers, np.zeros(len(y), np.intp)), ""
    if times.dates is not None and np.ptp(times.numbers) >= SHORTEST_SPAN:
        name, codes = calendar_seasons(times.dates)
        if (within := replace(found, season=codes)).seasons_differ() < _SEASONS_LEVEL:
            found, seasons = within, name
    return (None, "") if math.isnan(found.pvalue) else (found, seasons)


def _are_alike(tests: list[Kendall | None]) -> Mask:
    """Whether to allow for dependence in each series.

    One series often hides its dependence just when that makes a false trend. So if far more show
    it than chance would explain, it is allowed for in all.
    """
    pvalues = np.array([own.dependence_of_ranks[0].pvalue if own else np.nan for own in tests])
    shown, tested = pvalues < _DEPENDENCE_LEVEL, ~np.isnan(pvalues)
    chance = special.bdtrc(shown.sum() - 1, int(tested.sum()), 2 * _DEPENDENCE_LEVEL)
    return tested if chance < 0.01 else shown


def _numbers_of(found: Kendall, y: Bounds) -> dict[str, float]:
    row = {"tau": found.statistic / found.pairs, "trend_p": found.pvalue}
    if found.dependent:
        row["inflation"] = found.dependence_of_ranks[0].inflation
    straight = replace(found, y=y)
    row |= zip(_SLOPES, _slope_of(straight), strict=True)
    if found.y is not y:
        with np.errstate(over="ignore"):
            percents = 100 * np.expm1(_slope_of(found))
        row |= zip(_CHANGES, percents.tolist(), strict=True)
    return row


def _slope_of(found: Kendall) -> tuple[float, float, float]:
    """With no interval where the series strays so far from any line that the slope has none."""
    ends = found.interval(0.05)
    is_lost = found.dependent and (
        not np.isfinite(ends).all() or (0 in ends and found.dependence.inflation > 4)
    )
    return found.slope, *((math.nan, math.nan) if is_lost else ends)


def _directions(trends: pd.DataFrame, fdr: float) -> dict[str, Any]:
    """Rises and falls are counted apart, or many true falls would let false rises through."""
    tau = trends["tau"].to_numpy()

    def toward(side: int, name: str) -> Vector:
        return adjusted(np.where(side * tau <= 0, 1.0, trends[name]), "fdr")

    rises, falls = toward(1, "trend_p"), toward(-1, "trend_p")
    cases = [np.isnan(tau), rises < fdr, falls < fdr]
    cases += [toward(side, "plain_p") < fdr for side in (1, -1)]
    states = np.select(cases, [UNTESTED, RISING, FALLING, DRIFTING, SINKING], FLAT)
    return {"trend": states, "trend_q": np.where(tau > 0, rises, falls)}


@np.errstate(divide="ignore", invalid="ignore")
def _mean_above(samples: Samples, standard: Vector, inflation: Vector) -> tuple[Vector, Vector]:
    """The mean with every non-detect at 0, so that no limit can raise it, and its p-value.

    A few huge values swell a standard error and blind the t test. So the evidence may also be the
    winnings of a bet of half the stake on each result, which Markov's inequality makes a p-value.
    """
    y, code, size = samples.y, samples.code, np.bincount(samples.code)
    inflation = np.minimum(inflation, np.maximum(size / _FEWEST_APART, 1))
    lowest = np.minimum(np.minimum.reduceat(y.face, size.cumsum() - size), 0)
    values = np.where(y.below, lowest[code], y.lower)
    mean = np.bincount(code, values) / size
    error = np.sqrt(np.bincount(code, (values - mean[code]) ** 2) / size / (size - 1) * inflation)
    df = size / inflation - 1
    by_t = np.where(error > 1e-9 * np.abs(mean), special.stdtr(df, (standard - mean) / error), 1.0)
    winnings = np.bincount(code, np.log((1 + values / standard[code]) / 2)) / inflation
    by_bet = np.where((lowest == 0) & (standard >= 0), np.exp(-np.maximum(winnings, 0)), 1.0)
    return mean, np.where(np.isnan(standard), np.nan, np.fmin(by_t, by_bet))


def _against(
    samples: Samples, standard: Vector, table: pd.DataFrame, inflation: Vector, fdr: float
) -> pd.DataFrame:
    rows, top = Ordered.of(samples.y, samples.code), samples.highest
    sure, pvalues = _mean_above(samples, standard, inflation)
    q = adjusted(pvalues, "fdr")
    least = np.where(rows.tangled, sure, curve_moments(with_floor_at_zero(rows))[0])

    mean, ucl = table["mean"].to_numpy(), table["ucl"].to_numpy()
    side = np.select(
        [open_above(rows), (mean > 0) & (least < (1 - MOSTLY_LIMITS) * mean)], [">", "<"], ""
    )

    level, latest = standard[samples.code], rows.size.cumsum() - 1
    over = (top.lower > level) | (top.above & (top.lower == level))
    unsure = ~over & (top.upper > level)
    results_above, too_high = (np.bincount(samples.code, own).astype(int) for own in (over, unsure))
    is_blind = (too_high > 0) & (unsure[latest] | (2 * too_high > rows.size) | (ucl > standard))
    cases = [q < fdr, least > standard, over[latest], results_above > 0]
    cases += [~is_blind & (ucl > standard), is_blind, ~np.isnan(standard)]
    columns = {"standard": standard, "state": np.select(cases, STATES, ""), "standard_q": q}
    columns["mean_sign"] = np.where(np.isnan(mean), "", side)
    return pd.DataFrame(columns | {"results_above": results_above, "limits_above": too_high})
