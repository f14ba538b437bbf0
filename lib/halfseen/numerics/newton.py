"""Newton-Raphson for a log-likelihood that need not be concave."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from halfseen.base.errors import EstimationError
from halfseen.numerics.arrays import Matrix, Vector

_HALVINGS = 40
NEAR_THE_TOP = 1e-4  # a promised gain this small can drown in the rounding of a long sum


class Height(NamedTuple):
    """The log-likelihood at `theta`, with its derivatives."""

    theta: Vector
    llf: float
    score: Vector
    information: Matrix

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.llf + self.information.sum()))


class Summit(NamedTuple):
    """The last point reached, and the Newton step that is left from there."""

    height: Height
    step: Vector
    converged: bool
    n_iter: int

    @property
    def theta(self) -> Vector:
        return self.height.theta + self.step * self.converged

    @property
    def llf(self) -> float:
        return self.height.llf + self.converged * float(self.height.score @ self.step) / 2


class Natural(NamedTuple):
    """Steps that are straight in `(beta / sigma**2, 1 / sigma**2)`, as the long ridge of a
    truncated normal likelihood is."""

    place: int  # of `log sigma`, just after `beta`
    most: float = np.inf  # that it may reach

    def step(self, height: Height, free: Matrix | None) -> tuple[Vector, bool]:
        k, information = self.place, height.information.copy()
        information[k, : k + 1] -= 2 * height.score[: k + 1]
        information[:k, k] = information[k, :k]
        right = np.column_stack([height.score, np.eye(len(information))[k]])
        both, concave = _within(information, right, free)
        (step, wider), room = both.T, np.clip(self.most - height.theta[k], 0, np.log(2))
        return step - wider * max(step[k] + np.expm1(-2 * room) / 2, 0) / wider[k], concave

    def curved(self, step: Vector) -> Vector:
        k, precision = self.place, 1 - 2 * step[self.place]
        return np.concatenate([step[:k] / precision, [-np.log(precision) / 2], step[k + 1 :]])


@np.errstate(all="ignore")  # an overshoot may overflow; it is then refused
def climb(
    at: Callable[[Vector], Height],
    start: Vector,
    stride: Vector,
    gain: float,
    max_iter: int = 100,
    free: Matrix | None = None,
    natural: Natural | None = None,
) -> Summit:
    """Step until twice the promised rise is under `gain`.

    No parameter moves by more than its `stride` at once, and all move within the columns of `free`.
    """
    height = at(start)
    if not height.is_finite:
        raise EstimationError("The likelihood is 0 where its search starts.")
    for n_iter in range(1, max_iter + 1):
        if natural is None:
            step, concave = _within(height.information, height.score, free)
        else:
            step, concave = natural.step(height, free)
        promised = float(height.score @ step)
        if promised <= gain and concave:
            return Summit(height, step, True, n_iter)
        step = step / max(1.0, float(np.abs(step / stride).max()))
        slack = NEAR_THE_TOP * (promised < NEAR_THE_TOP)
        for _ in range(_HALVINGS):
            trial = at(height.theta + (step if natural is None else natural.curved(step)))
            if trial.is_finite and trial.llf >= height.llf - slack:
                height = trial
                break
            step = step / 2
        else:
            break
    return Summit(height, step, False, n_iter)


def _within(information: Matrix, right: Matrix, free: Matrix | None) -> tuple[Matrix, bool]:
    if free is None:
        return uphill(information, right)
    step, concave = uphill(free.T @ information @ free, free.T @ right)
    return free @ step, concave


def uphill(information: Matrix, right: Matrix) -> tuple[Matrix, bool]:
    """Solve for `right`, with any upward curvature turned downward; and whether there was none."""
    _, solution, failed = dposv(information, right)
    if not failed:
        return solution, True
    size = np.sqrt(np.maximum(np.abs(information.diagonal()), 1e-300))
    values, vectors = np.linalg.eigh(information / size / size[:, None])
    vectors /= size[:, None]
    return (vectors / np.maximum(np.abs(values), 1e-8)) @ (vectors.T @ right), False


def inverse_of(information: Matrix) -> Matrix | None:
    """None unless the likelihood curves down in every direction."""
    _, inverse, failed = dposv(information, np.eye(len(information)))
    return None if failed else inverse
