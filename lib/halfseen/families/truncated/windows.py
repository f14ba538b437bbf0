"""The window estimators on a truncated sample. Chapter 5."""

from contextlib import suppress

import numpy as np

from halfseen.base.errors import InapplicableError
from halfseen.engines.windows.losses import Loss
from halfseen.engines.windows.search import Pilot, Search, Widths
from halfseen.families.truncated.ml import NoMaximumError, maximum_likelihood, naive_fit
from halfseen.numerics.arrays import Limited, Matrix
from halfseen.numerics.iteration import Solution, Stop

_PILOT = Stop(1e-8, 200)


def window_estimate(
    loss: Loss, x: Matrix, y: Limited, stop: Stop, window: Widths | None = None
) -> Solution:
    if np.isfinite(y.limits.lower).any() and np.isfinite(y.limits.upper).any():
        raise InapplicableError(
            "This method takes a lower or an upper limit. For both, use method='ml'."
        )
    upper = y.limits.upper
    sign, limit = (-1.0, upper) if np.isfinite(upper).any() else (1.0, y.limits.lower)
    search = Search(loss, x, y.lower, limit, sign, _pilot(x, y), stop)
    return search.with_widths(window or ())


def _pilot(x: Matrix, y: Limited) -> Pilot:
    with suppress(NoMaximumError):
        found = maximum_likelihood(x, y, _PILOT)
        return Pilot(found.beta, found.scale)
    note = "The normal likelihood has no maximum, so least squares gave the start and the scale."
    return Pilot(*naive_fit(x, y.lower), (note,))
