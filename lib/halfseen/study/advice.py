"""Whether to keep the method of the user's fit, and the sentences that say why."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from halfseen.base.errors import listing
from halfseen.fitting.family import LIKE_YOURS
from halfseen.study.evidence import LOWEST_COVERAGE, PRACTICAL_LEAD, Evidence, Lead, Record

_WORTH = 0.04  # of coverage, for a change of method to count as a cure


@dataclass(frozen=True, eq=False)
class Advice:
    evidence: Evidence
    own: str
    rivals: Sequence[str]  # those that may be recommended, the usual ones first
    is_biased: bool = False  # whether the user's method is known to be, on their data

    @cached_property
    def records(self) -> dict[str, list[Record]]:
        return {method: self.evidence.records(method) for method in (self.own, *self.rivals)}

    @cached_property
    def leads(self) -> dict[str, Lead]:
        return {rival: self.evidence.lead(rival, self.own) for rival in self.rivals}

    @cached_property
    def fault(self) -> Record | None:
        return worst if (worst := self.evidence.worst(self.own)).is_faulty else None

    @cached_property
    def better(self) -> str | None:
        """One that cures a fault of the user's method, or else is clearly more accurate."""
        sound = [rival for rival in self.rivals if self._is_no_worse(rival)]
        found = [rival for rival in sound if self._cures(rival)]
        found = found or [rival for rival in sound if self.leads[rival].is_practical]
        faults = {rival: sum(r.is_faulty for r in self.records[rival]) for rival in found}
        found = [rival for rival in found if faults[rival] == min(faults.values())]
        unbeaten = (
            rival
            for rival in found
            if not any(self.evidence.lead(other, rival).is_practical for other in found)
        )
        return next(unbeaten, found[0] if found else None)

    @property
    def preferred(self) -> str | None:
        """The user's own method only if it holds, and the choice matters."""
        if self.better or self.fault or self.is_biased:
            return self.better
        level = (
            not any(record.is_faulty for record in self.records[rival])
            and not self.evidence.lead(self.own, rival).is_practical
            for rival in self.rivals
        )
        return None if any(level) else self.own

    def _is_no_worse(self, rival: str) -> bool:
        pairs = zip(self.records[rival], self.records[self.own], strict=True)
        return self.records[rival][0].is_sound and not any(
            theirs.is_faulty and not (ours.is_faulty or self.is_biased) for theirs, ours in pairs
        )

    def _cures(self, rival: str) -> bool:
        if self.is_biased or self.fault is None:
            return self.is_biased
        there = self.evidence.record(rival, self.fault.law)
        return there.is_sound and (
            self.fault.fails_often or there.level > self.fault.level + _WORTH
        )

    @property
    def verdict(self) -> str:
        if self.better is not None:
            return f"Prefer {self.better}. {self._why(self.better)}"
        if self.fault or self.is_biased:
            others = "no other method that was tried holds" if self.rivals else "it alone applies"
            return f"{self._weakness()}, and {others}. Read its results with caution."
        if not self.rivals:
            return f"Keep {self.own}: it is the only method here that corrects for what is hidden."
        text = f"Keep {self.own}. {self._why_not()}"
        if open_ := [rival for rival in self.rivals if self._may_lead(rival)]:
            text += f" The samples are too few to rule out a useful lead for {listing(open_)}."
        return text

    def _may_lead(self, rival: str) -> bool:
        lead = self.leads[rival]
        is_open = lead.ratios(0.95)[0] < 1 - PRACTICAL_LEAD and not lead.is_practical
        return is_open and not self.records[rival][0].is_faulty

    def _weakness(self) -> str:
        if self.fault is None:
            return f"Your method, {self.own}, is known to be biased"
        return f"Your method, {self.own}, {in_words(self.fault)}"

    def _why(self, better: str) -> str:
        lead = self.leads[better]
        if not self._cures(better):
            return (
                f"On simulated samples, its root mean square error (RMSE) is {lead.gain:.0%} lower "
                f"than that of your method, {self.own} (Monte Carlo error "
                f"{lead.error * (1 - lead.gain):.1%})."
            )
        law = next(iter(self.evidence.weights)) if self.fault is None else self.fault.law
        there = self.evidence.record(better, law)
        if self.fault is not None and self.fault.fails_often:
            cure = f"{better} failed on {there.failures / there.samples:.0%}"
        elif there.intervals:
            cure = f"the intervals of {better} cover {there.mean_coverage:.0%} on average"
        else:
            cure = f"{better} has little bias, though its intervals were not measured"
        text = f"{self._weakness()}, while {cure}."
        if law != next(iter(self.evidence.weights)):
            text += " The checks of your data cannot rule out such errors."
        if lead.is_practical:
            text += f" The root mean square error (RMSE) of {better} is {lead.gain:.0%} lower."
        elif lead.ratios()[0] > 1 and lead.gain < -PRACTICAL_LEAD:
            text += f" The price is a root mean square error (RMSE) {-lead.gain:.0%} higher."
        return text

    def _why_not(self) -> str:
        ahead = [rival for rival in self.rivals if self.leads[rival].gain > 0.005]
        if not ahead:
            return (
                "On simulated samples, no sound method had a lower root mean square error (RMSE)."
            )
        best = max(ahead, key=lambda rival: self.leads[rival].gain)
        lead = self.leads[best]
        text = f"On simulated samples, {best} had a root mean square error (RMSE) {lead.gain:.0%} lower"
        if lead.is_practical or self.evidence.worst(best).is_faulty:
            return f"{text}, but it {in_words(self.evidence.worst(best))}."
        if lead.gain >= PRACTICAL_LEAD:
            return f"{text}, but that is within Monte Carlo error."
        return f"{text}, which is too little to matter."

    def caveats(self) -> Iterator[str]:
        """The weaknesses of the advised method under laws that did not decide."""
        method, evidence = self.better or self.own, self.evidence
        if self.better is None and (self.fault or self.is_biased):
            return
        laws = [law for law, own in evidence.values if own == method]
        records = [evidence.record(method, law) for law in laws]
        for counts, why in (
            (True, "The checks of your data cannot rule that out."),
            (False, "Your data do not have such errors, so that is no reason to change."),
        ):
            faults = [r for r in records if r.is_faulty and (r.law in evidence.weights) == counts]
            if faults:
                worst = min(faults, key=lambda r: (not r.fails_often, r.level))
                yield f"One caveat is that {method} {in_words(worst)}. {why}"

    def warning(self, methods: Sequence[str]) -> str:
        """The faults of those of `methods` that the verdict does not name."""
        others = [method for method in methods if method not in (self.own, self.better)]
        faults = [self.evidence.worst(method) for method in others]
        said = [f"{fault.method} {in_words(fault)}" for fault in faults if fault.is_faulty]
        return f"Beware: {'; '.join(said)}." if said else ""


def in_words(record: Record) -> str:
    where = "on samples like yours" if record.law == LIKE_YOURS else f"with {record.law} errors"
    where = "with the outliers of your series" if record.law == "own-outlier" else where
    if record.fails_often or (record.failures and record.level >= LOWEST_COVERAGE):
        return f"failed on {record.failures / record.samples:.0%} of the fits {where}"
    if not record.intervals:
        return f"is biased by {record.bias:.1f} standard deviations for {record.term} {where}"
    return f"has intervals that cover only {record.coverage:.0%} for {record.term} {where}"
