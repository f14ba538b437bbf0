"""The first screen: one verdict, and the fit that follows a failed check's advice."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

from halfseen.base.alarms import Caveat
from halfseen.base.errors import listing
from halfseen.fitting.verdicts import IDLE, MOVED
from halfseen.report.brief import Brief, figures_of
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.report.verdict.analysis import INDEPENDENT, LIMITS, MODEL, Analysis
from halfseen.report.verdict.case import Case
from halfseen.report.verdict.changes import changes_in_words
from halfseen.report.verdict.shortcuts import Shortcut, differences, shortcuts_of, would_have
from halfseen.report.verdict.tables import cells_of, side_by_side
from halfseen.report.verdict.wording import Statement, in_words
from halfseen.results.checks import Check, change_in
from halfseen.results.fit import inner

ASKED, MENDED = "as you asked", "with the change"
_MOST_STATEMENTS = 4
_MUCH_WIDER = 1.3
_ROWS = {
    None: " Nothing in the file shows whether its rows are independent.",
    True: " No label that the formula left out marks rows that are alike.",
    False: "",
}
Better = tuple[Mapping[str, Any], str]  # the change to another method if any is better, and why


@dataclass(frozen=True, eq=False)
class Opening:
    asked: Analysis
    command: Callable[[Case], str]
    alarms: Sequence[str]  # of the fit itself: that it is biased, or is not final
    doubts: Sequence[str]  # of the reading of the file
    further: Callable[[Analysis], list[Statement]]  # what a kind says beyond the effects
    better: Callable[[], Better | None]
    passed_over: Sequence[str]  # why the main fit is not by the first method

    @property
    def best(self) -> Analysis:
        return self.asked.mended or self.asked

    @cached_property
    def shortcuts(self) -> list[Shortcut]:
        return shortcuts_of(self.best)

    @property
    def standing(self) -> str:
        """In a few words, for a list of reports."""
        if faults := self.asked.faults:
            return f"fails: {listing([*dict.fromkeys(check.assumption for check in faults)], 3)}"
        if self.alarms or self.doubts:
            return "has a warning"
        if better := self.better():
            return "another method does better" if better[0] else "fails in a simulation"
        checks = self.asked.own_checks
        if not self._passed or any(check.holds is None for check in checks):
            return "partly checked" if self._passed else "not checked"
        return "slight faults only" if any(not c.holds for c in checks) else "no fault found"

    @property
    def brief(self) -> Brief:
        own, other = self.asked, self.asked.mended
        said = " ".join(map(str, [*self.best.statements, *self.further(self.best)]))
        change = changes_in_words(own, other) if other else ""
        text = [
            *self.doubts,
            *self.passed_over,
            *self.alarms,
            *[f"With {change}:"] * bool(other),
            said,
        ]
        better = None if own.faults else self.better()
        text += [better[1]] if better else []
        is_sound = not (own.faults or self.alarms or self.doubts or better)
        mended = None
        if other is not None:
            mended = figures_of(other, own if other.case.formula == own.case.formula else other)
        return Brief(
            " ".join(text),
            self.standing,
            is_sound,
            own.fit.nobs,
            figures_of(own, own),
            mended,
            change,
        )

    def page(self, context: str) -> Html:
        failed = self._failed() if self.asked.faults or self.alarms else None
        doubts = paragraphs([f"Check the file. {doubt}" for doubt in self.doubts], "alarm")
        doubts += paragraphs([" ".join(self.passed_over)] * bool(self.passed_over), "alarm")
        parts = [doubts, failed or self._sound(), *self._remarks(), element("p", context, "aside")]
        text = " ".join(filter(None, (part.plain for part in parts)))
        return Html("".join(part.markup for part in parts), text)

    def effects_table(self) -> Html:
        best = self.best
        columns = {self._as_asked(best): cells_of(best, self.asked)}
        columns |= {} if best is self.asked else {MENDED: cells_of(best, best)}
        columns |= {own.heading: cells_of(best, own.found, best) for own in self.shortcuts}
        return side_by_side(best, columns, 60)

    def _as_asked(self, other: Analysis) -> str:
        """The heading of its column, which says so if it is of another quantity."""
        own = self.asked.scale.subject
        return ASKED + f" (change in {own})" * (own != other.scale.subject and not other.is_level)

    @property
    def _passed(self) -> list[str]:
        held = [c for c in self.asked.own_checks if c.holds and c.evidence != IDLE]
        return [*dict.fromkeys(in_words(check.assumption, self.asked.view) for check in held)]

    def _sound(self) -> Html:
        own = self.asked
        if not self._passed:
            trust = "This has not been checked.", "The model's assumptions were not tested."
        elif self.doubts:
            trust = "If the file was read rightly, the checks find no fault that matters.", ""
        else:
            untested = [c.assumption for c in own.own_checks if c.holds is None]
            rows = [_ROWS[c.holds] for c in own.file_checks if c.assumption == INDEPENDENT]
            lead = "As far as the checks can tell, this can be trusted."
            if untested:
                lead = f"No fault was found, but {_checks_of(untested)} could not be made."
            trust = (
                in_words(lead, own.view),
                f"It passed {_checks_of(self._passed)}.{''.join(rows)}",
            )
        page = self._finding(own)
        if better := self.better():
            other = own.after(better[0]) if better[0] else None
            why = "another method does better" if other else "a simulation does"
            said = Statement(f"The checks find no fault that matters, but {why}.", better[1])
            return page + _box([said], "alarm") + (self._beside(other) if other else Html(""))
        return page + _box([Statement(*trust)], "sound" if self._passed else "alarm")

    def _failed(self) -> Html:
        own, other = self.asked, self.asked.mended
        # The wrong kind of model fails the other checks as a matter of course.
        faults = [c for c in own.faults if c.assumption == MODEL and other] or own.faults
        count = len({check.assumption for check in faults})
        fails = f"fails {'a check' if count == 1 else f'{count} checks'}"
        lead = f"Do not rely on this model yet{f': it {fails}' * bool(count)}."
        if other and not self.alarms and self._hardly_moves(other):
            lead = f"This model {fails}, but a fit without the fault finds much the same."
        reasons = [*self.alarms, *(self._reason(check, other) for check in faults)]
        page = _box(
            [Statement(lead, ""), *(Statement("", r) for r in dict.fromkeys(reasons))], "alarm"
        )
        if other is None:
            return page + self._finding(own, "As it stands, the model says:")
        page += self._finding(other, f"With {changes_in_words(own, other)}, the data say:")
        if left := other.faults:
            said = (f"{_first(in_words(c.evidence, other.view))} {c.way_out}" for c in left)
            words = in_flags(" ".join(dict.fromkeys(said)))
            page += _box([Statement("That fit has a fault too.", words)], "alarm")
        if other.rival:
            words = f"A fit with {changes_in_words(own, other.rival)} does about as well."
            page += _box([Statement("The data hardly choose between two mends.", words)], "alarm")
        return page + self._beside(other)

    def _hardly_moves(self, other: Analysis) -> bool:
        own = self.asked
        if other.faults or not other.answers or own.scale != other.scale:
            return False
        value, error, before, narrower = other.gaps_from(own)
        is_near = (abs(value - before) < MOVED * narrower) & (error < _MUCH_WIDER * narrower)
        return bool(is_near.all()) and not differences(other.answers, own)

    def _reason(self, check: Check, other: Analysis | None) -> str:
        """A table shows how far a mended fault moves the answer, so its first sentence will do."""
        evidence, advice = in_words(check.evidence, self.asked.view), check.way_out
        if other is None:
            return in_flags(f"{evidence} {advice}")
        change = change_in(advice) or change_in(check.evidence)
        keys = set(change) - {"method"} or set(change)
        is_followed = change and any(keys <= set(step) for step in other.steps)
        has_proviso = "drop_rows" in change or re.search("(?i)unless|Blanks go", advice)
        advice = re.sub(r", use the formula .*", ", it belongs there.", advice)
        if check.assumption not in (INDEPENDENT, LIMITS, MODEL):
            evidence = _first(evidence)
        if not is_followed and check.assumption not in [c.assumption for c in other.faults]:
            return in_flags(f"{evidence} With the change below, that is no longer seen.")
        return in_flags(f"{evidence} {advice}" if is_followed and has_proviso else evidence)

    def _finding(self, own: Analysis, start: str = "") -> Html:
        said, answers = own.statements, own.told
        if len(answers) > _MOST_STATEMENTS + 1:  # the clear ones, in their order
            places = sorted(range(len(said)), key=lambda k: not answers[k].is_clear)
            rest = [answers[k] for k in places[_MOST_STATEMENTS:]]
            said = [said[k] for k in sorted(places[:_MOST_STATEMENTS])]
            for is_clear, words in (
                (True, "There is also a clear link with"),
                (False, "No clear link with"),
            ):
                if names := [a.question.variable for a in rest if a.is_clear == is_clear]:
                    said.append(Statement("", f"{words} {listing(names, 8)}."))
        if not said and own.view.variables:
            said = [Statement("These terms have no plain reading.", "See their coefficients.")]
        return _box([*[Statement("", start)] * bool(start), *said, *self.further(own)], "finding")

    def _beside(self, other: Analysis) -> Html:
        own = self.asked
        columns = {self._as_asked(other): cells_of(other, own), MENDED: cells_of(other, other)}
        if other.rival:
            columns["with the other change"] = cells_of(other, other.rival)
        changed = [name for names in differences(other.answers, own).values() for name in names]
        words = f"That changes the conclusion on {listing(changed)}. " * bool(changed)
        is_tested = any(answer.estimates[0].error > 0 for answer in own.answers)
        if not words and other.answers and is_tested and own.scale == other.scale:
            value, error, before, _ = other.gaps_from(own)
            moved = ", but their sizes do" * bool((abs(value - before) > error).any())
            words = f"The conclusions do not change{moved}. "
        words += (
            "The rest of this report is of the model as you asked for it. To make the other fit "
            "the main one, run:"
        )
        page = side_by_side(other, columns, 8) + element("p", words)
        return page + element("pre", self.command(other.case), "command")

    def _remarks(self) -> list[Html]:
        """What is worth knowing, though it leaves the answer standing."""
        own = self.best
        said = [
            in_flags(in_words(check.evidence, own.view))
            for check in own.file_checks
            if not check.matters and (check.holds is False or check.assumption == LIMITS)
        ]
        about = inner(own.fit).description
        caveats = [note for note in about.notes if isinstance(note, Caveat)]
        caveats += about.alarms * (own is not self.asked)  # or else they lead the page
        whose = ["Of the fit with the change:"] * bool(caveats and own is not self.asked)
        said += [*whose, *(in_flags(in_words(note, own.view)) for note in caveats)]
        slight = [c.assumption for c in own.own_checks if c.holds is False and not c.matters]
        if slight:
            names = in_words(_checks_of(slight), own.view)
            which = "The fit" if own is self.asked else "The fit with the change"
            said.append(f"{which} fails {names}, but by too little to move the answer.")
        tried = " ".join(filter(None, (would_have(own, each) for each in self.shortcuts)))
        return [element("p", text) for text in (" ".join(said), tried) if text]


def _first(text: str) -> str:
    return re.split(r"(?<=[a-z)]\.) (?=[A-Z])", text)[0]


def _checks_of(names: Sequence[str]) -> str:
    return f"the check{'s' * (len(names) > 1)} of {listing(names, 12)}"


def _box(statements: Sequence[Statement], style: str) -> Html:
    lines = "".join(
        f"<p>{f'<strong>{escape(lead)}</strong> ' * bool(lead)}{escape(detail)}</p>"
        for lead, detail in statements
    )
    return Html(f'<div class="{style}">{lines}</div>')
