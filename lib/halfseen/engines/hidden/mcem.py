"""Maximum likelihood with hidden covariates, by Monte Carlo EM. Chapter 9."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import eigh

from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.iteration import Stop

_NEAR = 0.05  # in standard errors. A Newton step this short leaves an error of about its square.
_APPROACHING = 0.5  # from here on, the sample grows to the size that the tolerance needs
_STILL = 0.1  # on the link's scale. Under separation, steps shrink in errors but not in this.
_LEAST_SHARE = 1e-4  # of its complete-data information that a direction must keep
_SATURATED = 50.0  # a typical linear predictor past which a logit or a log link says nothing
_COLLAPSED = 1e-6  # a standard deviation, relative to its start
_BLURRED = 8  # errors of a log-likelihood, within which the scores judge a step better
_SLOW = 15  # steps
_PATIENCE = 8  # steps that change the coefficients and gain nothing


@dataclass(frozen=True, eq=False)
class Louis:
    """Sums over all rows. The observed information is `complete - missing` (Louis, 1982)."""

    llf: float
    score: Vector
    complete: Matrix
    missing: Matrix
    noise: Matrix  # the Monte Carlo mean square error of the score
    jitter: float = field(default=0.0, kw_only=True)  # of `llf`, if its draws can change


class Watch(NamedTuple):
    """The parameters that the iteration keeps an eye on."""

    part: slice
    to_terms: Matrix  # from there to the coefficients whose Monte Carlo error counts
    linked: bool  # whether they are on the scale of a link, where they can run off
    scales: list[int]  # the places of the logarithms of standard deviations


class SpentError(Exception):
    """A climber has done as much work as it may."""


class Climber(Protocol):
    """A model with its rows and its draws."""

    size: int
    drawn_for: int  # rows

    @property
    def watch(self) -> Watch: ...

    @property
    def rate(self) -> float:
        """The Monte Carlo error falls at least as fast as the size to this power."""

    @property
    def most_draws(self) -> int: ...

    def room(self) -> int: ...

    def resize(self, size: int) -> None: ...

    def sums(self, theta: Vector) -> Louis: ...

    def m_step(self, theta: Vector, sums: Any) -> Vector: ...


class Iterate(NamedTuple):
    theta: Vector
    draws: int


@dataclass(frozen=True, eq=False)
class Ascent:
    """Where the iteration ended. Both matrices are None if the information is not positive."""

    path: list[Iterate]
    covariance: Matrix | None = None
    noise: Matrix | None = None  # the Monte Carlo mean square error of the estimate
    converged: bool = False
    spent: bool = False  # whether it ran out of steps or of work
    drift: Vector | None = None  # a direction along which the likelihood has no top

    @property
    def theta(self) -> Vector:
        return self.path[-1].theta


class _Curvature:
    """The directions in which complete and observed information are both diagonal."""

    def __init__(self, sums: Louis) -> None:
        lost, self.axes = eigh(sums.missing, sums.complete, check_finite=False)
        self.kept = 1 - lost
        self.positive = bool(self.kept.min() > _LEAST_SHARE)
        self._complete = sums.complete
        self.covariance = self._inverse(_LEAST_SHARE)
        self.distance = float(sums.score @ self.covariance @ sums.score)  # squared, to the top
        self.blur = float((self.covariance * sums.noise).sum())  # what noise alone adds to that
        self.noise = self.covariance @ sums.noise @ self.covariance
        self._axis_noise = np.einsum("ji,jk,ki->i", self.axes, sums.noise, self.axes)

    def roughness(self, rows: int) -> float:
        """About the relative Monte Carlo error of the standard errors.

        The observed information is a difference, so its error grows as less of it is kept.
        """
        kept = np.maximum(np.abs(self.kept), _LEAST_SHARE)
        return float(2 * (np.sqrt(np.maximum(self._axis_noise, 0) / rows) / kept).max())

    def _inverse(self, floor: float) -> Matrix:
        return (self.axes / np.maximum(np.abs(self.kept), floor)) @ self.axes.T

    def stretched(self, em_step: Vector, floor: float) -> Vector:
        """Louis's acceleration: all the EM steps still to come, but at most `1 / floor` of them."""
        return self._inverse(floor) @ (self._complete @ em_step)


@np.errstate(all="ignore")  # a step may overshoot and overflow; it is then taken back
def mcem(
    simulator: Climber,
    first: Vector,
    stop: Stop,
    tick: Callable[[], object] = lambda: None,
    near: float = _NEAR,
    floor: float = 0.5,
) -> Ascent:
    """Iterate until each coefficient's Monte Carlo error is `stop.tolerance` standard errors.

    Wei and Tanner (1990), with the acceleration and the standard errors of Louis (1982). The
    last step starts `near` the top. A start that is close already can have a lower `floor`.
    """
    watch, theta = simulator.watch, first
    sums, path = simulator.sums(theta), [Iterate(theta, 0)]
    idle = 0
    while True:
        try:
            curvature, em_step = _Curvature(sums), simulator.m_step(theta, sums) - theta
        except np.linalg.LinAlgError:
            return Ascent(path, drift=theta - path[max(len(path) - 2, 0)].theta)
        errors, noise = (
            np.einsum("ij,jk,ik->i", watch.to_terms, matrix[watch.part, watch.part], watch.to_terms)
            for matrix in (curvature.covariance, curvature.noise)
        )
        shortfall = math.sqrt(max((noise / errors).max(), 0)) / stop.tolerance
        arrived = curvature.distance <= near**2 + 2 * curvature.blur
        wanting = max(shortfall, curvature.roughness(simulator.drawn_for) / stop.tolerance)
        sharp = wanting <= 1 or not simulator.room()

        step = curvature.stretched(em_step, _LEAST_SHARE if arrived else floor)
        still = not watch.linked or np.linalg.norm(step[watch.part]) < _STILL
        if len(path) > stop.max_iter:
            return _cut_short(path, curvature)
        if arrived and sharp and curvature.positive and still:
            path.append(Iterate(theta + step, simulator.most_draws))
            return Ascent(path, curvature.covariance, curvature.noise, shortfall <= 1)
        idle += arrived and sharp
        if idle > _PATIENCE or _out_of_range(watch, theta, first):
            return Ascent(path, drift=curvature.axes[:, -1] if still else step)

        draws = simulator.most_draws
        if not sharp and curvature.distance <= max(_APPROACHING, near) ** 2 + 2 * curvature.blur:
            wanted = math.log2(1.2 * wanting) / simulator.rate if curvature.positive else 1
            simulator.resize(simulator.size << min(math.ceil(wanted), 4, simulator.room()))
        elif (
            len(path) % _SLOW == 0
            and curvature.distance < 1000 * curvature.blur
            and simulator.room()
        ):
            simulator.resize(2 * simulator.size)  # too few draws can hide the way up
        try:
            theta, sums, floor = _advance(simulator, theta, sums, curvature, em_step, floor, draws)
        except SpentError:
            return _cut_short(path, curvature)
        path.append(Iterate(theta, draws))
        tick()


def _cut_short(path: list[Iterate], curvature: _Curvature) -> Ascent:
    if not curvature.positive:
        return Ascent(path, spent=True)
    return Ascent(path, curvature.covariance, curvature.noise, spent=True)


def _advance(
    simulator: Climber,
    theta: Vector,
    sums: Louis,
    curvature: _Curvature,
    em_step: Vector,
    floor: float,
    draws: int,
) -> tuple[Vector, Louis, float]:
    """Take the boldest step that does not lose likelihood, and say how bold the next may be."""
    for _ in range(30):
        step = curvature.stretched(em_step, floor)
        try:
            reached = simulator.sums(theta + step)
        except np.linalg.LinAlgError:
            gain = slack = math.nan
        else:
            gain = reached.llf - sums.llf
            is_blurred = -_BLURRED * sums.jitter < gain < 0
            if math.isnan(sums.llf) or draws != simulator.most_draws or is_blurred:
                gain = float((sums.score + reached.score) @ step) / 2  # the trapezoid rule
            slack = 1e-9 + 3 * math.sqrt(abs(step @ sums.noise @ step)) + curvature.blur
        if gain >= -slack and np.isfinite(reached.missing).all():
            return theta + step, reached, max(floor / 4, _LEAST_SHARE)
        floor = 4 * max(floor, float(np.abs(curvature.kept).min()))
    return theta, sums, 1.0


def _out_of_range(watch: Watch, theta: Vector, first: Vector) -> bool:
    if watch.linked and np.linalg.norm(theta[watch.part]) > _SATURATED:
        return True
    return bool((np.abs(theta - first)[watch.scales] > -math.log(_COLLAPSED)).any())
