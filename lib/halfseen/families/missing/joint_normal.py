"""The joint normal model of the columns with gaps, given those without. Chapter 7.

It is a chain of regressions: each predictor with gaps on the columns before it, and the outcome on
the formula's terms. A row of `equations` holds one of them, scaled so that `equations @ u` is
standard normal. The complete-data log-likelihood is concave in those entries.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from halfseen.families.missing.patterns import Patterns
from halfseen.families.missing.units import Standard, Units
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector


def free_entries(units: Units) -> Mask:
    free = np.tri(units.width, dtype=bool)[units.given :]
    free[-1, : units.given] = np.arange(units.given) < len(units.whole)
    return free


def regressions(cross: Matrix, weights: Matrix, units: Units) -> Matrix:
    """`weights` times the inverse Cholesky factor of the sums of products, as `equations`.

    A row of that inverse is one least squares fit, divided by the root of its sum of squares.
    """
    equations = weights @ np.linalg.inv(np.linalg.cholesky(cross))
    if units.through_origin:
        own = np.append(units.regressors, units.width - 1)
        inverse = np.linalg.inv(np.linalg.cholesky(cross[..., own[:, None], own]))
        equations[..., -1:, own] = weights[..., -1:, own] @ inverse
    return equations * free_entries(units)


@dataclass(frozen=True, eq=False)
class Expectation:
    """An E step. `spread` has a row for each gap of each pattern."""

    equations: Matrix
    filled: Matrix
    spread: Matrix  # its products add up to the covariances of all rows' gaps
    cross: Matrix  # the expected sums of products
    llf: float  # but for a constant


class JointNormal:
    """A pattern's rows enter only through their sums of products, so a few rows stand for many."""

    def __init__(self, s: Standard) -> None:
        self.units, self.rows, self.free = s.units, len(s.u), free_entries(s.units)
        kind_of = s.patterns.kind_of
        self._counts = np.bincount(kind_of)
        self._u, self._patterns = s.u, s.patterns
        if (large := self._counts > 4 * s.units.width).any() and self.rows > 1000:
            self._u, kinds = _condensed(s.u, kind_of, large)
            self._patterns = Patterns(s.patterns.kinds[kinds])
        groups = self._patterns.groups
        self._spread_kind = np.concatenate([g.kinds.repeat(g.holes.shape[1]) for g in groups])
        self._own = np.arange(len(self.free)), self.units.given + np.arange(len(self.free))

    def start(self) -> Matrix:
        return np.eye(self.units.width)[self.units.given :]

    def precisions(self, equations: Matrix) -> Vector:
        """One over the standard deviation of each regression."""
        return equations[self._own]

    def e_step(self, equations: Matrix) -> Expectation:
        precision = equations.T @ equations
        roots = self._patterns.roots(precision)
        filled = self._patterns.fill(self._u, precision, roots)
        spread, start = np.zeros((len(self._spread_kind), self.units.width)), 0
        llf = self.rows * np.log(self.precisions(equations)).sum()
        for group, root in zip(self._patterns.groups, roots, strict=True):
            counts, rows = self._counts[group.kinds], start + np.arange(group.holes.size)
            places = rows.reshape(*group.holes.shape, 1), group.holes[:, None]
            spread[places], start = root * np.sqrt(counts)[:, None, None], start + len(rows)
            llf += counts @ np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
        errors = filled @ equations.T
        llf -= np.vdot(errors, errors) / 2
        cross = filled.T @ filled + spread.T @ spread
        return Expectation(equations, filled, spread, cross, float(llf))

    def m_step(self, at: Expectation) -> Matrix:
        return regressions(at.cross / self.rows, self.start(), self.units)

    def score(self, at: Expectation) -> Vector:
        score = -at.equations @ at.cross
        score[self._own] += self.rows / self.precisions(at.equations)
        return score[self.free]

    def information(self, at: Expectation) -> tuple[Matrix, Matrix]:
        """The complete-data information and the missing part of it (Louis, 1982), exactly."""
        equation, column = self.free.nonzero()
        complete = at.cross[column[:, None], column] * (equation[:, None] == equation)
        (own,) = (column == self.units.given + equation).nonzero()
        complete[own, own] += self.rows / self.precisions(at.equations) ** 2

        # A score is -(a'u) u, and Isserlis's theorem gives its covariance as four pairings.
        a, gappy = at.equations, slice(self.units.given, None)
        moments = self._fourth_moments(at)
        by_gap = np.tensordot(a[:, gappy], moments, 1)
        missing = np.einsum("lb,jbkm->jklm", a[:, gappy], by_gap, optimize=len(a) > 3)
        crossed = (by_gap @ a.T).transpose(0, 2, 3, 1)
        missing[..., gappy] += crossed
        missing[:, gappy] += crossed.transpose(2, 3, 0, 1)
        missing[:, gappy, :, gappy] += (a @ moments @ a.T).transpose(2, 0, 3, 1)
        return complete, missing[self.free][:, self.free]

    def _fourth_moments(self, at: Expectation) -> Matrix:
        """For two columns with gaps, the rows' expected products weighted by their covariance."""
        stack = np.vstack([at.filled, at.spread * 0.5**0.5])
        kind = np.concatenate([self._patterns.kind_of, self._spread_kind])
        spread = np.ascontiguousarray(at.spread[:, self.units.given :].T)
        moments = np.empty((len(spread), len(spread), *at.cross.shape))
        for a, b in itertools.combinations_with_replacement(range(len(spread)), 2):
            totals = np.bincount(self._spread_kind, spread[a] * spread[b], len(self._counts))
            weight = (totals / self._counts)[kind]
            part = stack[weight != 0]
            moments[a, b] = moments[b, a] = (part.T * weight[weight != 0]) @ part
        return moments


def _condensed(u: Matrix, kind_of: Positions, large: Mask) -> tuple[Matrix, Positions]:
    """`u` with the rows of each `large` pattern replaced by their triangular factor."""
    order, small = np.argsort(kind_of, kind="stable"), ~large[kind_of]
    members = np.split(order, np.bincount(kind_of).cumsum())
    factors = [np.linalg.qr(u[members[kind]], mode="r") for kind in np.flatnonzero(large)]
    kinds = np.append(kind_of[small], np.flatnonzero(large).repeat(u.shape[1]))
    return np.vstack([u[small], *factors]), kinds
