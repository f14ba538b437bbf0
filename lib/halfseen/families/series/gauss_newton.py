"""Reweighted Gauss-Newton within the stationary and invertible box, from many starts at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from halfseen.families.series.model import Linear
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector
from halfseen.numerics.compiled import compiled
from halfseen.numerics.iteration import Stop

Evaluate = Callable[[Matrix, Positions], Linear]  # parameters, and which starts they belong to
Weigh = Callable[[Matrix, Vector], tuple[Matrix, Vector]]  # errors, scales -> weights, new scales
_HALVINGS = 25
_ROUNDING = 1e-12
_STUCK, _HOPELESS = 1e-3, 1e-6  # shares of a step that could be taken
_NEAR_ENOUGH = 1e-2


@dataclass(frozen=True, eq=False)
class Descent:
    """An entry for each start."""

    thetas: Matrix
    scales: Vector
    converged: Mask
    n_iter: Positions


def gauss_newton(
    evaluate: Evaluate,
    starts: Matrix,
    bounds: Vector,
    stop: Stop,
    weigh: Weigh | None = None,
    known: Callable[[Matrix, Vector], Mask] | None = None,
    exact: bool = False,
) -> Descent:
    """Stop when a step, and any change of scale, is under `stop.tolerance` standard errors.

    A start also ends where `known` says that it has come to a solution that is already known.
    The errors' deviations count as weights, unless they belong to an `exact` likelihood.
    """
    thetas, live = np.array(starts, float), np.arange(len(starts))
    at = evaluate(thetas, live)
    count = at.errors.shape[1]
    scales = np.sqrt((at.errors**2).sum(axis=1) / (count - len(bounds)))
    result = Descent(thetas, scales, np.zeros(len(live), bool), np.zeros(len(live), np.intp))
    previous = np.zeros_like(thetas)
    taken: Vector = np.ones(len(live))
    weights: Matrix
    for n_iter in range(1, stop.max_iter + 1):
        if weigh is None:
            weights, scale = np.ones((1, 1)), np.sqrt((at.errors**2).mean(axis=1))
        else:
            weights, scale = weigh(at.errors, scales[live])
        weighted = at.slopes if weigh is None else at.slopes * weights[:, None]
        gram, pull = (
            weighted @ at.slopes.transpose(0, 2, 1),
            (weighted @ at.errors[..., None])[..., 0],
        )
        step = _steps(gram, pull, thetas[live], bounds)
        length = (step * pull).sum(axis=1)  # squared, in the metric of `gram`
        moved = length if weigh is None else length + 2 * count * (scale - scales[live]) ** 2
        done = moved <= (stop.tolerance * scale) ** 2 + _ROUNDING**2 * count
        # Numerical derivatives leave a little noise, in which no step goes down.
        done |= (taken < _STUCK) & (moved <= (_NEAR_ENOUGH * scale) ** 2)
        if known is not None:
            done |= known(thetas[live], scale)
        scales[live], result.converged[live], result.n_iter[live] = scale, done, n_iter
        done = done | (taken < _HOPELESS) | ~np.isfinite(moved)
        if done.all():
            break

        # Steps that repeat or undo the last one show by how much they should be stretched.
        last = np.einsum("bi,bij->bj", previous, gram)
        ratio = (last * step).sum(axis=1) / np.maximum((last * previous).sum(axis=1), 1e-300)
        stretch = np.clip(taken / np.maximum(1 - ratio, 1e-3), 0.2, 1.9 if weigh else 8.0)
        if done.any():
            live, step, stretch = live[~done], step[~done], stretch[~done]
            at, weights = (
                Linear(*(part[~done] for part in at)),
                weights[~done] if weigh else weights,
            )
        at, taken = _descend(evaluate, at, weights, thetas, live, step, stretch, bounds, exact)
        previous = step
    return result


@compiled()
def _steps(grams: Matrix, pulls: Matrix, thetas: Matrix, bounds: Vector) -> Matrix:
    """A parameter on the edge stays there while the step would take it further out."""
    steps, size = np.zeros(pulls.shape), len(bounds)
    for b in range(len(pulls)):
        system, pull, held = grams[b].copy(), pulls[b].copy(), np.zeros(size, np.bool_)
        step, leaving = pull.copy(), size > 0
        for k in range(size):
            system[k, k] = system[k, k] * (1 + 1e-11) + 1e-12
            if not math.isfinite(system[k, k] + pull[k]):
                steps[b, k], leaving = math.nan, False
        first = True
        while leaving:
            leaving, first = first, False
            for k in range(size):
                if not held[k] and abs(thetas[b, k]) >= bounds[k] and step[k] * thetas[b, k] > 0:
                    for j in range(size):
                        system[k, j] = system[j, k] = 1.0 if j == k else 0.0
                    held[k], pull[k], leaving = True, 0.0, True
            if leaving:
                step = np.linalg.solve(system, pull)
                for k in range(size):
                    steps[b, k] = step[k]
    return steps


def _descend(
    evaluate: Evaluate,
    at: Linear,
    weights: Matrix,
    thetas: Matrix,
    live: Positions,
    step: Matrix,
    stretch: Vector,
    bounds: Vector,
    exact: bool,
) -> tuple[Linear, Vector]:
    """Move `thetas`, halving each step until its weighted sum of squares does not rise."""
    weights = np.broadcast_to(weights, at.errors.shape)
    ceiling = (weights * at.errors**2).sum(axis=1) * (1 + _ROUNDING)
    trying, origin, reached = np.arange(len(live)), thetas[live], at
    for halving in range(_HALVINGS):
        moved = np.clip(origin[trying] + stretch[trying, None] * step[trying], -bounds, bounds)
        thetas[live[trying]], trial = moved, evaluate(moved, live[trying])
        if halving == 0:
            reached = trial
        else:
            for whole, part in zip(reached, trial, strict=True):
                whole[trying] = part
        errors = (
            trial.errors if exact else trial.errors * (trial.deviations / at.deviations[trying])
        )
        trying = trying[~((weights[trying] * errors**2).sum(axis=1) <= ceiling[trying])]
        if not trying.size:
            break
        stretch[trying] /= 2
    return reached, stretch
