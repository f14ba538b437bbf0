"""Whether the hidden continuous covariates are as normal as the model takes them to be.

No censored value is taken for its limit: it enters through its distribution given the data.
"""

from typing import NamedTuple

import numpy as np

from halfseen.core.arrays import Bounds, Matrix, Vector
from halfseen.covariates.e_step import Posterior
from halfseen.covariates.plan import Joint

_HERMITE_VARIANCES = np.array([6.0, 24.0])  # of r^3 - 3r and r^4 - 6r^2 + 3, for normal r


class Shape(NamedTuple):
    skewness: float
    excess_kurtosis: float
    p_value: float


def shapes(joint: Joint) -> list[Shape]:
    """For each `x`: its residuals' expected moments given the data, and a score test of both.

    It is Jarque and Bera's test, with the variance that Louis's identity leaves once the hidden
    values and the fitted parameters have taken their share.
    """
    model, theta = joint.model, joint.ascent.theta
    at, size, rows = model.unpack(theta), model.size, len(joint.rows)
    spread = np.linalg.norm(at.cholesky, axis=1)

    def hermite(block: Posterior) -> Matrix:
        r = np.tensordot(at.cholesky / spread[:, None], block.residuals, 1)
        square = r * r
        both = np.stack([r * (square - 3), square * (square - 6) + 3], axis=1)
        return both.reshape(-1, *r.shape[1:])

    sums, found = joint.simulator().sums(theta, hermite), []
    shared = sums.missing[:size, size:]
    explained = shared.T @ np.linalg.solve(sums.complete - sums.missing[:size, :size], shared)
    lost = sums.missing[size:, size:] + explained
    for first in range(0, 2 * len(spread), 2):
        pair = slice(first, first + 2)
        total, variance = (
            sums.score[size:][pair],
            rows * np.diag(_HERMITE_VARIANCES) - lost[pair, pair],
        )
        p = np.nan  # where so much is hidden that the rest says nothing of the shape
        if np.linalg.eigvalsh(variance)[0] > 0:
            p = np.exp(-0.5 * total @ np.linalg.solve(variance, total))
        found.append(Shape(float(total[0] / rows), float(total[1] / rows), float(p)))
    return found


def standardised_residuals(joint: Joint) -> list[Bounds]:
    """Each `x` about its mean, as intervals. A blank `x` or `z` gets one draw given the data.

    Leaving such rows out would bend the picture, since being blank may depend on the outcome.
    """
    rng, rows = np.random.default_rng(0), joint.rows
    at = joint.model.unpack(joint.ascent.theta)
    means, drawn = np.empty_like(rows.lower), np.empty_like(rows.lower)
    for block in joint.simulator().posteriors(joint.ascent.theta):
        cells, weights = block.cells, block.weight.ravel()
        target: Vector = np.arange(len(cells.rows)) + rng.uniform(1e-9, 1 - 1e-9, len(cells.rows))
        entry, draw = np.divmod(np.searchsorted(weights.cumsum(), target), block.weight.shape[1])
        means[cells.rows] = cells.regressors[entry] @ at.means.T
        drawn[cells.rows] = block.x[:, entry, draw].T
    blank, spread = np.isinf(rows.lower) & np.isinf(rows.upper), np.linalg.norm(at.cholesky, axis=1)
    lower, upper = (
        (np.where(blank, drawn, end) - means) / spread for end in (rows.lower, rows.upper)
    )
    return [Bounds(*ends) for ends in zip(lower.T, upper.T, strict=True)]
