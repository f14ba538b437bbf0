"""What an estimator is told about stopping, what it returns, and the loop that several share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from halfseen.base.errors import DataError, require_count
from halfseen.numerics.arrays import ROUNDING, Matrix, Vector
from halfseen.numerics.inference import Inference, Ratio, Student, harmonic_mean, t_tail


@dataclass(frozen=True)
class Stop:
    """Stop when a step moves the fitted values by less than `tolerance` times the error scale."""

    tolerance: float
    max_iter: int

    def overridden(self, tolerance: float | None, max_iter: int | None) -> "Stop":
        """With the user's own options, where they gave any."""
        if tolerance is not None and not 0 < tolerance < 1:
            example = self.tolerance or 1e-6
            raise DataError(
                f"tolerance must lie between 0 and 1, not {tolerance}. Try {example:g}."
            )
        if max_iter is not None:
            require_count("max_iter", max_iter, 1)
        return Stop(tolerance or self.tolerance, max_iter or self.max_iter)

    def distance(self, scale: float, beta: Vector) -> float:
        """The step that counts as none. It is never less than rounding can resolve."""
        return self.tolerance * scale + ROUNDING * math.sqrt(beta @ beta)


@dataclass(frozen=True, eq=False)
class Solution:
    """An estimator's answer. What a method does not estimate stays NaN or None."""

    beta: Vector
    converged: bool = True
    n_iter: int = 0
    scale: float = math.nan
    llf: float = math.nan
    covariance: Matrix | None = None
    df: float | Vector = math.inf  # of the t law behind each interval; infinite for the normal
    notes: tuple[str, ...] = ()
    # Better intervals and tests than those of `covariance` and `df`, in the estimator's own basis.
    inference: Inference | None = field(default=None, kw_only=True)
    basis: Matrix | None = field(default=None, kw_only=True)  # from there to `beta`

    @property
    def standard_errors(self) -> Vector:
        if self.covariance is None:
            return np.full(len(self.beta), np.nan)
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0))  # rounding can take a 0 below 0

    def critical_value(self, alpha: float) -> float | Vector:
        """How many standard errors an interval reaches to each side."""
        level = 1 - alpha / 2
        return special.ndtri(level) if self._normal else special.stdtrit(self.df, level)

    @property
    def contrasts(self) -> Matrix:
        """Each coefficient, as a combination of those in the estimator's basis."""
        return np.eye(len(self.beta)) if self.basis is None else self.basis

    def interval(
        self, alpha: float, wald: bool = False, which: list[int] | slice = slice(None)
    ) -> tuple[Vector, Vector]:
        """The ends for the coefficients `which`. `wald` leaves any better `inference` aside."""
        if wald or self.inference is None:
            below = above = (self.critical_value(alpha) * self.standard_errors)[which]
        else:
            below, above = self.inference.reach(self.contrasts[which], alpha)
        return self.beta[which] - below, self.beta[which] + above

    @cached_property
    def p_values(self) -> Vector:
        if self.inference is not None:
            return self.inference.p_values(self.contrasts, self.beta)
        with np.errstate(divide="ignore", invalid="ignore"):
            return t_tail(self.df, self.beta / self.standard_errors)

    def joint_test(self, which: list[int]) -> Ratio:
        """That the coefficients `which` are all 0."""
        if self.inference is not None:
            return self.inference.joint(self.contrasts[which], self.beta[which])
        if self.covariance is None:
            return Ratio(math.nan, len(which), math.nan)
        errors, df = self.standard_errors[which], np.broadcast_to(self.df, len(self.beta))[which]
        correlation = self.covariance[np.ix_(which, which)] / np.outer(errors, errors)
        wald = Student(correlation, harmonic_mean(df))
        return wald.joint(np.eye(len(which)), self.beta[which] / errors)

    @property
    def _normal(self) -> bool:
        df = self.df  # numpy is slow on one number, and a study asks this of every fit
        return math.isinf(df) if isinstance(df, float) else bool(np.isinf(df).all())

    def mapped(self, change: Matrix) -> Self:
        """The same solution for the coefficients `change @ beta`."""
        covariance = None if self.covariance is None else change @ self.covariance @ change.T
        basis = change if self.basis is None else change @ self.basis
        return replace(self, beta=change @ self.beta, covariance=covariance, basis=basis)


@dataclass(frozen=True, eq=False, kw_only=True)
class Likely(Solution):
    """The answer of maximum likelihood, with all its parameters."""

    gamma: Vector  # the coefficients of the log of the scale
    whole: Matrix  # the covariance of `beta` in the estimator's basis, `gamma` and `group_scale`
    group_scale: float = math.nan

    @classmethod
    def of(
        cls, beta: Vector, scale: float, llf: float, whole: Matrix, converged: bool, n_iter: int
    ) -> Self:
        """With one spread."""
        gamma = np.array([math.log(scale)])
        return cls(beta, converged, n_iter, scale, llf, whole[:-1, :-1], gamma=gamma, whole=whole)


def fixed_point(
    step: Callable[[Vector], Vector], start: Vector, stop: Stop, scale: Callable[[Vector], float]
) -> Solution:
    """Repeat `step` until it stands still, as measured against the error `scale` at that point."""
    beta = start
    for n_iter in range(1, stop.max_iter + 1):
        previous, beta = beta, step(beta)
        change = beta - previous
        if math.sqrt(change @ change) <= stop.distance(scale(beta), beta):
            return Solution(beta, True, n_iter)
    return Solution(beta, False, stop.max_iter)


def stopped_short(method: str, steps: int, advice: str) -> str:
    after = f" after {steps:,} steps" if steps else ""
    return f"{method} stopped{after} without converging, so the estimate is not final. {advice}"
