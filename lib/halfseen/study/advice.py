"""Whether to keep the method of the user's fit, and the sentences that say why.

Only the samples nearest to the user's data decide. Any other law can give a caveat.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from halfseen.base.errors import listing
from halfseen.study.evidence import LOWEST_COVERAGE, PRACTICAL_LEAD, Evidence, Lead, Record

_WORTH = 0.04  # of coverage, for a change of method to count as a cure
_DEAR = 0.25  # a rise in RMSE that is paid only to cure a coverage under `_POOR`
_POOR = 0.80
_RMSE = "root mean square error (RMSE)"


@dataclass(frozen=True, eq=False)
class Advice:
    evidence: Evidence
    own: str
    rivals: Sequence[str]  # those that may be recommended, the usual ones first
    is_biased: bool = False  # whether the user's method is known to be, on their data
    law_is_known: bool = False  # whether the checks could have seen the other laws
    is_bent: bool = False  # whether the samples have a mean that the formula cannot follow
    law_departs: bool = False  # whether the checks found errors of another law

    @cached_property
    def records(self) -> dict[str, Record]:
        return {method: self.evidence.record(method) for method in (self.own, *self.rivals)}

    @cached_property
    def leads(self) -> dict[str, Lead]:
        return {rival: self.evidence.lead(rival, self.own) for rival in self.rivals}

    @property
    def fault(self) -> Record | None:
        return own if (own := self.records[self.own]).is_faulty else None

    @property
    def is_weak(self) -> bool:
        return self.is_biased or self.fault is not None

    @cached_property
    def better(self) -> str | None:
        """One that cures a fault of the user's method, or else is clearly more accurate."""
        sound = [rival for rival in self.rivals if self.records[rival].is_sound]
        found = [rival for rival in sound if self._cures(rival)]
        found = found or [rival for rival in sound if self.leads[rival].is_practical]
        unbeaten = (
            rival
            for rival in found
            if not any(self.evidence.lead(other, rival).is_practical for other in found)
        )
        if (best := next(unbeaten, found[0] if found else None)) is None:
            return None
        # A dear method has few samples. That should not cost it the place, if it is far ahead.
        ahead = (r for r in self.rivals if not self.records[r].is_faulty and self._cures(r))
        return next((r for r in ahead if self.evidence.lead(r, best).is_practical), best)

    @property
    def preferred(self) -> str | None:
        """The user's own method only if it holds, and the choice matters."""
        if self.better or self.is_weak:
            return self.better
        is_beaten = (
            self.records[rival].is_faulty or self.evidence.lead(self.own, rival).is_practical
            for rival in self.rivals
        )
        return self.own if all(is_beaten) else None

    def is_too_dear(self, rival: str) -> bool:
        """Whether it would lose more in accuracy than a cure is worth."""
        own = self.records[self.own]
        is_mild = not (self.is_biased or own.fails_often) and own.level >= _POOR
        return is_mild and self.leads[rival].gain < -_DEAR

    def _cures(self, rival: str) -> bool:
        if self.is_biased or self.fault is None:
            return self.is_biased
        gains = self.records[rival].level > self.fault.level + _WORTH
        return self.fault.fails_often or (gains and not self.is_too_dear(rival))

    @property
    def verdict(self) -> str:
        if self.better is not None:
            return f"Prefer {self.better}. {self._why(self.better)}"
        if self.is_weak:
            other = "No other method is clearly better" if self.rivals else "No other applies"
            action = "mend the formula" if self.is_bent else "read its results with caution"
            return f"{self._weakness()}. {other}, so {action}."
        if not self.rivals:
            return f"Keep {self.own}: it is the only method here that corrects for what is hidden."
        return f"Keep {self.own}. {self._why_not()}"

    def _may_lead(self, rival: str) -> bool:
        lead = self.leads[rival]
        is_open = lead.ratios(0.95)[0] < 1 - PRACTICAL_LEAD and not lead.is_practical
        return is_open and not self.records[rival].is_faulty

    def _weakness(self) -> str:
        if self.fault is None:
            return f"Your method, {self.own}, is known to be biased"
        return f"On samples like yours, {self.own} {_in_words(self.fault)}"

    def _why(self, better: str) -> str:
        lead, there = self.leads[better], self.records[better]
        if not self._cures(better):
            return (
                f"On samples like yours, its {_RMSE} is {lead.gain:.0%} lower than that of "
                f"{self.own} (Monte Carlo error {lead.error * (1 - lead.gain):.1%})."
            )
        if self.fault is not None and self.fault.fails_often:
            cure = f"{better} failed in {there.failures / there.samples:.0%}"
        elif there.intervals:
            cure = f"the intervals of {better} held the truth {there.mean_coverage:.0%} of the time"
            cure += " on samples like yours" * (self.fault is None)
        else:
            cure = f"{better} showed little bias, though its intervals were not measured"
        text = f"{self._weakness()}, while {cure}."
        if lead.is_practical:
            text += f" The {_RMSE} of {better} is {lead.gain:.0%} lower."
        elif lead.ratios()[0] > 1 and lead.gain < -PRACTICAL_LEAD:
            text += f" The price is a {_RMSE} {-lead.gain:.0%} higher."
        return text

    def _why_not(self) -> str:
        if open_ := [rival for rival in self.rivals if self._may_lead(rival)]:
            return (
                "No other method was clearly more accurate, though the samples are too few to rule "
                f"out a lead of {PRACTICAL_LEAD:.0%} for {listing(open_)}."
            )
        if ahead := [rival for rival in self.rivals if self.leads[rival].is_practical]:
            best = max(ahead, key=lambda rival: self.leads[rival].gain)
            return (
                f"On samples like yours, {best} had a {_RMSE} {self.leads[best].gain:.0%} lower, "
                f"but it {_in_words(self.records[best])}."
            )
        return (
            "On samples like yours, no other reliable method was more accurate by "
            f"{PRACTICAL_LEAD:.0%} or more."
        )

    @property
    def caveat(self) -> str:
        """The worst fault of the advised method under the laws that did not decide."""
        method, evidence = self.better or self.own, self.evidence
        laws = [law for law, own in evidence.values if own == method and law != evidence.law]
        faults = [found for law in laws if (found := evidence.record(method, law)).is_faulty]
        if not faults or (self.is_weak and not self.better):
            return ""
        worst = min(faults, key=lambda record: (not record.fails_often, record.level))
        errors = f"{worst.law} errors".replace("-outlier errors", " outliers")
        why = "show no sign of that" if self.law_is_known else "cannot rule that out"
        why = "depart from the law too, so take care" if self.law_departs else why
        return f"A caveat: with {errors}, {method} {_in_words(worst)}. Your data {why}."

    def warning(self, methods: Sequence[str]) -> str:
        """The faults of those of `methods` that the verdict does not name."""
        others = [self.evidence.record(m) for m in methods if m not in (self.own, self.better)]
        said = [f"{other.method} {_in_words(other)}" for other in others if other.is_faulty]
        return f"Beware: on samples like yours, {'; '.join(said)}." if said else ""


def _in_words(record: Record) -> str:
    if record.fails_often or (record.failures and record.level >= LOWEST_COVERAGE):
        return f"failed in {record.failures / record.samples:.0%} of the fits"
    if not record.intervals:
        return f"was off by {record.bias:.1f} standard errors on average for {record.term}"
    held = f"held the truth only {record.coverage:.0%} of the time"
    return f"had 95% intervals for {record.term} that {held}"
