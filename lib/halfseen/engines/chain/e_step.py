"""The E step of a chain, and the chain as Monte Carlo EM climbs it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from halfseen.engines.chain.draws import Posterior, run_sums
from halfseen.engines.chain.model import BASE, SPREAD, Chain
from halfseen.engines.chain.sampler import Sampler
from halfseen.engines.hidden.mcem import Louis, SpentError, Watch
from halfseen.numerics.arrays import Matrix, Vector

# Standard errors are judged by the worst known direction, which here is seldom a coefficient's.
_LENIENCE = 9
_STRIDE = 1.5  # for all but the outcome's coefficients, which alone have units
_ROUGH = 0.003  # the usual error of a row's log-likelihood, where no halves measure it
_SPARE = 60_000  # draws that a pass may take on average, beyond twice its first ones
_IMPLAUSIBLE = 1 / 3  # a ratio of two measures of information
_LEARNING = 4  # passes
_WORSE = 5.0  # in log-likelihood


@dataclass(frozen=True, eq=False)
class Sums(Louis):
    by_row: Matrix | None  # each row's score, a column a row, before any weight
    draws: int


def scores_of(found: Posterior, size: int, root: Matrix) -> Matrix:
    """The complete-data score of each draw, times `root`."""
    scores = np.empty((size, *root.shape))
    for piece in found.pieces:
        for predictor, slope in zip(piece.predictors, piece.slopes(), strict=True):
            predictor.times(slope * root, scores[predictor.part])
    return scores


def mean_scores(found: Posterior, size: int) -> Matrix:
    """Each entry's part of its row's score."""
    scores = np.empty((size, len(found.place)))
    for piece in found.pieces:
        for predictor, slope in zip(piece.predictors, piece.slopes(), strict=True):
            predictor.total(slope * found.weight, scores[predictor.part])
    return scores


def e_step(sampler: Sampler, theta: Vector, keeps_rows: bool) -> Sums:
    chain, size, mass = sampler.chain, sampler.chain.size, sampler.table.data.layout.mass
    precision, centre = chain.prior
    llf, jitter = -float(precision @ (theta - centre) ** 2) / 2, 0.0
    draws = 0
    score, bias = -precision * (theta - centre), np.zeros(size)
    complete, products, (missing, noise) = (
        np.diag(precision),
        np.diag(precision),
        np.zeros((2, size, size)),
    )
    kept = np.empty((size, len(sampler.drawn))) if keeps_rows else None
    for found, settled in sampler.posteriors(theta):
        rows, draws = found.batch.rows, draws + found.weight.size
        own = settled if mass is None else settled * mass[rows]
        llf += float(own @ np.where(settled, found.llf, 0))
        if not np.isfinite(llf):
            raise np.linalg.LinAlgError("The likelihood is 0.")
        weight = np.nan_to_num(found.weight, copy=False) * own[found.place]
        for a, b, block in _information(found, weight):
            complete[a, b] += block
            if a != b:
                complete[b, a] += block.T

        root = np.sqrt(weight)
        scores = scores_of(found, size, root)
        by_half = run_sums(np.einsum("ike,ke->ie", scores, root), found.starts)
        by_row = by_half if found.batch.halves == 1 else by_half[:, ::2] + by_half[:, 1::2]
        score += by_row.sum(axis=1)
        alone = by_row / np.maximum(own, 1e-300)
        if kept is not None:
            kept[:, rows] = alone
        products += (own_products := alone @ by_row.T)
        if weight.size > len(rows):
            flat = scores.reshape(size, -1)
            missing += flat @ flat.T - own_products
        if found.batch.halves == 1:
            jitter += _ROUGH**2 * float(own**2 @ sampler.drawn[rows])
        else:
            shares = run_sums(found.weight.sum(axis=0), found.starts)
            by_half /= np.maximum(shares, 1e-300)
            gap = (by_half[:, ::2] - by_half[:, 1::2]) / 2
            noise += gap @ gap.T
            # A ratio of sums is biased, by half as much for a whole row as for a half.
            bias += by_half.sum(axis=1) / 2 - by_row.sum(axis=1)
            jitter += float(((own * (shares[::2] - shares[1::2])) ** 2).sum())
    if not np.isfinite(complete + missing).all():
        raise np.linalg.LinAlgError("The information is not finite.")
    repair = _repair(complete)
    complete, missing, noise = complete + repair, missing + repair, noise + np.outer(bias, bias)
    if sampler.drawn.any():
        missing -= _overcount(
            complete, missing, products - np.outer(score, score) / len(sampler.drawn)
        )
    return Sums(llf, score, complete, missing, noise, kept, draws, jitter=jitter**0.5)


def _information(found: Posterior, weight: Matrix) -> Iterator[tuple[slice, slice, Matrix]]:
    for piece in found.pieces:
        for (a, b), curvature in piece.curvatures().items():
            one, other = piece.predictors[a], piece.predictors[b]
            yield one.part, other.part, one.cross(other, curvature * weight)


def _overcount(complete: Matrix, missing: Matrix, products: Matrix) -> Matrix:
    """What chance has added to the missing information, in directions that keep little.

    There Louis's formula is a small difference of large sums, and one far draw can wipe it out. The
    products of the rows' scores measure the same thing, more roughly but without that risk.
    """
    lost, axes = eigh(missing, complete, check_finite=False)
    other = np.minimum(np.einsum("ji,ji->i", axes, products @ axes), 1)
    lift = np.where(
        (1 - lost < _IMPLAUSIBLE * other) & (lost > 0.5), np.minimum(other, 0.5) - (1 - lost), 0
    )
    back = complete @ axes
    return (back * lift) @ back.T


def _repair(complete: Matrix) -> Matrix:
    """What makes the matrix positive. Far from the top, a spread or a bend can curve upward."""
    size = np.sqrt(np.maximum(np.abs(complete.diagonal()), 1e-300))
    values, vectors = np.linalg.eigh(complete / size / size[:, None])
    vectors *= size[:, None]
    lift = np.where(values > 0, 0, np.maximum(-2 * values, 0.1 - values))
    return (vectors * lift) @ vectors.T


class Budget(NamedTuple):
    doublings: int  # of the size
    passes: int  # over the rows


class Ascender:
    """With spreads and bends there are no closed forms, so its M step is one of Newton's."""

    rate = 1.0

    def __init__(self, sampler: Sampler, keeps_rows: bool, budget: Budget) -> None:
        self._passes, self._settled_from = budget.passes, budget.passes - _LEARNING
        self._draws = budget.passes * (_SPARE + 2 * sampler.first_draws)
        self.sampler, self._keeps_rows, self._largest = (
            sampler,
            keeps_rows,
            sampler.size << budget.doublings,
        )
        self.size, self.drawn_for = sampler.size, _LENIENCE * max(int(sampler.drawn.sum()), 1)
        self.last: Sums | None = None
        self._best: tuple[float, Vector] | None = None
        self._stride = np.full(sampler.chain.size, _STRIDE)
        if (outcome := sampler.chain.outcome) is not None:
            self._stride[outcome.beta] = np.inf

    @property
    def watch(self) -> Watch:
        return watch_of(self.sampler.chain)

    @property
    def most_draws(self) -> int:
        return self.sampler.most_draws

    def room(self) -> int:
        return min(self.sampler.room(), (self._largest // self.size).bit_length() - 1)

    def resize(self, size: int) -> None:
        self.size = self.sampler.size = size

    def sums(self, theta: Vector) -> Sums:
        """Raises `LinAlgError` for a step that is plainly too bold, and learns nothing from it."""
        if self._best is not None and (np.abs(theta - self._best[1]) > self._stride).any():
            raise np.linalg.LinAlgError("The step is too long.")
        if self._passes == 0 or self._draws < 0:
            raise SpentError
        self._passes -= 1
        self.sampler.is_settled = self._passes < self._settled_from
        trying = self.sampler.of_chain(self.sampler.chain)
        sums = e_step(trying, theta, self._keeps_rows)
        self._draws -= sums.draws
        if self._best is None or sums.llf > self._best[0] - _WORSE - 8 * sums.jitter:
            self._best, self.last = (sums.llf, theta), sums
            self.sampler.learn_from(trying)
        return sums

    def m_step(self, theta: Vector, sums: Louis) -> Vector:
        return theta + np.linalg.solve(sums.complete, sums.score)


def watch_of(chain: Chain) -> Watch:
    scales = [chain.places[name, SPREAD, 0, BASE].start for name in chain.scales]
    if (outcome := chain.outcome) is None:
        return Watch(slice(0, chain.size), np.eye(chain.size), False, scales)
    scales += range(outcome.gamma.start, outcome.gamma.stop)
    return Watch(outcome.beta, outcome.mean.to_terms, not outcome.family.dispersed, scales)
