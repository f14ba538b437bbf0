"""What each method needs of a sample."""

from collections.abc import Callable

from halfseen.base.errors import DataError, EstimationError, InapplicableError
from halfseen.engines.intervals.existence import line_through_all, separation
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Vector

Check = Callable[[Matrix, Bounds], None]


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
