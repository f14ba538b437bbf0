"""Multiple imputation under the joint normal model, by data augmentation. Chapter 7."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.families.missing.fills import regression
from halfseen.families.missing.joint_normal import regressions
from halfseen.families.missing.ml import Peak, climb, with_model
from halfseen.families.missing.patterns import batches
from halfseen.families.missing.rubin import pool
from halfseen.families.missing.sample import Estimate
from halfseen.families.missing.units import Standard
from halfseen.numerics.arrays import Matrix
from halfseen.numerics.iteration import Stop

_MEMORY = 0.01  # what a chain may keep of its start
_FEWEST_STEPS, _MOST_STEPS = 5, 2_000


def multiple_imputation(
    s: Standard,
    stop: Stop,
    imputations: int,
    rng: np.random.Generator,
    tick: Callable[[int], object],
) -> Estimate:
    """Tanner and Wong (1987). Each imputation ends a chain of its own, so they are independent.

    The chains start at the maximum likelihood estimate. They forget it at the rate of EM, which is
    known, so their length needs no guess.
    """
    peak, sample, units = climb(s, stop), s.sample, s.units
    if not peak.converged:
        raise EstimationError("EM did not converge, so the chains have no start. Raise max_iter=.")
    needed = math.ceil(math.log(_MEMORY) / math.log(max(peak.rate, _MEMORY)))
    steps = min(max(needed, _FEWEST_STEPS), _MOST_STEPS)
    crosses, fills, means = [], [], []
    for count in batches(imputations, s.u.size):
        filled = _chains(s, peak, count, steps, rng)
        crosses.append(filled.mT @ filled)
        fills.append(s.fills(filled))
        means.append(filled[..., -1].mean(axis=1) * (not units.through_origin))
        tick(count)

    cross, df = np.concatenate(crosses), len(sample) - len(sample.terms)
    slopes, inverse = regression(cross, units.regressors)
    squares = cross[:, -1, -1] - (slopes * cross[:, units.regressors, -1]).sum(axis=1)
    if not (squares > 0).all():
        raise _strayed()
    found = pool(
        units.coefficients(slopes),
        units.to_terms @ inverse @ units.to_terms.T * squares[:, None, None] / df,
        units.spread[-1] ** 2 * squares / df,
        1 - squares / (cross[:, -1, -1] - len(sample) * np.concatenate(means) ** 2),
        np.concatenate(fills),
        df,
    )
    if needed > steps:
        alarm = (
            f"{peak.rate:.2%} of the information on some parameter is missing, and chains of "
            f"{steps:,} steps are too short for that, so the standard errors may be too small. "
            "Use method='ml'."
        )
        found = replace(found, solution=replace(found.solution, converged=False), alarms=(alarm,))
    return with_model(replace(found, solution=replace(found.solution, n_iter=steps)), sample, peak)


def _chains(s: Standard, peak: Peak, count: int, steps: int, rng: np.random.Generator) -> Matrix:
    """The last completed sample of each chain. A regression's prior is flat in its log scale."""
    free, equations = peak.model.free, peak.at.equations
    own = np.arange(len(free)), s.units.given + np.arange(len(free))
    df = len(s.u) - (free.sum(axis=1) - 1)
    filled = s.patterns.fill(s.u, np.tile(equations.T @ equations, (count, 1, 1)), rng=rng)
    try:
        for _ in range(steps):
            bartlett = rng.standard_normal((count, *free.shape)) * free
            bartlett[:, *own] = np.sqrt(rng.chisquare(df, (count, len(df))))
            equations = regressions(filled.mT @ filled, bartlett, s.units)
            filled = s.patterns.fill(s.u, equations.mT @ equations, rng=rng, out=filled)
    except np.linalg.LinAlgError:
        raise _strayed() from None
    return filled


def _strayed() -> EstimationError:
    return EstimationError(
        "The imputations ran off to a singular covariance, since too few rows are complete for "
        "this many predictors. Leave out one that is mostly blank, or use method='ml'."
    )
