"""What each method needs of a sample, and the same faults told in the user's own terms."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from halfseen.censored.existence import line_through_all, separation
from halfseen.core.arrays import Bounds, Mask, Matrix, Vector
from halfseen.core.design import Design, Sample
from halfseen.core.errors import DataError, EstimationError, InapplicableError, listing
from halfseen.core.linear import Basis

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


def check_design(check: Check, design: Design, basis: Basis, y: Bounds | None = None) -> None:
    """Run `check`, and name the groups, terms or rows behind a fault. `y` may add the limits."""
    try:
        check(basis.x, design.sample.y if y is None else y)
    except TwoSidedError:
        raise two_sided(design.sample, "This method", "Use method='ml'.") from None
    except UnknownLimitsError as fault:
        raise _unknown_limits(design.sample, *fault.args) from None
    except SeparationError as fault:
        raise EstimationError(_explain_separation(fault, design, basis)) from None


def _unknown_limits(sample: Sample, count: int) -> DataError:
    side = "lower" if sample.y.below.any() else "upper"
    found = f"has {count:,} different limits" if count > 1 else "has exact values past its limit"
    outcome, limits = sample.formula.outcome, sample.y.face[~sample.y.exact]
    strictest = float(limits.max() if side == "lower" else limits.min())
    return InapplicableError(
        f"This method needs every row's limit, but {outcome.text} {found}, as under random "
        "censoring, so those of the exact rows are not known. Declare them with "
        f"Limits({outcome.as_argument}, {side}=COLUMN), on the same scale, or censor every row at "
        f"the strictest one with Limits({outcome.as_argument}, {side}={strictest!r}). "
        "method='buckley-james' needs neither."
    )


def _explain_separation(fault: SeparationError, design: Design, basis: Basis) -> str:
    if groups := _censored_groups(design.sample, fault.rows):
        return (
            f"Every row with {listing(groups, last='or')} is censored on one side, so its "
            "coefficient has no finite estimate. Merge that level with another, or drop its rows."
        )
    effect = np.abs(basis.to_terms @ fault.direction) * design.x.std(axis=0)
    terms = [design.encoder.terms[j] for j in np.flatnonzero(effect > 1e-6 * effect.max())]
    return (
        f"There is no finite estimate for {listing(terms or design.encoder.terms)}: only "
        f"censored rows bear on it, and all pull one way ({design.sample.name_rows(fault.rows)}). "
        "Leave a term out, or drop those rows."
    )


def two_sided(sample: Sample, method: str, advice: str) -> DataError:
    y = sample.y
    if y.between.any():
        found = f"is interval-censored in {sample.name_rows(y.between)}"
    else:
        found = f"has {y.below.sum():,} left-censored and {y.above.sum():,} right-censored rows"
    return InapplicableError(
        f"{method} needs all censoring on one side, but {sample.formula.outcome.text} {found}. "
        + advice
    )


def _censored_groups(sample: Sample, pulling: Mask) -> list[str]:
    """The levels, among columns with few of them, whose rows all pull and are censored one way."""
    groups = []
    for name, column in sample.covariates.items():
        codes, levels = pd.factorize(column)
        if column.dtype.kind == "f" and len(levels) > 2:
            continue
        for side in (sample.y.below, sample.y.above):
            others = np.bincount(codes, weights=~(side & pulling))
            groups += [
                f"{name} = {level:g}" if isinstance(level, float) else f'{name} = "{level}"'
                for level in levels[others == 0]
            ]
    return groups
