"""P-values that allow for their number. NaN stands for a test that was not made."""

import numpy as np

from halfseen.numerics.arrays import Vector

ADJUSTMENTS = ("holm", "fdr")


def adjusted(pvalues: Vector, how: str) -> Vector:
    """By Holm (1979), or for the false discovery rate, by Benjamini and Hochberg (1995)."""
    made = int((~np.isnan(pvalues)).sum())
    order, found = np.argsort(pvalues)[:made], np.full(len(pvalues), np.nan)
    ranked, rank = pvalues[order], np.arange(1, made + 1)
    if how == "holm":
        found[order] = np.maximum.accumulate(ranked * rank[::-1])
    else:
        found[order] = np.minimum.accumulate((ranked * made / rank)[::-1])[::-1]
    return np.minimum(found, 1.0)
