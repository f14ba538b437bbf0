"""What each kind of method needs of a sample, told in the user's own terms."""

import numpy as np

from halfseen.base.errors import DataError, EstimationError, InapplicableError, listing
from halfseen.families.missing.sample import Incomplete
from halfseen.families.missing.units import Standard, Units, standardised
from halfseen.numerics.arrays import Vector
from halfseen.numerics.linear import gram, orthonormal_basis, split_directions

_FEWEST_PAIRS = 3


def too_few_complete(method: str, complete: int, terms: int, blanks: dict[str, int]) -> DataError:
    worst = sorted(blanks, key=lambda name: -blanks[name])
    where = listing([f"{name} ({blanks[name]:,})" for name in worst if blanks[name]])
    return DataError(
        f"{method} needs more complete rows than its {terms:,} terms, and has {complete:,}. "
        + f"The blanks are in {where}. " * bool(where)
        + "Leave out the predictor with the most blanks, or use method='ml'."
    )


def require_complete_rows(sample: Incomplete, method: str) -> None:
    complete = int(sample.shown.complete.sum())
    if complete <= len(sample.terms):
        blanks = dict(zip(sample.names, sample.gaps.sum(axis=0).tolist(), strict=True))
        raise too_few_complete(method, complete, len(sample.terms), blanks)


def require_one_predictor(sample: Incomplete, method: str) -> None:
    if len(sample.terms) != 2 or sample.terms[0] != "Intercept":
        raise InapplicableError(
            f"{method} is defined for an intercept and one predictor, and this model has "
            f"{listing(sample.terms)}. Use method='ml', or 'mixed' for the thesis's own."
        )


def require_numbers(sample: Incomplete, method: str) -> None:
    """A column of 0s and 1s can take a fraction; a label cannot."""
    if labels := [z.name for z in sample.blank_categories if z.name not in sample.terms]:
        raise InapplicableError(
            f"{method} fills gaps with numbers, and {listing(labels)} holds categories. Use "
            "method='ml' or 'multiple-imputation'."
        )


def explain_unfilled(sample: Incomplete, method: str) -> Exception:
    rows = sample.values[sample.shown.complete, :-1]
    try:
        orthonormal_basis(np.asfortranarray(rows), sample.terms)
    except DataError as error:
        cause = str(error).replace("usable rows", "complete rows").removesuffix(".")
        return DataError(f"{method} has no estimate. {cause}, or use method='ml'.")
    return EstimationError(
        f"{method} has no estimate, since the complete rows have a slope of 0 or predictors that "
        "nearly repeat each other. Use method='ml'."
    )


def overlapping(sample: Incomplete) -> Standard:
    """`sample` in standard units, if it can determine the joint normal model.

    The joint model needs each column seen in every group, and beside every other column.
    """
    outcomes, terms = int(sample.shown.outcome.sum()), len(sample.terms)
    if outcomes <= terms:
        raise DataError(
            f"{sample.names[-1]} is seen in only {outcomes:,} rows, and the model has {terms:,} "
            f"terms ({listing(sample.terms)}). Leave terms out, or merge levels."
        )
    s = standardised(sample)
    units, seen = s.units, ~s.gaps[:, s.units.given :]
    names = [sample.names[j] for j in units.modelled]
    together = gram(seen.astype(float))
    a, b = np.unravel_index(together.argmin(), together.shape)
    if together[a, b] < _FEWEST_PAIRS and len(names) > 1:
        if (alone := together.diagonal()).min() < _FEWEST_PAIRS:
            a = b = alone.argmin()
        which = f"{names[a]} is seen" if a == b else f"{names[a]} and {names[b]} are seen together"
        raise DataError(
            f"{which} in only {together[a, b]:.0f} rows, which is too few to fit. Leave "
            f"{'it' if a == b else 'one'} out of the formula."
        )
    for name, rows in zip(names, seen.T, strict=True) if len(units.whole) else ():
        _, flat = split_directions(gram(s.u[:, : len(units.whole)], rows))
        if flat.size:
            apart = _whole_terms(sample, units, flat[:, 0])
            raise DataError(
                f"{name} is blank in all the rows that {listing(apart)} set"
                f"{'s' * (len(apart) == 1)} apart, so the fit there is not determined. Merge that "
                "level with another, or drop its rows."
            )
    return s


def explain_collapse(sample: Incomplete, equation: Vector) -> Exception:
    """An exact relation is real if it holds in many more rows than it has weights."""
    units = Units(sample)
    size = 1e-3 * np.abs(equation[units.given :]).max()
    columns = units.modelled[np.abs(equation[units.given :]) > size]
    *others, last = [sample.names[j] for j in columns]
    others += _whole_terms(sample, units, equation[: len(units.whole)], size)
    rows = ~sample.gaps[:, columns].any(axis=1)
    if rows.sum() <= len(columns) + units.given:
        shown = listing([sample.names[j] for j in columns], most=8)
        return EstimationError(
            f"The likelihood has no maximum: only {int(rows.sum()):,} rows show {shown}, and a "
            "line passes through them all. Leave out a predictor that is mostly blank."
        )
    if last == sample.names[-1]:
        return EstimationError(
            f"A line in {listing(others)} passes exactly through every {last}, so the error scale "
            "is 0. Check that no predictor is a copy of the outcome."
        )
    return DataError(
        f"{last} is collinear with {listing(others)} in the rows that show them, so its "
        "coefficient cannot be told apart. Leave a term out of the formula."
    )


def _whole_terms(
    sample: Incomplete, units: Units, direction: Vector, least: float = 1e-6
) -> list[str]:
    """The fully observed terms that a direction in their basis moves."""
    effect = np.abs(units.basis @ direction) * sample.values[:, units.whole].std(axis=0)
    return [sample.names[j] for j in units.whole[effect > least]]
