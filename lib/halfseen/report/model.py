"""The parts that the reports of all families share."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from html import escape

import numpy as np
import pandas as pd

from halfseen.base.alarms import Caveat, Doubt
from halfseen.base.background import Background, LostError, may_copy
from halfseen.base.errors import InapplicableError, listing
from halfseen.report.brief import Brief
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.report.source import row_numbers
from halfseen.report.tried import AnyFit, Tried, about
from halfseen.report.trust import TrustSection
from halfseen.report.verdict.analysis import Analysis
from halfseen.report.verdict.case import Case
from halfseen.report.verdict.effects import SEASON
from halfseen.report.verdict.opening import Better, Opening
from halfseen.report.verdict.parts import VerdictParts
from halfseen.report.verdict.wording import Statement, title_of
from halfseen.results.checks import warnings_of
from halfseen.results.fit import Figure, Fit, facts_of, inner, summary_with
from halfseen.results.summary import Summary, html_table, with_error
from halfseen.results.window import WindowPart

_MOST_COLUMNS, MOST_LISTED, _FEW_ROWS = 5, 200, 5_000
# But not one that leans on the last.
_NEW_SENTENCE = re.compile(r"(?<=[a-z0-9)]\.) (?=[A-Z])(?!That |Its? |The slopes |Under |So )")


class ModelReport(Tried[AnyFit], VerdictParts):
    """It serves any `family` as it is. A subclass adds the parts that only its own kind has."""

    _rows_differ = False  # whether its methods may keep different rows
    _compiles = False  # whether its other methods have compiled loops
    _simulation: Background | None = None

    def start(self) -> None:
        """Where it can, other processes fit the other methods and simulate meanwhile."""
        self.main_fit  # noqa: B018  (which those processes then have too)
        if self._compiles and may_copy() and (self._is_ranked or len(self._plans) > 1):
            from halfseen.numerics.compiled import prepare_runtime  # numba is slow to import

            prepare_runtime()
        self._background = _apart(self._others)
        if self._is_ranked and (self._own["workers"] or 1) == 1:
            self._simulation = _apart(self.trust.ranked)
        elif self._is_ranked:
            self.trust.start()

    def _remarks(self, fit: AnyFit) -> list[str]:
        """What sets a fit apart from the main one."""
        said = {*about(self.main_fit).notes, *warnings_of(about(fit).checks)}
        return [*window_of(fit), *(in_flags(n) for n in about(fit).notes if n not in said)]

    def _notes_on_methods(self) -> list[str]:
        """Each sentence once, after the names of the methods that it is true of."""
        whose: dict[str, list[str]] = {}
        for label, fit in self.fits.items():
            for sentence in _NEW_SENTENCE.split(" ".join(self._remarks(fit))):
                whose.setdefault(sentence, []).append(label)
        said: dict[str, list[str]] = {}
        for sentence, labels in whose.items():
            said.setdefault(listing(labels, 12), []).append(sentence)
        return [
            f"{names}. {text}" for names, own in said.items() if (text := " ".join(own).strip())
        ]

    @property
    def _curves(self) -> tuple[tuple[str, str], ...]:
        return ()

    @cached_property
    def opening(self) -> Opening:
        fit, source, said = self.main_fit, self.source, about(self.main_fit)
        case = Case.of(
            self.family.name,
            self._formula,
            fit.method,
            self._options,
            drop_rows=source.dropped,
            curves=self._curves,
        )
        doubts = [*source.log.doubts, *(note for note in said.notes if isinstance(note, Doubt))]
        return Opening(
            Analysis(case, fit, source),
            lambda other: other.command(self._file, source, self._reading),
            [*map(in_flags, filter(None, [said.bias, *said.alarms]))],
            [*map(in_flags, dict.fromkeys(doubts))],
            self._further,
            self._better,
            self._passed_over(),
        )

    def _further(self, own: Analysis) -> list[Statement]:
        return []

    @property
    def _is_ranked(self) -> bool:
        return self._own.get("replicates", 0) != 0

    def _better(self) -> Better | None:
        if not self._is_ranked:
            return None
        if (found := (ranked := self.ranking.ranked()).better) is None:
            return ({}, ranked.verdict) if ranked.is_weak else None
        change = dict(found.options)
        if methods := change.pop("methods", None):
            change["method"] = methods[0]
        return change, found.sentence

    def _context(self) -> str:
        return self._rows_in_words()

    def _rows_in_words(self, of_which: str = "") -> str:
        """`of_which` says what is so of the rows that are not exact."""
        fit, counts = self.main_fit, about(self.main_fit).counts
        some = fit.nobs - counts["exact"]
        detail = f", of which {some:,} ({some / fit.nobs:.0%}) {of_which}" * bool(of_which and some)
        title = self.family.plan.methods[fit.method].title
        said = f"The model as you asked for it is fitted by {title} to {fit.nobs:,} rows{detail}."
        if left := counts["missing"] + counts["dropped"]:
            said += f" Another {left:,} {'was' if left == 1 else 'were'} left out."
        return said + f" It leaves out {row_numbers(self.source.dropped)}, as asked." * bool(
            self.source.dropped
        )

    def reading(self) -> Html:
        notes = [note for note in self._design_notes if not isinstance(note, Doubt)]
        return self.source.describe() + paragraphs([*map(in_flags, notes)])

    @property
    def _design_notes(self) -> Sequence[str]:
        return getattr(inner(self.main_fit).design, "notes", ())

    def finding(self) -> Html:
        own, said = self.opening.asked, about(self.main_fit)
        variables = [a.question.variable for a in own.answers if a.question.shape != SEASON]
        variables = [*dict.fromkeys(variables or own.view.variables)]
        kind = said.title.partition(" by ")[0]
        page = element("h1", title_of(own.view, variables))
        start, formula = escape(f"{kind} of {self.source.title}"), element("code", said.formula)
        page += Html(f'<p class="source">{start}: {formula.markup}</p>')
        verdict = self.opening.page(self._context())
        return Html((page + verdict).markup, verdict.text)

    def brief(self) -> Brief:
        return self.opening.brief

    def comparison(self) -> Html:
        alarms, notes = [], self._notes_on_methods()
        unfit: dict[str, list[str]] = {}
        for label, reason in self.failures.items():
            if isinstance(self._all[label], InapplicableError):
                unfit.setdefault(reason.replace(label, "It", reason.startswith(label)), []).append(
                    label
                )
            else:
                alarms.append(f"{label} failed: {reason}")
        for label, fit in self.fits.items():
            if fit is not self.main_fit:
                alarms += [f"{label}: {in_flags(alarm)}" for alarm in about(fit).alarms]
        notes += [
            f"Not for this data: {listing(labels, 9)}. {why.split('. ')[0].rstrip('.')}."
            for why, labels in unfit.items()
        ]
        cells = self._side_by_side()
        parts = np.array_split(np.arange(cells.shape[1]), math.ceil(cells.shape[1] / _MOST_COLUMNS))
        table = Html("".join(html_table(cells.iloc[:, part]) for part in parts))
        return table + paragraphs(alarms, "alarm") + paragraphs(notes, "aside")

    def _side_by_side(self) -> pd.DataFrame:
        precision = self.main_fit.bse
        columns = {
            label: {
                term: with_error(estimate, error, precision[term])
                for term, estimate, error in zip(fit.params.index, fit.params, fit.bse, strict=True)
            }
            for label, fit in self.fits.items()
        }
        cells = pd.DataFrame(columns)
        if self._rows_differ:
            counts = {label: f"{fit.nobs:,}" for label, fit in self.fits.items()}
            cells = pd.concat([pd.DataFrame(counts, ["rows"]), cells])
        if len(cells) <= _MOST_COLUMNS and (self._rows_differ or len(columns) > _MOST_COLUMNS):
            cells = cells.T
        return cells.rename_axis("estimate (std. error)")

    def summary(self) -> Summary:
        """The main fit, with options spelled as flags, and without what the opening has said."""
        notes = about(self.main_fit).notes
        rest = [in_flags(note) for note in notes if note not in self._said_elsewhere()]
        return summary_with(self.main_fit, rest, MOST_LISTED)

    def _said_elsewhere(self) -> Sequence[str]:
        said = about(self.main_fit)
        caveats = [n for n in said.notes if isinstance(n, Caveat) and not self.opening.asked.mended]
        return [*said.cautions, *caveats, *self._design_notes, *filter(None, [said.bias])]

    def window(self) -> Figure | None:
        """For the first fit that has a width to choose. On many rows, only for the main fit."""
        others = sorted(self.fits.values(), key=lambda fit: fit.method != "lt")
        for fit in [self.main_fit, *others * (self.main_fit.nobs <= _FEW_ROWS)]:
            if isinstance(part := inner(fit).part, WindowPart) and part.found.search.loss.widths:
                figure = part.plot_window()
                figure.suptitle(f"{fit.method} at other widths of its window", fontsize="medium")
                return figure
        return None

    @cached_property
    def trust(self) -> TrustSection:
        return TrustSection(self.main_fit, {"seed": 0} | self._options | self._own)

    @cached_property
    def ranking(self) -> TrustSection:
        """That section, once its simulation has run."""
        if self._simulation is not None:
            with suppress(LostError):
                self.trust.adopt(self._simulation.result(0))
        self.trust.follows_a_fault = bool(self.opening.asked.faults)
        return self.trust

    def provenance(self) -> Html:
        command = self.opening.command(self.opening.asked.case)
        return element("pre", command, "command") + self.source.provenance(self._settings)


def _apart(call: Callable[[], object]) -> Background | None:
    return work if (work := Background([call])).is_apart else None


def window_of(fit: Fit) -> list[str]:
    window = facts_of(fit).get("Window") if inner(fit).part else None
    return [f"Window: {window}."] if window else []
