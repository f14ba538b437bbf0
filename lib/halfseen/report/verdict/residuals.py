"""One residual for each complete row, with mean 0 under a right model however it is censored."""

from typing import NamedTuple

import numpy as np

from halfseen.engines.intervals.diagnostics import standardised
from halfseen.engines.intervals.distributions import Discrete, Parametric, residual_distribution
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.report.verdict.view import View
from halfseen.results.fit import inner

_NEAR_ENOUGH = 4_000  # points of a law


class Residuals(NamedTuple):
    """A censored row has the expected value of each, within its interval."""

    scores: Vector
    squares: Vector
    bounds: Bounds  # standardised
    law: str


def residuals_of(view: View) -> Residuals:
    """In standard deviations."""
    own, rows, (eta, _) = inner(view.fit), view.complete, view.predictors
    y = view.y[rows]
    if not view.family.dispersed:
        mean = view.family.mean(eta)
        variance = mean * (1 - mean) if view.family.name == "binomial" else mean
        scores = (y.face - mean) / np.sqrt(np.maximum(variance, 1e-12))
        return Residuals(scores, scores**2, Bounds(scores, scores), "normal")

    r = y - eta
    scales = own.scales[rows] if hasattr(own, "scales") else np.full(len(y), view.solution.scale)
    scales = np.where(scales > 0, scales, r.face.std() or 1.0)
    window = own.window if hasattr(own, "window") else None
    law = getattr(getattr(own, "plan", None), "errors", "normal")
    z = standardised(r, scales, window and window[rows] - eta, law)
    if z.one_sided and z.exact.sum() > 1:  # their own curve, or a wrong law would mark the limits
        found = residual_distribution(z, np.zeros(len(z)))
    else:
        found = Parametric(law, 1.0).on_a_grid(_NEAR_ENOUGH)
    centre, unit = found.mean, found.deviation or 1.0
    scores = np.where(z.exact, z.face, found.mean_within(z))
    squares = np.where(z.exact, (z.face - centre) ** 2, _square_within(found, z.lower, z.upper))
    return Residuals((scores - centre) / unit, squares / unit**2, z, law)


def _square_within(law: Discrete, lower: Vector, upper: Vector) -> Vector:
    start, stop = law.points.searchsorted(lower), law.points.searchsorted(upper, "right")
    start = np.minimum(start, len(law.points) - 1)
    stop = np.maximum(stop, start + 1)
    mass, total = (
        np.append(0.0, (law.mass * v).cumsum()) for v in (1, (law.points - law.mean) ** 2)
    )
    return (total[stop] - total[start]) / np.maximum(mass[stop] - mass[start], 1e-300)
