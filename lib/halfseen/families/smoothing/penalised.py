"""Penalised least squares and penalised likelihood. Chapter 4, equations (4.1) and (4.8)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from halfseen.base.errors import EstimationError
from halfseen.engines.glm import climb, require_errors
from halfseen.engines.intervals.likelihood import Likelihood
from halfseen.engines.intervals.ml import maximum_likelihood
from halfseen.families.smoothing import smoothness
from halfseen.families.smoothing.smoothness import Block, penalty
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.laws import LAWS
from halfseen.numerics.linear import blocks as row_blocks
from halfseen.numerics.linear import root_mean_square
from halfseen.numerics.responses import Response

_MOST_STEPS, _SETTLED = 150, 1e-12  # twice the gain that a step promises
_DAMPED, _FROZEN = 8, 30  # steps after which the smoothness, which can cycle, is held back


@dataclass(frozen=True, eq=False, kw_only=True)
class Penalised(Solution):
    """Its covariance is Wahba's (1983), which allows for the bias of smoothing."""

    shares: Vector  # each coefficient's effective degrees of freedom

    @property
    def inverse(self) -> Matrix:
        """Of the penalised information, at an error scale of 1."""
        assert self.covariance is not None
        return self.covariance / self.scale**2


class _Point(NamedTuple):
    llf: float
    score: Vector
    information: Matrix


def least_squares(x: Matrix, y: Vector, free: int, blocks: Sequence[Block]) -> Penalised:
    """The first `free` columns of `x` are an orthonormal basis, and have no penalty."""
    rows, line = len(y), np.zeros(x.shape[1])
    for _ in range(2):  # the second round refines the first
        line[:free] += (y - x[:, :free] @ line[:free]) @ x[:, :free] / rows
    r = y - x[:, :free] @ line[:free]
    require_errors(root_mean_square(r), y)
    cross, target = x.T @ x, r @ x
    criterion = smoothness.generalised_cross_validation(float(r @ r), rows)
    weights = smoothness.choose(cross, target, blocks, criterion, _most_df(rows, free))
    inverse, shares = _inverted(cross, penalty(blocks, weights, len(line)))
    theta = inverse @ target
    squares = max(float(np.square(r - x @ theta).sum()), 1e-30 * float(r @ r))
    df = rows - float(shares.sum())
    if df < 0.5:
        raise EstimationError("The curve passes through every row. Lower df=.")
    llf = -rows / 2 * (math.log(2 * math.pi * squares / rows) + 1)
    variance = squares / df
    return Penalised(
        line + theta, True, 0, variance**0.5, llf, variance * inverse, df, shares=shares
    )


def generalised(
    x: Matrix, y: Vector, free: int, blocks: Sequence[Block], family: Response
) -> Penalised:
    def at(beta: Vector) -> _Point:
        llf, score, information = 0.0, np.zeros(len(beta)), np.zeros((len(beta),) * 2)
        for rows in row_blocks(len(y)):
            curve = family.density(y[rows], x[rows] @ beta, 1.0)
            weighted = x[rows] * np.sqrt(-curve.curvature)[:, None]
            llf += float(curve.value.sum())
            score += curve.slope @ x[rows]
            information += weighted.T @ weighted
        return _Point(llf, score, information)

    start = np.pad(climb(x[:, :free], y, family).beta, (0, x.shape[1] - free))
    found = _ascend(at, start, blocks, _most_df(len(y), free))
    llf = found.llf + family.constant(y)
    return Penalised(
        found.beta, found.converged, found.n_iter, 1.0, llf, found.covariance, shares=found.shares
    )


def censored(x: Matrix, y: Bounds, free: int, blocks: Sequence[Block]) -> Penalised:
    """In Olsen's parameters, `(beta, 1) / sigma`, which keep the penalised likelihood concave."""
    pilot, width = maximum_likelihood(x[:, :free], y, Stop(1e-8, 200)), x.shape[1]
    r = y - x[:, :free] @ pilot.beta
    likelihood = Likelihood(x, Bounds(r.lower / pilot.scale, r.upper / pilot.scale), LAWS["normal"])

    def at(theta: Vector) -> _Point:
        if theta[-1] <= 0:
            return _Point(-math.inf, theta, np.eye(width + 1))
        point, change = likelihood.at(theta[:-1] / theta[-1], 1 / theta[-1]), -np.eye(width + 1)
        change[:, -1] = np.append(point.beta, point.scale)
        return _Point(point.llf, point.score @ change, change.T @ point.information @ change)

    found = _ascend(at, np.eye(width + 1)[-1], blocks, _most_df(len(y), free))
    assert found.covariance is not None
    gamma, scale = found.beta[:-1], pilot.scale / float(found.beta[-1])
    jacobian = scale * np.column_stack([np.eye(width), -gamma / found.beta[-1]])
    return Penalised(
        np.pad(pilot.beta, (0, width - free)) + scale * gamma,
        found.converged,
        found.n_iter,
        scale,
        found.llf - int(y.exact.sum()) * math.log(pilot.scale),
        jacobian @ found.covariance @ jacobian.T,
        shares=found.shares[:-1],
    )


def _most_df(rows: int, free: int) -> float:
    """Near interpolation the criteria have false minima, so the search stops half way there."""
    return (rows + free) / 2


def _inverted(information: Matrix, diagonal: Vector) -> tuple[Matrix, Vector]:
    factor = linalg.cho_factor(information + np.diag(diagonal))
    inverse = linalg.cho_solve(factor, np.eye(len(diagonal)))
    return inverse, 1 - inverse.diagonal() * diagonal


@np.errstate(all="ignore")  # an overshoot may overflow; it is then refused
def _ascend(
    at: Callable[[Vector], _Point], theta: Vector, blocks: Sequence[Block], most_df: float
) -> Penalised:
    """Newton's method, with the smoothness chosen anew for each step's quadratic (Gu 1992)."""
    point, converged = at(theta), False
    weights = smoothness.straight(point.information, blocks)
    for n_iter in range(1, _MOST_STEPS + 1):
        try:
            if n_iter < _FROZEN:
                target = point.information @ theta + point.score
                chosen = smoothness.choose(
                    point.information, target, blocks, smoothness.akaike, most_df, weights
                )
                weights = chosen if n_iter < _DAMPED else np.sqrt(chosen * weights)
            diagonal = penalty(blocks, weights, len(theta))
            inverse, shares = _inverted(point.information, diagonal)
        except np.linalg.LinAlgError:
            raise runaway() from None
        pull = point.score - diagonal * theta
        step = inverse @ pull
        height = point.llf - diagonal @ theta**2 / 2
        if converged := bool(step @ pull < _SETTLED * (100 + abs(height))):
            break
        for _ in range(60):
            trial = at(theta + step)
            if trial.llf - diagonal @ (theta + step) ** 2 / 2 >= height - 1e-9 * (1 + abs(height)):
                theta, point = theta + step, trial
                break
            step = step / 2
    return Penalised(theta + step, converged, n_iter, 1.0, point.llf, inverse, shares=shares)


def runaway() -> EstimationError:
    return EstimationError(
        "A curve can predict the outcome perfectly, so it has no finite estimate. Use fewer terms "
        "or more rows."
    )
