"""New samples from a fitted chain, hidden in the way that the user's own was."""

from dataclasses import replace

import numpy as np
from scipy import special

from halfseen.engines.chain.estimate import predictors_of
from halfseen.engines.chain.model import Regressors
from halfseen.engines.chain.pieces import log_shares
from halfseen.engines.chain.search import Peak
from halfseen.engines.glm import climb
from halfseen.engines.intervals.limits import Censoring
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Positions, Vector
from halfseen.numerics.draws import Outcomes, draw_errors
from halfseen.numerics.laws import LAWS
from halfseen.numerics.responses import RESPONSES
from halfseen.numerics.unknowns import Unknowns

_REDRAWS = 4


class Imitation:
    """Called with a generator and a law, which the errors of every regression then follow."""

    def __init__(self, peak: Peak) -> None:
        self._peak, data = peak, peak.data
        self._table = peak.chain.reined(*[peak.sampler.table] * 2)
        patterns = np.unique(data.given, axis=0, return_inverse=True)[1].ravel()
        self._limits = [Censoring.despite_blanks(x.bounds, patterns) for x in data.numbers]
        self._outcome_limits = Censoring.despite_blanks(data.y, patterns)
        self._centre, self._unit = float(np.nanmean(data.y.face)), float(np.nanstd(data.y.face))
        blanks = [x.bounds.missing for x in data.numbers] + [~z.seen for z in data.labels]
        self._blanks = [self._blank_model(blank, blanks[:k]) for k, blank in enumerate(blanks)]

    def _regressors(self, y: Bounds, earlier: list[Mask]) -> Matrix:
        outcome = np.nan_to_num((y.face - self._centre) / self._unit)
        return np.column_stack([self._table.basis.T, outcome, *earlier])

    def _blank_model(self, blank: Mask, earlier: list[Mask]) -> Vector | None:
        x = self._regressors(self._peak.data.y, earlier)
        return (
            climb(x, 1.0 * blank, RESPONSES["binomial"], ridge=0.01).beta if blank.any() else None
        )

    @np.errstate(all="ignore")
    def __call__(
        self, rng: np.random.Generator, errors: str, outcomes: Outcomes | None = None
    ) -> Unknowns:
        data, (x, codes) = self._peak.data, self._covariates(rng, errors)
        y, blanks = self._outcome(data.filled(x, codes), rng, errors, outcomes), list[Mask]()
        for logit in self._blanks:
            chance = 0.0 if logit is None else special.expit(self._regressors(y, blanks) @ logit)
            blanks.append(rng.random(len(data)) < chance)
        numbers = (
            replace(number, bounds=_blanked(limits.apply(values, rng), blank))
            for number, limits, values, blank in zip(
                data.numbers, self._limits, x, blanks, strict=False
            )
        )
        labels = (
            replace(label, codes=np.where(blank, -1, own))
            for label, own, blank in zip(data.labels, codes, blanks[len(x) :], strict=True)
        )
        return replace(data, numbers=(*numbers,), labels=(*labels,), y=y)

    def _covariates(self, rng: np.random.Generator, errors: str) -> tuple[Matrix, Positions]:
        chain, theta, table = self._peak.chain, self._peak.theta, self._table
        count = len(table.data)
        v, codes = np.zeros((len(chain.scales), 1, count)), np.zeros_like(table.data.codes)
        at = Regressors(chain, table, np.arange(count), codes, v)
        for own, name in zip(codes, chain.levels, strict=True):
            shares = np.exp(log_shares(theta, chain.predictors(name, at))[:-1])
            own[:] = (rng.random(count) > shares.cumsum(axis=0)).sum(axis=0)
        for j, (name, scale) in enumerate(chain.scales.items()):
            mean, log_scale = (p.at(theta) for p in chain.predictors(name, at)[:2])
            far, v[j] = np.abs(table.upper[j]).max(), np.inf
            for _ in range(_REDRAWS):  # a bend leaves some of the normal law with no value at all
                t = mean + np.exp(log_scale) * draw_errors(rng, errors, count)
                v[j] = np.where(np.abs(v[j]) > far, scale.unbent(t, chain.shape(name, theta)), v[j])
            v[j] = np.clip(v[j], -far, far)
        return chain.measured(v[:, 0]), codes

    def _outcome(
        self, filled: Unknowns, rng: np.random.Generator, errors: str, outcomes: Outcomes | None
    ) -> Bounds:
        outcome, old = self._peak.chain.outcome, self._peak.data.y
        assert outcome is not None
        mean, *log_scale = predictors_of(self._peak, filled)
        if outcomes is not None:
            drawn = np.nan_to_num(outcomes(rng, *designs_of(filled)))
            y = self._outcome_limits.apply(drawn, rng) if log_scale else Bounds(drawn, drawn)
        elif log_scale:
            law, scale = LAWS[outcome.errors], np.exp(log_scale[0])
            latent = mean + scale * (law.mean + law.deviation * draw_errors(rng, errors, len(old)))
            y = self._outcome_limits.apply(np.nan_to_num(latent), rng)
        else:
            y = Bounds(*[outcome.family.draw(rng, np.nan_to_num(mean), 1.0, errors)] * 2)
        return _blanked(y, old.missing | np.isnan(mean))


def designs_of(rows: Unknowns) -> tuple[Matrix, Matrix | None]:
    """Those of the mean and of any spread, in rows that hide nothing."""
    assert rows.mean is not None
    spread = None if rows.spread is None else rows.matrix(rows.spread)[:, rows.spread.order]
    return rows.matrix(rows.mean)[:, rows.mean.order], spread


def _blanked(x: Bounds, blank: Mask) -> Bounds:
    return Bounds(np.where(blank, -np.inf, x.lower), np.where(blank, np.inf, x.upper))
