"""The Buckley-James estimator."""

from dataclasses import replace

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.engines.intervals.product_limit import residual_tie
from halfseen.numerics.arrays import Bounds, Matrix
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.linear import inverse_gram, least_squares, root_mean_square, rows_by_column

TAILS = ("efron", "renormalise")
# A cycle narrower than this many tolerances is an oscillation that is dying out.
_REAL_CYCLE = 10
_RUNAWAY = 1e4  # a path that strays this many residual sizes is not coming back


def buckley_james(x: Matrix, y: Bounds, stop: Stop, tail: str = "efron") -> Solution:
    """Least squares, with each censored value filled from the Kaplan-Meier curve of the residuals.

    Buckley and James (1979); chapter 2, equations (2.6) to (2.8). `y` is censored on one side.
    A censored largest residual counts as an event (`"efron"`), or the other weights are rescaled
    to sum to 1 (`"renormalise"`). Where the iteration cycles, the estimate is the cycle's mean.
    """
    from halfseen.families.censored.buckley_james_loop import iterate  # numba is slow to import

    if y.below.any():
        reflected = buckley_james(x, -y, stop, tail)
        return replace(reflected, beta=-reflected.beta)

    x = np.asfortranarray(x)
    values, inverse = np.array(y.lower), inverse_gram(x)
    start = least_squares(x, y.exact)(values)
    fitted = x @ start
    scale = root_mean_square(np.minimum(np.maximum(fitted, values), y.upper) - fitted)
    close = stop.distance(scale, start)
    path = np.empty((stop.max_iter + 1, len(start)))
    path[0] = start
    n_iter, period = iterate(
        x.T,
        values,
        y.exact,
        rows_by_column(x, y.above.nonzero()[0]) @ inverse,
        inverse @ (values @ x),
        path,
        tail == "efron",
        residual_tie(fitted, scale),
        close,
        _RUNAWAY * (root_mean_square(values - fitted) + close),
    )
    if period < 0:
        raise EstimationError(
            "The Buckley-James iteration runs off to infinity, as it can with few uncensored rows "
            "or no intercept. Add an intercept, or use method='ml'."
        )
    converged, cycle = period > 0, path[n_iter + 1 - max(period, 1) : n_iter + 1]
    beta = cycle.sum(axis=0) / len(cycle)
    if len(cycle) == 1 or np.abs(cycle - beta).max() <= _REAL_CYCLE * close:
        return Solution(beta, converged, n_iter)
    note = f"The iteration ended in a cycle of {len(cycle)} points; the estimate is their mean."
    return Solution(beta, converged, n_iter, notes=(note,))
