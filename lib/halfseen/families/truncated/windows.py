"""The window estimators on a truncated sample. Chapter 5."""

from contextlib import suppress

import numpy as np

from halfseen.base.errors import InapplicableError
from halfseen.engines.windows.losses import Loss
from halfseen.engines.windows.search import Pilot, Search, Widths
from halfseen.families.truncated.ml import NoMaximumError, maximum_likelihood, naive_fit
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.iteration import Solution, Stop

_PILOT = Stop(1e-8, 200)


def window_estimate(
    loss: Loss, x: Matrix, y: Vector, limits: Bounds, stop: Stop, window: Widths | None = None
) -> Solution:
    if np.isfinite(limits.lower).any() and np.isfinite(limits.upper).any():
        raise InapplicableError(
            "This method takes a lower or an upper limit. For both, use method='ml'."
        )
    sign, limit = (-1.0, limits.upper) if np.isfinite(limits.upper).any() else (1.0, limits.lower)
    search = Search(loss, x, y, limit, sign, _pilot(x, y, limits), stop)
    return search.run(search.window(window or ()))


def _pilot(x: Matrix, y: Vector, limits: Bounds) -> Pilot:
    with suppress(NoMaximumError):
        found = maximum_likelihood(x, y, limits, _PILOT)
        return Pilot(found.beta, found.scale)
    note = "The normal likelihood has no maximum, so least squares gave the start and the scale."
    return Pilot(*naive_fit(x, y), (note,))
