"""The likelihood in full generality, row by row: any law, spread, weights and truncation.

Its parameters are `beta` and then `gamma`, with `log sigma = spread @ gamma`. It is slower than
the concave likelihood in `likelihood.py`, which serves wherever there is one spread.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.numerics.arrays import Bounds, Matrix, Positions, Vector
from halfseen.numerics.laws import LAWS, Law
from halfseen.numerics.layout import PLAIN, Layout
from halfseen.numerics.newton import Height, Natural, Summit, climb


class Terms(NamedTuple):
    """Each row's log-likelihood, and its derivatives in each of the row's linear predictors."""

    value: Vector
    first: Matrix  # by predictor and row
    second: Matrix  # by predictor, predictor and row


class Piece(NamedTuple):
    """The rows of one kind."""

    kind: str
    rows: Positions
    face: Vector
    width: Vector | None


def pieces_of(y: Bounds) -> list[Piece]:
    found = [(kind, getattr(y, kind).nonzero()[0]) for kind in ("exact", "below", "above")]
    pieces = [Piece(kind, rows, y.face[rows], None) for kind, rows in found if rows.size]
    if (rows := y.between.nonzero()[0]).size:
        pieces.append(Piece("between", rows, y.face[rows], y.upper[rows] - y.lower[rows]))
    return pieces


def derivatives(law: Law, kind: str, z: Vector, width: Vector | None) -> tuple[Vector, ...]:
    """The log chance or density, then its derivatives in `m`, `e`, `mm`, `me` and `ee`.

    `m` is the mean in units of the scale, and `e` the log of the scale. The factor `1 / sigma` of
    a density is left to the caller.
    """
    if width is None:
        value, slope, bend = law.density(z) if kind == "exact" else getattr(law, kind)(z)
        mixed = slope + z * bend
        return value, -slope, -z * slope, bend, mixed, z * mixed
    (value, slope, bend), wide, wide_twice, both = law.within(z, width)
    mixed = slope + z * bend + both
    return value, -slope, -z * slope - wide, bend, mixed, z * (mixed + both) + wide + wide_twice


@dataclass(frozen=True, eq=False)
class Model:
    x: Matrix
    y: Bounds
    law: Law
    layout: Layout = PLAIN

    @cached_property
    def designs(self) -> tuple[Matrix, ...]:
        """One for each linear predictor."""
        spread = self.layout.spread
        return self.x, np.broadcast_to(1.0, (len(self.x), 1)) if spread is None else spread

    @cached_property
    def parts(self) -> list[slice]:
        """Where each predictor's coefficients lie among the parameters."""
        ends = accumulate((design.shape[1] for design in self.designs), initial=0)
        return [slice(*pair) for pair in pairwise(ends)]

    @cached_property
    def signed_pieces(self) -> list[tuple[Piece, bool]]:
        """Each with whether it divides the likelihood, as the chance of being seen does."""
        window = [] if self.layout.window is None else pieces_of(self.layout.window)
        return [(piece, False) for piece in pieces_of(self.y)] + [(piece, True) for piece in window]

    def predictors(self, theta: Vector) -> list[Vector]:
        return [
            design @ theta[part] if design.shape[1] != 1 else design[:, 0] * theta[part.start]
            for design, part in zip(self.designs, self.parts, strict=True)
        ]

    def terms(self, theta: Vector) -> Terms:
        mean, log_scale = self.predictors(theta)
        precision, sums = np.exp(-log_scale), np.empty((7, len(mean)))
        for piece, divides in self.signed_pieces:
            rows, own = piece.rows, precision[piece.rows]
            width = None if piece.width is None else piece.width * own
            found = derivatives(self.law, piece.kind, (piece.face - mean[rows]) * own, width)
            for line, values in zip((0, 1, 2, 3, 4, 6), found, strict=True):
                sums[line][rows] = sums[line][rows] - values if divides else values
        sums[0] -= log_scale * self.y.exact
        sums[2] -= self.y.exact
        sums[1] *= precision
        sums[3] *= precision * precision
        sums[5] = sums[4] = sums[4] * precision
        return Terms(sums[0], sums[1:3], sums[3:].reshape(2, 2, -1))

    def at(self, theta: Vector) -> Height:
        value, first, second = self.terms(theta)
        if (mass := self.layout.mass) is not None:
            value, first = value * mass, first * mass
        score, information = np.empty(len(theta)), np.empty((len(theta), len(theta)))
        # A constant that is only broadcast would take numpy's slow product.
        designs = [design if design.strides[0] else design.copy() for design in self.designs]
        for k, (design, part) in enumerate(zip(designs, self.parts, strict=True)):
            score[part] = first[k] @ design
            for j in range(k + 1):
                bend = second[k, j] if mass is None else second[k, j] * mass
                block = (design.T * bend) @ designs[j]
                information[part, self.parts[j]], information[self.parts[j], part] = block, block.T
        return Height(theta, float(value.sum()), score, -information)

    @cached_property
    def stride(self) -> Vector:
        """A step may change a scale or a shape by a factor of about e, and the mean by any."""
        stride = np.ones(self.parts[-1].stop)
        stride[self.parts[0]] = np.inf
        return stride

    def climb(
        self,
        start: Vector,
        gain: float,
        max_iter: int = 100,
        free: Matrix | None = None,
        widest: float = np.inf,
    ) -> Summit:
        """`widest` bounds the log scale of a truncated normal law, which can grow without end."""
        is_natural = self.layout.window is not None and self.law is LAWS["normal"]
        natural = Natural(self.parts[1].start, widest) if is_natural else None
        return climb(self.at, start, self.stride, gain, max_iter, free, natural)

    def worth(self, theta: Vector) -> Vector:
        mean, log_scale = self.predictors(theta)[:2]
        return row_worth(self.y, self.law, mean, np.exp(log_scale))


def row_worth(y: Bounds, law: Law, mean: Vector, scale: Vector) -> Vector:
    """What each row counts for in a small sample: 1 if exact, and 0 if it was sure to be censored.

    Its square is the curvature that a normal row has if it is censored with the same chance.
    """
    worth = np.ones(len(y))
    for kind, rows, face, width in pieces_of(y):
        z = (face - mean[rows]) / scale[rows]
        if width is not None:
            wide = width / scale[rows] / law.deviation
            window = LAWS["normal"].within((z - law.mean) / law.deviation, wide)
            worth[rows] = np.sqrt(np.clip(-window.middle.curvature, 1e-12, 1))
        elif kind != "exact":
            value = getattr(law, kind)(z).value
            limit = -special.ndtri_exp(np.clip(value, -400, -1e-300))
            worth[rows] = np.sqrt(np.clip(-LAWS["normal"].above(limit).curvature, 1e-12, 1))
    return worth
