"""A chain fitted by maximum likelihood, with each variable's law chosen from the data.

The choice is made on the whole likelihood, outcome included. The seen values alone would mislead
where the outcome decides which are blank.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.chain.e_step import Ascender, Budget, Sums
from halfseen.engines.chain.first import first_law, marginal_llf, rough_completion, start
from halfseen.engines.chain.given import Given
from halfseen.engines.chain.model import BASE, BEND, Chain, Law, Ridges
from halfseen.engines.chain.outcome import Outcome
from halfseen.engines.chain.refusals import (
    explain_drift,
    require_distinct,
    require_estimable,
    require_small,
)
from halfseen.engines.chain.sampler import Sampler
from halfseen.engines.chain.scales import Scale
from halfseen.engines.chain.shapes import Shape
from halfseen.engines.chain.trials import Trial, Tried, candidates, with_trials
from halfseen.engines.hidden.mcem import Ascent, mcem
from halfseen.numerics.arrays import Positions, Vector
from halfseen.numerics.iteration import Stop
from halfseen.numerics.layout import spread_by
from halfseen.numerics.responses import Response
from halfseen.numerics.unknowns import Number, Unknowns

PILOT_ROWS = 3_000  # a larger table has its laws chosen on about this many
_FIRST_SIZE = 8  # draws in half a row
_ROUNDS = 4
_SCOUT, _SCOUT_NEAR = Stop(0.15, 30), 0.7
_EXACT = 1e-4  # standard errors from the top, where nothing is drawn
# A squared distance in standard errors, for each row and in all, that one Newton step will cover.
_ONE_STEP, _LONGEST_STEP = 0.05, 1e4
_EACH = 0.2  # standard errors, by which each of many parameters may miss a rough top
_FIRST_SCOUT, _LATER_SCOUT = Budget(2, 60), Budget(2, 25)
_MOVED_BEND = 0.05
_NEGATIVE = 0.01  # the share of a normal law below 0 that makes it worth trying
_PLAUSIBLE, _CLEAR = 4.0, 1.0  # in log-likelihood


class Settings(NamedTuple):
    family: Response | None  # None without an outcome
    errors: str = "normal"
    by_formula: bool = False  # as for `first_law`
    ridges: Ridges = Ridges(0.01, 0.05)
    # Whether the parameters are only to be drawn from, which hides a small Monte Carlo error.
    is_rough: bool = False
    near: float = 0.05  # standard errors from the top, where the last step may start
    keeps_sign: bool = False  # whether a column that is seen to be positive must be so throughout


@dataclass(frozen=True, eq=False)
class Peak:
    sampler: Sampler
    ascent: Ascent
    sums: Sums | None  # just short of the last step

    @property
    def chain(self) -> Chain:
        return self.sampler.chain

    @property
    def data(self) -> Unknowns:
        return self.sampler.table.data

    @property
    def theta(self) -> Vector:
        return self.ascent.theta

    @property
    def is_found(self) -> bool:
        return self.ascent.covariance is not None and not self.ascent.spent

    def power(self, name: str) -> tuple[float, float]:
        """Of a number's transform, with its standard error, which is 0 if it is not estimated."""
        chain, covariance, error = self.chain, self.ascent.covariance, 0.0
        if chain.laws[name].free and covariance is not None:
            place = chain.places[name, BEND, 0, BASE].start
            error = float(np.sqrt(covariance[place, place]))
        per_bend = chain.scales[name].per_bend
        return chain.shape(name, self.theta).bend * per_bend, error * per_bend

    def llf(self) -> float:
        """In the variables' own units."""
        if self.sums is None or not self.is_found:
            return -np.inf
        table, mass = self.sampler.table, self.data.layout.mass
        slopes = np.zeros(len(self.data))
        for scale, lower, upper in zip(
            self.chain.scales.values(), table.lower, table.upper, strict=True
        ):
            slopes += np.where(lower == upper, scale.log_slope(lower), 0)
        return self.sums.llf + float(slopes.sum() if mass is None else slopes @ mass)


@dataclass(frozen=True, eq=False)
class Search:
    settings: Settings
    rng: np.random.Generator
    tick: Callable[[], object] = lambda: None

    def fit(self, data: Unknowns, stop: Stop) -> Peak:
        """`data` is in its fixed order. Raises `EstimationError` if there is no maximum."""
        return self.finish(data, self.scout(data), stop)

    def scout(self, data: Unknowns) -> Peak | None:
        """A rough fit that has chosen its laws, to a part of a large table."""
        chain, rows = self.first_chain(data), PILOT_ROWS
        while len(data) > 2 * rows:
            with suppress(DataError, EstimationError):  # a part can lack what the whole has
                pilot = self.chosen(chain, data.alone(sampled_rows(data, chain, rows)))
                if pilot.is_found:
                    return pilot
            rows *= 4
        return own if (own := self.chosen(chain, data)).is_found else None

    def finish(self, data: Unknowns, scout: Peak | None, stop: Stop) -> Peak:
        if scout is not None and self.settings.is_rough and len(scout.data) == len(data):
            return scout
        if scout is None:
            peak = self.climb(self.first_chain(data), data, None, None, stop)
        else:
            after = scout if len(scout.data) == len(data) else None
            peak = self.climb(scout.chain, data, scout.theta, after, stop)
        if peak.ascent.drift is not None:
            raise explain_drift(peak.ascent.drift, peak.chain, data)
        return peak

    def first_chain(self, data: Unknowns) -> Chain:
        settings = self.settings
        laws = {z.name: Law() for z in data.labels}
        laws |= {x.name: first_law(x, settings.by_formula) for x in data.numbers}
        levels = {z.name: len(z.levels) for z in data.labels}
        chain = Chain(Given.of(data.given, data.effects), levels, laws, None, settings.ridges)
        if settings.family is not None:
            completed = data.filled(*rough_completion(data, chain.scales))
            chain = replace(chain, outcome=Outcome.of(completed, settings.family, settings.errors))
            require_estimable(chain, data, completed)
        else:
            require_small(chain, "Use fewer columns=, or merge levels.")
        require_distinct(data, "the formula" if settings.family else "columns=")
        return chain

    def climb(
        self,
        chain: Chain,
        data: Unknowns,
        theta: Vector | None,
        after: Peak | None = None,
        stop: Stop | None = None,
    ) -> Peak:
        """From `theta`, which is close, or else from the start. Without a `stop` it only scouts."""
        with np.errstate(all="ignore"):
            sampler = Sampler(
                chain, chain.rows(data), self.rng, _FIRST_SIZE, 2 - self.settings.is_rough
            )
        if after is not None:
            sampler.learn_from(after.sampler)
        budget = _FIRST_SCOUT if theta is None else _LATER_SCOUT
        if stop is not None:
            budget = Budget(8, round((2 * stop.max_iter + 10) * max(0.01 / stop.tolerance, 1)))
        ascender = Ascender(sampler, stop is not None and chain.outcome is not None, budget)
        near = self._near(sampler, is_last=stop is not None, is_warm=theta is not None)
        first, floor = (start(chain, data), 0.25) if theta is None else (theta, 0.02)
        try:
            ascent = mcem(ascender, first, stop or _SCOUT, self.tick, near, floor)
        except np.linalg.LinAlgError:
            raise EstimationError(
                "Some row is impossible wherever its hidden values lie, since a term has no value "
                "there. Check the transforms in the formula against the limits."
            ) from None
        return Peak(sampler, ascent, ascender.last)

    def _near(self, sampler: Sampler, is_last: bool, is_warm: bool) -> float:
        """How far from the top, in standard errors, a climb's last step may start."""
        if is_last and not sampler.drawn.any():
            return _EXACT
        near = self.settings.near if is_last else _SCOUT_NEAR
        if near >= _SCOUT_NEAR:
            near = max(near, _EACH * sampler.chain.size**0.5)
        if is_last and is_warm and self.settings.is_rough:
            near = max(near, min(_ONE_STEP * len(sampler.drawn), _LONGEST_STEP) ** 0.5)
        return near

    def chosen(self, chain: Chain, data: Unknowns) -> Peak:
        """The last fit may stop short of the top, which the caller goes on to."""
        peak = self.climb(chain, data, None)
        if self.settings.by_formula or not data.variables:
            return peak
        for x in data.numbers:
            peak = self._on_the_better_scale(peak, x)
        for turn in range(_ROUNDS):
            if not peak.is_found:
                break
            chain = _anchored(peak.chain, peak.theta)
            moved = chain is not peak.chain
            trials = [] if turn == 0 and self._far(peak, chain) else self._wanted(peak)
            if not trials and not moved:
                break
            chain = with_trials(chain, trials)
            wider = self.climb(chain, data, chain.carried(peak.chain, peak.theta), peak)
            if not wider.is_found:
                break
            peak = wider
        return peak

    @staticmethod
    def _far(peak: Peak, anchored: Chain) -> bool:
        """A regressor on the wrong scale would pass for a want of squares."""
        old = peak.chain.scales
        return any(_gap(s.shape, old[name].shape) > 0.2 for name, s in anchored.scales.items())

    @staticmethod
    def _wanted(peak: Peak) -> list[Trial]:
        trials = candidates(peak.chain, peak.data)
        if not trials:
            return []
        return Tried.of(peak.sampler, peak.theta, trials).chosen(peak.chain, peak.data)

    def _on_the_better_scale(self, peak: Peak, x: Number) -> Peak:
        """Values that are all seen to be positive may still be negative below their limit."""
        law = peak.chain.laws[x.name]
        assert law.scale is not None
        if x.positive or self.settings.keeps_sign or not law.scale.logged:
            return peak
        if not (x.bounds.below.any() or not law.free):
            return peak
        linear = Scale.linear(x)
        if law.free and special.ndtr(-linear.centre / linear.unit) < _NEGATIVE:
            return peak
        if marginal_llf(x, linear) < marginal_llf(x, law.scale) - _PLAUSIBLE:
            return peak
        other = self.climb(peak.chain.with_law(x.name, scale=linear), peak.data, None)
        return other if other.llf() > peak.llf() + _CLEAR else peak


def _gap(one: Shape, other: Shape) -> float:
    return float(np.abs(np.subtract(one, other)).max())


def _anchored(chain: Chain, theta: Vector) -> Chain:
    """With each number a regressor on the scale that was estimated for it, if that has moved."""
    for name, scale in list(chain.scales.items())[:-1]:
        if _gap(shape := chain.shape(name, theta), scale.shape) > _MOVED_BEND:
            chain = chain.with_law(name, scale=replace(scale, shape=shape))
    return chain


def sampled_rows(data: Unknowns, chain: Chain, count: int) -> Positions:
    """By leverage, so that a rare level is kept. Choosing by what is always seen biases nothing."""
    if len(data) <= 2 * count:
        return np.arange(len(data))
    leverage = (chain.given.basis(data.given) ** 2).sum(axis=0)
    return spread_by(leverage + 3 * leverage.mean(), count)
