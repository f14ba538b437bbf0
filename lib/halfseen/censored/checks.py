"""What each method needs of a sample, with errors in the user's own terms."""

import numpy as np
import pandas as pd

from halfseen.censored.existence import line_through_all, separation
from halfseen.core.arrays import Mask
from halfseen.core.design import Design, Sample
from halfseen.core.errors import DataError, EstimationError, listing
from halfseen.core.linear import Basis


def not_all_censored(design: Design, basis: Basis) -> None:
    y = design.sample.y
    if y.below.all() or y.above.all():
        raise EstimationError(
            f"Every row of {design.sample.formula.outcome.text} is "
            f"{'left' if y.below.all() else 'right'}-censored, so there is no finite estimate. "
            "If that is a surprise, check which code marks a censored row."
        )


def no_separation(design: Design, basis: Basis) -> None:
    not_all_censored(design, basis)
    found = separation(basis.x, design.sample.y)
    if found is None:
        return
    direction, rows = found
    groups = _censored_groups(design.sample, rows)
    if groups:
        raise EstimationError(
            f"Every row with {listing(groups, last='or')} is censored on one side, so its "
            "coefficient has no finite estimate. Merge that level with another, or drop its rows."
        )
    effect = np.abs(basis.to_terms @ direction) * design.x.std(axis=0)
    terms = [design.encoder.terms[j] for j in np.flatnonzero(effect > 1e-6 * effect.max())]
    raise EstimationError(
        f"There is no finite estimate for {listing(terms or design.encoder.terms)}: only "
        f"censored rows bear on it, and all pull one way ({design.sample.name_rows(rows)}). "
        "Leave a term out, or drop those rows."
    )


def finite_likelihood(design: Design, basis: Basis) -> None:
    no_separation(design, basis)
    y = design.sample.y
    if line_through_all(basis.x, y):
        if (y.below | y.above).all():
            raise EstimationError(
                "Every row is censored, and one line meets every limit, so the error scale "
                "cannot be estimated. Model which side the rows fall on, as a binary outcome."
            )
        raise EstimationError(
            "A line passes exactly through every value and interval, so the error scale would be "
            "0 and the likelihood has no maximum. Use fewer terms, or more rows."
        )


def some_exact_rows(design: Design, basis: Basis) -> None:
    no_separation(design, basis)
    if not design.sample.y.exact.any():
        raise EstimationError(
            "Every row is censored, and this method starts from the exact ones. Use method='ml'."
        )


def one_sided(design: Design, basis: Basis) -> None:
    require_one_side(design.sample, "buckley-james", "Use method='ml'.")
    some_exact_rows(design, basis)


def require_one_side(sample: Sample, method: str, advice: str) -> None:
    y = sample.y
    if y.one_sided:
        return
    if y.between.any():
        found = f"is interval-censored in {sample.name_rows(y.between)}"
    else:
        found = f"has {y.below.sum():,} left-censored and {y.above.sum():,} right-censored rows"
    raise DataError(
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
