"""Bootstrap weighted least squares."""

from functools import partial

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.families.series import recursion
from halfseen.families.series.cls import least_squares
from halfseen.families.series.gauss_newton import gauss_newton
from halfseen.families.series.hellinger import hellinger_weights
from halfseen.families.series.inference import covariance, require_spread
from halfseen.families.series.model import Estimate, Linear, Model
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector
from halfseen.numerics.iteration import Stop

_BATCH_VALUES = 50_000
_SAME_ROOT = 0.02  # standard errors. A start that comes this near a known root ends on it.
_START = Stop(0.01, 50)


def bootstrap_weighted(model: Model, stop: Stop, rng: np.random.Generator, starts: int) -> Estimate:
    """The mean of the weighted solutions from `starts` bootstrap starts. Agostinelli; chapter 6.

    A start that does not converge is left out of the mean, and counted.
    """
    first = least_squares(model.at_sample_mean(), stop)[0]
    (errors,), _, (slopes,) = model.linearise(first[None])
    require_spread(errors.std())
    weigh, roots = partial(_weigh, model.size), _Roots(slopes @ slopes.T, len(errors))
    done, n_iter = 0, 0
    while done < starts:
        count = min(starts - done, max(_BATCH_VALUES // len(model.z), 1)) if done else 1
        thetas = _bootstrap_starts(model, first, errors, count, rng)
        found = gauss_newton(
            lambda thetas, _: model.linearise(thetas),
            thetas,
            model.order.bounds,
            stop,
            weigh,
            roots.near,
        )
        roots.add(found.thetas[found.converged], found.scales[found.converged])
        done, n_iter = done + count, max(n_iter, int(found.n_iter.max()))

    reached, order = sum(roots.counts), model.order
    if not reached:
        roots.add(found.thetas[:1], found.scales[:1])
    coefficients = np.average([order.coefficients(t) for t in roots.thetas], 0, roots.counts)
    theta = roots.thetas[0] if len(roots.counts) == 1 else order.parameters(coefficients)
    if not (np.abs(theta) <= order.bounds + 1e-9).all():
        raise EstimationError("The mean of the roots is not stationary. Use method='huber'.")
    scale, at = np.average(roots.scales, weights=roots.counts), model.linearise(theta[None])
    (weights,) = hellinger_weights(at.errors, np.array([scale]))
    spread = scale**2 * covariance(model, theta, at.slopes[0], weights)
    alarms = []
    if 0 < reached < 0.95 * starts:
        alarms.append(f"Only {reached} of the {starts} starts converged. Raise max_iter=.")
    listed = sorted(zip(roots.thetas, roots.scales, roots.counts, strict=True), key=lambda r: -r[2])
    return Estimate(
        model,
        theta,
        at.errors[0],
        float(scale),
        spread,
        reached > 0,
        n_iter,
        weights=weights,
        roots=tuple(listed),
        alarms=tuple(alarms),
    )


def _weigh(size: int, errors: Matrix, scales: Vector) -> tuple[Matrix, Vector]:
    weights = hellinger_weights(errors, scales)
    scales = np.sqrt((weights * errors**2).sum(axis=1) / np.maximum(weights.sum(axis=1) - size, 1))
    require_spread(scales)
    return weights, scales


def _bootstrap_starts(
    model: Model, theta: Vector, errors: Vector, count: int, rng: np.random.Generator
) -> Matrix:
    """Least squares on series that the fitted model makes of resampled errors."""
    order, n = model.order, len(model.z)
    shocks = rng.choice(errors, (count, n))
    shocks[:, 0] = errors[0]  # the thesis keeps the first value
    series = model.generate(theta, shocks) + model.line(theta)
    levels = np.full(count, np.nan)
    if not np.isnan(model.at_sample_mean().level):
        levels = series.mean(axis=1)
    seen, used, x = np.ones(n, bool), np.arange(order.conditioned, n), model.regressors.x

    def evaluate(thetas: Matrix, own: Positions) -> Linear:
        return Linear(
            *recursion.linearise(
                thetas, order.shape, series[own], x, seen, used, levels[own], model.size
            )
        )

    return gauss_newton(evaluate, np.tile(theta, (count, 1)), order.bounds, _START).thetas


class _Roots:
    """The distinct solutions so far."""

    def __init__(self, gram: Matrix, count: int) -> None:
        self._gram, self._count = gram, count
        self.thetas: list[Vector] = []
        self.scales: list[float] = []
        self.counts: list[int] = []

    def _distances(self, thetas: Matrix, scales: Vector) -> Matrix:
        known = np.reshape(self.thetas, (len(self.counts), len(self._gram)))
        gaps, stretch = thetas[:, None] - known, scales[:, None] - np.array(self.scales)
        squares = ((gaps @ self._gram) * gaps).sum(axis=2) + 2 * self._count * stretch**2
        return np.sqrt(np.abs(squares)) / scales[:, None]

    def near(self, thetas: Matrix, scales: Vector) -> Mask:
        return np.asarray((self._distances(thetas, scales) < _SAME_ROOT).any(axis=1))

    def add(self, thetas: Matrix, scales: Vector) -> None:
        while len(thetas):
            distances = self._distances(thetas, scales)
            old = (distances < 2 * _SAME_ROOT).any(axis=1)
            for root in distances[old].argmin(axis=1) if old.any() else ():
                self.counts[root] += 1
            thetas, scales = thetas[~old], scales[~old]
            if len(thetas):
                self.thetas.append(thetas[0])
                self.scales.append(float(scales[0]))
                self.counts.append(1)
                thetas, scales = thetas[1:], scales[1:]
