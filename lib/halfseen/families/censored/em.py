"""The normal maximum likelihood estimate, reached by the EM algorithm."""

import math

import numpy as np

from halfseen.engines.intervals.likelihood import Likelihood
from halfseen.engines.intervals.ml import maximum_likelihood, naive_start
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.iteration import Likely, Stop, fixed_point
from halfseen.numerics.laws import LAWS
from halfseen.numerics.linear import least_squares

_NORMAL = LAWS["normal"]


def expectation_maximisation(x: Matrix, y: Bounds, stop: Stop) -> Likely:
    """Fill each censored row with its conditional mean, refit, and add back the hidden variance.

    Aitkin (1981), for any interval; chapter 3, equations (3.3) to (3.5). The standard errors are
    from the observed information at the point reached.
    """
    solve = least_squares(x)
    kinds = [(kind, getattr(y, kind).nonzero()[0]) for kind in ("above", "below", "between")]
    hidden = [(kind, rows, y.face[rows]) for kind, rows in kinds if rows.size]
    width = y.upper[y.between] - y.lower[y.between]

    def step(state: Vector) -> Vector:
        mean, scale = x @ state[:-1], float(state[-1])
        residuals, unseen = y.face - mean, 0.0
        for kind, rows, limit in hidden:
            z = (limit - mean[rows]) / scale
            if kind == "between":
                curve = _NORMAL.within(z, width / scale).middle
            else:
                curve = _NORMAL.above(z) if kind == "above" else _NORMAL.below(z)
            # A normal's conditional mean and variance are the derivatives of its log probability.
            residuals[rows] = -scale * curve.slope
            unseen += scale**2 * (len(rows) + float(curve.curvature.sum()))
        following = state.copy()
        following[:-1] += solve(residuals)
        following[-1] = math.sqrt((residuals @ residuals + unseen) / len(x))
        return following

    beta, scale = naive_start(x, y)
    if not (y.exact.any() or y.between.any()):
        maximum_likelihood(x, y, stop)  # raises if the scale runs off, where EM would only creep
    reached = fixed_point(step, np.append(beta, scale), stop, lambda state: state[-1])
    point = Likelihood(x, y, _NORMAL).at(reached.beta[:-1], float(reached.beta[-1]))
    whole, converged = point.covariance(), reached.converged
    return Likely.of(point.beta, point.scale, point.llf, whole, converged, reached.n_iter)
