"""One regression of the chain, evaluated on draws.

An entry is a row with one level of each category, and has a few draws of the hidden numbers.
Arrays end in the axes draw and entry. A regressor that no draw changes has the entry's axis alone.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from halfseen.engines.chain import shapes
from halfseen.engines.chain.scales import Scale
from halfseen.engines.chain.shapes import Shape, Slopes
from halfseen.numerics.arrays import Matrix, Positions, Vector
from halfseen.numerics.laws import LOG_ROOT_2PI, log_shares_of


class Predictor(NamedTuple):
    """A linear predictor, whose coefficients lie in `part` in the order of its regressors."""

    part: slice
    fixed: Matrix
    varying: Matrix | None = None

    @classmethod
    def of(cls, part: slice, regressors: Iterable[Matrix]) -> "Predictor":
        given = list(regressors)
        varying = [columns for columns in given if columns.ndim == 3]
        fixed = [columns for columns in given if columns.ndim == 2]
        return cls(part, _joined(fixed), _joined(varying) if varying else None)

    def at(self, theta: Vector) -> Matrix:
        own, count = theta[self.part], len(self.fixed)
        value = own[:count] @ self.fixed
        if self.varying is None:
            return value
        return value + (own[count:] @ _flat(self.varying)).reshape(self.varying.shape[1:])

    def times(self, slope: Matrix, out: Matrix) -> None:
        np.multiply(self.fixed[:, None], slope, out=out[: len(self.fixed)])
        if self.varying is not None:
            np.multiply(self.varying, slope, out=out[len(self.fixed) :])

    def total(self, slope: Matrix, out: Matrix) -> None:
        """As `times`, summed over the draws."""
        np.multiply(self.fixed, slope.sum(axis=0), out=out[: len(self.fixed)])
        if self.varying is not None:
            np.einsum("ike,ke->ie", self.varying, slope, out=out[len(self.fixed) :])

    def cross(self, other: "Predictor", weight: Matrix) -> Matrix:
        """The weighted sums of the products of both sets of regressors."""
        rows, columns = len(self.fixed), len(other.fixed)
        sums = np.empty((self.part.stop - self.part.start, other.part.stop - other.part.start))
        sums[:rows, :columns] = (self.fixed * weight.sum(axis=0)) @ other.fixed.T
        if self.varying is not None:
            weighted = self.varying * weight
            sums[rows:, :columns] = weighted.sum(axis=1) @ other.fixed.T
            if other.varying is not None:
                sums[rows:, columns:] = _flat(weighted) @ _flat(other.varying).T
        if other is self:
            sums[:rows, columns:] = sums[rows:, :columns].T
        elif other.varying is not None:
            sums[:rows, columns:] = self.fixed @ np.einsum("ike,ke->ei", other.varying, weight)
        return sums


Curvatures = dict[tuple[int, int], Matrix | float]  # less the second derivatives, by predictors


class Piece(NamedTuple):
    """The log density of each draw. Its derivatives in the predictors cost more, and can wait."""

    value: Matrix
    predictors: list[Predictor]
    slopes: Callable[[], list[Matrix]]
    curvatures: Callable[[], Curvatures]
    residual: Matrix | None = None  # standardised


def normal_piece(
    theta: Vector, predictors: list[Predictor], scale: Scale, v: Matrix, shape: Shape
) -> Piece:
    """The density of `v`. Its predictors are the mean, the log scale, and any free shape."""
    a, log_scale, free = scale.rate(v, shape.bend), predictors[1].at(theta), len(predictors) - 2
    t, precision = shapes.bent(v, a, shape.tails), np.exp(-log_scale)
    r = (t - predictors[0].at(theta)) * precision
    squares = r * r

    @cache
    def by_shape() -> tuple[list[Slopes], dict[tuple[int, int], Slopes]]:
        return shapes.derivatives(v, t, a, shape.tails, free) if free else ([], {})

    def slopes() -> list[Matrix]:
        pull = r * precision
        return [pull, squares - 1, *(own.stretch - pull * own.t for own in by_shape()[0])]

    def curvatures() -> Curvatures:
        first, second = by_shape()
        pull, moves = r * precision, [own.t * precision for own in first]
        found: Curvatures = {(0, 0): precision**2, (0, 1): 2 * pull, (1, 1): 2 * squares}
        for j, move in enumerate(moves, 2):
            found |= {(0, j): -precision * move, (1, j): -2 * r * move}
        for (j, k), own in second.items():
            found[j + 2, k + 2] = moves[j] * moves[k] + pull * own.t - own.stretch
        return found

    value = shapes.log_stretch(v, t, a, shape.tails) - 0.5 * squares - (log_scale + LOG_ROOT_2PI)
    return Piece(value, predictors, slopes, curvatures, r)


def log_shares(theta: Vector, predictors: list[Predictor]) -> Matrix:
    """Of each level of a category, in a multinomial logit."""
    return log_shares_of(np.array([predictor.at(theta) for predictor in predictors]))


def label_piece(theta: Vector, predictors: list[Predictor], codes: Positions) -> Piece:
    logs = log_shares(theta, predictors)
    shares = np.exp(logs[1:])

    def slopes() -> list[Matrix]:
        return [(codes == level) - share for level, share in enumerate(shares, 1)]

    def curvatures() -> Curvatures:
        pairs = ((a, b) for a in range(len(shares)) for b in range(a, len(shares)))
        return {(a, b): shares[a] * ((a == b) - shares[b]) for a, b in pairs}

    return Piece(logs[codes, np.arange(len(codes))], predictors, slopes, curvatures)


def _flat(varying: Matrix) -> Matrix:
    return varying.reshape(len(varying), -1)


def _joined(parts: list[Matrix]) -> Matrix:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
