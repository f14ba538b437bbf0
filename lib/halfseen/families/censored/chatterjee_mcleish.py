"""The Chatterjee-McLeish estimator."""

import numpy as np

from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.iteration import Solution, Stop, fixed_point
from halfseen.numerics.linear import least_squares, root_mean_square


def chatterjee_mcleish(x: Matrix, y: Bounds, stop: Stop) -> Solution:
    """Least squares, with each censored value moved to its fitted value if its interval allows.

    Chatterjee and McLeish (1986); chapter 2, equation (2.5). Biased toward zero, since the fill
    ignores the error.
    """
    solve = least_squares(x)

    def fill(beta: Vector) -> Vector:
        return np.minimum(np.maximum(x @ beta, y.lower), y.upper)

    start = least_squares(x, y.exact)(y.face)
    scale = root_mean_square(fill(start) - x @ start)
    return fixed_point(lambda beta: solve(fill(beta)), start, stop, lambda _: scale)
