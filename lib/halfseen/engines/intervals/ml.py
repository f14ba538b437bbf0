"""Maximum likelihood for a censored outcome, by Newton-Raphson."""

import math
from contextlib import suppress

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.engines.intervals.likelihood import Likelihood, Point
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.iteration import Likely, Stop
from halfseen.numerics.laws import LAWS
from halfseen.numerics.linear import least_squares, root_mean_square
from halfseen.numerics.newton import NEAR_THE_TOP

_HALVINGS = 60
_PILOT_ROWS = 20_000


@np.errstate(all="ignore")  # an overshoot may overflow; it is then refused
def maximum_likelihood(
    x: Matrix, y: Bounds, stop: Stop, errors: str = "normal", mass: Vector | None = None
) -> Likely:
    """Maximise the likelihood of any mix of exact, one-sided and interval-censored rows.

    Olsen (1978); chapter 3. The log-likelihood is concave in his parameters, so Newton-Raphson
    with step halving finds the maximum from any start. The errors are from observed information.
    """
    law = LAWS[errors]
    likelihood = Likelihood(x, y, law, mass)
    beta, start_scale = _start(x, y, errors, mass)
    if math.isfinite(law.reach):
        start_scale = max(start_scale, float((y.face - x @ beta).max()) / law.reach)

    # With one-sided rows alone, nothing keeps 1 / sigma positive; the maximum may lie past 0.
    unbarred = not (y.exact.any() or y.between.any())
    point, converged, n_iter = likelihood.at(beta, start_scale), False, 0
    while n_iter < stop.max_iter and not converged:
        n_iter += 1
        step = point.newton_step()
        scale = abs(point.scale)
        converged = scale * math.sqrt(step @ step) <= stop.distance(scale, point.beta)
        if converged:
            beta, scale = _moved(point, step)
            point = point._replace(beta=beta, scale=scale)
        elif (better := _ascend(likelihood, point, step, unbarred)) is not None:
            point = better
        else:
            break
    if unbarred and not 0 < point.scale < 1e8 * start_scale:
        raise EstimationError(
            "Every row is censored, and rows with higher limits are no more often below them, so "
            "the error scale has no finite estimate. Check which way round the censoring is."
        )
    return Likely.of(point.beta, point.scale, point.llf, point.covariance(), converged, n_iter)


def _start(x: Matrix, y: Bounds, errors: str, mass: Vector | None) -> tuple[Vector, float]:
    """A large sample starts from the fit of a part, which saves two passes over the whole."""
    if len(x) > 4 * _PILOT_ROWS:
        few = slice(None, None, len(x) // _PILOT_ROWS)
        part, own = np.asfortranarray(x[few]), None if mass is None else mass[few]
        with suppress(EstimationError):
            pilot = maximum_likelihood(part, y[few], Stop(1e-2, 8), errors, own)
            if pilot.converged and y[few].exact.sum() > 100 * x.shape[1]:
                return pilot.beta, pilot.scale
    return naive_start(x, y)


def naive_start(x: Matrix, y: Bounds) -> tuple[Vector, float]:
    """Least squares on the rows at face value, and a positive scale to go with it."""
    beta = least_squares(x)(y.face)
    spread = root_mean_square(y.face - x @ beta)
    if spread == 0:
        raise EstimationError("A line passes through every row, so the error scale is 0.")
    return beta, spread


def _moved(point: Point, step: Vector) -> tuple[Vector, float]:
    scale = float(point.scale / (1 + step[-1]))
    return point.beta - scale * step[:-1], scale


def _ascend(likelihood: Likelihood, point: Point, step: Vector, unbarred: bool) -> Point | None:
    """Halve the step until the log-likelihood rises."""
    near = point.score @ step < NEAR_THE_TOP
    for _ in range(_HALVINGS):
        if unbarred or step[-1] > -1:
            trial = likelihood.at(*_moved(point, step))
            if trial.llf >= point.llf - near * NEAR_THE_TOP:
                return trial
        step = step / 2
    return None
