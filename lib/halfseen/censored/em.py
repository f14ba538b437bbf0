"""The normal maximum likelihood estimate, reached by the EM algorithm."""

import math
from dataclasses import replace

import numpy as np

from halfseen.censored.ml import Likelihood, maximum_likelihood, naive_start
from halfseen.core.arrays import Bounds, Matrix, Vector
from halfseen.core.iteration import Solution, Stop, fixed_point
from halfseen.core.laws import LAWS
from halfseen.core.linear import least_squares

_NORMAL = LAWS["normal"]


def expectation_maximisation(x: Matrix, y: Bounds, stop: Stop) -> Solution:
    """Fill each censored row with its conditional mean, refit, and add back the hidden variance.

    Aitkin (1981), for any interval; chapter 3, equations (3.3) to (3.5). The standard errors are
    from the observed information at the point reached.
    """
    solve = least_squares(x)
    kinds = [mask.nonzero()[0] for mask in (y.above, y.below, y.between)]
    hidden = np.concatenate(kinds)
    limits = [y.face[rows] for rows in kinds]
    width = y.upper[kinds[2]] - y.lower[kinds[2]]
    filled = y.face.copy()

    def step(state: Vector) -> Vector:
        mean, scale = x @ state[:-1], state[-1]
        above, below, between = (
            (limit - mean[rows]) / scale for limit, rows in zip(limits, kinds, strict=True)
        )
        curves = [_NORMAL.above(above), _NORMAL.below(below)]
        if width.size:
            curves.append(_NORMAL.within(between, width / scale).middle)
        # A normal's conditional mean and variance are the derivatives of its log probability.
        filled[hidden] = mean[hidden] - scale * np.concatenate([c.slope for c in curves])
        unseen = scale**2 * sum((1 + c.curvature).sum() for c in curves)
        residuals = filled - mean
        return np.append(solve(filled), math.sqrt((residuals @ residuals + unseen) / len(x)))

    beta, scale = naive_start(x, y)
    if not (y.exact.any() or y.between.any()):
        maximum_likelihood(x, y, stop)  # raises if the scale runs off, where EM would only creep
    reached = fixed_point(step, np.append(beta, scale), stop, lambda state: state[-1])
    point = Likelihood(x, y, _NORMAL).at(reached.beta[:-1], float(reached.beta[-1]))
    return replace(
        reached, beta=point.beta, scale=point.scale, llf=point.llf, covariance=point.covariance()
    )
