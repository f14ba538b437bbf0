"""Harrington and Fleming's (1982) rank tests, on one sorted sample. Chapter 13."""

from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.families.summaries.ordered import CAPPED, Ordered
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector
from halfseen.numerics.layout import by_code

_CELLS = 2_000_000  # values times groups that are held at once


class RankTest(NamedTuple):
    statistic: float
    df: int
    pvalue: float
    cautious: float  # no smaller, and from the variance that the groups' sizes and limits imply
    excess: Vector  # of each group: above 0 if its values tend to be the higher
    apart: Mask  # the groups whose limits hide all that could be compared
    is_rough: bool  # whether some group has, in effect, under one detect to compare


def rank_test(rows: Ordered, labels: Positions, rho: float) -> RankTest:
    """Equation (13.7). `labels` numbers the groups of the sorted `rows` from 0.

    At each value, the rows that are surely no higher are equally likely to be the ones that have
    it. That holds whatever their limits are. But a small group that lies high soon has no rows
    left, and so gets a small variance just when its excess is large. The cautious p-value takes
    the shares that its size and limits would give it.
    """
    count, seen = labels.max() + 1, ~rows.hidden
    value = np.where(rows.kind == CAPPED, np.inf, rows.value)
    level = np.append(0, (value[1:] != value[:-1]).cumsum())
    found, at_risk = np.bincount(level, seen), np.bincount(level).cumsum()
    weight = np.append((1 - found / at_risk)[:0:-1].cumprod()[::-1], 1.0) ** rho
    chance = found * (at_risk - found) / np.maximum(at_risk - 1, 1)

    # The share of each group whose limits let it be seen at a value, by Kaplan and Meier.
    sizes, place = np.bincount(labels), np.empty(len(labels))
    earlier = np.repeat(sizes.cumsum() - sizes, sizes)
    place[by_code(labels)] = np.arange(len(labels)) - earlier
    lost = np.where(seen, 0.0, np.log(np.maximum(place / (place + 1), 1e-200)))

    excess = np.bincount(labels, weight[level] * seen, count).astype(float)
    covariances, comparisons = np.zeros((2, count, count)), np.zeros(count)
    under, lost_above = np.zeros(count), np.bincount(labels, lost, count)
    for first in range(0, len(found), step := max(_CELLS // count, 1)):
        part, own = slice(first, first + step), slice(*level.searchsorted([first, first + step]))
        cells, size = (level[own] - first) * count + labels[own], len(found[part]) * count
        members = under + np.bincount(cells, None, size).reshape(-1, count).cumsum(axis=0)
        losses = lost_above - np.bincount(cells, lost[own], size).reshape(-1, count).cumsum(axis=0)
        under, lost_above, visible = members[-1], losses[-1], sizes * np.exp(losses)
        shares, spread = members / at_risk[part, None], (weight**2 * chance)[part]
        excess -= (weight * found)[part] @ shares
        comparisons += chance[part] @ (shares * (1 - shares))
        expected = visible / visible.sum(axis=1, keepdims=True)
        for covariance, p in zip(covariances, (shares, expected), strict=True):
            covariance += np.diag(spread @ p) - (p.T * spread) @ p

    statistic, df, pvalue = _chi_squared(excess, covariances[0])
    cautious = float(np.maximum(pvalue, _chi_squared(excess, covariances[1])[2]))
    apart = comparisons < 1e-12
    is_rough = df > 0 and bool(comparisons[~apart].min() < 1)
    return RankTest(statistic, df, pvalue, cautious, rows.sign[0] * excess, apart, is_rough)


def _chi_squared(excess: Vector, covariance: Matrix) -> tuple[float, int, float]:
    sizes, directions = np.linalg.eigh(covariance)
    told = sizes > 1e-10 * max(sizes[-1], 1e-3)
    df = int(told.sum())
    statistic = float(((excess @ directions[:, told]) ** 2 / sizes[told]).sum()) if df else np.nan
    return statistic, df, float(special.chdtrc(df, statistic))
