"""The eight objectives of chapter 5, each for a lower limit.

All but one sum a loss of `y - max(fitted, floor)`. The floor keeps a row out of play until its
window clears the limit, and the loss says what happens outside that window.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from halfseen.numerics.arrays import Mask, Vector

# Squares that go flat outside the window or go on straight; a cosine bell; absolute values; and
# Powell's censored squares.
FLAT, STRAIGHT, COSINE, ABSOLUTE, WINSORISED = range(5)


class Window(NamedTuple):
    """How far residuals count, toward the limit and away from it."""

    near: float
    far: float


UNBOUNDED = Window(math.inf, math.inf)


@dataclass(frozen=True)
class Loss:
    title: str
    shape: int
    floor: Callable[[Vector, Vector, Window], Vector]  # from the outcome, the limit and the window
    widths: int  # how many the user can set
    centre: str  # of the errors, that the line passes through
    needs_symmetry: bool = False  # for its slopes

    @property
    def has_dips(self) -> bool:
        """Whether the loss goes flat past its window, which gives many local minima."""
        return bool(self.widths) and self.shape in (FLAT, COSINE)

    def inside(
        self, y: Vector, floor: Vector, window: Window, fitted: Vector, slack: float
    ) -> Mask:
        """The rows that carry the estimate. One that only rests on its floor does not."""
        r = y - fitted
        return (fitted > floor + slack) & (r > -window.near) & (r < window.far)


def _clear(y: Vector, limit: Vector, window: Window) -> Vector:
    return limit + window.near


def _halfway(y: Vector, limit: Vector, window: Window) -> Vector:
    return (y + limit) / 2


def _limit(y: Vector, limit: Vector, window: Window) -> Vector:
    return limit


_PEAK, _TRIMMED = "smoothed peak", "winsorised mean"
LOSSES = {
    "stls": Loss("symmetrically trimmed least squares", FLAT, _halfway, 0, "centre", True),
    "qme": Loss("the quadratic mode estimator", FLAT, _clear, 1, _PEAK),
    "lt": Loss("Karlsson's left-truncated estimator", FLAT, _clear, 2, _PEAK),
    "cos": Loss("the cosine estimator", COSINE, _clear, 1, _PEAK),
    "scls": Loss("symmetrically censored least squares", WINSORISED, _limit, 0, "centre", True),
    "clad": Loss("censored least absolute deviations", ABSOLUTE, _limit, 0, "median"),
    "wme": Loss("the winsorised mean estimator", STRAIGHT, _clear, 1, _TRIMMED),
    "rc": Loss("Karlsson's right-censored estimator", STRAIGHT, _clear, 2, _TRIMMED),
}
