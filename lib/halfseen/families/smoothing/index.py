"""The direction of a single index. Chapter 4, equation (4.11).

Ichimura's least squares, and Klein and Spady's likelihood, with a spline for the unknown link where
they have a kernel. A kernel's cross-validated criterion is jagged: its minimum varies more than
the standard errors say, and in simulation their intervals covered 74 to 87% on 200 rows.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.families.smoothing import penalised
from halfseen.families.smoothing.basis import natural_spline
from halfseen.families.smoothing.smoothness import WARY, Block
from halfseen.numerics.arrays import Mask, Matrix, Vector
from halfseen.numerics.linear import split_directions
from halfseen.numerics.responses import Response

_MOST_STEPS, _LONGEST = 200, 0.5
_MARGIN = 50.0  # in deviance
_NEAR, _SETTLED = 0.1, 1e-4  # moves, in standard errors


@dataclass(frozen=True, eq=False)
class Index:
    direction: Vector  # of length 1
    covariance: Matrix
    step: Vector
    length: float  # of the step, in standard errors
    bends: float  # the link's degrees of freedom beyond a line
    criterion: float
    converged: bool = False
    n_iter: int = 0


def search(x: Matrix, y: Vector, family: Response, knots: int, groups: Sequence[Mask]) -> Index:
    """The best of descents from a few starts. `x` is orthonormal, and has no intercept.

    An index that parts one of `groups` from the other rows gives each a link of its own. That fits
    noise, so it must win by a wide margin.
    """

    def height(index: Index) -> float:
        return index.criterion + _MARGIN * any(parted(x @ index.direction, g) for g in groups)

    found, faults = [], []
    for start in _starts(x, y):
        try:
            found.append(_descend(x, y, family, knots, start, None))
        except EstimationError as fault:
            faults.append(fault)
    if not found:
        raise faults[0]
    # Starts that end in one valley differ by noise, which must not choose among them.
    lowest = min(map(height, found))
    best = next(index for index in found if height(index) < lowest + 0.5)
    with suppress(EstimationError):
        return _descend(x, y, family, knots, best.direction, best.bends)
    return replace(best, converged=False)


def parted(u: Vector, group: Mask) -> bool:
    """Whether the middle nine tenths of the two sets of rows have no index value in common."""
    (a, b), (c, d) = (np.quantile(u[rows], [0.05, 0.95]) for rows in (group, ~group))
    return bool(b < c or d < a)


def _starts(x: Matrix, y: Vector) -> list[Vector]:
    """Least squares; the direction of most curvature (Li 1992), for a symmetric link; and both."""
    slope = (y - y.mean()) @ x / len(y)
    values, vectors = np.linalg.eigh((x.T * (y - y.mean() - x @ slope)) @ x)
    bend = vectors[:, np.abs(values).argmax()]
    slope = slope / np.linalg.norm(slope) if slope.any() else bend
    bend = bend * math.copysign(1, bend @ slope)
    starts = [slope, bend, slope + bend, slope - bend]
    return [start / np.linalg.norm(start) for start in starts if np.linalg.norm(start) > 1e-3]


def _descend(
    x: Matrix, y: Vector, family: Response, knots: int, direction: Vector, bends: float | None
) -> Index:
    """Gauss-Newton steps, shortened whenever they turn back. With `bends` fixed, to the end."""
    pace, before = 1.0, 0 * direction
    for n_iter in range(1, _MOST_STEPS + 1):
        index = _at(x, y, family, knots, direction, bends)
        pace /= 2 if index.step @ before < -0.5 * (before @ before) else 1
        if pace * index.length < (_NEAR if bends is None else _SETTLED):
            return replace(index, converged=True, n_iter=n_iter)
        before = index.step
        direction = direction + before * pace * min(1, _LONGEST / np.linalg.norm(before))
        direction /= np.linalg.norm(direction)
    return replace(index, n_iter=n_iter)


def _at(
    x: Matrix, y: Vector, family: Response, knots: int, direction: Vector, bends: float | None
) -> Index:
    u, rows = x @ direction, len(y)
    spline = natural_spline(u, knots)
    if len(spline.roughness) < 3:
        raise _undetermined()
    wide = np.column_stack([np.ones(rows), spline.columns(u)])
    blocks = [Block(np.arange(2, wide.shape[1]), spline.roughness[1:], bends)]
    if family.dispersed:
        link = penalised.least_squares(wide, y, 2, blocks)
    else:
        link = penalised.generalised(wide, y, 2, blocks, family)
    _, pull, curvature = family.density(y, wide @ link.beta, 1.0)
    unit = max(link.scale, 1e-8 * float(y.std()))

    # How a turn of the direction moves each fitted value, less what a new link could mimic.
    across = np.linalg.svd(direction[None])[2][1:].T
    moves = (x @ across) * spline.slope(u, link.beta[1:])[:, None]
    mimic = wide @ link.inverse
    left = moves + mimic @ (wide.T @ (moves * curvature[:, None]))
    inverse, flat = split_directions((moves.T * -curvature) @ left)
    if flat.size or not np.isfinite(inverse).all():
        raise _undetermined()
    turn = inverse @ (pull @ moves)

    # A sandwich, in which leverage makes up for residuals that the fit has drawn in.
    leverage = -curvature * ((mimic * wide).sum(axis=1) + ((left @ inverse) * left).sum(axis=1))
    scores = (left * (pull / (1 - leverage.clip(max=0.9)))[:, None]) @ inverse @ across.T
    used = float(link.shares.sum())
    length = math.sqrt(max(pull @ moves @ turn, 0)) / unit
    criterion = 2 * (WARY * used - link.llf)
    return Index(direction, scores.T @ scores, across @ turn, length, used - 2, criterion)


def _undetermined() -> EstimationError:
    return EstimationError(
        "The index does not determine every coefficient: the link is flat, or the terms have too "
        "few values. Use fewer terms, or partially_linear."
    )
