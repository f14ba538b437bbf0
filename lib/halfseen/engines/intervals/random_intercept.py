"""The likelihood of censored rows whose groups each have a normal intercept `tau * u`.

A group's likelihood is an integral over its standard normal `u`, taken by adaptive Gauss-Hermite
quadrature. Louis's identity gives the information. The parameters are `beta`, `gamma` and `tau`,
whose sign means nothing, so that 0 is an ordinary point and no boundary.
"""

from functools import cache

import numpy as np
from scipy import sparse, special

from halfseen.engines.intervals.model import Model, derivatives, pieces_of
from halfseen.numerics.arrays import Matrix, Positions, Vector
from halfseen.numerics.laws import LAWS
from halfseen.numerics.layout import of_each, totals
from halfseen.numerics.newton import Height, Summit, climb

_NORMAL = LAWS["normal"]
_NODES = (9, 19, 41, 85, 175, 355)
_SETTLED = 1e-5  # in log-likelihood for each root of the groups, when the nodes are doubled
_STEEP, _FOR_A_CLIFF = 3.0, 85  # a ratio of the two scales, and the fewest nodes past it
_BATCH_ROWS = 20_000


class Grouped:
    """Weights must be the same throughout a group."""

    def __init__(self, model: Model) -> None:
        groups = model.layout.groups
        assert groups is not None
        self._model, order = model, np.argsort(groups, kind="stable")
        batch = (np.bincount(groups).cumsum() // _BATCH_ROWS)[groups[order]]
        self._rows = np.split(order, np.diff(batch).nonzero()[0] + 1)
        self._batches = [_Batch(model, rows, groups[rows] - groups[rows[0]]) for rows in self._rows]
        self._nodes = _NODES[0]

    def at(self, theta: Vector) -> Height:
        heights = [batch.at(theta, self._nodes) for batch in self._batches]
        _, *parts = zip(*heights, strict=True)
        llf, score, information = (np.sum(part, axis=0) for part in parts)
        return Height(theta, llf, score, information)

    def climb(self, start: Vector, gain: float, max_iter: int) -> Summit:
        """With more nodes, until more change nothing."""
        stride = np.append(self._model.stride, np.inf)
        summit, steps = climb(self.at, start, stride, 1e-2, min(max_iter, 30)), 0
        allowed = _SETTLED * np.sqrt(sum(len(batch.mode) for batch in self._batches))
        is_steep = any(batch.is_steep for batch in self._batches)
        for nodes in _NODES[_NODES.index(_FOR_A_CLIFF) + 1 if is_steep else 1 :]:
            self._nodes = nodes
            steps, last = steps + summit.n_iter, summit
            if abs(self.at(last.height.theta).llf - last.height.llf) <= allowed:
                break
            summit = climb(self.at, last.theta, stride, 1e-2, min(max_iter, 30))
        final = climb(self.at, summit.theta, stride, gain, max(max_iter - steps, 1))
        if final.theta[-1] < 0:
            final = climb(self.at, np.append(final.theta[:-1], -final.theta[-1]), stride, gain, 5)
        return final._replace(n_iter=min(steps + final.n_iter, max_iter))

    def scores(self) -> Matrix:
        """Each group's, with its weight, at the last point."""
        return np.concatenate([batch.scores for batch in self._batches])

    def intercepts(self) -> Vector:
        """The mean of each group's intercept given its rows, at the last point."""
        return np.concatenate([batch.expected for batch in self._batches])


@cache
def _rule(count: int) -> tuple[Vector, Vector]:
    """Nodes, and the logs of weights for an integral against no density."""
    nodes, weights = special.roots_hermitenorm(count)
    nodes, weights = nodes[weights > 1e-200], weights[weights > 1e-200]
    return nodes, np.log(weights / weights.sum()) + nodes**2 / 2


class _Batch:
    """Whole groups. An exact row's terms are polynomials in `u`, and need no nodes of their own."""

    def __init__(self, model: Model, rows: Positions, groups: Positions) -> None:
        layout, y, self._groups = model.layout[rows], model.y[rows], groups
        self._x, self._spread = (design[rows] for design in model.designs)
        self._counts = np.ones(len(rows)) if layout.counts is None else layout.counts
        self._exact, self._face, self._parts = self._counts * y.exact, y.face, model.parts
        count = groups[-1] + 1
        self._weights = (
            np.ones(count) if layout.weights is None else of_each(groups, layout.weights)
        )
        self.mode, self.expected, self.scores = np.zeros(count), np.zeros(count), np.empty((0, 0))
        self._hidden = [piece for piece in pieces_of(y) if piece.kind != "exact"]
        sizes, ones = np.bincount(groups), np.ones((len(rows), 1))
        # 1 for a group that is wholly below its limits, -1 if wholly above, and else 0.
        self._side = np.trunc(totals(groups, 1.0 * y.below - y.above) / sizes)
        self._starts, self.is_steep = sizes.cumsum() - sizes, False
        self._summing = [
            [_summing(groups[k], design[k] * self._counts[k, None], count) for design in designs]
            for k, designs in ((p.rows, (ones, self._x, self._spread)) for p in self._hidden)
        ]

    def at(self, theta: Vector, count: int) -> Height:
        x, spread, groups, exact, tau = self._x, self._spread, self._groups, self._exact, theta[-1]
        beta, gamma = self._parts
        log_scale = spread @ theta[gamma]
        inverse = np.exp(-log_scale)
        r, a = (self._face - x @ theta[beta]) * inverse, tau * inverse
        pull, bend = totals(groups, exact * r * a), 1 + totals(groups, exact * a * a)
        u, logs = self._nodes(count, self._find_modes(r, a, inverse, pull, bend) ** -0.5, r, a)
        level = totals(groups, exact * (-r * r / 2 - log_scale - np.log(2 * np.pi) / 2))
        logs += level[:, None] + u * (pull[:, None] - bend[:, None] * u / 2)

        # Each group's score at each node, with the exact rows' as coefficients of 1, u and u**2.
        powers = np.zeros((len(u), len(theta), 3))
        for power, slope in enumerate((exact * r * inverse, -exact * a * inverse)):
            powers[:, beta, power] = totals(groups, x * slope[:, None])
            powers[:, -1, power + 1] = totals(groups, slope)
        for power, slope in enumerate((r * r - 1, -2 * r * a, a * a)):
            powers[:, gamma, power] = totals(groups, spread * (exact * slope)[:, None])
        scores, hidden = powers @ np.stack([np.ones_like(u), u, u * u], axis=1), []
        for (kind, k, _, wide), (of_1, of_x, of_spread) in zip(
            self._hidden, self._summing, strict=True
        ):
            own, z = inverse[k, None], r[k, None] - a[k, None] * u[groups[k]]
            found = derivatives(_NORMAL, kind, z, None if wide is None else wide[:, None] * own)
            logs += of_1 @ found[0]
            scores[:, beta] += (of_x @ (slope := found[1] * own)).reshape(len(u), -1, u.shape[1])
            scores[:, gamma] += (of_spread @ found[2]).reshape(len(u), -1, u.shape[1])
            scores[:, -1] += (of_1 @ slope) * u
            hidden.append((k, found[3:]))
        top = logs.max(axis=1)
        chances = np.exp(logs - top[:, None])
        llf = self._weights @ (top + np.log(total := chances.sum(axis=1)))
        chances /= total[:, None]

        by_power = (chances, chances * u, chances * u * u)
        self.expected = tau * by_power[1].sum(axis=1)
        first, second = (each.sum(axis=1)[groups] for each in by_power[1:])
        # The means of a row's second derivatives: mm by 1, u and u**2; me by 1 and u; and ee.
        z, zu = r - a * first, r * first - a * second
        bends = -np.array([np.ones(len(r)), first, second, 2 * z, 2 * zu, 2 * (r * z - a * zu)])
        for k, (mm, me, ee) in hidden:
            at = [each[groups[k]] for each in by_power]
            pairs = [(mm, at[0]), (mm, at[1]), (mm, at[2]), (me, at[0]), (me, at[1]), (ee, at[0])]
            bends[:, k] = [np.einsum("ij,ij->i", *pair) for pair in pairs]
        bends *= self._counts * self._weights[groups]
        bends[:3] *= inverse**2
        bends[3:5] *= inverse
        mixed, with_tau = (x.T * bends[3]) @ spread, np.append(bends[1] @ x, bends[4] @ spread)
        inner = np.block([[(x.T * bends[0]) @ x, mixed], [mixed.T, (spread.T * bends[5]) @ spread]])
        complete = -np.block([[inner, with_tau[:, None]], [with_tau, bends[2].sum()]])

        mean = (scores @ chances[:, :, None])[:, :, 0]
        scores = (scores - mean[:, :, None]) * np.sqrt(chances * self._weights[:, None])[:, None]
        self.scores = mean * self._weights[:, None]
        missing = np.tensordot(scores, scores, ([0, 2], [0, 2]))
        return Height(theta, float(llf), self.scores.sum(axis=0), complete - missing)

    def _nodes(self, count: int, width: Vector, r: Vector, a: Vector) -> tuple[Matrix, Matrix]:
        """Each group's, and the logs of their weights.

        Where groups differ far more than their rows do, the integrand of a wholly censored group
        is a normal curve cut off by a cliff. Its nodes then crowd about that, evenly in arcsinh.
        """
        sharpest = np.maximum.reduceat(np.abs(a), self._starts)
        steep = (self._side != 0) & (sharpest > _STEEP)
        self.is_steep = bool(steep.any())
        nodes, log_weights = _rule(max(count, _FOR_A_CLIFF) if self.is_steep else count)
        u, logs = self.mode[:, None] + width[:, None] * nodes, np.log(width)[:, None] + log_weights
        if self.is_steep:
            side = self._side * np.sign(a[0])
            cliff = side * np.minimum.reduceat(side[self._groups] * r / a, self._starts)
            mode, unit = self.mode[steep], 1 / sharpest[steep]
            cliff = np.clip(cliff[steep], mode - 8, mode + 8)
            low, high = (np.arcsinh((mode + reach - cliff) / unit) for reach in (-8, 8))
            t = np.linspace(low, high, len(nodes)).T
            u[steep] = cliff[:, None] + unit[:, None] * np.sinh(t)
            spacing = unit * (t[:, 1] - t[:, 0]) / np.sqrt(2 * np.pi)
            logs[steep] = np.log(spacing[:, None] * np.cosh(t))
        return u, logs

    def _find_modes(
        self, r: Vector, a: Vector, inverse: Vector, pull: Vector, bend: Vector
    ) -> Vector:
        """Move each `mode` to the peak of its group's integrand, and return the curvature there."""
        mode = np.where(np.abs(self.mode) < 50, self.mode, 0.0)
        for _ in range(50):
            slope, curvature = pull - bend * mode, bend.copy()
            for kind, k, _, wide in self._hidden:
                groups, z = self._groups[k], r[k] - a[k] * mode[self._groups[k]]
                found = derivatives(_NORMAL, kind, z, None if wide is None else wide * inverse[k])
                slope += totals(groups, self._counts[k] * a[k] * found[1], len(mode))
                curvature -= totals(groups, self._counts[k] * a[k] ** 2 * found[3], len(mode))
            mode = mode + slope / curvature
            if not (slope**2 > 1e-10 * curvature).any():
                break
        self.mode = mode
        return curvature


def _summing(groups: Positions, design: Matrix, count: int) -> sparse.csc_array:
    """The matrix that takes values by row to each group's sums of them times each column."""
    rows, width = design.shape
    places = (groups[:, None] * width + np.arange(width)).ravel()
    ends = np.arange(rows + 1) * width
    return sparse.csc_array((design.ravel(), places, ends), (count * width, rows))
