"""Tests of several coefficients at once."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from pandas.api.types import is_list_like

from halfseen.base.errors import DataError, listing, require_choice
from halfseen.numerics.iteration import Solution
from halfseen.results.checks import p_text


@dataclass(frozen=True, repr=False)
class Test:
    """The result of a test.

    Attributes:
        hypothesis: What was tested, in words.
        statistic: An F statistic for `joint_test`, and twice the gain in `llf` for `lr_test`.
        df: The number of parameters tested.
        pvalue: It allows for a small sample, or for few clusters, as the fit's own do.
    """

    __test__ = False  # or pytest would collect it
    hypothesis: str
    statistic: float
    df: int
    pvalue: float

    def __repr__(self) -> str:
        return (
            f"Test that {self.hypothesis}: statistic {self.statistic:.4g} on {self.df} "
            f"{'degree' if self.df == 1 else 'degrees'} of freedom, {p_text(self.pvalue)}"
        )


def joint_test(terms: Sequence[str], solution: Solution, given: Sequence[str]) -> Test:
    names = [name for item in given for name in (item if is_list_like(item) else [item])]
    wholes = [_without_levels(term) for term in terms]
    known = list(dict.fromkeys([*wholes, *terms]))
    unspaced = {term.replace(" ", ""): term for term in known}
    names = [n if n in known else unspaced.get(str(n).replace(" ", ""), str(n)) for n in names]
    for name in names:
        require_choice("The term", name, known)
    which = [
        j
        for j, (term, whole) in enumerate(zip(terms, wholes, strict=True))
        if term in names or whole in names or (not names and term != "Intercept")
    ]
    if not which:
        raise DataError('The model has only an intercept. To test that, name "Intercept".')
    found = solution.joint_test(which)
    if math.isnan(found.statistic):
        raise DataError(
            "These coefficients cannot be tested together: the fit has no standard errors, or too "
            "few clusters or resamples bear on them. Test fewer at once."
        )
    tested = listing([terms[j] for j in which])
    hypothesis = f"{tested} {'is' if len(which) == 1 else 'are all'} 0"
    return Test(hypothesis, found.statistic, found.tested, found.p_value)


def _without_levels(term: str) -> str:
    return re.sub(r"\[.*?\](?=:|$)", "", term)
