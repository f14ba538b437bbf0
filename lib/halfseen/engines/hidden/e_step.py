"""The E step: weighted draws of what is hidden, and their sums. Chapter 9."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from halfseen.engines.hidden.cells import Block, Cells, cells_of
from halfseen.engines.hidden.mcem import Louis
from halfseen.engines.hidden.model import RIDGE, JointModel, Parameters, Rows, log_shares
from halfseen.numerics.arrays import Matrix, Positions, Vector
from halfseen.numerics.laws import Curve

# Draws by hidden x, entry and number, with their log density; None if they come from a chain.
Draw = Callable[
    [JointModel, Parameters, Cells, int, np.random.Generator], tuple[Matrix, Matrix | None]
]


class Posterior(NamedTuple):
    """One block's draws. The last two axes are the entries of `cells` and their draws."""

    cells: Cells
    x: Matrix
    residuals: Matrix  # of each x on the earlier ones, standardised
    eta: Matrix
    outcome: Curve
    shares: list[Matrix]  # for each z, the probability of each level
    weight: Matrix  # sums to 1 over a row
    llf: float  # NaN from a chain

    def one_each(self, rng: np.random.Generator) -> tuple[Positions, Positions]:
        """The entry and the number of one draw for each row, picked by weight."""
        count = len(self.cells.rows)
        target = np.arange(count) + rng.uniform(1e-9, 1 - 1e-9, count)
        return np.divmod(np.searchsorted(self.weight.cumsum(), target), self.weight.shape[1])


@dataclass(frozen=True, eq=False)
class Sums(Louis):
    products: Matrix  # of the rows' expected scores, if they were given weights
    moments: Matrix  # the mean products of each x and its regressors


def posteriors(
    model: JointModel,
    rows: Rows,
    blocks: list[Block],
    at: Parameters,
    draw: Draw,
    rng: np.random.Generator,
    with_outcome: bool = True,
) -> Iterator[Posterior]:
    """Without the outcome, the draws are given the covariates alone, as a prediction needs."""
    effects = model.loadings @ at.beta
    guide = at if with_outcome else replace(at, beta=np.zeros_like(at.beta))
    for block in blocks:
        cells = cells_of(block, model, rows, at, rng)
        entries = np.arange(len(cells))
        x = np.repeat(cells.x.T[:, :, None], block.draws, axis=2)
        log_density: Matrix | None = np.zeros((len(cells), 1))
        if cells.hidden.size:
            x[cells.hidden.T, entries], log_density = draw(model, guide, cells, block.draws, rng)

        residuals = _along_first(at.root, x) - (at.shift @ cells.regressors.T)[:, :, None]
        eta = (cells.base @ at.beta)[:, None] + _along_first(effects[None], x)[0]
        outcome = model.family.density(cells.y[:, None], eta, at.scale)
        logs = [log_shares(*pair) for pair in zip(at.logits, cells.earlier, strict=True)]
        prior = np.log(at.root.diagonal()).sum() - 0.5 * len(x) * math.log(2 * math.pi)
        prior = prior - cells.log_chance
        for log, code in zip(logs, cells.codes.T, strict=True):
            prior += log[code, entries]
        joint = prior[:, None] - 0.5 * np.einsum("ijk,ijk->jk", residuals, residuals)
        if with_outcome:
            joint += outcome.value
        weight, llf = _weights(cells, joint, log_density)
        shares = [np.exp(log) for log in logs]
        yield Posterior(cells, x, residuals, eta, outcome, shares, weight, llf)


def _weights(cells: Cells, joint: Matrix, log_density: Matrix | None) -> tuple[Matrix, float]:
    if log_density is None:  # each draw of a chain counts once, and is shared out among the cells
        weight = np.exp(joint - np.maximum.reduceat(joint, cells.starts)[cells.owner])
        total = np.add.reduceat(weight, cells.starts) * (cells.halves * joint.shape[1])
        return weight / total[cells.owner], math.nan
    log_weight = joint - log_density
    firsts, row = cells.starts[:: cells.halves], cells.owner // cells.halves
    top = np.maximum.reduceat(log_weight.ravel(), firsts * joint.shape[1])
    weight = np.exp(log_weight - top[row, None])
    total = np.add.reduceat(weight.ravel(), firsts * joint.shape[1])
    return weight / total[row, None], float((top + np.log(total / cells.halves)).sum())


def e_step(
    model: JointModel,
    theta: Vector,
    draws: Iterator[Posterior],
    extra: Callable[[Posterior], Matrix] | None = None,
    weights: Vector | None = None,
) -> Sums:
    """`extra` adds statistics of each draw after the scores. `weights` ask for `products`."""
    at, size = model.unpack(theta), model.size
    llf, rows, complete = 0.0, 0, np.zeros((size, size))
    totals: list[Matrix] = []
    for block in draws:
        regressors = block.cells.base.T[:, :, None] + _along_first(model.loadings.T, block.x)
        scores = _scores(model, at, block, regressors, None if extra is None else extra(block))
        parts = [*_variation(model, block, scores, weights), _moments(block)]
        totals = [a + b for a, b in zip(totals, parts, strict=True)] if totals else parts
        _add_information(model, block, regressors, complete)
        llf, rows = llf + block.llf, rows + len(block.cells.rows)

    score, missing, products, noise, bias, moments = totals
    for j, part in enumerate(model.linear):
        k, slopes = model.width + j, slice(part.start, part.stop - 1)
        complete[slopes, slopes] = moments[:k, :k] * at.root[j, j] ** 2
        complete[slopes.stop, slopes.stop] = 2 * rows
    if model.family.dispersed:
        complete[model.beta.stop, model.beta.stop] = 2 * rows
    logits = np.arange(size)[model.penalised]
    complete[logits, logits] += RIDGE
    score[logits] -= RIDGE * theta[logits]
    llf -= RIDGE * float(theta[logits] @ theta[logits]) / 2
    noise += np.outer(bias, bias)
    return Sums(llf, score, complete, missing, noise, products, moments / rows)


def _scores(
    model: JointModel, at: Parameters, block: Posterior, regressors: Matrix, extra: Matrix | None
) -> Matrix:
    """The complete-data score of each draw, but for the logits', which only a cell changes."""
    varying, slope = model.penalised.start, block.outcome.slope
    scores = np.empty((varying + (0 if extra is None else len(extra)), *slope.shape))
    np.multiply(regressors, slope, out=scores[model.beta])
    if model.family.dispersed:
        scores[model.beta.stop] = (slope * at.scale) ** 2 - 1
    fixed = block.cells.regressors.T[:, :, None]
    for j, (part, r) in enumerate(zip(model.linear, block.residuals, strict=True)):
        own, pull = scores[part], r * at.root[j, j]
        np.multiply(fixed, pull, out=own[: model.width])
        np.multiply(block.x[:j], pull, out=own[model.width : -1])
        own[-1] = r * r - 1
    if extra is not None:
        scores[varying:] = extra
    return scores


def _variation(
    model: JointModel, block: Posterior, scores: Matrix, weights: Vector | None
) -> list[Matrix]:
    """The block's part of `Sums`: score, missing, products, and noise as variance and bias."""
    cells, split = block.cells, model.penalised.start
    mass = block.weight.sum(axis=1)
    sums = np.einsum("ijk,jk->ij", scores, block.weight)
    means = sums / np.maximum(mass, 1e-300)
    logits = [
        ((code == np.arange(1, len(shares))[:, None]) - shares[1:])[:, None] * earlier.T
        for code, shares, earlier in zip(cells.codes.T, block.shares, cells.earlier, strict=True)
    ]
    by_cell = np.vstack(
        [means[:split], *(s.reshape(-1, len(cells)) for s in logits), means[split:]]
    )
    by_half = np.add.reduceat(by_cell * mass, cells.starts, axis=1)
    by_row = by_half if cells.halves == 1 else by_half[:, ::2] + by_half[:, 1::2]

    between = (by_cell - by_row[:, cells.owner // cells.halves]) * np.sqrt(mass)
    missing = between @ between.T
    if cells.hidden.size:
        scores -= means[:, :, None]
        scores *= np.sqrt(block.weight)
        within, place = scores.reshape(len(scores), -1), np.r_[:split, model.size : len(by_cell)]
        missing[np.ix_(place, place)] += within @ within.T
    score = by_row.sum(axis=1)
    products = np.empty((0, 0)) if weights is None else (by_row * weights[cells.rows]) @ by_row.T
    if cells.halves == 1:
        return [score, missing, products, np.zeros_like(missing), np.zeros(len(by_row))]
    # A ratio of sums is biased, by half as much for a whole row as for a half: the jackknife.
    alone = by_half / np.maximum(np.add.reduceat(mass, cells.starts), 1e-300)
    gap = (alone[:, ::2] - alone[:, 1::2]) / 2
    return [score, missing, products, gap @ gap.T, alone.sum(axis=1) / 2 - score]


def _moments(block: Posterior) -> Matrix:
    u, weighted = block.cells.regressors, block.x * block.weight
    mixed, size = weighted.sum(axis=2) @ u, block.weight.size
    squares = weighted.reshape(-1, size) @ block.x.reshape(-1, size).T
    return np.block([[(u.T * block.weight.sum(axis=1)) @ u, mixed.T], [mixed, squares]])


def _add_information(
    model: JointModel, block: Posterior, regressors: Matrix, complete: Matrix
) -> None:
    """The complete-data information of the outcome's coefficients and of the logits."""
    flat = regressors.reshape(len(regressors), -1)
    bend = (block.outcome.curvature * block.weight).ravel()
    complete[model.beta, model.beta] -= (flat * bend) @ flat.T
    mass = block.weight.sum(axis=1)
    for part, shares, u in zip(model.logits, block.shares, block.cells.earlier, strict=True):
        own, width = complete[part, part], u.shape[1]
        spread = (shares[1:, None] * u.T).reshape(-1, len(u))
        own -= (spread * mass) @ spread.T
        for start in range(0, len(own), width):
            level = slice(start, start + width)
            own[level, level] += (spread[level] * mass) @ u


def _along_first(matrix: Matrix, values: Matrix) -> Matrix:
    """`matrix` times each vector along the first axis of `values`."""
    _, entries, draws = values.shape
    return (matrix @ values.reshape(-1, entries * draws)).reshape(-1, entries, draws)
