"""The window estimators on a censored sample. They need the limit of every row. Chapter 5."""

import numpy as np

from halfseen.engines.intervals.checks import (
    UnknownLimitsError,
    finite_likelihood,
    require_one_side,
)
from halfseen.engines.intervals.ml import maximum_likelihood
from halfseen.engines.windows.losses import Loss
from halfseen.engines.windows.search import Pilot, Search, Widths
from halfseen.numerics.arrays import Bounds, Limited, Matrix, Vector
from halfseen.numerics.iteration import Solution, Stop

_PILOT = Stop(1e-8, 200)


def window_estimate(
    loss: Loss, x: Matrix, y: Bounds, stop: Stop, window: Widths | None = None
) -> Solution:
    sign, limit = row_limits(y)
    pilot = maximum_likelihood(x, y, _PILOT)
    search = Search(loss, x, y.face, limit, sign, Pilot(pilot.beta, pilot.scale), stop)
    return search.with_widths(window or ())


def known_limits(x: Matrix, y: Bounds) -> None:
    require_one_side(y)
    row_limits(y)
    finite_likelihood(x, y)


def row_limits(y: Bounds) -> tuple[float, Vector]:
    """1 for lower limits or -1 for upper ones, and each row's: declared, or the one all share."""
    declared = (
        y.limits if isinstance(y, Limited) else Bounds(*np.outer([-1, 1], np.full(len(y), np.inf)))
    )
    if y.above.any() or (not y.below.any() and np.isinf(declared.lower).all()):
        return -1.0, -_lower_limits(-y, -declared.upper)
    return 1.0, _lower_limits(y, declared.lower)


def _lower_limits(y: Bounds, declared: Vector) -> Vector:
    if (y.upper[y.below] == declared[y.below]).all():
        return declared
    shared = y.upper[y.below].max()
    if (y.upper < shared).any():
        raise UnknownLimitsError(len(np.unique(y.upper[y.below])))
    return np.full(len(y), shared)
