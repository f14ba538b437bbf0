"""Intervals and tests for combinations of coefficients, which are the rows of `contrasts`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.numerics.arrays import Matrix, Vector


class Allowance(NamedTuple):
    """For a small sample: a factor on each variance, and the degrees of freedom of its t law."""

    growth: Vector
    df: Vector


class Ratio(NamedTuple):
    """An F statistic, with its degrees of freedom."""

    statistic: float
    tested: int
    df: float

    @property
    def p_value(self) -> float:
        if np.isinf(self.df):
            return float(special.chdtrc(self.tested, self.tested * self.statistic))
        return float(special.fdtrc(self.tested, self.df, self.statistic))


def t_quantile(df: float | Vector, level: float) -> Vector:
    return np.where(np.isinf(df), special.ndtri(level), special.stdtrit(df, level))


def t_tail(df: float | Vector, t: Vector) -> Vector:
    """Both tails beyond `t`."""
    return 2 * np.where(np.isinf(df), special.ndtr(-np.abs(t)), special.stdtr(df, -np.abs(t)))


class Inference(ABC):
    """Wald's, with Student's t."""

    covariance: Matrix

    @abstractmethod
    def allowance(self, contrasts: Matrix) -> Allowance: ...

    def errors(self, contrasts: Matrix) -> Vector:
        variances = ((contrasts @ self.covariance) * contrasts).sum(axis=1)
        return np.sqrt(np.maximum(variances, 0))  # rounding can take a 0 below 0

    def reach(self, contrasts: Matrix, alpha: float) -> tuple[Vector, Vector]:
        """How far each interval goes below its estimate, and above."""
        growth, df = self.allowance(contrasts)
        reach = self.errors(contrasts) * np.sqrt(growth) * t_quantile(df, 1 - alpha / 2)
        return reach, reach

    @np.errstate(divide="ignore", invalid="ignore")
    def p_values(self, contrasts: Matrix, estimates: Vector) -> Vector:
        growth, df = self.allowance(contrasts)
        return t_tail(df, estimates / self.errors(contrasts) / np.sqrt(growth))

    def joint(self, contrasts: Matrix, estimates: Vector) -> Ratio:
        """That all are 0. They are turned into uncorrelated ones, each with its own allowance."""
        whitening = self._whitening(contrasts)
        growth, df = self.allowance(whitening @ contrasts)
        squares = (whitening @ estimates) ** 2 / growth
        return Ratio(float(squares.mean()), len(squares), harmonic_mean(df))

    def _whitening(self, contrasts: Matrix) -> Matrix:
        """From orthonormal contrasts, so that the way the terms are coded does not matter."""
        left, sizes, _ = np.linalg.svd(contrasts / np.abs(contrasts).max(axis=1)[:, None], False)
        turn = (left / sizes).T / np.abs(contrasts).max(axis=1)
        covariance = turn @ contrasts @ self.covariance @ (turn @ contrasts).T
        if not np.isfinite(covariance).all():
            return np.full_like(turn, np.nan)
        values, vectors = np.linalg.eigh(covariance)
        values = np.where(values > 1e-12 * values[-1], values, np.nan)
        return (vectors / np.sqrt(values)).T @ turn


@dataclass(frozen=True, eq=False)
class Student(Inference):
    """With one allowance for every contrast."""

    covariance: Matrix
    df: float
    growth: float = 1.0

    def allowance(self, contrasts: Matrix) -> Allowance:
        return Allowance(np.full(len(contrasts), self.growth), np.full(len(contrasts), self.df))


def harmonic_mean(values: Vector) -> float:
    return float("inf") if np.isinf(values).all() else float(1 / np.mean(1 / values))


def wilson_interval(shares: Vector, counts: Vector) -> Matrix:
    """The lower and the upper ends of each share's 95% interval. They never pass 0 or 1."""
    extra = 1.96**2 / counts
    centre = (shares + extra / 2) / (1 + extra)
    reach = np.sqrt(extra * (shares * (1 - shares) + extra / 4)) / (1 + extra)
    return np.array([np.clip(centre - reach, 0, shares), np.clip(centre + reach, shares, 1)])
