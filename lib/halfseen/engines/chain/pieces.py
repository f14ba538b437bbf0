"""One regression of the chain, evaluated on draws.

An entry is a row with one level of each category, and has a few draws of the hidden numbers.
Arrays end in the axes draw and entry. A regressor that no draw changes has the entry's axis alone.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from halfseen.engines.chain.scales import Scale
from halfseen.numerics.arrays import Matrix, Positions, Vector

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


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
    theta: Vector, predictors: list[Predictor], scale: Scale, v: Matrix, bend: float
) -> Piece:
    """The density of `v`. The predictors are its mean, its log scale, and its bend if estimated."""
    a, log_scale = scale.rate(v, bend), predictors[1].at(theta)
    stretch, precision = a * v, np.exp(-log_scale)
    t = np.expm1(stretch) / a
    r = (t - predictors[0].at(theta)) * precision
    squares, is_bent = r * r, len(predictors) == 3
    kept: list[Matrix] = []

    def by_bend() -> list[Matrix]:
        """`exp(a v) v`, the derivative of `t`, and that of `r`."""
        if not kept:
            growth = (a * t + 1) * v
            kept.extend([growth, first := (growth - t) / a, first * precision])
        return kept

    def slopes() -> list[Matrix]:
        return [r * precision, squares - 1] + ([v - r * by_bend()[2]] if is_bent else [])

    def curvatures() -> Curvatures:
        found: Curvatures = {(0, 0): precision**2, (0, 1): 2 * precision * r, (1, 1): 2 * squares}
        if is_bent:
            growth, first, pull = by_bend()
            second = (growth * v - 2 * first) * (precision / a)
            found |= {
                (0, 2): -precision * pull,
                (1, 2): -2 * r * pull,
                (2, 2): pull**2 + r * second,
            }
        return found

    value = stretch - 0.5 * squares - (log_scale + _LOG_ROOT_2PI)
    return Piece(value, predictors, slopes, curvatures, r)


def log_shares(theta: Vector, predictors: list[Predictor]) -> Matrix:
    """Of each level of a category, in a multinomial logit."""
    scores = np.array([np.zeros(predictors[0].fixed.shape[1]), *(p.at(theta) for p in predictors)])
    scores -= scores.max(axis=0)
    return scores - np.log(np.exp(scores).sum(axis=0))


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
