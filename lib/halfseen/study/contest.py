"""A fit's trial, with the user's own method in it, and what its samples copy."""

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

    def truth(self, errors: str) -> dict[str, float]:
        likeness = self.trial.likeness
        truth = (likeness.truth if errors == likeness.law else None) or self.trial.truth
        return {term: truth[term] for term in terms_of_interest(truth)}

    def study(self) -> Study:
        trial = self.trial
        return Study(trial.simulate, trial.methods, self.truth, {"errors": trial.scenarios})

    def advice(self, evidence: Evidence) -> Advice:
        is_biased, likeness = bool(self.fitted.description.bias), self.trial.likeness
        is_bent = NAMES["shape"] in likeness.copied
        checks = self.fitted.description.checks
        departs = any(c.holds is False and c.assumption == NAMES["law"] for c in checks)
        is_known = likeness.law_is_known
        return Advice(evidence, self.own, self.rivals, is_biased, is_known, is_bent, departs)

    def _uncopied(self, matters: bool) -> list[str]:
        copied = self.trial.likeness.copied
        return [
            check.assumption
            for check in self.fitted.description.checks
            if check.holds is False and bool(check.matters) == matters
            if {NAMES["symmetry"]: NAMES["law"]}.get(check.assumption, check.assumption)
            not in copied
        ]

    def reservation(self) -> str:
        """What must be read before the advice."""
        if not (broken := self._uncopied(matters=True)):
            return ""
        return (
            f"Your data fail the check of {listing(broken)}, which these samples do not copy. "
            "Follow the fit's warning first."
        )

    def copying(self) -> str:
        """Which departures the samples that decide have."""
        if not (copied := self.trial.likeness.copied):
            return "The samples like yours follow the fitted model."
        text = f"The samples like yours copy what your data show: {'; '.join(copied.values())}."
        if NAMES["shape"] in copied:
            text += " No change of method can make up for a term that the formula lacks."
        return text

    def details(self) -> list[str]:
        text = []
        if NAMES["shape"] in self.trial.likeness.copied:
            text.append(
                "Where the mean is copied, the truth is the best fit of your formula to it."
            )
        if slight := self._uncopied(matters=False):
            text.append(f"The samples do not copy the slight fault in the {listing(slight, 9)}.")
        text.append(
            "Only the samples like yours decide the advice. A caveat may come from any of these "
            f"error laws: {self.trial.laws_in_words}."
        )
        return [*self.trial.notes, " ".join(text)]
