"""The first screen: one verdict, and the fit that follows a failed check's advice."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

from halfseen.base.errors import listing
from halfseen.fitting.verdicts import IDLE
from halfseen.report.brief import Brief, figures_of
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.report.verdict.analysis import INDEPENDENT, LIMITS, Analysis
from halfseen.report.verdict.case import Case
from halfseen.report.verdict.changes import changes_in_words
from halfseen.report.verdict.shortcuts import Shortcut, differences, shortcuts_of, would_have
from halfseen.report.verdict.tables import cells_of, side_by_side
from halfseen.report.verdict.wording import Statement, in_words
from halfseen.results.checks import Check, change_in

ASKED, MENDED = "as you asked", "with the change"
_MOST_STATEMENTS = 4
Better = tuple[Mapping[str, Any], str]  # the change to another method, and why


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
        return "no fault found" if self._passed else "not checked"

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
        is_sound = not (own.faults or self.alarms or self.doubts)
        mended = other and figures_of(
            other, own if other.case.formula == own.case.formula else other
        )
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
        columns = {ASKED: cells_of(best, self.asked)}
        columns |= {} if best is self.asked else {MENDED: cells_of(best, best)}
        columns |= {own.heading: cells_of(best, own.found, best) for own in self.shortcuts}
        return side_by_side(best, columns, 60)

    @property
    def _passed(self) -> list[str]:
        """Empty unless the fit's own checks have tested something."""
        own = self.asked
        held = [c for c in own.checks if c.holds and c.evidence != IDLE and c.assumption != LIMITS]
        is_tested = any(check.holds is not None for check in own.own_checks)
        return [*dict.fromkeys(in_words(c.assumption, own.view) for c in held)] * is_tested

    def _sound(self) -> Html:
        own = self.asked
        if not self._passed:
            trust = "This has not been checked.", "The model's assumptions were not tested."
        elif self.doubts:
            trust = "If the file was read rightly, the checks find no fault that matters.", ""
        else:
            untested = [c.assumption for c in own.own_checks if c.holds is None]
            unlabelled = any(c.holds is None for c in own.file_checks)
            trust = (
                "As far as the checks can tell, this can be trusted.",
                f"They found no fault in {listing(self._passed, 6)}."
                + f" They could not test {listing(untested, last='or')}." * bool(untested)
                + " Nothing in the file shows whether its rows are independent." * unlabelled,
            )
        page = self._finding(own)
        if (better := self.better()) and (other := own.after(better[0])):
            lead = "The checks find no fault that matters, but another method does better."
            return page + _box([Statement(lead, better[1])], "alarm") + self._beside(other)
        return page + _box([Statement(*trust)], "sound" if self._passed else "alarm")

    def _failed(self) -> Html:
        own, other = self.asked, self.asked.mended
        count = len({check.assumption for check in own.faults})
        why = f": it fails {'a check' if count == 1 else f'{count} checks'}" * bool(count)
        reasons = [*self.alarms, *(self._reason(own, c, other is not None) for c in own.faults)]
        lead = f"Do not rely on this model yet{why}."
        page = _box(
            [Statement(lead, ""), *(Statement("", r) for r in dict.fromkeys(reasons))], "alarm"
        )
        if other is None:
            return page + self._finding(own, "As it stands, the model says:")
        page += self._finding(other, f"With {changes_in_words(own, other)}, the data say:")
        if left := other.faults:
            reasons = [self._reason(other, check, False) for check in left]
            page += _box(
                [Statement("That fit has a fault too.", " ".join(dict.fromkeys(reasons)))], "alarm"
            )
        return page + self._beside(other)

    def _reason(self, own: Analysis, check: Check, is_mended: bool) -> str:
        """A table shows how far a mended fault moves the answer, so its first sentence will do."""
        change = change_in(check.way_out) or change_in(check.evidence)
        followed = (
            is_mended and change and any(set(change) <= set(step) for step in self.best.steps)
        )
        evidence = in_words(check.evidence, own.view)
        if not followed or check.assumption in (INDEPENDENT, LIMITS):
            advice = "" if followed and "cluster" in change else in_flags(check.way_out)
            advice = (
                re.sub(r", use the formula .*", ", it belongs there.", advice)
                if followed
                else advice
            )
            return f"{in_flags(evidence)} {advice}".rstrip()
        first = re.split(r"(?<=[a-z)]\.) (?=[A-Z])", evidence)[0]
        has_proviso = "drop_rows" in change or re.search("unless|Blanks go", check.way_out)
        return in_flags(f"{first} {check.way_out}" if has_proviso else first)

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
        columns = {ASKED: cells_of(other, own), MENDED: cells_of(other, other)}
        changed = [name for names in differences(other.answers, own) for name in names]
        words = f"That changes the conclusion on {listing(changed)}. " * bool(changed)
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
        slight = [c.assumption for c in own.own_checks if c.holds is False and not c.matters]
        if names := in_words(listing(slight, 6), own.view):
            said.append(f"A slight fault was found in {names}, which hardly moves the answer.")
        tried = " ".join(filter(None, (would_have(own, each) for each in self.shortcuts)))
        return [element("p", text) for text in (" ".join(said), tried) if text]


def _box(statements: Sequence[Statement], style: str) -> Html:
    lines = "".join(
        f"<p>{f'<strong>{escape(lead)}</strong> ' * bool(lead)}{escape(detail)}</p>"
        for lead, detail in statements
    )
    return Html(f'<div class="{style}">{lines}</div>')
