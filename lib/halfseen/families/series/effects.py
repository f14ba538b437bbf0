"""Outliers of known times and kinds: their effects, estimated together with the model."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from halfseen.families.series import backward
from halfseen.families.series.backward import IO, LS
from halfseen.families.series.gauss_newton import gauss_newton
from halfseen.families.series.gram import Gram
from halfseen.families.series.inference import log_likelihood, mad, require_spread
from halfseen.families.series.model import Estimate, Filter, Linear, Model, Outliers
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector
from halfseen.numerics.iteration import Stop

_STEP = 1e-5
_MANY = 50


class Traces:
    """What outliers of size 1 do to the standardised errors, on the whole time grid."""

    def __init__(self, at: Filter, outliers: Outliers) -> None:
        self._parts = (*backward.traces(*at, outliers.times, outliers.kinds), outliers.times)
        self._shifts = outliers.kinds == LS

    def pairs(self, firsts: Positions, seconds: Positions) -> Matrix:
        """Each of `firsts` times the traces in its column of `seconds`, all by their places."""
        return backward.trace_pairs(*self._parts, firsts, seconds)

    def gram(self) -> Gram:
        """A brief outlier meets only its neighbours, where a level shift can meet any other."""
        _, starts, times = self._parts
        (brief,), (shifts,) = (~self._shifts).nonzero(), self._shifts.nonzero()
        places, ends = np.arange(len(brief)), (times + starts[1:] - starts[:-1])[brief]
        width = int((times[brief].searchsorted(ends) - places).max(initial=1))
        later = np.concatenate([brief, np.full(width, -1)])[places + np.arange(width)[:, None]]
        band = self.pairs(brief, later)
        full = self.pairs(np.arange(len(times)), shifts[:, None].repeat(len(times), axis=1))
        return Gram(brief, band, shifts, full.T)

    def products(self, rows: Matrix) -> Matrix:
        return backward.trace_products(*self._parts, rows)

    def subtract(self, sizes: Matrix, rows: Matrix) -> None:
        backward.subtract_traces(*self._parts, sizes, rows)


def added_effects(outliers: Outliers, effects: Vector, n: int) -> Vector:
    """What the outliers add to a series of `n`, but for those that act through its shocks."""
    return backward.added(outliers.times, outliers.kinds, effects, n)


def all_effects(fit: Estimate, chosen: Mask | bool = True) -> Vector:
    """What all the outliers add to the series, or the `chosen` ones."""
    n, shocks, own = len(fit.model.z), np.zeros(len(fit.model.z)), fit.outliers.kinds == IO
    shocks[fit.outliers.times[own]] = (effects := fit.effects * chosen)[own]
    return added_effects(fit.outliers, effects, n) + fit.model.generate(fit.theta, shocks)


class _Profile:
    """The best effects at fixed parameters, and the errors and derivatives that they leave."""

    def __init__(self, model: Model, outliers: Outliers, theta: Vector) -> None:
        self.theta, self.filter = theta, model.filter(theta)
        self.traces = Traces(self.filter, outliers)
        errors, self.deviations, _ = model.linearise(theta[None], slopes=False)
        self.gram, self.errors = self.traces.gram(), model.on_grid(errors)
        self.effects = self.removed_from(self.errors)[:, 0]
        cleaned = model.z - added_effects(outliers, self.effects, len(model.z))
        self.slopes = model.on_grid(model.linearise(theta[None], cleaned).slopes[0])
        if (model.order.exact or not model.seen.all()) and (outliers.kinds == IO).any():
            self._follow_gains(model, outliers)

    def _follow_gains(self, model: Model, outliers: Outliers) -> None:
        """Where the gains vary, an innovational outlier's trace depends on the parameters too."""
        own, weight = outliers.kinds == IO, self.filter.weight
        for k, step in list(enumerate(_STEP * np.eye(model.size)))[model.order.memory]:
            for sign in (1, -1):
                moved = model.filter(self.theta + sign * step)
                moved = moved if model.order.exact else moved._replace(weight=weight)
                sizes = -sign * self.effects[own, None] / (2 * _STEP)
                Traces(moved, outliers[own]).subtract(sizes, self.slopes[k : k + 1])

    def removed_from(self, rows: Matrix) -> Matrix:
        sizes = self.gram.solve(self.traces.products(rows))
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

    @property
    def scale(self) -> float:
        """Of `errors`, which with an exact start are a little larger than shocks."""
        return math.sqrt(self.errors @ self.errors / (len(self.errors) - len(self.gram)))

    @cached_property
    def llf(self) -> float:
        return log_likelihood(self.errors, self.profile.deviations[0])

    @cached_property
    def gram(self) -> Gram:
        """Of all derivatives: in the effects, and then in the parameters."""
        at = self.profile
        return at.gram.bordered(at.traces.products(at.slopes), at.slopes @ at.slopes.T)

    @cached_property
    def _start_up(self) -> Matrix:
        """The products of those derivatives with the errors that the start-up leaves."""
        at, linear = self.profile, self.model.order.linear
        start_up = self.model.start_up(at.theta)
        own = np.zeros((self.model.size, len(start_up)))
        own[linear] = at.slopes[linear, : start_up.shape[1]] @ start_up.T
        products, rank = np.vstack([at.traces.products(start_up), own]), at.filter.poly.shape[1]
        if min(products.shape) <= rank:
            return products
        # Hundreds of earlier shocks act through one small state, so any few mixtures span them.
        mixtures = np.random.default_rng(0).standard_normal((len(products), rank))
        return products @ np.linalg.qr(products.T @ mixtures)[0]

    def significant(self, critical: float, robust: bool) -> Outliers:
        """The outliers that are left when the weakest is dropped, again and again.

        A `robust` scale is for when others may still be hiding among the errors.
        """
        count, gram = len(self.outliers), self.gram
        values, kept = np.append(self.profile.effects, self.theta), np.ones(len(gram), bool)
        squares = float(self.errors @ self.errors)
        if robust:
            squares = min(squares, float(mad(self.errors)) ** 2 * len(self.errors))
        while kept[:count].any():
            variances = gram.inverse_diagonal()
            if self._start_up.size:
                variances += (gram.solve(self._start_up * kept[:, None]) ** 2).sum(axis=1)
            variances *= squares / (len(self.errors) - kept.sum())
            strength = np.where(kept, values**2 / (variances + 1e-300) - critical**2, np.inf)
            if strength[:count].min() >= 0:
                break
            weak = self._weakest(strength[:count], gram.reach)
            kept[weak], change = False, np.zeros((len(values), 1))
            change[weak, 0], smaller = -values[weak], gram.without(weak)
            change -= smaller.solve(gram.times(change) * kept[:, None])
            squares += float(np.vdot(change, gram.times(change)))
            values, gram = values + change[:, 0], smaller
        return self.outliers[kept[:count]]

    def _weakest(self, strength: Vector, reach: int) -> Positions:
        """Among many, all that are too weak and have no weaker one near them go at once."""
        weakest, brief = int(strength.argmin()), self.outliers.kinds != LS
        if len(strength) < _MANY or not brief[weakest]:
            return np.array([weakest])
        from scipy.ndimage import minimum_filter1d  # slow to import, and seldom needed

        own = strength[brief]
        lowest = (own < 0) & (own == minimum_filter1d(own, 2 * reach + 1))
        return np.flatnonzero(brief)[lowest]

    def estimate(self) -> Estimate:
        count, gram, scale = len(self.outliers), self.gram, self.scale
        require_spread(scale)
        parameters = np.arange(count, len(gram))
        rows = np.append(parameters, np.arange(count))
        columns = np.append(parameters, np.flatnonzero(self.outliers.felt))
        extra = gram.solve(self._start_up)
        spread = gram.solve(np.equal.outer(np.arange(len(gram)), columns) * 1.0)
        spread += extra @ extra[columns].T
        variances = (gram.inverse_diagonal() + (extra * extra).sum(axis=1))[:count]
        inflation = self.model.inflation(self.theta)
        return Estimate(
            self.model,
            self.theta,
            self.errors / inflation,
            scale / inflation,
            scale**2 * spread[rows],
            self.converged,
            self.n_iter,
            self.llf,
            self.outliers,
            self.profile.effects,
            scale * np.sqrt(variances),
        )
