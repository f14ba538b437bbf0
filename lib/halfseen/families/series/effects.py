"""Outliers of known times and kinds: their effects, estimated together with the model."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from halfseen.families.series import backward
from halfseen.families.series.backward import DECAY, IO, LS, TC
from halfseen.families.series.gauss_newton import gauss_newton
from halfseen.families.series.inference import inverse, log_likelihood, mad, require_spread
from halfseen.families.series.model import Estimate, Filter, Linear, Model, Outliers
from halfseen.numerics.arrays import Matrix, Positions, Vector
from halfseen.numerics.iteration import Stop

_STEP = 1e-5
_TAIL = DECAY[TC] ** np.arange(100)


class Traces:
    """What outliers of size 1 do to the standardised errors, on the whole time grid."""

    def __init__(self, at: Filter, outliers: Outliers) -> None:
        self._parts = (*backward.traces(*at, outliers.times, outliers.kinds), outliers.times)

    def gram(self) -> Matrix:
        return backward.trace_gram(*self._parts)

    def products(self, rows: Matrix) -> Matrix:
        return backward.trace_products(*self._parts, rows)

    def subtract(self, sizes: Matrix, rows: Matrix) -> None:
        backward.subtract_traces(*self._parts, sizes, rows)


def added_effects(outliers: Outliers, effects: Vector, n: int) -> Vector:
    """What the outliers add to a series of `n`, but for those that act through its shocks."""
    total, shifts = np.zeros(n), np.zeros(n)
    times, kinds = outliers.times, outliers.kinds
    shifts[times[kinds == LS]] = effects[kinds == LS]
    total[times[kinds == backward.AO]] = effects[kinds == backward.AO]
    for time, effect in zip(times[kinds == TC].tolist(), effects[kinds == TC], strict=True):
        total[time : time + len(_TAIL)] += effect * _TAIL[: n - time]
    return total + shifts.cumsum()


def all_effects(fit: Estimate) -> Vector:
    """What all the outliers add to the series."""
    n, shocks, own = len(fit.model.z), np.zeros(len(fit.model.z)), fit.outliers.kinds == IO
    shocks[fit.outliers.times[own]] = fit.effects[own]
    return added_effects(fit.outliers, fit.effects, n) + fit.model.generate(fit.theta, shocks)


class _Profile:
    """The best effects at fixed parameters, and the errors and derivatives that they leave."""

    def __init__(self, model: Model, outliers: Outliers, theta: Vector) -> None:
        self.theta, self._filter = theta, model.filter(theta)
        self.traces = Traces(self._filter, outliers)
        errors, self.deviations, _ = model.linearise(theta[None], slopes=False)
        self.gram, self.errors = self.traces.gram(), model.on_grid(errors)
        self._inverse = inverse(self.gram)
        self.effects = self.removed_from(self.errors)[:, 0]
        cleaned = model.z - added_effects(outliers, self.effects, len(model.z))
        self.slopes = model.on_grid(model.linearise(theta[None], cleaned).slopes[0])
        if (model.order.exact or not model.seen.all()) and (outliers.kinds == IO).any():
            self._follow_gains(model, outliers)

    def _follow_gains(self, model: Model, outliers: Outliers) -> None:
        """Where the gains vary, an innovational outlier's trace depends on the parameters too."""
        own, weight = outliers.kinds == IO, self._filter.weight
        for k, step in enumerate(_STEP * np.eye(model.size)):
            for sign in (1, -1) if k >= model.order.constant else ():
                moved = model.filter(self.theta + sign * step)
                moved = moved if model.order.exact else moved._replace(weight=weight)
                sizes = -sign * self.effects[own, None] / (2 * _STEP)
                Traces(moved, outliers[own]).subtract(sizes, self.slopes[k : k + 1])

    def removed_from(self, rows: Matrix) -> Matrix:
        sizes = self._inverse @ self.traces.products(rows)
        self.traces.subtract(sizes, rows)
        return sizes


@dataclass(frozen=True, eq=False)
class Together:
    """A least squares fit of the parameters and the effects."""

    model: Model
    outliers: Outliers
    profile: _Profile
    converged: bool
    n_iter: int

    @classmethod
    def fit(cls, model: Model, outliers: Outliers, start: Vector, stop: Stop) -> "Together":
        latest: list[_Profile] = []

        def evaluate(thetas: Matrix, _: Positions) -> Linear:
            if not len(outliers):
                return model.linearise(thetas)
            latest[:] = [at := _Profile(model, outliers, thetas[0].copy())]
            slopes = at.slopes.copy()
            at.removed_from(slopes)
            return Linear(
                at.errors[:, model.used], at.deviations.copy(), slopes[None][..., model.used]
            )

        found = gauss_newton(
            evaluate, start[None], model.order.bounds, stop, exact=model.order.exact
        )
        profile = latest[0] if latest else _Profile(model, outliers, found.thetas[0])
        return cls(model, outliers, profile, bool(found.converged[0]), int(found.n_iter[0]))

    @property
    def theta(self) -> Vector:
        return self.profile.theta

    @cached_property
    def errors(self) -> Vector:
        return self.profile.errors[0, self.model.used]

    @cached_property
    def llf(self) -> float:
        return log_likelihood(self.errors, self.profile.deviations[0])

    @cached_property
    def _moments(self) -> tuple[Matrix, Matrix]:
        """The Gram matrix of all derivatives, and their products with the start-up's errors."""
        at, model = self.profile, self.model
        cross, start_up = at.traces.products(at.slopes), model.start_up(at.theta)
        gram = np.block([[at.slopes @ at.slopes.T, cross.T], [cross, at.gram]])
        fixed = np.arange(model.size)[:, None] < model.order.constant
        own = fixed * (at.slopes[:, : start_up.shape[1]] @ start_up.T)
        return gram, np.vstack([own, at.traces.products(start_up)])

    def _covariance(self, bread: Matrix, kept: Positions, squares: float) -> tuple[Matrix, float]:
        extra = bread @ self._moments[1][kept]
        variance = squares / (len(self.errors) - len(kept))
        return variance * (bread + extra @ extra.T), math.sqrt(variance)

    def significant(self, critical: float, robust: bool) -> Outliers:
        """The outliers that are left when the weakest is dropped, again and again.

        A `robust` scale is for when others may still be hiding among the errors.
        """
        size = self.model.size
        values = np.append(self.theta, self.profile.effects)
        kept, bread = np.arange(len(values)), inverse(self._moments[0])
        squares = float(self.errors @ self.errors)
        if robust:
            squares = min(squares, float(mad(self.errors)) ** 2 * len(self.errors))
        while len(kept) > size:
            variances = self._covariance(bread, kept, squares)[0].diagonal()
            strength = (values**2 - critical**2 * variances)[size:] / (variances[size:] + 1e-300)
            weakest = size + int(strength.argmin())
            if strength.min() >= 0:
                break
            along, stay = bread[weakest] / bread[weakest, weakest], kept != kept[weakest]
            squares += values[weakest] ** 2 / bread[weakest, weakest]
            values, kept = (values - along * values[weakest])[stay], kept[stay]
            bread = (bread - np.outer(along, bread[weakest]))[np.ix_(stay, stay)]
        return self.outliers[np.isin(np.arange(len(self.outliers)), kept - size)]

    def estimate(self) -> Estimate:
        bread = inverse(self._moments[0])
        spread, scale = self._covariance(
            bread, np.arange(len(bread)), float(self.errors @ self.errors)
        )
        require_spread(scale)
        inflation = self.model.inflation(self.theta)
        return Estimate(
            self.model,
            self.theta,
            self.errors / inflation,
            scale / inflation,
            spread,
            self.converged,
            self.n_iter,
            self.llf,
            self.outliers,
            self.profile.effects,
        )
