"""Standard error laws, in logarithms, so that a row far into a tail stays finite."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.numerics.arrays import Matrix, Vector

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_LARGEST_EXPONENT = 600.0
_NARROW = 1e-5  # below this width, density times width beats a difference of probabilities


class Curve(NamedTuple):
    """A log density or log probability at `z`, with its first two derivatives in `z`."""

    value: Vector
    slope: Vector
    curvature: Vector


class Window(NamedTuple):
    """The log probability of an interval, with derivatives in its middle and in log width."""

    middle: Curve
    by_width: Vector  # width times the derivative in width
    by_width_twice: Vector  # width squared times the second derivative
    by_both: Vector


class Law(ABC):
    """A log-concave law with location 0 and scale 1."""

    mean = 0.0
    deviation = 1.0
    # Newton's method creeps if it starts with rows further up the tail than this.
    reach = math.inf

    @abstractmethod
    def density(self, z: Vector) -> Curve: ...

    @abstractmethod
    def above(self, z: Vector) -> Curve:
        """`log P(e > z)`."""

    def below(self, z: Vector) -> Curve:
        """`log P(e < z)`; this default is for a symmetric law."""
        value, slope, curvature = self.above(-z)
        return Curve(value, -slope, curvature)

    @abstractmethod
    def quantile(self, p: Vector) -> Vector: ...

    @abstractmethod
    def excess(self, z: Vector) -> Vector:
        """`E max(e - z, 0)`."""

    @abstractmethod
    def log_mean_exp(self, rate: Vector) -> Vector:
        """`log E exp(rate * e)`, which may be infinite."""

    def within(self, middle: Vector, width: Vector) -> Window:
        """`log P(|e - middle| < width / 2)`."""
        narrow = width < _NARROW
        wide = np.maximum(width, _NARROW)
        a, b = middle - wide / 2, middle + wide / 2
        # Subtract in the nearer tail, where the probabilities still have their digits.
        upper = middle > 0
        larger = np.where(upper, self.above(a).value, self.below(b).value)
        smaller = np.where(upper, self.above(b).value, self.below(a).value)
        value = larger + np.log(-np.expm1(smaller - larger))
        at_a, at_b, point = self.density(a), self.density(b), self.density(middle)
        ratio_a, ratio_b = np.exp(at_a.value - value), np.exp(at_b.value - value)
        bend_a, bend_b = ratio_a * at_a.slope, ratio_b * at_b.slope
        slope, by_width = ratio_b - ratio_a, wide * (ratio_a + ratio_b) / 2
        return Window(
            Curve(
                np.where(narrow, point.value + np.log(width), value),
                np.where(narrow, point.slope, slope),
                np.where(narrow, point.curvature, bend_b - bend_a - slope**2),
            ),
            np.where(narrow, 1.0, by_width),
            np.where(narrow, -1.0, wide**2 * (bend_b - bend_a) / 4 - by_width**2),
            np.where(narrow, 0.0, wide * (bend_a + bend_b) / 2 - slope * by_width),
        )


class Normal(Law):
    def density(self, z: Vector) -> Curve:
        return Curve(-0.5 * z * z - LOG_ROOT_2PI, -z, np.full_like(z, -1.0))

    def above(self, z: Vector) -> Curve:
        if z.max(initial=0) < 30:  # nothing underflows, and the plain way is faster
            chance = special.ndtr(-z)
            slope = np.exp(-0.5 * z * z - LOG_ROOT_2PI) / -chance
            return Curve(np.log(chance), slope, -slope * (slope + z))
        value = special.log_ndtr(-z)
        # Past 100, hazard - z has lost its digits, and its series has them all.
        t, near = 1 / np.maximum(z, 100), np.minimum(z, 100)
        hazard = np.exp(-0.5 * near * near - LOG_ROOT_2PI - special.log_ndtr(-near))
        excess = np.where(z > 100, t * (1 - 2 * t**2 + 10 * t**4), hazard - z)
        hazard = np.where(z > 100, z + excess, hazard)
        return Curve(value, -hazard, -hazard * excess)

    def quantile(self, p: Vector) -> Vector:
        return special.ndtri(p)

    def excess(self, z: Vector) -> Vector:
        return np.exp(self.density(z).value) - z * special.ndtr(-z)

    def log_mean_exp(self, rate: Vector) -> Vector:
        return rate**2 / 2


class Logistic(Law):
    deviation = math.pi / math.sqrt(3)

    def density(self, z: Vector) -> Curve:
        value = -np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z)))
        return Curve(value, -np.tanh(z / 2), -2 * np.exp(value))

    def above(self, z: Vector) -> Curve:
        value, passed = special.log_expit(-z), special.expit(z)
        return Curve(value, -passed, -passed * np.exp(value))

    def quantile(self, p: Vector) -> Vector:
        return special.logit(p)

    def excess(self, z: Vector) -> Vector:
        return -special.log_expit(z)

    def log_mean_exp(self, rate: Vector) -> Vector:
        both = special.gammaln(1 + rate) + special.gammaln(1 - rate)
        return np.where(np.abs(rate) < 1, both, np.inf)


class ExtremeValue(Law):
    """The smallest extreme value: the log of a standard exponential."""

    mean = -np.euler_gamma
    deviation = math.pi / math.sqrt(6)
    reach = 10.0

    def density(self, z: Vector) -> Curve:
        w = _exp(z)
        return Curve(z - w, 1 - w, -w)

    def above(self, z: Vector) -> Curve:
        w = -_exp(z)
        return Curve(w, w, w)

    def below(self, z: Vector) -> Curve:
        z = np.minimum(z, 6.0)  # the probability above 6 is 1e-175
        w = np.exp(z)
        ratio = 1 / special.exprel(w)
        return Curve(z + np.log(special.exprel(-w)), ratio, ratio * (1 - w - ratio))

    def quantile(self, p: Vector) -> Vector:
        return np.log(-np.log1p(-p))

    def excess(self, z: Vector) -> Vector:
        return np.where(z < -40, self.mean - z, special.exp1(_exp(z)))

    def log_mean_exp(self, rate: Vector) -> Vector:
        return np.where(rate > -1, special.gammaln(1 + rate), np.inf)


def log_shares_of(scores: Matrix) -> Matrix:
    """Of the levels of a multinomial logit, from the scores of all but the first, a row each."""
    scores = np.vstack([np.zeros(scores.shape[1]), scores])
    scores -= scores.max(axis=0)
    return scores - np.log(np.exp(scores).sum(axis=0))


def _exp(z: Vector) -> Vector:
    return np.exp(np.minimum(z, _LARGEST_EXPONENT))


LAWS: dict[str, Law] = {"normal": Normal(), "logistic": Logistic(), "extreme-value": ExtremeValue()}
