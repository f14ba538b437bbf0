"""Harrington and Fleming's (1982) rank tests, on one sorted sample. Chapter 13."""

from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.families.summaries.ordered import CAPPED, Ordered
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector

_CELLS = 2_000_000  # values times groups that are held at once


class RankTest(NamedTuple):
    statistic: float
    df: int
    pvalue: float
    excess: Vector  # of each group: above 0 if its values tend to be the higher
    apart: Mask  # the groups whose limits hide all that could be compared
    is_rough: bool  # whether the chi-squared law gives too many small p-values


def rank_test(rows: Ordered, labels: Positions, rho: float) -> RankTest:
    """Equation (13.7). `labels` numbers the groups of the sorted `rows` from 0.

    At each value, the rows that are surely no higher are equally likely to be the ones that have
    it. That holds whatever their limits are.
    """
    count, seen = labels.max() + 1, ~rows.hidden
    value = np.where(rows.kind == CAPPED, np.inf, rows.value)
    level = np.append(0, (value[1:] != value[:-1]).cumsum())
    found, at_risk = np.bincount(level, seen), np.bincount(level).cumsum()
    weight = np.append((1 - found / at_risk)[:0:-1].cumprod()[::-1], 1.0) ** rho
    chance = found * (at_risk - found) / np.maximum(at_risk - 1, 1)

    excess = np.bincount(labels, weight[level] * seen, count).astype(float)
    covariance: Matrix = np.zeros((count, count))
    comparisons, under, step = np.zeros(count), np.zeros(count), max(_CELLS // count, 1)
    for first in range(0, len(found), step):
        part = slice(first, first + step)
        own = slice(*level.searchsorted([first, first + step]))
        cells = np.bincount(
            (level[own] - first) * count + labels[own], None, len(found[part]) * count
        )
        members = under + cells.reshape(-1, count).cumsum(axis=0)
        under, shares = members[-1], members / at_risk[part, None]
        excess -= (weight * found)[part] @ shares
        spread = (weight**2 * chance)[part]
        covariance += np.diag(spread @ shares) - (shares.T * spread) @ shares
        comparisons += chance[part] @ (shares * (1 - shares))

    sizes, directions = np.linalg.eigh(covariance)
    told = sizes > 1e-10 * max(sizes[-1], 1e-3)
    df = int(told.sum())
    statistic = float(((excess @ directions[:, told]) ** 2 / sizes[told]).sum()) if df else np.nan
    pvalue = float(special.chdtrc(df, statistic))
    apart = comparisons < 1e-12
    is_rough = df > 0 and _is_rough(comparisons[~apart], np.bincount(labels)[~apart], rho)
    return RankTest(statistic, df, pvalue, rows.sign[0] * excess, apart, is_rough)


def _is_rough(comparisons: Vector, sizes: Positions, rho: float) -> bool:
    """Whether a test at 5% would reject about 7% or more, as simulation shows.

    `comparisons` is the variance of each group's count of detects. The errors of many small groups
    add up faster than the spread of the chi-squared law.
    """
    if not rho and sizes.min() < 10:
        return True
    if len(sizes) == 2:
        return bool(comparisons.min() < 1)
    return bool((1 / comparisons).sum() > 0.9 * np.sqrt(len(sizes) - 1))
