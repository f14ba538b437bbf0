"""A fit's trial, with the user's own method in it and the weight of each law."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from halfseen.base.errors import DataError, listing
from halfseen.families import FAMILIES
from halfseen.fitting.family import Trial
from halfseen.fitting.verdicts import NAMES
from halfseen.numerics.threads import one_thread
from halfseen.results.fit import Fit, inner, terms_of_interest
from halfseen.study.advice import Advice
from halfseen.study.evidence import Evidence
from halfseen.study.study import Study

FEWEST_REPLICATES = 20
RESAMPLES = 20


@dataclass(frozen=True, eq=False)
class Contest:
    fitted: Any
    trial: Trial

    @classmethod
    def of(cls, fit: Fit, bootstrap: int, most_rows: int | None = None) -> "Contest":
        plan = getattr(inner(fit), "plan", None) if isinstance(fit, Fit) else None
        family = next((own for own in FAMILIES.values() if isinstance(plan, own.plan)), None)
        if family is None:
            kind = type(fit).__name__
            raise DataError(f"rank_methods takes the fit of a regression, not a {kind}.")
        with one_thread():
            return cls(inner(fit), family.trial(inner(fit), bootstrap, most_rows))

    @cached_property
    def own(self) -> str:
        """The method that stands for the user's. A fill with nothing to fill drops the rows."""
        plan = self.fitted.plan
        names = (plan.method.same_as, plan.label, plan.name, "complete-case")
        return next(name for name in names if name in self.trial.methods)

    @property
    def rivals(self) -> list[str]:
        return [label for label in self.trial.candidates if label != self.own]

    @cached_property
    def weights(self) -> dict[str, float]:
        """The law nearest to the user's data has half the weight, or all if they bear it out."""
        nearest = self.trial.likeness.law
        others = [law for law in self.trial.laws if law != nearest]
        if self.trial.likeness.law_is_known or not others:
            return {nearest: 1.0}
        return {nearest: 0.5} | dict.fromkeys(others, 0.5 / len(others))

    def truth(self, errors: str) -> dict[str, float]:
        likeness = self.trial.likeness
        truth = (likeness.truth if errors == likeness.law else None) or self.trial.truth
        return {term: truth[term] for term in terms_of_interest(truth)}

    def study(self) -> Study:
        trial = self.trial
        return Study(trial.simulate, trial.methods, self.truth, {"errors": trial.scenarios})

    def advice(self, evidence: Evidence) -> Advice:
        return Advice(evidence, self.own, self.rivals, bool(self.fitted.description.bias))

    def _uncopied(self, only_if_it_matters: bool = False) -> list[str]:
        copied = self.trial.likeness.copied
        return [
            check.assumption
            for check in self.fitted.description.checks
            if check.holds is False and (check.matters or not only_if_it_matters)
            if {NAMES["symmetry"]: NAMES["law"]}.get(check.assumption, check.assumption)
            not in copied
        ]

    def reservation(self) -> str:
        """What must be read before the advice."""
        if not (broken := self._uncopied(only_if_it_matters=True)):
            return ""
        return (
            f"Your data fail the check of {listing(broken)}, which these samples do not copy. "
            "Follow the fit's warning first."
        )

    def copying(self) -> str:
        """Which departures the samples have, and which laws decide."""
        likeness, said = self.trial.likeness, self._uncopied(only_if_it_matters=True)
        slight = [name for name in self._uncopied() if name not in said]
        text, found = [], "; ".join(likeness.copied.values())
        if found:
            text.append(f"The samples like yours copy this from your data: {found}.")
        if NAMES["shape"] in likeness.copied:
            text.append(
                "The truth there is the best fit of your formula to that mean. No method mends a "
                "formula."
            )
        if slight:
            text.append(f"They do not copy the slight fault in the {listing(slight, 9)}.")
        nearest = "the samples like yours" if likeness.copied else "the samples with normal errors"
        if len(self.weights) > 1:
            text.append(
                f"The checks leave the law of your errors open, so {nearest} have half the weight, "
                f"and other laws the rest. The laws are {self.trial.laws_in_words}."
            )
        else:
            text.append(f"The advice rests on {nearest}, since the checks point to no other law.")
        return " ".join(text)
