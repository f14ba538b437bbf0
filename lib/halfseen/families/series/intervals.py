"""Intervals for a series of modest length.

Fitting a mean, covariates and outliers biases the memory, and the memory sets the standard errors
of those terms. So each interval is centred one Newton step toward the restricted likelihood, which
integrates those terms out, and has Satterthwaite's degrees of freedom. Chapter 6.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from halfseen.families.series.model import Estimate
from halfseen.families.series.order import EDGE
from halfseen.families.series.restricted import GivenMemory, Restricted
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
    bent: Mask  # the terms that are on the scale of their arcsines
    centre: Vector
    covariance: Matrix
    to_edge: Vector  # the root of the likelihood ratio against the nearer of 1 and -1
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
        own, terms = self._restricted, contrasts.nonzero()[1]
        ends = centre + np.outer([-1, 1], error * (quantile := t_quantile(df, 1 - alpha / 2)))
        ends = np.where(own.bent[terms], np.sin(ends.clip(-np.pi / 2, np.pi / 2)), ends)
        estimates = self.estimates[terms]
        # An interval reaches an edge that the likelihood allows, or that its estimate is on.
        on_edge = np.abs(self.fit.theta[terms]) >= self.fit.model.order.bounds[terms]
        further = np.where(on_edge, estimates, ends.mean(axis=0))
        further = np.where(own.to_edge[terms] < quantile, np.sign(centre), further)
        return estimates - np.minimum(ends[0], further), np.maximum(ends[1], further) - estimates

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
        """Mixed with the fit without each level shift, by the chance that the shift is false."""
        own = self._given_shifts()
        for chance, move in self.fit.unshifted:
            moved = self.change @ move
            before, after = (
                np.arcsin(np.clip(v, -1, 1)) for v in (self.estimates, self.estimates + moved)
            )
            moved = np.where(own.bent, after - before, moved)
            own = own._replace(
                centre=own.centre + chance * moved,
                covariance=own.covariance + chance * (1 - chance) * np.outer(moved, moved),
            )
        return own

    def _given_shifts(self) -> _Restricted:
        stepped, fit = self._one_step(), self.fit
        model, memory = fit.model, fit.model.order.memory
        if (
            len(model.used) > _LONGEST_AVERAGED
            or np.isnan(fit.typical)
            or not any(model.order.counts)
        ):
            return stepped
        with suppress(np.linalg.LinAlgError):  # near several unit roots at once
            return self._averaged(stepped, fit.theta[memory] + stepped.memory_shift)
        return stepped

    @property
    def _last_averages(self) -> Mask:
        """The last moving average term of each part, whose error shrinks toward 1 and -1."""
        order = self.fit.model.order
        return np.isin(order.terms, [f"ma{order.plain[2]}", f"sma{order.seasonal[2]}"])

    def _one_step(self) -> _Restricted:
        fit, bent = self.fit, self._last_averages & (np.abs(self.estimates) < EDGE)
        bounds, memory = fit.model.order.bounds, fit.model.order.memory
        free = np.abs(fit.theta[memory]) < EDGE
        spread = fit.covariance[memory, memory] * np.outer(free, free)
        shift = np.zeros(len(bounds)) if fit.pull is None else fit.pull.copy()
        most = 2 * np.sqrt(spread.diagonal())  # further than that, one step is no guide
        shift[memory] += (spread @ self._derivatives[0]).clip(-most, most)
        shift = (fit.theta + shift).clip(-bounds, bounds) - fit.theta
        rate = 1 / np.sqrt(1 - (inside := self.estimates * bent) ** 2)
        centre = np.where(bent, np.arcsin(inside), self.estimates) + rate * (self.change @ shift)
        covariance, far = self.covariance * np.outer(rate, rate), np.full(len(bent), np.inf)
        return _Restricted(bent, centre, covariance, far, shift[memory], spread)

    def _averaged(self, stepped: _Restricted, start: Vector) -> _Restricted:
        fit, bent = self.fit, self._last_averages
        order, likelihood = fit.model.order, Restricted(fit)
        memory, own = order.memory, fit.theta[order.memory]
        start = np.where(np.abs(own) < EDGE, start, 0.95 * own)
        if (found := likelihood.weighed(start, fit.covariance[memory, memory])) is None:
            return stepped
        points, weights = found
        thetas = np.tile(fit.theta, (len(points), 1))
        thetas[:, memory] = points
        terms = np.array([order.coefficients(theta) for theta in thetas])
        terms[:, bent] = np.arcsin(terms[:, bent])
        centre, covariance = stepped.centre.copy(), stepped.covariance.copy()
        covariance[memory], covariance[:, memory] = 0.0, 0.0
        centre[memory], covariance[memory, memory] = _moments(terms[:, memory], weights)
        mean, spread = _moments(points, weights)
        # The likelihood is level at the edge, which a mean and a spread do not show.
        to_edge = stepped.to_edge.copy()
        for k in np.flatnonzero(bent[memory] & (np.abs(mean) > 0.5)):
            edge = np.where(np.arange(len(mean)) == k, np.sign(mean) * EDGE, mean)
            to_edge[memory][k] = np.sqrt(max(2 * (likelihood(mean) - likelihood(edge)), 0))
        return _Restricted(bent, centre, covariance, to_edge, mean - own, spread)


def _moments(points: Matrix, weights: Vector) -> tuple[Vector, Matrix]:
    mean = weights @ points
    return mean, ((points - mean).T * weights) @ (points - mean)
