"""Rubin's rules: one answer from the fits of several completed tables."""

from typing import NamedTuple

import numpy as np

from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.iteration import Solution


class Pooled(NamedTuple):
    solution: Solution
    fmi: Vector  # the fraction of missing information
    mcse: Vector
    words: str


@np.errstate(divide="ignore", invalid="ignore")
def rubin(estimates: Matrix, covariances: Matrix, df: float | Vector) -> Pooled:
    """Equations (7.11) and (7.12), with the degrees of freedom of Barnard and Rubin (1999).

    `df` is that of each fit, and may be infinite.
    """
    count = len(estimates)
    between = np.atleast_2d(np.cov(estimates, rowvar=False))
    total = covariances.mean(axis=0) + (1 + 1 / count) * between
    share = (1 + 1 / count) * between.diagonal() / total.diagonal()
    observed = (1 - 2 / (df + 3)) * df * (1 - share)
    pooled_df = 1 / (share**2 / (count - 1) + 1 / observed)
    return Pooled(
        Solution(estimates.mean(axis=0), covariance=total, df=pooled_df),
        share + (1 - share) * 2 / (pooled_df + 3),
        np.sqrt(between.diagonal() / count),
        f"Rubin's rules over {count:,} imputations, with Barnard-Rubin degrees of freedom",
    )
