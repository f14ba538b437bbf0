"""Natural cubic splines, in columns whose roughness is a plain weighted sum of squares."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from halfseen.numerics.arrays import Matrix, Vector

_SAME = 1e-6  # of the range; closer knots would add nothing but rounding error
_UNSEEN = 1e-7  # a shape this faint beside the broadest is lost in rounding


@dataclass(frozen=True, eq=False)
class Spline:
    """A straight line, then ever rougher shapes. On the data, all are uncorrelated with spread 1.

    Demmler and Reinsch (1975); chapter 4, equation (4.3).
    """

    low: float
    high: float
    shapes: Any  # a scipy BSpline on [0, 1], with a column for each
    roughness: Vector  # the integral of each one's squared second derivative; 0 for the line
    has_all_knots: bool

    def columns(self, t: Vector) -> Matrix:
        """Past the data, every shape goes straight on."""
        place = (t - self.low) / (self.high - self.low)
        inside = place.clip(0, 1)
        values = self.shapes.design_matrix(inside, self.shapes.t, 3) @ self.shapes.c
        if (past := place != inside).any():
            values[past] += self.shapes(inside[past], 1) * (place - inside)[past, None]
        return values

    def slope(self, t: Vector, coefficients: Vector) -> Vector:
        curve = type(self.shapes)(self.shapes.t, self.shapes.c @ coefficients, 3)
        return curve(((t - self.low) / (self.high - self.low)).clip(0, 1), 1) / (
            self.high - self.low
        )


def natural_spline(t: Vector, most_knots: int) -> Spline:
    """Knots at the distinct values of `t`, or at evenly spaced quantiles of them."""
    from scipy.interpolate import BSpline  # slow to import

    low, high = float(t.min()), float(t.max())
    place = (t - low) / (high - low)
    distinct = np.unique(place.round(11))  # rounding must not part equal values
    knots = np.interp(
        np.linspace(0, len(distinct) - 1, min(most_knots, len(distinct))),
        np.arange(len(distinct)),
        distinct,
    )
    inner = knots[1:-1]
    knots = np.r_[0.0, inner[(np.diff(knots)[:-1] > _SAME) & (inner < 1 - _SAME)], 1.0]

    # The second derivative is a broken line that is 0 at both ends. Integrate its hats twice.
    gaps, count = np.diff(knots), len(knots) - 2
    overlap = np.diag((gaps[:-1] + gaps[1:]) / 3)
    overlap[range(1, count), range(count - 1)] = gaps[1:-1] / 6
    hats = np.pad(np.linalg.inv(np.linalg.cholesky(overlap)).T, ((1, 1), (0, 0)))
    padded = np.r_[[0.0] * 3, knots, [1.0] * 3]
    bends = BSpline(padded[2:-2], hats, 1).antiderivative(2).c[: count + 4] if count else None
    greville = (padded[1:-3] + padded[2:-2] + padded[3:-1]) / 3  # the coefficients of `place`
    line = np.column_stack([np.ones(count + 4), (greville - place.mean()) / place.std()])

    sparse = BSpline.design_matrix(place, padded, 3)
    cross = (sparse.T @ sparse).toarray() / len(t)
    shapes, roughness = line[:, 1:], np.zeros(1)
    if bends is not None:
        bends = bends - line @ (line.T @ cross @ bends)
        values, vectors = np.linalg.eigh(cross)
        root = (vectors * np.sqrt(values.clip(0))).T
        _, sizes, turn = np.linalg.svd(root @ bends, full_matrices=False)
        seen = sizes > _UNSEEN * sizes[0]
        shapes = np.hstack([shapes, bends @ turn[seen].T / sizes[seen]])
        roughness = np.append(roughness, sizes[seen] ** -2)
    return Spline(low, high, BSpline(padded, shapes, 3), roughness, len(distinct) <= most_knots)
