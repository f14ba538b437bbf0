"""The log-likelihood of a censored sample; chapter 3, equations (3.10) and (3.11).

Olsen's parameters are taken about the estimate at hand: with `r` the standardised residuals there,
`z = t r + x d`, and the estimate itself is `d = 0, t = 1`. Newton's step is the same as in
`(beta / sigma, 1 / sigma)`, but the Hessian stays well conditioned when `y` is large.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from halfseen.base.errors import EstimationError
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Positions, Vector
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
        """Of `beta` and the log of the scale, by the delta method about the current estimate."""
        units = np.append(np.full(len(self.beta), self.scale), 1.0)
        return self._solve(np.eye(len(units))) * units * units[:, None]

    def _solve(self, right: Matrix) -> Matrix:
        _, solution, failed = dposv(self.information, right)
        if failed:
            raise EstimationError(
                "The likelihood is flat in some direction, so the data do not determine every "
                "coefficient. Leave out terms that rest on censored rows alone."
            )
        return solution


class Likelihood:
    def __init__(self, x: Matrix, y: Bounds, law: Law, mass: Vector | None = None) -> None:
        """`mass` multiplies each row's log-likelihood."""
        exact = y.exact if mass is None else y.exact * mass
        self._exact = float(exact.sum())
        self._parts: list[_Rows | _ExactNormalRows] = []
        kinds = ["below", "above", "between"]
        if law is LAWS["normal"]:
            self._parts.append(_ExactNormalRows(x, y, exact))
        else:
            kinds.append("exact")
        for block in blocks(len(x)):
            for kind in kinds:
                (rows,) = getattr(y, kind)[block].nonzero()
                if rows.size:
                    self._parts.append(_Rows(x, y, law, kind, block, rows, mass))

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
        self,
        x: Matrix,
        y: Bounds,
        law: Law,
        kind: str,
        block: slice,
        rows: Positions,
        mass: Vector | None,
    ) -> None:
        self._law, self._kind = law, kind
        self._columns = np.empty((x.shape[1] + 1, rows.size))  # the last row takes residuals
        self._design, self._z = self._columns[:-1], self._columns[-1]
        x[block].T.take(rows, axis=1, out=self._design, mode="clip")
        self._face = y.face[block][rows]
        self._mass = None if mass is None else mass[block][rows]
        if kind == "between":
            self._width = y.upper[block][rows] - y.lower[block][rows]

    def add(self, beta: Vector, scale: float, score: Vector, information: Matrix) -> float:
        """Add these rows' derivatives in place, and return their log-likelihood."""
        columns, law = self._columns, self._law
        z = np.divide(self._face - beta @ self._design, scale, out=self._z)
        if self._kind == "between":
            window = law.within(z, self._width / scale)
            curve, mixed = window.middle, columns @ self._weighted(window.by_both)
            score[-1] += self._weighted(window.by_width).sum()
            information[-1] -= mixed
            information[:, -1] -= mixed
            information[-1, -1] -= self._weighted(window.by_width_twice).sum()
        elif self._kind == "exact":
            curve = law.density(z)
        else:
            curve = law.above(z) if self._kind == "above" else law.below(z)
        score += columns @ self._weighted(curve.slope)
        information -= (columns * self._weighted(curve.curvature)) @ columns.T
        return float(self._weighted(curve.value).sum())

    def _weighted(self, values: Vector) -> Vector:
        return values if self._mass is None else values * self._mass


class _ExactNormalRows:
    """Under normal errors, exact rows enter only through their sums of squares and products.

    Those are taken about the rows' own least squares line, so that no digits cancel later.
    """

    def __init__(self, x: Matrix, y: Bounds, exact: Mask | Vector) -> None:
        cross = gram(x, exact)
        self._line = split_directions(cross)[0] @ ((y.face * exact) @ x)
        residuals = y.face - x @ self._line
        weighted, size = residuals * exact, len(cross) + 1
        self._sums, self._change = np.empty((size, size)), np.eye(size)
        self._sums[:-1, :-1], self._sums[-1, -1] = cross, weighted @ residuals
        self._sums[-1, :-1] = self._sums[:-1, -1] = weighted @ x
        self._constant = -float(exact.sum()) * math.log(2 * math.pi) / 2

    def add(self, beta: Vector, scale: float, score: Vector, information: Matrix) -> float:
        change = self._change  # from (x, residual about the line) to (x, z)
        change[-1, :-1], change[-1, -1] = (self._line - beta) / scale, 1 / scale
        sums = change @ self._sums @ change.T
        score -= sums[-1]
        information += sums
        return float(self._constant - sums[-1, -1] / 2)
