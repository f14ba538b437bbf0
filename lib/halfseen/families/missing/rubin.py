"""Rubin's rules: one answer from the least squares fits of several completed samples."""

import math

import numpy as np

from halfseen.families.missing.sample import Estimate
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.iteration import Solution


def pool(
    estimates: Matrix,
    covariances: Matrix,
    variances: Vector,
    rsquared: Vector,
    fills: Matrix,
    df: int,
) -> Estimate:
    """Equations (7.11) and (7.12). `df` is that of each fit, and `variances` are of its errors.

    The degrees of freedom are Barnard and Rubin's (1999). R squared is averaged on Fisher's scale.
    """
    count = len(estimates)
    between = np.atleast_2d(np.cov(estimates, rowvar=False))
    total = covariances.mean(axis=0) + (1 + 1 / count) * between
    share = (1 + 1 / count) * between.diagonal() / total.diagonal()
    observed = (df + 1) / (df + 3) * df * (1 - share)
    pooled_df = 1 / (share**2 / (count - 1) + 1 / observed)
    scale = math.sqrt(variances.mean())
    fisher = np.arctanh(np.sqrt(np.clip(rsquared, 0, 1 - 1e-16)))
    return Estimate(
        Solution(estimates.mean(axis=0), scale=scale, covariance=total, df=pooled_df),
        fills,
        math.tanh(fisher.mean()) ** 2,
        f"Rubin's rules over {count:,} imputations, with Barnard-Rubin degrees of freedom",
        fmi=share + (1 - share) * 2 / (pooled_df + 3),
        mcse=np.sqrt(between.diagonal() / count),
    )
