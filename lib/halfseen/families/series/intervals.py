"""Intervals for a series of modest length.

Fitting a mean, covariates and outliers biases the memory, and the memory sets the standard errors
of those terms. So each interval is centred one Newton step toward the restricted likelihood, which
integrates those terms out, and has Satterthwaite's degrees of freedom. Chapter 6.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from halfseen.families.series.model import Estimate
from halfseen.families.series.order import EDGE
from halfseen.families.series.restricted import GivenMemory, averaged
from halfseen.numerics.arrays import Mask, Matrix, Vector
from halfseen.numerics.inference import (
    Allowance,
    Inference,
    Ratio,
    Student,
    harmonic_mean,
    t_quantile,
    t_tail,
)

_STEP = 1e-6
_LONGEST_AVERAGED = 2_000  # errors. With more, one step is enough.
_FEWEST_DF, _MOST_GROWTH = 3.0, 4.0  # near a unit root, one step overshoots


class _Restricted(NamedTuple):
    centre: Vector  # of the terms, with those that are `bent` as their arcsines
    covariance: Matrix  # of those
    memory_shift: Vector  # of the partial autocorrelations
    memory_covariance: Matrix


@dataclass(frozen=True, eq=False)
class SeriesInference(Inference):
    """Nothing is computed until an interval is asked for. Each contrast is one term."""

    covariance: Matrix
    fit: Estimate
    change: Matrix  # from the fit's parameters to the terms
    estimates: Vector

    def allowance(self, contrasts: Matrix) -> Allowance:
        own, (_, given, slopes) = self._restricted, self._derivatives
        variance = ((contrasts @ given) * contrasts).sum(axis=1)
        rates = ((contrasts @ slopes) * contrasts).sum(axis=2) / (variance + 1e-300)
        doubt = ((own.memory_covariance @ rates) * rates).sum(axis=0) + 2 / self.fit.df
        growth = np.exp(np.clip(own.memory_shift @ rates, -1, np.log(_MOST_GROWTH)))
        return Allowance(growth, np.maximum(2 / doubt, min(_FEWEST_DF, self.fit.df)))

    def reach(self, contrasts: Matrix, alpha: float) -> tuple[Vector, Vector]:
        centre, error, df = self._pivots(contrasts)
        ends = centre + np.outer([-1, 1], error * t_quantile(df, 1 - alpha / 2))
        bent = contrasts @ self._bent != 0
        lower, upper = np.where(bent, np.sin(ends.clip(-np.pi / 2, np.pi / 2)), ends)
        return contrasts @ self.estimates - lower, upper - contrasts @ self.estimates

    @np.errstate(divide="ignore", invalid="ignore")
    def p_values(self, contrasts: Matrix, estimates: Vector) -> Vector:
        centre, error, df = self._pivots(contrasts)
        return t_tail(df, centre / error)

    def joint(self, contrasts: Matrix, estimates: Vector) -> Ratio:
        own = self._restricted
        errors, df = self._pivots(contrasts)[1:]
        correlation = contrasts @ own.covariance @ contrasts.T
        correlation /= np.sqrt(np.outer(correlation.diagonal(), correlation.diagonal()))
        wald = Student(correlation, harmonic_mean(df))
        return wald.joint(np.eye(len(contrasts)), contrasts @ own.centre / errors)

    def _pivots(self, contrasts: Matrix) -> tuple[Vector, Vector, Vector]:
        own, (growth, df) = self._restricted, self.allowance(contrasts)
        variances = ((contrasts @ own.covariance) * contrasts).sum(axis=1)
        return contrasts @ own.centre, np.sqrt(np.maximum(variances, 0) * growth), df

    @cached_property
    def _bent(self) -> Mask:
        """The last moving average term of each part, whose error shrinks toward 1 and -1."""
        order = self.fit.model.order
        last = np.isin(order.terms, [f"ma{order.plain[2]}", f"sma{order.seasonal[2]}"])
        return last & ((np.abs(self.estimates) < EDGE) | self._averages)

    @property
    def _averages(self) -> bool:
        model = self.fit.model
        short = len(model.used) <= _LONGEST_AVERAGED
        return short and sum(model.order.counts) > 0 and not np.isnan(self.fit.typical)

    @cached_property
    def _derivatives(self) -> tuple[Vector, Matrix, Matrix]:
        """What restricting adds to the score; the linear terms' covariance, and its slopes."""
        fit, linear = self.fit, self.change[:, self.fit.model.order.linear]
        memory = fit.theta[fit.model.order.memory]
        steps = np.vstack([0 * memory, _STEP * np.eye(len(memory))])
        fits = [GivenMemory(fit, memory + step) for step in steps]
        logs = np.array([given.gram.log_determinant() for given in fits])
        spreads = np.array([linear @ given.bread @ linear.T for given in fits])
        return (logs[0] - logs[1:]) / (2 * _STEP), spreads[0], (spreads[1:] - spreads[0]) / _STEP

    @cached_property
    def _restricted(self) -> _Restricted:
        fit, bent = self.fit, self._bent
        order, size = fit.model.order, fit.model.size
        memory, free = order.memory, np.abs(fit.theta[order.memory]) < EDGE
        spread = fit.covariance[memory, memory] * np.outer(free, free)
        shift = np.zeros(size) if fit.pull is None else fit.pull.copy()
        most = 2 * np.sqrt(spread.diagonal())  # further than that, one step is no guide
        shift[memory] += (spread @ self._derivatives[0]).clip(-most, most)
        shift = (fit.theta + shift).clip(-order.bounds, order.bounds) - fit.theta
        inside = np.clip(self.estimates * bent, -EDGE, EDGE)
        rate = 1 / np.sqrt(1 - inside**2)
        centre = np.where(bent, np.arcsin(inside), self.estimates) + rate * (self.change @ shift)
        covariance = self.covariance * np.outer(rate, rate)
        if not self._averages:
            return _Restricted(centre, covariance, shift[memory], spread)

        start = (
            (fit.theta + shift)[memory].clip(-0.95, 0.95)
            if not free.all()
            else (fit.theta + shift)[memory]
        )
        points, weights = averaged(fit, start, fit.covariance[memory, memory])
        thetas = np.tile(fit.theta, (len(points), 1))
        thetas[:, memory] = points
        terms = np.array([order.coefficients(theta) for theta in thetas])[:, memory]
        terms[:, bent[memory]] = np.arcsin(terms[:, bent[memory]])
        (centre[memory], own), (mean, spread) = _moments(terms, weights), _moments(points, weights)
        covariance[memory], covariance[:, memory] = 0.0, 0.0
        covariance[memory, memory] = own
        return _Restricted(centre, covariance, mean - fit.theta[memory], spread)


def _moments(points: Matrix, weights: Vector) -> tuple[Vector, Matrix]:
    mean = weights @ points
    return mean, ((points - mean).T * weights) @ (points - mean)
