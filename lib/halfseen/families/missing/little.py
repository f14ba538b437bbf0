"""Little's (1988) test that values are missing completely at random. Chapter 7."""

from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.base.errors import EstimationError
from halfseen.families.missing.checks import explain_collapse, overlapping
from halfseen.families.missing.ml import CollapseError, climb
from halfseen.families.missing.plan import STOP
from halfseen.families.missing.sample import Incomplete


class LittleTest(NamedTuple):
    statistic: float
    df: int
    pvalue: float


def little_test(sample: Incomplete) -> LittleTest:
    """How far each pattern's means lie from the maximum likelihood means; equation (7.13).

    The first column of `sample` is the constant, and the last has a gap.
    """
    s = overlapping(sample)
    try:
        peak = climb(s, STOP)
    except CollapseError as fault:
        raise explain_collapse(sample, fault.equation) from None
    if not peak.converged:
        raise EstimationError("EM did not converge.")
    # With its gaps at their conditional means, a row is as far from the mean as its seen part is.
    equations, kind_of = peak.at.equations, s.patterns.kind_of
    filled = s.patterns.fill(s.u, equations.T @ equations)[:, 1:]
    mean = filled.mean(axis=0)
    covariance = peak.at.cross[1:, 1:] / len(sample) - np.outer(mean, mean)
    sums = np.array([np.bincount(kind_of, column) for column in (filled - mean).T])
    distances = (sums * np.linalg.solve(covariance, sums)).sum(axis=0) / np.bincount(kind_of)
    statistic, df = float(distances.sum()), int((~s.patterns.kinds[:, 1:]).sum()) - len(mean)
    return LittleTest(statistic, df, float(special.chdtrc(df, statistic)))
