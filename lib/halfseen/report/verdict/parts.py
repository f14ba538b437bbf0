"""The parts of a report that stand on its verdict, and are the same for every kind."""

import itertools
from abc import ABC, abstractmethod
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

from halfseen.base.errors import listing
from halfseen.fitting.verdicts import NAMES
from halfseen.report.markup import Html, download, element, in_flags
from halfseen.report.verdict.analysis import INDEPENDENT, LIMITS, Analysis
from halfseen.report.verdict.changes import changes_in_words
from halfseen.report.verdict.effects import SEASON, Answer, Estimate
from halfseen.report.verdict.opening import ASKED, MENDED, Opening
from halfseen.report.verdict.paragraph import method_paragraph
from halfseen.report.verdict.questions import written
from halfseen.report.verdict.wording import centre_of, in_words
from halfseen.results.checks import verdict
from halfseen.results.fit import Figure

_MOST_DRAWN = 16
_FORMS = {".md": "Markdown", ".tex": "LaTeX", ".xlsx": "a workbook"}
_ASKS = {
    NAMES["spread"]: "Are the errors equally large in all rows?",
    NAMES["law"]: "Do the errors have the shape that the fit takes them to have?",
    NAMES["symmetry"]: "Are errors as likely to be above the line as below it?",
    NAMES["shape"]: "Does the formula lack a bend, an interaction or a trend?",
    NAMES["rows"]: "Do a few rows decide the answer?",
    INDEPENDENT: "Do rows with the same label, such as a site, lie off the line together?",
    LIMITS: "Does the limit change with a column?",
    "independent errors": "Has the model used up the series' memory?",
    "agreement with complete cases": "Do the rows that hide nothing tell the same story?",
}


def _drawn(own: Analysis) -> list[Answer]:
    """The clear effects first, as far as a figure has room."""
    order = sorted(own.answers, key=lambda found: not found.is_clear)
    rows = itertools.accumulate(len(found.estimates) for found in order)
    kept = order[: max(sum(count <= _MOST_DRAWN for count in rows), 1)]
    return [found for found in own.answers if found in kept]


class VerdictParts(ABC):
    @property
    @abstractmethod
    def opening(self) -> Opening: ...

    def picture(self) -> Figure:
        from halfseen.report.verdict.figures import data_with_curves  # matplotlib is slow to import

        return data_with_curves(self.opening.asked, self.opening.asked.mended)

    def legend(self) -> Html:
        """How to read the picture."""
        from halfseen.results.figures import MOST_POINTS

        view = self.opening.asked.view
        if view.family.dispersed:
            said = [f"The fit is the {centre_of(view)}, as it would be if nothing were hidden."]
            if view.y.censored.any():
                said.append("A triangle stands at a limit, and points to where the value lies.")
        else:
            said = ["Each dot is the mean of a group of rows, with its 95% interval."]
        if len(view.variables) > 1:
            held = [f"{name} {written(own.typical)}" for name, own in view.variables.items()]
            said.append(
                "In each panel the fit holds the other columns at typical values "
                f"({listing(held, 6)}). The rows are drawn as they are, so the fit need not pass "
                "through their middle."
            )
        if any(answer.question.shape == SEASON for answer in self.opening.asked.answers):
            said.append("The curve is averaged over the seasons.")
        if len(view.y) > MOST_POINTS and view.family.dispersed:
            said.append(f"{MOST_POINTS:,} evenly spaced rows are drawn.")
        return element("p", " ".join(said), "aside")

    def intervals(self) -> Figure | None:
        """The effects, by the fit that was asked for, by any mended one, and by the shortcuts."""
        from halfseen.report.verdict import effect_figures, figures

        asked, best = self.opening.asked, self.opening.best
        if not best.answers:
            return None

        drawn = _drawn(best)

        def bars(own: Analysis) -> list[Estimate | None]:
            found: list[Estimate | None] = []
            for question in (answer.question for answer in drawn):
                answer = own.answer_to(question)
                found += (
                    map(best.scale.shown, answer.estimates)
                    if answer
                    else [None] * len(question.contrasts)
                )
            return found

        fits = [(ASKED, asked, figures.ASKED_COLOUR)] * (asked.scale == best.scale)
        fits += [(MENDED, best, figures.MENDED_COLOUR)] * (best is not asked)
        fits += [
            (s.heading, s.found, effect_figures.colour_of(s.method))
            for s in self.opening.shortcuts
            if s.found
        ]
        return effect_figures.effects_with_intervals(
            [[c.label for c in own.question.contrasts] for own in drawn],
            {name: bars(own) for name, own, _ in fits},
            [colour for *_, colour in fits],
            f"change in {best.scale.subject}",
            best.scale.rate is not None,
        )

    def effects(self) -> Html:
        own, said = self.opening, []
        if own.best.scale.rate is not None and own.best.view.family.dispersed and own.best.answers:
            said.append(f"A percentage compares the {centre_of(own.best.view)}s of two rows.")
        if len(_drawn(own.best)) < len(own.best.answers):
            said.append("The figure has room for only some of the columns.")
        if own.shortcuts:
            formula = "the formula with the change" if own.best is not own.asked else "your formula"
            said.append(f"The shortcuts use {formula}, with errors of one spread.")
        if own.best.answers:
            said.append("Each effect holds the other columns fixed. It need not be a cause.")
        return own.effects_table() + element("p", " ".join(said), "aside")

    def checks(self) -> Html:
        own = self.opening.asked
        if not own.checks:
            off = not own.case.options.get("checks", True)
            why = (
                "with --no-checks" if off else f"as they do not apply to this {own.case.method} fit"
            )
            return element("p", f"The checks were skipped, {why}.")
        rows = []
        for check in own.checks:
            hidden = check.assumption.removeprefix("model of ")
            usual = f"Does the law that fills in {hidden} fit it?" * (
                hidden in own.view.variables or "(" in hidden
            )
            asks = escape(_ASKS.get(check.assumption, usual))
            found = f"{in_words(check.evidence, own.view)} {check.way_out}"
            style = ' class="urgent"' * bool(check.matters)
            rows.append(
                f"<tr><th>{escape(check.assumption)}<small>{asks}</small></th>"
                f"<td><strong{style}>{verdict(check).capitalize()}.</strong> "
                f"{escape(in_flags(found))}</td></tr>"
            )
        return Html(f'<table class="checks">{"".join(rows)}</table>')

    def check_figure(self) -> Figure | None:
        from halfseen.report.verdict.check_figure import checks_figure

        own = self.opening.asked
        return checks_figure(own, panels) if (panels := self._panels) else None

    def check_legend(self) -> Html | None:
        if not (panels := self._panels):
            return None
        said = [
            f"<strong>{p.assumption.capitalize()}.</strong> {escape(p.reading)}" for p in panels
        ]
        last = "Bars are two standard errors."
        view = self.opening.asked.view
        last += " A censored row counts as the fit expects it to be." * bool(
            (~view.y.exact & view.complete).any()
        )
        last += " Only rows that hide no covariate are drawn." * bool(
            (~view.complete & ~view.y.missing).any()
        )
        return Html("".join(f'<p class="aside">{words}</p>' for words in [*said, last]))

    @cached_property
    def _panels(self) -> list[Any]:
        from halfseen.report.verdict.check_figure import panels_of

        return panels_of(self.opening.asked)

    def paper(self) -> Html:
        asked, page = self.opening.asked, method_paragraph(self.opening.asked)
        if (other := asked.mended) is None:
            return page
        words = (
            f"This describes the model as you asked for it. For the one with "
            f"{changes_in_words(asked, other)}, run the command at the top."
        )
        return element("p", words, "aside") + page

    def downloads(self) -> Html:
        from halfseen.results.export import exported

        own = self.opening
        fits = {ASKED: own.asked.fit, MENDED: own.best.fit}
        what, stem = (
            own.asked.fit if own.best is own.asked else fits,
            Path(own.asked.source.name).stem,
        )
        links = [
            download(f"{stem}-{own.asked.case.kind}{suffix}", exported(what, suffix), name).markup
            for suffix, name in _FORMS.items()
        ]
        return Html(f'<p class="screen">Save the coefficients as {listing(links, last="or")}.</p>')
