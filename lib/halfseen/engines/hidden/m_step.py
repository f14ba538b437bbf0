"""The M step, and the point that the iteration starts from. Chapter 9."""

import numpy as np

from halfseen.engines.glm import climb, require_errors
from halfseen.engines.hidden.e_step import Sums
from halfseen.engines.hidden.model import JointModel, Rows
from halfseen.numerics import truncated_normal
from halfseen.numerics.arrays import Mask, Vector
from halfseen.numerics.linear import root_mean_square


def m_step(model: JointModel, theta: Vector, sums: Sums) -> Vector:
    """A Newton-Raphson step for each regression that needs one, and closed forms for the rest."""
    new = theta.copy()
    for part in (model.beta, *model.logits):
        new[part] += np.linalg.solve(sums.complete[part, part], sums.score[part])
    if model.family.dispersed:
        # In units of the old variance: the mean squared residual, less what the step removes.
        scale, rows = model.beta.stop, sums.complete[model.beta.stop, model.beta.stop] / 2
        removed = (new - theta)[model.beta] @ sums.score[model.beta]
        new[scale] += 0.5 * np.log(max(1 + (sums.score[scale] - removed) / rows, 1e-12))
    model.set_linear(new, sums.moments)
    return new


def start(model: JointModel, rows: Rows, chosen: Mask | slice = slice(None)) -> Vector:
    """Each part fitted with every hidden value at its mean; the outcome's, to the `chosen` rows."""
    theta, x, y = np.zeros(model.size), model.filled_basis[chosen], rows.y[chosen]
    if model.family.dispersed:
        theta[model.beta] = np.linalg.lstsq(x, y)[0]
        spread = root_mean_square(rows.y - model.filled_basis @ theta[model.beta])
        require_errors(spread, rows.y)
        theta[model.beta.stop] = np.log(spread)
    else:  # the ridge keeps a start finite where the filled rows alone would separate
        theta[model.beta] = climb(x, y, model.family, ridge=0.1).beta

    hidden, mean, variance = rows.lower != rows.upper, rows.lower.copy(), np.zeros_like(rows.lower)
    mean[hidden], variance[hidden] = truncated_normal.moments(
        rows.lower[hidden], rows.upper[hidden]
    )
    given, count = rows.given.shape[1], len(model.linear)
    place = np.r_[:given, model.width : model.width + count]
    columns, moments = np.hstack([rows.given, mean]), np.eye(model.width + count)
    moments[np.ix_(place, place)] = columns.T @ columns / len(rows)
    moments[place[given:], place[given:]] += variance.mean(axis=0)
    model.set_linear(theta, moments)
    model.set_shares(theta)
    return theta
