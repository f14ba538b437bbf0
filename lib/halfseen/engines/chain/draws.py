"""Draws of what a row hides, and their weights.

Blank categories are summed over, unless their cells are too many. Hidden numbers come from a normal
law fitted to the chain at that row, one at a time within their limits, on a shifted lattice. The
outcome enters through the weights alone, so a term may be any function of the draws. The law then
leans to where the weight lay, for the next pass.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from halfseen.engines.chain.model import MEAN, Chain, Regressors, Rows
from halfseen.engines.chain.pieces import Piece, log_shares
from halfseen.engines.hidden.lattice import lattice
from halfseen.numerics import truncated_normal
from halfseen.numerics.arrays import Matrix, Positions, Vector

WIDTH = 8  # the most draws in an entry
_WIDER = 1.15  # a law that leaves out the outcome, a square or a spread must still cover the tails
_SHORT = 8
GOLDEN = (math.sqrt(5) - 1) / 2


class Batch(NamedTuple):
    """Rows in the order of their numbers of hidden values, and how each is to be drawn."""

    rows: Positions
    hidden: Positions  # how many numbers
    cells: Positions  # in a half
    points: Positions  # in a cell of a half
    listed: bool  # whether the cells are all that a row may lie in, or else are drawn
    shifts: Matrix  # uniform, by variable, row and half
    lean: Matrix  # added to the mean of each bent number, by variable and row

    @property
    def halves(self) -> int:
        return self.shifts.shape[2]

    @property
    def width(self) -> int:
        return min(WIDTH, int(self.points.min()))


class Drawn(NamedTuple):
    v: Matrix
    log_density: Matrix  # times the number of draws
    t: Matrix  # the bent numbers; 0 where they are seen
    log_weight: Matrix  # of the lattice's points
    firsts: Positions  # each cell's first entry


class Posterior(NamedTuple):
    """The entries of each half of each row lie together, from its place in `starts`."""

    batch: Batch
    at: Regressors
    place: Positions  # of each entry's row in the batch
    starts: Positions
    pieces: list[Piece]  # the outcome's is last
    weight: Matrix  # sums to 1 over a row
    llf: Vector  # of each row
    drawn: Drawn

    def drift(self) -> Matrix:
        """How far the weights move the mean of each bent number in each row."""
        _, _, t, log_weight, firsts = self.drawn
        plain, repeats = np.exp(log_weight), np.diff(firsts, append=len(self.place))
        ours, theirs = (run_sums(w.sum(axis=0), firsts) for w in (self.weight, plain))
        gap = self.weight - plain * (ours / theirs).repeat(repeats)
        return np.nan_to_num(self.by_row(np.einsum("jke,ke->je", t, gap)))

    def by_row(self, values: Matrix) -> Matrix:
        """Sums over the entries of each row."""
        return run_sums(values, self.starts[:: self.batch.halves])

    def mean(self, values: Matrix) -> Matrix:
        return self.by_row(np.einsum("...ke,ke->...e", values, self.weight))

    def picked(self, uniform: Vector, weight: Matrix | None = None) -> tuple[Matrix, Positions]:
        """The numbers and the codes of one draw for each row, by its own or another `weight`."""
        weight, firsts = (
            self.weight if weight is None else weight,
            self.starts[:: self.batch.halves],
        )
        # First the entry and then the draw in it, since a running sum over every draw is slow.
        each = weight.sum(axis=0)
        totals = run_sums(each, firsts)
        entry, left = firsts, np.clip(uniform, 1e-9, 1 - 1e-9)
        if len(each) == len(firsts):
            left = left * totals
        else:
            running, target = (each / totals[self.place]).cumsum(), np.arange(len(firsts)) + left
            entry = np.searchsorted(running, target)
            left = (target - running[entry]) * totals + each[entry]
        draw = np.zeros(len(entry), np.intp)
        for own in weight[:-1].take(entry, axis=1):
            left -= own
            draw += left > 0
        v = self.at.v.reshape(-1, weight.size).take(draw * len(each) + entry, axis=1)
        return v, self.at.codes.take(entry, axis=1)


def run_sums(values: Matrix, starts: Positions) -> Matrix:
    """Along the last axis, from each start to the next. numpy is slow on many short runs."""
    length, odd = divmod(values.shape[-1], len(starts))
    if odd or length > _SHORT or (np.diff(starts) != length).any():
        return np.add.reduceat(values, starts, axis=-1)
    sums = values[..., ::length].copy()
    for k in range(1, length):
        sums += values[..., k::length]
    return sums


def posterior(
    chain: Chain, theta: Vector, table: Rows, batch: Batch, with_outcome: bool
) -> Posterior:
    # `take` keeps the last axis together in memory, where an index would lay it out first.
    cells = batch.cells.repeat(batch.halves)
    half = np.arange(len(cells)).repeat(cells)
    place = half // batch.halves
    number = np.arange(len(half)) - (cells.cumsum() - cells)[half]
    shifts = batch.shifts.reshape(-1, len(cells)).take(half, axis=1)
    codes, log_chance = _cells(chain, theta, table, batch, place, number, shifts)
    if not batch.listed:
        shifts = (shifts + np.outer(_steps(len(shifts))[::-1], number)) % 1
    cell = np.arange(len(half)).repeat(batch.points[place] // batch.width)
    rows = batch.rows[place]
    wider = _WIDER if with_outcome or not chain.is_plain else 1.0
    drawn = _numbers(chain, theta, table, batch, place, codes, shifts[len(codes) :], wider)
    v, log_density, *_ = drawn
    at = Regressors(chain, table, rows[cell], codes.take(cell, axis=1), v)

    pieces = chain.pieces(theta, at)
    if with_outcome:
        assert chain.outcome is not None
        pieces.append(chain.outcome.piece(theta, table.data, at.rows, chain.measured(v), at.codes))
    log_weight = -log_density - log_chance[cell]
    for piece in pieces:
        log_weight += piece.value
    place, starts = place[cell], np.flatnonzero(np.diff(half[cell], prepend=-1))
    top = np.maximum.reduceat(log_weight.max(axis=0), starts[:: batch.halves])
    weight = np.exp(log_weight - top[place])
    total = run_sums(weight.sum(axis=0), starts[:: batch.halves])
    weight /= total[place]
    llf = top + np.log(total / batch.halves)
    return Posterior(batch, at, place, starts, pieces, weight, llf, drawn)


def _steps(count: int) -> Vector:
    """Of a sequence that fills the unit cube evenly."""
    return np.sqrt(np.arange(count) + 1 + GOLDEN) * math.pi % 1


def _cells(
    chain: Chain,
    theta: Vector,
    table: Rows,
    batch: Batch,
    place: Positions,
    number: Positions,
    shifts: Matrix,
) -> tuple[Positions, Vector]:
    """The levels of each cell, and the log of how often it is expected among its half's."""
    rows, log_chance = batch.rows[place], np.zeros(len(place))
    codes = table.data.codes.take(rows, axis=1)
    if batch.listed:
        for own, levels in zip(codes, chain.levels.values(), strict=True):
            number, digit = np.divmod(number, np.where(own < 0, levels, 1))
            own[:] = np.maximum(own, digit)
        return codes, log_chance
    for own, name, shift, step in zip(
        codes, chain.levels, shifts, _steps(len(codes)), strict=False
    ):
        at = Regressors(chain, table, rows, codes, np.empty((0, 1, len(rows))))
        logs, blank = log_shares(theta, chain.predictors(name, at)), own < 0
        level = ((shift + step * number) % 1 > np.exp(logs[:-1]).cumsum(axis=0)).sum(axis=0)
        log_chance += blank * logs[level, np.arange(len(rows))]
        own[blank] = level[blank]
    return codes, log_chance + np.log(batch.cells[place])


def _numbers(
    chain: Chain,
    theta: Vector,
    table: Rows,
    batch: Batch,
    place: Positions,
    codes: Positions,
    shifts: Matrix,
    wider: float,
) -> Drawn:
    rows, hidden, points = batch.rows[place], batch.hidden[place], batch.points[place]
    lower, width, repeats = table.lower.take(rows, axis=1), batch.width, points // batch.width
    v = np.repeat(lower.repeat(repeats, axis=1)[:, None], width, axis=1)
    log_density = np.zeros(v.shape[1:]) + np.log(points).repeat(repeats)
    t, log_weights, firsts = (
        np.zeros_like(v),
        np.zeros_like(log_density),
        np.append(0, repeats.cumsum()),
    )
    if not hidden.any():
        return Drawn(v, log_density, t, log_weights, firsts[:-1])
    guide = _Guide.of(chain, theta, table, rows, codes, wider)
    guide.anchor[:] += batch.lean.take(place, axis=1)
    for count in (np.bincount(hidden)[1:].nonzero()[0] + 1).tolist():
        own = slice(*np.searchsorted(hidden, [count, count + 1]))
        entries = np.arange(firsts[own.start], firsts[own.stop])
        uniform, log_weight = _points(points[own], shifts[:count, own], width)
        which, drawn, density = guide.draw(own, count, repeats[own], uniform)
        t[which, :, entries] = drawn.transpose(0, 2, 1)
        log_density[:, entries[0] : entries[-1] + 1] += density - log_weight
        log_weights[:, entries[0] : entries[-1] + 1] = log_weight
    is_hidden = (lower != table.upper.take(rows, axis=1)).repeat(repeats, axis=1)
    for j, (name, scale) in enumerate(chain.scales.items()):
        if (own := is_hidden[j].nonzero()[0]).size:
            shape, bent = chain.shape(name, theta), t[j].take(own, axis=1)
            v[j][:, own] = drawn = scale.unbent(bent, shape)
            log_density[:, own] += scale.log_stretch(drawn, bent, shape)
    return Drawn(v, log_density, t, log_weights, firsts[:-1])


def _points(counts: Positions, shifts: Matrix, width: int) -> tuple[Matrix, Matrix]:
    """By dimension, draw and entry. Equal counts lie together."""
    edges = [*np.flatnonzero(np.diff(counts, prepend=0)).tolist(), len(counts)]
    found = [lattice(int(counts[a]), shifts[:, a:b], width == WIDTH) for a, b in pairwise(edges)]
    uniform = np.empty((len(shifts), width, counts.sum() // width))
    log_weight = np.empty(uniform.shape[1:])
    points = [each.reshape(len(shifts), -1, width).transpose(0, 2, 1) for each, _ in found]
    np.concatenate(points, axis=2, out=uniform)
    np.concatenate([w.reshape(-1, width).T for _, w in found], axis=1, out=log_weight)
    return uniform, log_weight


class _Guide(NamedTuple):
    """The chain as a normal law of the bent numbers, by variable and cell."""

    root: Matrix  # `precision * (root @ t - shift)` is standard normal
    precision: Matrix
    pull: Matrix  # the slope of the log density at `anchor`
    anchor: Matrix
    lower: Matrix
    upper: Matrix
    wider: float

    @classmethod
    def of(
        cls,
        chain: Chain,
        theta: Vector,
        table: Rows,
        rows: Positions,
        codes: Positions,
        wider: float,
    ) -> "_Guide":
        lower, upper = table.lower.take(rows, axis=1), table.upper.take(rows, axis=1)
        at = Regressors(chain, table, rows, codes, np.clip(0, lower, upper)[:, None])
        root = np.eye(len(lower))
        precision, residual, anchor = np.empty((3, *lower.shape))
        for j, (name, scale) in enumerate(chain.scales.items()):
            shape, (mean, spread, *_) = chain.shape(name, theta), chain.predictors(name, at)
            anchor[j], lower[j], upper[j] = (
                scale.bent(v, shape) for v in (at.v[j, 0], lower[j], upper[j])
            )
            precision[j], residual[j] = np.exp(-spread.at(theta)), anchor[j] - mean.at(theta)
            for k, other in enumerate(list(chain.scales)[:j]):
                root[j, k] = -theta[chain.places[name, MEAN, 0, (other,)].start]
        pull = -root.T @ (precision**2 * residual)
        return cls(root, precision, pull, anchor, lower, upper, wider)

    def draw(
        self, cells: slice, count: int, repeats: Positions, uniform: Matrix
    ) -> tuple[Positions, Matrix, Matrix]:
        """Which `count` numbers each entry hides, their draws, and the log density of those."""
        lower, upper, own = self.lower[:, cells], self.upper[:, cells], np.arange(len(repeats))
        # The least probable interval comes first, so that the others follow it.
        room = np.where(lower == upper, np.inf, np.minimum(upper, 3) - np.maximum(lower, -3))
        which = np.argsort(room, axis=0, kind="stable")[:count]
        loadings = self.root.take(which, axis=1) * self.precision[:, None, cells]
        factor = _root_of_inverse(np.einsum("jae,jbe->abe", loadings, loadings))
        step = np.einsum("abe,ae->be", factor, self.pull[:, cells][which, own])
        mean = self.anchor[:, cells][which, own] + np.einsum("abe,be->ae", factor, step)
        parts = [mean, lower[which, own], upper[which, own], self.wider * factor]
        mean, lower, upper, factor = (part.repeat(repeats, axis=-1) for part in parts)

        t, normal = np.empty_like(uniform), np.empty_like(uniform)
        log_density = np.full(uniform.shape[1:], -0.5 * count * math.log(2 * math.pi))
        for k in range(count):
            centre, spread = mean[k], factor[k, k]
            for j in range(k):
                centre = centre + factor[k, j] * normal[j]
            normal[k], log_mass = truncated_normal.quantile(
                (lower[k] - centre) / spread, (upper[k] - centre) / spread, uniform[k]
            )
            t[k] = centre + spread * normal[k]
            log_density -= 0.5 * normal[k] ** 2 + (log_mass + np.log(spread))
        return which.repeat(repeats, axis=1), t, log_density


def _root_of_inverse(precision: Matrix) -> Matrix:
    """The lower Cholesky factor of each covariance matrix, with the matrices on the last axis."""
    if len(precision) == 1:
        return precision**-0.5
    if len(precision) == 2:  # the usual case, which LAPACK would take one matrix at a time
        (a, b), (_, d) = precision
        if ((rest := a - b * b / d) > 0).all():
            return np.array([[rest**-0.5, 0 * a], [-b / d * rest**-0.5, d**-0.5]])
    return np.linalg.cholesky(np.linalg.inv(precision.transpose(2, 0, 1))).transpose(1, 2, 0)
