"""A series in standard units with an order, and the recursion's answers about it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.families.series import recursion
from halfseen.families.series.backward import LS
from halfseen.families.series.order import Order
from halfseen.families.series.regressors import Regressors
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector

_UNINFORMED = 1e3  # the variance of a prediction that rests on a blank among the first values
_MEMORY = 600  # the most earlier shocks, and first errors, that `start_up` follows
_NEGLIGIBLE = 1e-4
_RECENT = 50  # outliers. Of the earlier ones, only level shifts still move a forecast.


class Linear(NamedTuple):
    """By start: standardised errors, their deviations, and the predictions' derivatives."""

    errors: Matrix
    deviations: Matrix
    slopes: Matrix


class Filter(NamedTuple):
    """The recursion at fixed parameters, in the order that the backward functions take it."""

    poly: Matrix
    table: Matrix
    which: Positions
    seen: Mask
    weight: Vector  # 1 over each error's variance; 0 where it is not used


@dataclass(frozen=True, eq=False)
class Model:
    """`z` is `(values - centre) / unit`, and 0 at a blank."""

    order: Order
    z: Vector
    seen: Mask
    used: Positions  # the times whose errors count
    centre: float
    unit: float
    regressors: Regressors
    level: float = math.nan  # of the values before the first; NaN for the mean

    @classmethod
    def of(cls, values: Vector, order: Order, covariates: Matrix | None = None) -> "Model":
        """`covariates` has a column for each of the order's, and is known wherever a value is."""
        seen, first = ~np.isnan(values), order.conditioned
        used = seen & (np.arange(len(values)) >= first)
        order.require_enough(int(seen.sum()), int(used.sum()))
        if not seen[:first].all():
            poly = recursion.polynomials(np.full(len(order.terms), 0.3), order.shape)
            used &= recursion.gains(poly, order.shape, seen)[2] < _UNINFORMED
            order.require_enough(int(seen.sum()), int(used.sum()))
        known = values[seen]
        centre, unit = float(np.median(known)), float(np.abs(np.diff(known)).mean())
        if not unit > 1e-14 * abs(centre):
            raise EstimationError(
                f"The series is {centre:g} throughout, so there is nothing to fit."
            )
        centre *= bool(order.intercept or order.differences)
        z = np.where(seen, (values - centre) / unit, 0.0)
        regressors = Regressors.of(order, covariates, seen)
        return cls(order, z, seen, np.flatnonzero(used), centre, unit, regressors)

    def with_drift(self, drift: bool) -> "Model | None":
        """None if the differences or the covariates leave no room for one."""
        order = replace(self.order, drift=drift)
        try:
            order.require_enough(len(self.z), len(self.used))
            regressors = Regressors.of(order, self.regressors.covariates, self.seen)
        except DataError:
            return None
        return replace(self, order=order, regressors=regressors) if order.differences < 2 else None

    def start_from(self, other: "Model", theta: Vector) -> Vector:
        """With the memory of a fit of the `other` model, which differs in its regressors."""
        start = self.origin.copy()
        start[self.order.memory] = theta[other.order.memory]
        return start

    def at_sample_mean(self) -> "Model":
        """As the thesis starts a pure autoregression by least squares."""
        order = self.order
        if order.moving_average or order.differences or order.presample != "mean":
            return self
        if order.regressors or not order.constant:
            return self
        return replace(self, level=float(self.z[self.seen].mean()))

    @property
    def size(self) -> int:
        return len(self.order.terms)

    @cached_property
    def to_terms(self) -> Matrix:
        """From the model's units and regressors to the user's, but for the `centre`."""
        order, change = self.order, np.eye(self.size)
        own, start = self.regressors.to_terms * self.unit, order.memory.stop
        change[start:, start:] = own[1:, 1:]
        if order.constant:
            change[0, 0], change[0, start:] = self.unit, own[0, 1:] * (not order.differences)
        return change

    @cached_property
    def origin(self) -> Vector:
        """White noise about the series' own mean, drift or regression."""
        theta, times = np.zeros(self.size), np.flatnonzero(self.seen)
        if self.order.regressors:
            at, linear = self.linearise(theta[None]), self.order.linear
            theta[linear] = np.linalg.lstsq(at.slopes[0, linear].T, at.errors[0])[0]
        elif self.order.drift:
            theta[0] = (self.z[times[-1]] - self.z[times[0]]) / (times[-1] - times[0])
        elif self.order.constant:
            theta[0] = self.z[times].mean()
        return theta

    def linearise(self, thetas: Matrix, z: Vector | None = None, slopes: bool = True) -> Linear:
        series, levels = (self.z if z is None else z)[None], np.array([self.level])
        shape, x, count = self.order.shape, self.regressors.x, self.size if slopes else 0
        return Linear(
            *recursion.linearise(thetas, shape, series, x, self.seen, self.used, levels, count)
        )

    @cached_property
    def columns(self) -> Matrix:
        """A row for each linear term."""
        lines = [self.line(step) for step in np.eye(self.size)[self.order.linear]]
        return np.reshape(lines, (len(lines), len(self.z)))

    def whitened(self, theta: Vector, rows: Matrix) -> tuple[Matrix, Vector]:
        """The errors of each of these series under `theta`'s memory, and their deviations."""
        memory = theta * np.isfinite(self.order.bounds)
        thetas, levels = np.tile(memory, (len(rows), 1)), np.full(len(rows), np.nan)
        errors, deviations, _ = recursion.linearise(
            thetas, self.order.shape, rows, rows[:0], self.seen, self.used, levels, 0
        )
        return self.on_grid(errors), deviations[0]

    def explained(self, theta: Vector, x: Matrix | None = None) -> Vector:
        """What the regressors add to each value, or would add if they were `x`."""
        return theta[self.order.memory.stop :] @ (self.regressors.x if x is None else x)

    def line(self, theta: Vector) -> Vector:
        """The series that no shock has moved."""
        steps = np.arange(len(self.z)) if self.order.differences else 1
        return self.explained(theta) + theta[: self.order.constant].sum() * steps

    def predictions(
        self, theta: Vector, z: Vector, future: Matrix | None = None
    ) -> tuple[Vector, Vector]:
        """Each value of `z` as its past predicts it, with its variance.

        Then the same for later times, if `future` has a column of regressors for each.
        """
        later = np.empty(0) if future is None else self.explained(theta, future)
        explained, seen = self.explained(theta), np.append(self.seen, np.zeros(len(later), bool))
        rest = np.append(z - explained, later)
        predicted, variance = recursion.predictions(theta, self.order.shape, rest, seen, self.level)
        return predicted + np.append(explained, later), variance

    def filter(self, theta: Vector) -> Filter:
        poly = recursion.polynomials(theta, self.order.shape)
        table, which, variance = recursion.gains(poly, self.order.shape, self.seen)
        deviations = recursion.deviations_of(variance, self.order.shape, self.used)
        return Filter(poly, table, which, self.seen, self.on_grid(1 / (deviations * deviations)))

    def inflation(self, theta: Vector) -> float:
        """How much larger than shocks the standardised errors are, with an exact start."""
        if not self.order.exact:
            return 1.0
        return float(np.exp(np.log(self.predictions(theta, self.z)[1][self.used]).mean() / 2))

    def generate(self, theta: Vector, shocks: Vector) -> Vector:
        """What `shocks` do to the series, through its psi weights. Any rows are separate series."""
        poly = recursion.polynomials(theta, self.order.shape)
        return recursion.generate(poly, np.atleast_2d(shocks)).reshape(shocks.shape)

    def unknowable(self, times: Positions) -> Mask:
        """Times in a season that is never seen, of which a seasonal difference can say nothing."""
        _, differences, _, period = self.order.seasonal
        counts = np.bincount(np.flatnonzero(self.seen) % period, minlength=period)
        return counts[times % period] < differences

    def on_grid(self, values: Matrix, fill: float = 0.0) -> Matrix:
        """Values of the `used` times, along their last axis, at their places in the series."""
        if len(self.used) == len(self.z):
            return values
        out = np.full((*values.shape[:-1], len(self.z)), fill)
        out[..., self.used] = values
        return out

    def start_up(self, theta: Vector) -> Matrix:
        """A row for each shock that the recursion takes to be 0: what it does to the first errors.

        It adds to the variance of a mean, and of an outlier near the start.
        """
        order, first = self.order, self.order.conditioned
        if order.exact:
            return np.zeros((0, 1))
        n = min(len(self.z), first + _MEMORY)
        pulse = np.zeros(n + _MEMORY)
        pulse[0] = 1.0
        psi = self.generate(theta, pulse)
        stationary = psi.copy()
        for lag in [1] * order.plain[1] + [order.seasonal[3]] * order.seasonal[1]:
            stationary[lag:] -= stationary[:-lag].copy()
        earlier = min(int(np.flatnonzero(np.abs(stationary) > _NEGLIGIBLE)[-1]), _MEMORY - 1)
        padded = np.append(np.zeros(first), psi)
        windows = np.lib.stride_tricks.sliding_window_view(padded, n)[1 : first + earlier + 1]
        thetas, used = np.tile(theta, (len(windows), 1)), self.used[self.used < n]
        thetas[:, : order.constant] = 0.0
        out, levels = np.zeros((len(windows), n)), np.full(len(windows), np.nan)
        series, none = np.array(windows, order="C"), np.empty((0, n))
        out[:, used] = recursion.linearise(
            thetas, order.shape, series, none, self.seen[:n], used, levels, 0
        )[0]
        return out


def _none() -> Positions:
    return np.empty(0, np.intp)


@dataclass(frozen=True, eq=False)
class Outliers:
    times: Positions = field(default_factory=_none)
    kinds: Positions = field(default_factory=_none)  # places in `backward.KINDS`

    def __len__(self) -> int:
        return len(self.times)

    @property
    def shifts(self) -> int:
        return int((self.kinds == LS).sum())

    @property
    def felt(self) -> Mask:
        """Those that may still move a forecast."""
        return (self.kinds == LS) | (np.arange(len(self)) >= len(self) - _RECENT)

    def __getitem__(self, chosen: Mask) -> "Outliers":
        return Outliers(self.times[chosen], self.kinds[chosen])

    def __add__(self, other: "Outliers") -> "Outliers":
        times, kinds = np.append(self.times, other.times), np.append(self.kinds, other.kinds)
        order = np.argsort(times, kind="stable")
        return Outliers(times[order], kinds[order])

    @property
    def key(self) -> tuple[tuple[int, int], ...]:
        return tuple(zip(self.times.tolist(), self.kinds.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimator's answer, in the model's units.

    `covariance` has a row for each of `theta` and then of `effects`. Its columns leave out the
    outliers that are no longer `felt`, of which there can be thousands.
    """

    model: Model
    theta: Vector
    errors: Vector  # standardised, at the used times, less the outliers' effects
    scale: float
    covariance: Matrix
    converged: bool
    n_iter: int
    llf: float = math.nan
    outliers: Outliers = field(default_factory=Outliers)
    effects: Vector = field(default_factory=lambda: np.empty(0))
    effect_errors: Vector = field(default_factory=lambda: np.empty(0))
    pull: Vector | None = None  # on `theta`, of the other ways to read the outliers
    outdone: Outliers = field(default_factory=Outliers)  # level shifts that lost to a trend
    unshifted: tuple[tuple[float, Vector], ...] = ()  # each shift's chance of being false, and move
    typical: float = math.nan  # the size of a brief one, in standard deviations
    weights: Vector | None = None
    roots: tuple[tuple[Vector, float, int], ...] = ()  # each with its scale and number of starts
    critical: float = math.nan
    alarms: tuple[str, ...] = ()

    @property
    def df(self) -> int:
        return len(self.errors) - len(self.covariance)
