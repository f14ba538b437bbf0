"""How alike the rows at the same and at neighbouring times are, judged by their ranks."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.families.summaries.ordered import Ordered
from halfseen.numerics.arrays import Positions, Vector

_FEWEST_TIMES = 8  # with fewer, nothing can be said
_MOST_CORRELATION = 0.95


class Dependence(NamedTuple):
    pvalue: float = math.nan  # one-sided, that there is none
    inflation: float = 1.0  # of the variance of Kendall's S
    df: float = math.inf


INDEPENDENT = Dependence()


def peto_scores(rows: Ordered) -> Vector:
    """The share surely under each row, less that surely over it, in the rows' first order.

    Their mean is 0 whatever the limit, so a change of limit makes no likeness.
    """
    changes = (np.diff(rows.value) != 0) | (np.diff(rows.kind) != 0)
    opens = np.append(True, changes) | (rows.rank == 1)
    first, run = np.flatnonzero(opens), opens.cumsum() - 1
    cdf = np.where(rows.floor, rows.extremes(rows.cdf, rows.floor)[1][rows.group], rows.cdf)
    through = cdf[np.append(first[1:], len(run)) - 1][run]
    under = np.where(rows.hidden | (rows.rank[first] == 1)[run], 0.0, cdf[first - 1][run])
    scores = np.empty(len(run))
    scores[rows.rows] = under + through - 1
    return scores


def dependence_of(residuals: Vector, time: Vector, season: Positions) -> Dependence:
    """As for a first-order autoregression of the sums at each time."""
    _, moment = np.unique(time, return_inverse=True)
    sums, squares, fourths = (np.bincount(moment, residuals**power) for power in (1, 2, 4))
    count, total = len(sums), squares.sum()
    noise = squares[1:] @ squares[:-1] + (squares @ squares - fourths.sum()) / 2
    if count < _FEWEST_TIMES or noise <= 1e-24 or sums @ sums <= 1e-12 * total:
        return INDEPENDENT
    together, along = (sums @ sums - total) / 2, sums[1:] @ sums[:-1]
    # Fitting a level and a slope pushes the residuals of neighbours apart.
    fitted = 1 if season.any() else 2
    pushed = fitted * total / count * (1.5 if count < len(time) else 1)
    pvalue = float(special.ndtr(-(together + along + pushed) / math.sqrt(noise)))
    correlation = (count * along / (sums @ sums) + fitted) / (count - 2 * fitted - 1)
    correlation = float(np.clip(correlation, 0, _MOST_CORRELATION))
    serial = (1 + correlation) / (1 - correlation)
    inflation = max(serial * float(sums @ sums / total), 1.0)
    return Dependence(pvalue, inflation, max(count / serial - 2, 2.0))


def about_any_rise(scores: Vector, time: Vector, season: Positions) -> tuple[Dependence, float]:
    """The dependence that a rise of any shape leaves, and the share of the variance that it leaves.

    Residuals from a line would take a bend for memory, and most of all in the clearest series.
    """
    by_time, perfect = np.lexsort((time, season)), np.empty(len(scores))
    perfect[by_time] = scores[np.lexsort((scores, season))]
    moment = np.unique(season + 1j * time, return_inverse=True)[1]
    perfect = (np.bincount(moment, perfect) / np.bincount(moment))[moment]
    if perfect @ perfect <= 1e-24:
        return INDEPENDENT, 1.0
    residuals = scores - perfect * (scores @ perfect) / (perfect @ perfect)
    return dependence_of(residuals, time, season), float(residuals @ residuals / (scores @ scores))
