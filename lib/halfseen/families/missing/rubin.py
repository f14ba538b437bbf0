"""One answer from the least squares fits of several completed samples."""

import math
from dataclasses import replace

import numpy as np

from halfseen.families.missing.sample import Estimate
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.rubin import rubin


def pool(
    estimates: Matrix,
    covariances: Matrix,
    variances: Vector,
    rsquared: Vector,
    fills: Matrix,
    df: int,
) -> Estimate:
    """`df` is that of each fit, and `variances` are of its errors.

    R squared is averaged on Fisher's scale.
    """
    pooled = rubin(estimates, covariances, df)
    fisher = np.arctanh(np.sqrt(np.clip(rsquared, 0, 1 - 1e-16)))
    return Estimate(
        replace(pooled.solution, scale=math.sqrt(variances.mean())),
        fills,
        math.tanh(fisher.mean()) ** 2,
        pooled.words,
        fmi=pooled.fmi,
        mcse=pooled.mcse,
    )
