"""Each series against its standard and over time, with the false discovery rate controlled."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from halfseen.base.progress import ticking
from halfseen.families.summaries.describe import Settings, summarise
from halfseen.families.summaries.kendall import Kendall
from halfseen.families.summaries.means import curve_moments, with_floor_at_zero
from halfseen.families.summaries.ordered import Ordered
from halfseen.families.summaries.times import SHORTEST_SPAN, Times, calendar_seasons
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.numerics.multiplicity import adjusted
from halfseen.numerics.threads import one_thread
from halfseen.report.monitoring.samples import Samples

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
RISING, DRIFTING, FALLING, FLAT, UNTESTED = (
    "rising",
    "may be rising",
    "falling",
    "none found",
    "not tested",
)
FEWEST_SAMPLES, FEWEST_DETECTS = 5, 3  # with fewer, no trend could stand out
# These are lenient, since a missed fault costs more than a needless allowance.
_SEASONS_LEVEL, _DEPENDENCE_LEVEL = 0.05, 0.1
_NUMBERS: tuple[str, ...] = ("tau", "trend_p", "plain_p", "slope", "slope_lower", "slope_upper")
_NUMBERS += ("change", "change_lower", "change_upper")


@dataclass(frozen=True, eq=False)
class Screened:
    table: pd.DataFrame  # a row for each series
    lines: list[Kendall | None]  # of the logarithms, where the table has a `change`


def screen(samples: Samples, standard: Vector, fdr: float) -> Screened:
    with one_thread(), ticking(len(standard), "Series", "series") as tick:
        table, _ = summarise(samples.y, samples.code, Settings(shares=(0.25, 0.5, 0.75)))
        found = []
        for own in samples.members():
            found.append(_trend(samples.y[own], samples.times[own]))
            tick(1)
    trends = pd.DataFrame([row for row, _ in found])
    trends = trends.assign(**_directions(trends, fdr))
    against = _against(
        samples, standard, table["ucl"].to_numpy(), trends["inflation"].to_numpy(), fdr
    )
    table = pd.concat([samples.series, table, against, trends], axis=1)
    return Screened(table, [line for _, line in found])


def _trend(y: Bounds, times: Times) -> tuple[dict[str, Any], Kendall | None]:
    row = dict.fromkeys(_NUMBERS, math.nan) | {"seasons": "", "inflation": 1.0}
    if len(y) < FEWEST_SAMPLES or y.exact.sum() < FEWEST_DETECTS or y.between.any():
        return row, None
    is_positive = bool(y.face.min() > 0)
    with np.errstate(divide="ignore"):
        scaled = Bounds(np.log(np.maximum(y.lower, 0)), np.log(y.upper)) if is_positive else y
    found = Kendall(scaled, times.numbers, np.zeros(len(y), np.intp))
    if times.dates is not None and np.ptp(times.numbers) >= SHORTEST_SPAN:
        name, codes = calendar_seasons(times.dates)
        if (within := Kendall(scaled, times.numbers, codes)).seasons_differ() < _SEASONS_LEVEL:
            found, row["seasons"] = within, name
    if math.isnan(found.pvalue):
        return row, None
    row |= {"tau": found.statistic / found.pairs, "plain_p": found.pvalue}
    if found.dependence.pvalue < _DEPENDENCE_LEVEL:
        found = found.allowing_for_dependence()
    row |= {"trend_p": found.pvalue, "inflation": found.allowance.inflation}
    straight = Kendall(y, found.time, found.season, found.allowance)
    row |= zip(_NUMBERS[3:6], (straight.slope, *straight.interval(0.05)), strict=True)
    if is_positive:
        with np.errstate(over="ignore"):
            percents = 100 * np.expm1([found.slope, *found.interval(0.05)])
        row |= zip(_NUMBERS[6:], percents.tolist(), strict=True)
    return row, found


def _directions(trends: pd.DataFrame, fdr: float) -> dict[str, Any]:
    """Rises and falls are counted apart, or many true falls would let false rises through."""
    tau = trends["tau"].to_numpy()

    def toward(side: int, name: str) -> Vector:
        half = trends[name].to_numpy() / 2
        return adjusted(np.where(side * tau > 0, half, 1 - half), "fdr")

    rises, falls = toward(1, "trend_p"), toward(-1, "trend_p")
    cases = [np.isnan(tau), rises < fdr, falls < fdr, toward(1, "plain_p") < fdr]
    states = np.select(cases, [UNTESTED, RISING, FALLING, DRIFTING], FLAT)
    return {"trend": states, "trend_q": np.where(tau > 0, rises, falls)}


@np.errstate(divide="ignore", invalid="ignore")
def _against(
    samples: Samples, standard: Vector, ucl: Vector, inflation: Vector, fdr: float
) -> pd.DataFrame:
    """The lowest non-detects count as 0 here, so no limit can put a mean above its standard."""
    rows, top = Ordered.of(samples.y, samples.code), samples.highest
    least, error, _ = curve_moments(with_floor_at_zero(rows))
    least = np.where(rows.tangled, np.nan, least)
    t = (least - standard) / (error * np.sqrt(inflation))
    pvalues = special.stdtr(np.maximum(rows.size / inflation - 1, 1), -t)
    # With no spread there is no t, and only the signs are left.
    pvalues = np.where(error > 0, pvalues, np.where(least > standard, 0.5**rows.size, 1.0))
    q = adjusted(np.where(np.isnan(standard + least), np.nan, pvalues), "fdr")

    level, latest = standard[samples.code], rows.size.cumsum() - 1
    over = (top.lower > level) | (top.above & (top.lower == level))
    unsure = ~over & (top.upper > level)
    results_above, too_high = (np.bincount(samples.code, own).astype(int) for own in (over, unsure))
    is_blind = (too_high > 0) & (unsure[latest] | (2 * too_high > rows.size) | (ucl > standard))
    cases = [q < fdr, least > standard, over[latest], results_above > 0]
    cases += [~is_blind & (ucl > standard), is_blind, ~np.isnan(standard)]
    columns = {"standard": standard, "state": np.select(cases, STATES, ""), "standard_q": q}
    return pd.DataFrame(columns | {"results_above": results_above, "limits_above": too_high})
