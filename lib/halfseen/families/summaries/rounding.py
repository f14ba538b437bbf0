"""Values that one laboratory rounded more coarsely than another.

Beside a limit of 1, a whole 1 stands for 1 to 1.5 and not for 0.5 to 1.5. So it ranks under finer
values that are no higher, and a rank test finds a difference.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from halfseen.numerics.arrays import Bounds, Positions, Vector
from halfseen.numerics.layout import by_code
from halfseen.results.checks import p_text

_FEWEST = 5  # values, of which chance would seldom make all round
_DIGITS = 3  # a value with more is too fine to matter


def of_rounding(
    y: Bounds, parts: Positions, base: float | None, pvalue: float, test: Callable[[Bounds], float]
) -> Iterator[str]:
    """A doubt, if a small `pvalue` owes much to rounding. `y` may be logarithms to this `base`."""
    if not pvalue < 0.1:
        return
    with np.errstate(over="ignore"):
        values = y.face if base is None else base**y.face
    order = by_code(parts[y.exact])
    each = np.split(values[y.exact][order], np.bincount(parts[y.exact]).cumsum()[:-1])
    steps = [_step(own) for own in each if len(own) >= _FEWEST]
    if not steps or (step := max(steps)) == _step(values[y.exact]):
        return
    limits = np.append(np.unique(values[y.below]), np.inf)
    rounded = np.floor(values / step + 0.5) * step
    # No value is moved up to a limit, or the non-detects there would seem to be under it.
    movable = y.exact & (rounded > 0) & (rounded < limits[limits.searchsorted(values * 1.000001)])
    values = np.where(movable, rounded, values)
    alike = test(Bounds(np.where(y.below, -np.inf, values), np.where(y.above, np.inf, values)))
    if alike > max(1.5 * pvalue, 0.001):
        yield (
            f"Some rows are rounded to {step:g} and others more finely, which can pass for a "
            f"difference near a limit. Rounded alike, they give {p_text(alike)}. Quote that too."
        )


def _step(values: Vector) -> float:
    """The largest power of ten that all are multiples of, or 0."""
    sizes = np.abs(values[values != 0])
    top = (
        math.floor(math.log10(sizes.min()) + 1e-9) if len(sizes) and np.isfinite(sizes).all() else 0
    )
    for step in 10.0 ** np.arange(top, top - _DIGITS, -1):
        if (np.abs(sizes / step - np.round(sizes / step)) < 1e-6).all():
            return float(step)
    return 0.0
