"""The table of methods for missing observations. A new way to fill is one function and one row."""

from collections.abc import Callable
from dataclasses import dataclass

from halfseen.families.missing import checks, fills
from halfseen.families.missing.sample import Incomplete, Shown
from halfseen.fitting.plan import Method
from halfseen.numerics.arrays import Mask

_FLATTENS = (
    "fills gaps with too little regard to the line, so it is biased: a lone slope, toward 0."
)
_STEEPENS = (
    "fills a predictor from the outcome with no noise, so it is biased: a lone slope, away from 0."
)


@dataclass(frozen=True)
class MissingMethod(Method):
    needs: str  # what a row must have to be kept: a member of `Shown`
    fill: fills.Fill | None = None
    joint: bool = False  # whether it fits a joint model of the columns with gaps
    random: bool = False  # whether it draws its fills
    check: Callable[[Incomplete, str], None] | None = None
    all_rows_count: bool = False  # in the error degrees of freedom of the thesis's table

    def keeps(self, shown: Shown) -> Mask:
        return getattr(shown, self.needs)

    def biased_on(self, sample: Incomplete) -> bool:
        """A fill of outcomes alone by their complete-row predictions changes no coefficient."""
        gaps = sample.gaps[:, :-1] if self.fill is fills.first_order else sample.gaps
        return self.bias is not None and bool(gaps.any())


METHODS = {
    "ml": MissingMethod("maximum likelihood", "anything", joint=True),
    "multiple-imputation": MissingMethod(
        "multiple imputation", "anything", joint=True, random=True
    ),
    "complete-case": MissingMethod("the complete rows alone", "complete"),
    "classical": MissingMethod(
        "the classical method", "predictors", fills.first_order, same_as="complete-case"
    ),
    "zero-order": MissingMethod(
        "the zero-order method",
        "anything",
        fills.zero_order,
        bias=f"The zero-order method {_FLATTENS}",
    ),
    "modified-zero-order": MissingMethod(
        "the modified zero-order method",
        "anything",
        fills.modified_zero_order,
        check=checks.require_one_predictor,
        all_rows_count=True,
        bias=f"The modified zero-order method {_FLATTENS}",
    ),
    "first-order": MissingMethod(
        "the first-order method",
        "anything",
        fills.first_order,
        bias=f"The first-order method {_STEEPENS}",
    ),
    "two-stage": MissingMethod(
        "the two-stage method",
        "outcome",
        fills.first_order,
        bias=f"The two-stage method {_STEEPENS}",
    ),
    "mixed": MissingMethod(
        "the mixed method",
        "anything",
        fills.mixed,
        bias="The mixed method goes only halfway from a mean to a prediction, so it is biased: "
        "toward 0 by blank outcomes, and away from 0 by blank predictors.",
    ),
}
