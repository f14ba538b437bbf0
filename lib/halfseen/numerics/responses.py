"""The laws of the outcome, each with its canonical link."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.numerics.arrays import Bounds, Mask, Vector
from halfseen.numerics.draws import draw_errors
from halfseen.numerics.laws import Curve

_LARGEST_EXPONENT = 200.0  # its square still fits in a float


class Tilt(NamedTuple):
    """`slope * (eta - at) - bend * (eta - at)**2 / 2`, which stands in for `log p(y | eta)`."""

    at: Vector
    slope: Vector
    bend: Vector


class Response(ABC):
    name: str
    title: str
    values: str  # what the outcome may hold
    ratio: str | None = None  # what `exp` of a coefficient is called
    dispersed = False  # whether it has a scale to estimate

    @abstractmethod
    def density(self, y: Vector, eta: Vector, scale: float) -> Curve:
        """`log p(y | eta)` but for `constant`, with its derivatives in `eta`."""

    def constant(self, y: Vector) -> float:
        return 0.0

    @abstractmethod
    def mean(self, eta: Vector) -> Vector: ...

    @abstractmethod
    def guess(self, y: Vector) -> Vector:
        """A finite `eta` near each outcome."""

    @abstractmethod
    def impossible(self, y: Vector) -> Mask: ...

    @abstractmethod
    def pulls(self, y: Vector) -> Bounds:
        """Where each row would have `eta` go: open on a side along which it only gains."""

    @abstractmethod
    def tilt(self, y: Vector, mean: Vector, variance: Vector, scale: float) -> Tilt:
        """A guide for draws of an `eta` that has this mean and variance before `y` is seen."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, eta: Vector, scale: float, errors: str) -> Vector: ...


class Gaussian(Response):
    name, title, values = "gaussian", "Linear", "a number"
    dispersed = True

    def density(self, y: Vector, eta: Vector, scale: float) -> Curve:
        r = (y - eta) / scale
        return Curve(-0.5 * r * r - math.log(scale), r / scale, np.full_like(r, -(scale**-2)))

    def constant(self, y: Vector) -> float:
        return -0.5 * len(y) * math.log(2 * math.pi)

    def mean(self, eta: Vector) -> Vector:
        return eta

    def guess(self, y: Vector) -> Vector:
        return y

    def impossible(self, y: Vector) -> Mask:
        return ~np.isfinite(y)

    def pulls(self, y: Vector) -> Bounds:
        return Bounds(y, y)

    def tilt(self, y: Vector, mean: Vector, variance: Vector, scale: float) -> Tilt:
        return Tilt(y, np.zeros(len(y)), np.full(len(y), scale**-2))

    def draw(self, rng: np.random.Generator, eta: Vector, scale: float, errors: str) -> Vector:
        return eta + scale * draw_errors(rng, errors, len(eta))


class Binomial(Response):
    name, title, values, ratio = "binomial", "Logistic", "0 or 1", "odds ratio"

    def density(self, y: Vector, eta: Vector, scale: float) -> Curve:
        sign = 2 * y - 1
        margin = sign * eta
        odds = np.exp(-np.abs(margin))  # of the less likely outcome
        likelier = 1 / (1 + odds)
        other = odds * likelier
        value = np.minimum(margin, 0) + np.log(likelier)
        return Curve(value, sign * np.where(margin > 0, other, likelier), -other * likelier)

    def mean(self, eta: Vector) -> Vector:
        return special.expit(eta)

    def guess(self, y: Vector) -> Vector:
        return 2 * y - 1

    def impossible(self, y: Vector) -> Mask:
        return (y != 0) & (y != 1)

    def pulls(self, y: Vector) -> Bounds:
        return Bounds(np.where(y > 0, 0.0, -np.inf), np.where(y > 0, np.inf, 0.0))

    def tilt(self, y: Vector, mean: Vector, variance: Vector, scale: float) -> Tilt:
        # A shift alone keeps the weights bounded, since the log density is concave.
        flattening = 1 / np.sqrt(1 + math.pi / 8 * variance)
        return Tilt(mean, flattening * (y - special.expit(flattening * mean)), np.zeros(len(y)))

    def draw(self, rng: np.random.Generator, eta: Vector, scale: float, errors: str) -> Vector:
        return (rng.random(len(eta)) < special.expit(eta)).astype(float)


class Poisson(Response):
    name, title, values, ratio = "poisson", "Poisson", "a count", "rate ratio"

    def density(self, y: Vector, eta: Vector, scale: float) -> Curve:
        # Measured from its top, or large counts would drown the differences that matter.
        mean = self.mean(eta)
        return Curve(y * (eta - np.log(np.maximum(y, 1))) + (y - mean), y - mean, -mean)

    def constant(self, y: Vector) -> float:
        return float((special.xlogy(y, y) - y - special.gammaln(y + 1)).sum())

    def mean(self, eta: Vector) -> Vector:
        return np.exp(np.minimum(eta, _LARGEST_EXPONENT))

    def guess(self, y: Vector) -> Vector:
        return np.log(y + 0.5)

    def impossible(self, y: Vector) -> Mask:
        return (y < 0) | (y != np.round(y))

    def pulls(self, y: Vector) -> Bounds:
        return Bounds(np.where(y > 0, 0.0, -np.inf), np.zeros(len(y)))

    def tilt(self, y: Vector, mean: Vector, variance: Vector, scale: float) -> Tilt:
        # The mode solves eta = mean + variance * (y - exp(eta)).
        variance = np.maximum(variance, 1e-12)
        omega = special.wrightomega(mean + variance * y + np.log(variance))
        rate = np.maximum(omega / variance, 1e-300)
        # The left tail is only exponential, so the guide bends less than the density does.
        return Tilt(np.log(rate), y - rate, 0.8 * np.maximum(rate - 2, 0))

    def draw(self, rng: np.random.Generator, eta: Vector, scale: float, errors: str) -> Vector:
        return rng.poisson(np.minimum(self.mean(eta), 1e15)).astype(float)


RESPONSES: dict[str, Response] = {law.name: law for law in (Gaussian(), Binomial(), Poisson())}
