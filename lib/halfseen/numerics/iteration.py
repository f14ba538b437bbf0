"""What an estimator is told about stopping, what it returns, and the loop that several share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from halfseen.base.errors import DataError, require_count
from halfseen.numerics.arrays import ROUNDING, Matrix, Vector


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
    def p_values(self) -> Vector:
        with np.errstate(divide="ignore", invalid="ignore"):
            t = -np.abs(self.beta / self.standard_errors)
        return 2 * (special.ndtr(t) if self._normal else special.stdtr(self.df, t))

    @property
    def _normal(self) -> bool:
        df = self.df  # numpy is slow on one number, and a study asks this of every fit
        return math.isinf(df) if isinstance(df, float) else bool(np.isinf(df).all())

    def mapped(self, change: Matrix) -> "Solution":
        """The same solution for the coefficients `change @ beta`."""
        covariance = None if self.covariance is None else change @ self.covariance @ change.T
        return replace(self, beta=change @ self.beta, covariance=covariance)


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
