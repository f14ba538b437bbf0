"""How far a wrong model of hidden covariates moves a fit, as measured by its complete rows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.assumptions.complete_rows import Reference, complete_rows_fit
from halfseen.fitting.verdicts import MOVED, Harm, Yardstick
from halfseen.numerics.linear import orthonormal_basis
from halfseen.numerics.partial import Partial
from halfseen.numerics.responses import Response
from halfseen.results.checks import Check, Remedy, p_text

AGREEMENT = "agreement with complete cases"
COMPLETE = "method='complete-case'"
_HAUSMAN_LEVEL = 0.005
_MISPLACED = 0.5  # how far a wrong model may put hidden values, in their standard deviations
_RARE, _FAIR = 0.05, 0.2  # chances for a row to have no blank


def complete_rows_alone(advice: str, **more: str) -> Remedy:
    return Remedy(advice, method="complete-case", **more)


def partial_reference(whole: Partial, family: Response) -> Reference | None:
    data = whole[~np.isnan(whole.y)]
    if data.complete.sum() < len(data.terms) + 3:
        return None
    basis = orthonormal_basis(data.as_measured(data.complete), data.terms)
    found = complete_rows_fit(data, basis.x, family)
    covariance = basis.to_terms @ found.covariance @ basis.to_terms.T
    return found._replace(beta=basis.to_terms @ found.beta, covariance=covariance)


class Suspect(NamedTuple):
    """A covariate whose model has failed a test."""

    terms: Sequence[int]
    seen: float  # its share of the rows


@dataclass(frozen=True, eq=False)
class CompleteCases:
    """Of all the rows, since the estimate of a part differs from the fit by chance."""

    fit: Callable[[], Reference | None]
    yardstick: Yardstick
    rows: int  # that are complete
    has_censored: bool
    has_blank: bool

    @cached_property
    def reference(self) -> Reference | None:
        try:
            return self.fit()
        except (DataError, EstimationError):
            return None

    def harm(self, x: Suspect | None = None) -> Harm:
        """Of a fault that was found in the model of `x`, or else in that of the outcome."""
        if (reference := self.reference) is None:
            move = "Too few rows are complete to show how far that moves the answer."
            return Harm(True, move, "No method here does without that assumption.")
        if x is not None and self._is_too_weak(x, reference):
            move = "Its effect is too weak for that to move a coefficient by much."
            return Harm(False, move, self._way_out(reference))
        cause = "Using the complete rows alone"
        if reference.weighted:
            cause = "Weighting the complete rows to stand for the others"
        matters, move = self.yardstick.move(reference.beta - self.yardstick.beta, cause)
        if matters and reference.least_chance < _RARE:
            move += " That figure is rough, since rows of some kinds nearly always have a blank."
        return Harm(matters, move, self._way_out(reference))

    def agreement(self) -> list[Check]:
        """Hausman's test, which can see a fault that lies wholly past a limit."""
        # Heavy weights rest on their own model, and would fail a right fit.
        if not self.has_censored or self.reference is None or self.reference.least_chance < _FAIR:
            return []
        if not (p_value := self.hausman(self.reference)) < _HAUSMAN_LEVEL:
            evidence = f"The complete rows alone give about the same ({p_text(p_value)})."
            return [Check(AGREEMENT, evidence, p_value, True)]
        matters, move, way_out = self.harm()
        evidence = (
            f"The complete rows disagree with this fit by more than chance ({p_text(p_value)}), so "
            f"the model is wrong for the hidden values. {move}"
        )
        return [Check(AGREEMENT, evidence, p_value, False, matters, way_out)]

    def _way_out(self, reference: Reference) -> str:
        if reference.weighted:
            return complete_rows_alone(
                f"Report {COMPLETE} too. Blanks go with the outcome here, so it is valid if they "
                "depend on the covariates alone, and biased if they depend on the outcome."
            )
        proviso = ", unless being blank depends on the outcome" * self.has_blank
        return complete_rows_alone(f"{COMPLETE} stays valid{proviso}.")

    def _is_too_weak(self, x: Suspect, reference: Reference) -> bool:
        """Whether only chance can part the fit from the complete rows' estimate.

        Hidden values that are all wrong by `d` deviations of `x` move no coefficient by more than
        about `d * t * sqrt(hidden / seen)` standard errors, where `t` is the statistic of `x`.
        """
        own, j, seen = self.yardstick, list(x.terms), x.seen
        t = np.linalg.norm(np.maximum(abs(own.beta[j]), abs(reference.beta[j])) / own.errors[j])
        reach = _MISPLACED * t * math.sqrt((1 - seen) / max(seen, 1e-9)) / own.slack
        return bool(reach <= MOVED and self.hausman(reference) >= _HAUSMAN_LEVEL)

    def hausman(self, reference: Reference) -> float:
        own = self.yardstick
        shift, theirs = reference.beta - own.beta, reference.covariance.diagonal()
        # The difference of two estimated variances can come out far too small.
        variance = np.maximum(theirs - own.errors**2, 0.3 * theirs) * 1.2
        df = self.rows - len(shift)
        t = float(np.abs(shift / np.sqrt(variance)).max())
        return min(2 * len(shift) * float(special.stdtr(df, -t)), 1.0)
