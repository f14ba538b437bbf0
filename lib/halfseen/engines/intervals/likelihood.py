"""The log-likelihood of a censored sample; chapter 3, equations (3.6) and (3.7).

Olsen's parameters are taken about the estimate at hand: with `r` the standardised residuals there,
`z = t r + x d`, and the estimate itself is `d = 0, t = 1`. Newton's step is the same as in
`(beta / sigma, 1 / sigma)`, but the Hessian stays well conditioned when `y` is large.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from halfseen.base.errors import EstimationError
from halfseen.numerics.arrays import Bounds, Matrix, Positions, Vector
from halfseen.numerics.laws import LAWS, Law
from halfseen.numerics.linear import blocks, gram, split_directions


class Point(NamedTuple):
    """The log-likelihood at one estimate, with its derivatives in `(d, t)`."""

    beta: Vector
    scale: float
    llf: float
    score: Vector
    information: Matrix

    def newton_step(self) -> Vector:
        return self._solve(self.score)

    def covariance(self) -> Matrix:
        """Of `beta`. About the current estimate, the delta method is a factor of the scale."""
        return self.scale**2 * self._solve(np.eye(len(self.score)))[:-1, :-1]

    def _solve(self, right: Matrix) -> Matrix:
        _, solution, failed = dposv(self.information, right)
        if failed:
            raise EstimationError(
                "The likelihood is flat in some direction, so the data do not determine every "
                "coefficient. Leave out terms that rest on censored rows alone."
            )
        return solution


class Likelihood:
    def __init__(self, x: Matrix, y: Bounds, law: Law) -> None:
        self._exact = int(np.count_nonzero(y.exact))
        self._parts: list[_Rows | _ExactNormalRows] = []
        kinds = ["below", "above", "between"]
        if law is LAWS["normal"]:
            self._parts.append(_ExactNormalRows(x, y))
        else:
            kinds.append("exact")
        for block in blocks(len(x)):
            for kind in kinds:
                (rows,) = getattr(y, kind)[block].nonzero()
                if rows.size:
                    self._parts.append(_Rows(x, y, law, kind, block, rows))

    def at(self, beta: Vector, scale: float) -> Point:
        size = len(beta) + 1
        llf, score, information = 0.0, np.zeros(size), np.zeros((size, size))
        for part in self._parts:
            llf += part.add(beta, scale, score, information)
        if self._exact:  # each density carries a factor t / sigma
            llf -= self._exact * math.log(scale)
            score[-1] += self._exact
            information[-1, -1] += self._exact
        return Point(beta, scale, llf, score, information)


class _Rows:
    """Rows of one kind from one block, copied together so that they stay in the cache."""

    def __init__(
        self, x: Matrix, y: Bounds, law: Law, kind: str, block: slice, rows: Positions
    ) -> None:
        self._law, self._kind = law, kind
        self._columns = np.empty((x.shape[1] + 1, rows.size))  # the last row takes residuals
        self._design, self._z = self._columns[:-1], self._columns[-1]
        x[block].T.take(rows, axis=1, out=self._design, mode="clip")
        self._face = y.face[block][rows]
        if kind == "between":
            self._width = y.upper[block][rows] - y.lower[block][rows]

    def add(self, beta: Vector, scale: float, score: Vector, information: Matrix) -> float:
        """Add these rows' derivatives in place, and return their log-likelihood."""
        columns, law = self._columns, self._law
        z = np.divide(self._face - beta @ self._design, scale, out=self._z)
        if self._kind == "between":
            window = law.within(z, self._width / scale)
            curve, mixed = window.middle, columns @ window.by_both
            score[-1] += window.by_width.sum()
            information[-1] -= mixed
            information[:, -1] -= mixed
            information[-1, -1] -= window.by_width_twice.sum()
        elif self._kind == "exact":
            curve = law.density(z)
        else:
            curve = law.above(z) if self._kind == "above" else law.below(z)
        score += columns @ curve.slope
        information -= (columns * curve.curvature) @ columns.T
        return float(curve.value.sum())


class _ExactNormalRows:
    """Under normal errors, exact rows enter only through their sums of squares and products.

    Those are taken about the rows' own least squares line, so that no digits cancel later.
    """

    def __init__(self, x: Matrix, y: Bounds) -> None:
        cross, values = gram(x, y.exact), y.face * y.exact
        self._line = split_directions(cross)[0] @ (values @ x)
        residuals = values - (x @ self._line) * y.exact
        size = len(cross) + 1
        self._sums, self._change = np.empty((size, size)), np.eye(size)
        self._sums[:-1, :-1], self._sums[-1, -1] = cross, residuals @ residuals
        self._sums[-1, :-1] = self._sums[:-1, -1] = residuals @ x
        self._constant = -np.count_nonzero(y.exact) * math.log(2 * math.pi) / 2

    def add(self, beta: Vector, scale: float, score: Vector, information: Matrix) -> float:
        change = self._change  # from (x, residual about the line) to (x, z)
        change[-1, :-1], change[-1, -1] = (self._line - beta) / scale, 1 / scale
        sums = change @ self._sums @ change.T
        score -= sums[-1]
        information += sums
        return float(self._constant - sums[-1, -1] / 2)
