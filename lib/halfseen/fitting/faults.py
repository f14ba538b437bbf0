"""What an engine finds wrong with arrays, told in the user's own terms and rows."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, EstimationError, InapplicableError, listing
from halfseen.engines.intervals.checks import (
    Check,
    SeparationError,
    TwoSidedError,
    UnknownLimitsError,
)
from halfseen.engines.windows.losses import LOSSES
from halfseen.engines.windows.search import EmptyWindowError, fewest_rows
from halfseen.formula.design import Design, Sample
from halfseen.numerics.arrays import Bounds, Mask
from halfseen.numerics.linear import Basis


def check_design(check: Check, design: Design, basis: Basis, y: Bounds) -> None:
    """Run `check`, and name the groups, terms or rows behind a fault. `y` may add the limits."""
    try:
        check(basis.x, y)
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


@contextmanager
def explaining_empty(method: str, design: Design, basis: Basis) -> Iterator[None]:
    """Tell an empty window in the user's own terms."""
    try:
        yield
    except EmptyWindowError as fault:
        terms, rows = design.encoder.terms, len(design.x)
        advice = "Try a narrower window=, or use" if LOSSES[method].widths else "Use"
        fewest = min(fewest_rows(len(terms)), rows)
        if fault.direction is None and fault.rows >= fewest:
            cause = ": its best line passes most rows by, on the short side of the window."
            advice = "Try method='qme', whose window is equal, or"
        elif fault.direction is None:
            cause = (
                f": {'only ' * bool(fault.rows)}{fault.rows:,} of the {rows:,} rows lie in its "
                f"window, clear of the limit, and it needs {fewest}."
            )
        else:
            effect = np.abs(basis.to_terms @ fault.direction) * design.x.std(axis=0)
            named = [terms[j] for j in np.flatnonzero(effect > 1e-4 * effect.max()).tolist()]
            cause = (
                f" for {listing(named or terms)}: no row that bears on it lies in the window, "
                "clear of the limit. Merge levels."
            )
        raise EstimationError(f"{method} has no estimate{cause} {advice} method='ml'.") from None
