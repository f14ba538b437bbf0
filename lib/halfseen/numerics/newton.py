"""Newton-Raphson for a log-likelihood that need not be concave."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from halfseen.base.errors import EstimationError
from halfseen.numerics.arrays import Matrix, Vector

_HALVINGS = 40
_NEAR_THE_TOP = 1e-4  # a promised gain this small can drown in the rounding of a long sum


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


@np.errstate(all="ignore")  # an overshoot may overflow; it is then refused
def climb(
    at: Callable[[Vector], Height],
    start: Vector,
    stride: Vector,
    gain: float,
    max_iter: int = 100,
    free: Matrix | None = None,
) -> Summit:
    """Step until twice the promised rise is under `gain`.

    No parameter moves by more than its `stride` at once, and all move within the columns of `free`.
    """
    height = at(start)
    if not height.is_finite:
        raise EstimationError("The likelihood is 0 where its search starts.")
    for n_iter in range(1, max_iter + 1):
        if free is None:
            step, concave = uphill(height.information, height.score)
        else:
            step, concave = uphill(free.T @ height.information @ free, height.score @ free)
            step = free @ step
        promised = float(height.score @ step)
        if promised <= gain and concave:
            return Summit(height, step, True, n_iter)
        step = step / max(1.0, float(np.abs(step / stride).max()))
        slack = _NEAR_THE_TOP * (promised < _NEAR_THE_TOP)
        for _ in range(_HALVINGS):
            trial = at(height.theta + step)
            if trial.is_finite and trial.llf >= height.llf - slack:
                height = trial
                break
            step = step / 2
        else:
            break
    return Summit(height, step, False, n_iter)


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
