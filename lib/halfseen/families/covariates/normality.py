"""Whether the hidden continuous covariates are as normal as the model takes them to be.

No censored value is taken for its limit: it enters through its distribution given the data.
"""

import math
from functools import partial

import numpy as np

from halfseen.engines.hidden.e_step import Posterior, Sums, e_step
from halfseen.engines.hidden.imitation import Imitation
from halfseen.engines.hidden.joint import Joint
from halfseen.engines.hidden.model import Parameters, Rows
from halfseen.numerics.arrays import Bounds, Matrix, Vector

_SIMULATED_ROWS = 10_000
_STRETCH = 2.2


def shapes(joint: Joint) -> Matrix:
    """For each `x`, the skewness and excess kurtosis of its residuals, expected given the data."""
    return _sums(joint, joint.rows, 16).score[joint.model.size :].reshape(-1, 2) / len(joint.rows)


def p_values(joint: Joint, found: Matrix) -> Vector:
    """The score test that each row of `shapes` is 0.

    Its variance comes from a large sample of the fitted model. Taken from the user's own rows, it
    makes a 5% test reject up to a quarter of the samples that are normal.
    """
    imitation = Imitation(joint, math.ceil(_SIMULATED_ROWS / len(joint.rows)))
    rng, size = np.random.default_rng(0), joint.model.size
    root = joint.model.unpack(joint.ascent.theta).correlation_root
    residuals, weights = _with_wider_tails(imitation.normal_residuals(rng), root @ root.T, rng)
    rows = joint.model.rows(imitation.sample(rng, residuals, "normal"))
    products = _sums(joint, rows, 4, weights / weights.sum()).products
    shared = products[:size, size:]
    left = products[size:, size:] - shared.T @ np.linalg.lstsq(products[:size, :size], shared)[0]
    statistics = [
        shape @ np.linalg.pinv(left[2 * j : 2 * j + 2, 2 * j : 2 * j + 2]) @ shape
        for j, shape in enumerate(found)
    ]
    return np.exp(-0.5 * len(joint.rows) * np.array(statistics))


def _with_wider_tails(
    residuals: Matrix, correlation: Matrix, rng: np.random.Generator
) -> tuple[Matrix, Vector]:
    """Half the rows stretched along one `x`, with weights that undo it.

    Much of a kurtosis's variance lies further out than a plain sample reaches.
    """
    rows, count = residuals.shape
    along = rng.integers(count, size=rows)
    extra = (_STRETCH - 1) * (rng.random(rows) < 0.5) * residuals[np.arange(rows), along]
    residuals = residuals + extra[:, None] * correlation[along]
    likelier = np.exp(0.5 * (1 - _STRETCH**-2) * residuals**2).mean(axis=1) / _STRETCH
    return residuals, 2 / (1 + likelier)


def _sums(joint: Joint, rows: Rows, size: int, weights: Vector | None = None) -> Sums:
    model, theta = joint.model, joint.ascent.theta
    draws = joint.simulator(rows, size).posteriors(theta)
    return e_step(model, theta, draws, partial(_hermite, model.unpack(theta)), weights)


def _hermite(at: Parameters, block: Posterior) -> Matrix:
    """The third and fourth Hermite polynomials of each standardised residual."""
    r = np.tensordot(at.correlation_root, block.residuals, 1)
    square = r * r
    return np.stack([r * (square - 3), square * (square - 6) + 3], axis=1).reshape(-1, *r.shape[1:])


def standardised_residuals(joint: Joint) -> list[Bounds]:
    """Each `x` about its mean, as intervals. A blank `x` or `z` gets one draw given the data.

    Leaving such rows out would bend the picture, since being blank may depend on the outcome.
    """
    rng, rows = np.random.default_rng(0), joint.rows
    at = joint.model.unpack(joint.ascent.theta)
    means, drawn = np.empty_like(rows.lower), np.empty_like(rows.lower)
    for block in joint.posteriors():
        cells, (entry, draw) = block.cells, block.one_each(rng)
        means[cells.rows] = cells.regressors[entry] @ at.means.T
        drawn[cells.rows] = block.x[:, entry, draw].T
    blank = np.isinf(rows.lower) & np.isinf(rows.upper)
    lower, upper = (
        (np.where(blank, drawn, end) - means) / at.spread for end in (rows.lower, rows.upper)
    )
    return [Bounds(*ends) for ends in zip(lower.T, upper.T, strict=True)]
