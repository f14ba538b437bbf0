"""Whether a sample has a finite estimate, and what else each method needs of it.

The likelihood is concave, so it lacks a maximum only if it never falls along some direction.
There are two kinds. The line can move so that it leaves bounded rows alone and goes further into
the open side of censored ones (separation), or it lies in every interval, and the scale falls to
0. An iteration would report a huge coefficient for either; linear programs find them exactly.
"""

from collections.abc import Callable

import numpy as np

from halfseen.base.errors import DataError, EstimationError, InapplicableError
from halfseen.numerics.arrays import ROUNDING, Bounds, Mask, Matrix, Vector
from halfseen.numerics.linear import gram, root_mean_square, split_directions

_SLACK = 1e-7  # the feasibility tolerance of the solver
_BATCH = 2000
Check = Callable[[Matrix, Bounds], None]


def separation(x: Matrix, y: Bounds) -> tuple[Vector, Mask] | None:
    """A direction in which the coefficients can run off, and the rows that pull them there."""
    bounded = y.exact | y.between
    few = _spread_over(len(x))
    if few.step > 1 and not split_directions(gram(x[few], bounded[few]))[1].size:
        return None
    free = split_directions(gram(x, bounded))[1]
    if not free.size:
        return None
    pull = (x[~bounded] @ free) * np.where(y.above[~bounded], 1.0, -1.0)[:, None]
    pull[np.abs(pull) < 1e-9] = 0.0
    point = _feasible(np.vstack([pull.mean(axis=0), pull]), np.append(1.0, np.zeros(len(pull))))
    if point is None:
        return None
    rows = np.zeros(len(x), dtype=bool)
    rows[~bounded] = pull @ point > 10 * _SLACK
    return free @ point, rows


def line_through_all(x: Matrix, y: Bounds) -> bool:
    """Whether some line passes through every exact value and every interval."""
    few = _spread_over(len(x))
    if few.step > 1 and not line_through_all(x[few], y[few]):
        return False
    inverse, free = split_directions(gram(x, y.exact))
    values = np.where(y.exact, y.face, 0.0)
    line = x @ (inverse @ (values @ x))
    line += x @ (inverse @ (np.where(y.exact, values - line, 0.0) @ x))  # one round of refinement
    noise = 4 * ROUNDING * root_mean_square(values)
    if root_mean_square(np.where(y.exact, values - line, 0.0)) > noise:
        return False

    r = (y - line)[~y.exact]
    if not free.size:
        return bool(((r.lower <= noise) & (r.upper >= -noise)).all())
    moves = x[~y.exact] @ free
    centre = moves @ np.linalg.lstsq(moves, r.face)[0]
    r = r - centre
    floor, ceiling = np.isfinite(r.lower), np.isfinite(r.upper)
    gaps = np.concatenate([r.lower[floor], -r.upper[ceiling]]) - 4 * ROUNDING * np.abs(centre).max()
    unit = np.median(np.abs(gaps)) or np.abs(gaps).max() or 1.0
    return _feasible(np.vstack([moves[floor], -moves[ceiling]]), gaps / unit) is not None


def _spread_over(rows: int) -> slice:
    """A batch of rows from all over a sample. What is impossible for them is so for the whole."""
    return slice(None, None, 1 + rows // _BATCH)


def _feasible(a: Matrix, b: Vector) -> Vector | None:
    """Some `v` with `a v >= b`. Rows join in batches, since a few of a million settle it."""
    from scipy.optimize import linprog  # slow to import, and most samples never get here

    active = np.zeros(len(b), dtype=bool)
    active[_spread_over(len(b))] = True
    while True:
        found = linprog(np.zeros(a.shape[1]), A_ub=-a[active], b_ub=-b[active], bounds=(None, None))
        if found.status != 0:
            return None
        shortfall = np.where(active, 0.0, b - a @ found.x)
        worst = np.argsort(shortfall)[-_BATCH:]
        worst = worst[shortfall[worst] > _SLACK]
        if not worst.size:
            return found.x
        active[worst] = True


class SeparationError(EstimationError):
    def __init__(self, direction: Vector, rows: Mask) -> None:
        super().__init__(direction, rows)
        self.direction, self.rows = direction, rows

    def __str__(self) -> str:
        return "Only censored rows bear on some term, and all pull one way."


class TwoSidedError(DataError):
    pass


class UnknownLimitsError(InapplicableError):
    """Holds the number of distinct limits among the censored rows."""

    def __str__(self) -> str:
        return "This method needs every row's limit, and the exact rows do not show theirs."


def not_all_censored(x: Matrix, y: Bounds) -> None:
    if y.below.all() or y.above.all():
        raise EstimationError(
            f"Every row of the outcome is {'left' if y.below.all() else 'right'}-censored, so "
            "there is no finite estimate. If that is a surprise, check which code marks censoring."
        )


def no_separation(x: Matrix, y: Bounds) -> None:
    not_all_censored(x, y)
    if found := separation(x, y):
        raise SeparationError(*found)


def finite_likelihood(x: Matrix, y: Bounds) -> None:
    no_separation(x, y)
    if line_through_all(x, y):
        if (y.below | y.above).all():
            raise EstimationError(
                "Every row is censored, and one line meets every limit, so the error scale "
                "cannot be estimated. Model which side the rows fall on, as a binary outcome."
            )
        raise EstimationError(
            "A line passes exactly through every value and interval, so the error scale would be "
            "0 and the likelihood has no maximum. Use fewer terms, or more rows."
        )


def some_exact_rows(x: Matrix, y: Bounds) -> None:
    no_separation(x, y)
    if not y.exact.any():
        raise EstimationError(
            "Every row is censored, and this method starts from the exact ones. Use method='ml'."
        )


def require_one_side(y: Bounds) -> None:
    if not y.one_sided:
        raise TwoSidedError("This method needs all censoring on one side.")


def one_sided(x: Matrix, y: Bounds) -> None:
    require_one_side(y)
    some_exact_rows(x, y)
