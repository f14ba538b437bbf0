"""Maximum likelihood for a censored outcome, by Newton-Raphson."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from halfseen.core.arrays import Bounds, Matrix, Vector
from halfseen.core.errors import EstimationError
from halfseen.core.iteration import Solution, Stop
from halfseen.core.laws import LAWS, Law
from halfseen.core.linear import blocks, least_squares, root_mean_square

Kind = Literal["exact", "below", "above", "between"]
_KINDS: tuple[Kind, ...] = ("exact", "below", "above", "between")
_HALVINGS = 60
_NEAR_THE_TOP = 1e-4  # a promised gain this small can drown in the rounding of a long sum


class Point(NamedTuple):
    """The log-likelihood at one estimate, with its derivatives in Olsen's parameters."""

    beta: Vector
    scale: float
    llf: float
    score: Vector
    information: Matrix

    def covariance(self) -> Matrix:
        """Of `beta`. About the current estimate, the delta method is a factor of the scale."""
        return self.scale**2 * _invert(self.information)[:-1, :-1]


@dataclass(frozen=True, eq=False)
class _Rows:
    """Rows of one kind. `columns` is their transposed design, over a spare row for residuals."""

    kind: Kind
    columns: Matrix
    face: Vector
    width: Vector | None
    cross: Matrix | None  # x'x of exact normal rows, whose curvature never changes


class Likelihood:
    """The log-likelihood of a censored sample; chapter 3, equations (3.6) and (3.7).

    Olsen's parameters are taken about the estimate at hand: with `r` the standardised residuals
    there, `z = t r + x d`, and the estimate itself is `d = 0, t = 1`. Newton's step is the same as
    in `(beta / sigma, 1 / sigma)`, but the Hessian stays well conditioned when `y` is large.
    """

    def __init__(self, x: Matrix, y: Bounds, law: Law) -> None:
        self._law = law
        self._parts: list[_Rows] = []
        for block in blocks(len(x)):
            for kind in _KINDS:
                (rows,) = getattr(y, kind)[block].nonzero()
                if rows.size:
                    columns = np.empty((x.shape[1] + 1, rows.size))
                    x[block].T.take(rows, axis=1, out=columns[:-1], mode="clip")
                    rows += block.start
                    width = y.upper[rows] - y.lower[rows] if kind == "between" else None
                    steady = kind == "exact" and law is LAWS["normal"]
                    cross = columns[:-1] @ columns[:-1].T if steady else None
                    self._parts.append(_Rows(kind, columns, y.face[rows], width, cross))

    def at(self, beta: Vector, scale: float) -> Point:
        size = len(beta) + 1
        llf, score, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        for part in self._parts:
            columns = part.columns
            columns[-1] = (part.face - beta @ columns[:-1]) / scale
            z = columns[-1]
            if part.width is not None:
                window = self._law.within(z, part.width / scale)
                curve, mixed = window.middle, columns @ window.by_both
                score[-1] += window.by_width.sum()
                hessian[-1] += mixed
                hessian[:, -1] += mixed
                hessian[-1, -1] += window.by_width_twice.sum()
            elif part.kind == "exact":
                curve = self._law.density(z)
                llf -= len(z) * np.log(scale)
                score[-1] += len(z)
                hessian[-1, -1] -= len(z)
            else:
                curve = self._law.above(z) if part.kind == "above" else self._law.below(z)
            llf += curve.value.sum()
            pull = columns @ curve.slope
            score += pull
            if part.cross is None:
                hessian += (columns * curve.curvature) @ columns.T
            else:
                hessian[:-1, :-1] -= part.cross
                hessian[-1] += pull
                hessian[:-1, -1] += pull[:-1]
        return Point(beta, scale, float(llf), score, -hessian)


def maximum_likelihood(x: Matrix, y: Bounds, stop: Stop, errors: str = "normal") -> Solution:
    """Maximise the likelihood of any mix of exact, one-sided and interval-censored rows.

    Olsen (1978); chapter 3. The log-likelihood is concave in his parameters, so Newton-Raphson
    with step halving finds the maximum from any start. The errors are from observed information.
    """
    law = LAWS[errors]
    likelihood = Likelihood(x, y, law)
    beta, start_scale = naive_start(x, y)
    if math.isfinite(law.reach):
        start_scale = max(start_scale, float((y.face - x @ beta).max()) / law.reach)

    # With one-sided rows alone, nothing keeps 1 / sigma positive; the maximum may lie past 0.
    unbarred = not (y.exact.any() or y.between.any())
    point, converged, n_iter = likelihood.at(beta, start_scale), False, 0
    while n_iter < stop.max_iter and not converged:
        n_iter += 1
        step = _invert(point.information) @ point.score
        converged = abs(point.scale) * math.hypot(*step) <= stop.distance(
            abs(point.scale), point.beta
        )
        if converged:
            beta, scale = _moved(point, step)
            point = point._replace(beta=beta, scale=scale)
        elif (better := _ascend(likelihood, point, step, unbarred)) is not None:
            point = better
        else:
            break
    if unbarred and not 0 < point.scale < 1e8 * start_scale:
        raise EstimationError(
            "Every row is censored, and rows with higher limits are no more often below them, so "
            "the error scale has no finite estimate. Check which way round the censoring is."
        )
    return Solution(point.beta, converged, n_iter, point.scale, point.llf, point.covariance())


def naive_start(x: Matrix, y: Bounds) -> tuple[Vector, float]:
    """Least squares on the rows at face value, and a positive scale to go with it."""
    beta = least_squares(x)(y.face)
    spread = root_mean_square(y.face - x @ beta)
    if spread == 0:
        raise EstimationError("A line passes through every row, so the error scale is 0.")
    return beta, spread


def _moved(point: Point, step: Vector) -> tuple[Vector, float]:
    scale = point.scale / (1 + step[-1])
    return point.beta - scale * step[:-1], float(scale)


def _ascend(likelihood: Likelihood, point: Point, step: Vector, unbarred: bool) -> Point | None:
    """Halve the step until the log-likelihood rises."""
    near = point.score @ step < _NEAR_THE_TOP
    with np.errstate(all="ignore"):  # an overshoot may overflow; it is then refused
        for _ in range(_HALVINGS):
            if unbarred or step[-1] > -1:
                trial = likelihood.at(*_moved(point, step))
                if trial.llf >= point.llf - near * _NEAR_THE_TOP:
                    return trial
            step = step / 2
    return None


def _invert(information: Matrix) -> Matrix:
    try:
        np.linalg.cholesky(information)
    except np.linalg.LinAlgError:
        raise EstimationError(
            "The likelihood is flat in some direction, so the data do not determine every "
            "coefficient. Leave out terms that rest on censored rows alone."
        ) from None
    return np.linalg.inv(information)
