"""A fit with its answers and its faults, and the nearest fit that is free of those."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from halfseen.base.errors import as_written, listing, quoted
from halfseen.families.smoothing.fit import IndexFit
from halfseen.fitting.verdicts import IDLE, MOVED_BY_ROWS, NAMES, WIDER, factor_text
from halfseen.formula.parsing import split_terms
from halfseen.numerics.arrays import Matrix
from halfseen.report.source import Source
from halfseen.report.verdict.case import REFUSALS, Case, first_fit
from halfseen.report.verdict.effects import LEVELS, Answer, Contrast, Estimate, Question, answer
from halfseen.report.verdict.left_out import Alike, LeftOut, moving_in_words
from halfseen.report.verdict.questions import questions_of
from halfseen.report.verdict.view import View, view_of
from halfseen.report.verdict.wording import Scale, Statement, index_statements, level_of, statement
from halfseen.results.checks import Check, Remedy, change_in, p_text, warnings_of
from halfseen.results.fit import Fit, inner, terms_of_interest

INDEPENDENT, LIMITS, MODEL = "independent rows", "limits apart from the outcome", "kind of model"
_FEWEST_CLUSTERS, _FEWEST_AT_ALL = 8, 4
_MOST_MENDS, _MOST_TRIED = 3, 3
_NEAR = 4.0  # in Akaike's criterion, within which the data hardly choose
_BY_CHANCE = 2.6  # standard errors of the difference between two nested fits


@dataclass(frozen=True, eq=False)
class Analysis:
    case: Case
    fit: Fit
    source: Source
    steps: tuple[Mapping[str, Any], ...] = ()  # the changes that led here from the user's model
    rival: "Analysis | None" = None  # another mended fit that does about as well
    _answered: dict[Question, Answer | None] = field(default_factory=dict)

    @cached_property
    def view(self) -> View:
        return view_of(self.fit)

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.view)

    @cached_property
    def answers(self) -> list[Answer]:
        asked = [] if isinstance(self.fit, IndexFit) else questions_of(self.view)
        return [found for question in asked if (found := self.answer_to(question))]

    def answer_to(self, question: Question) -> Answer | None:
        if question not in self._answered:
            self._answered[question] = answer(self.view, question)
        return self._answered[question]

    @property
    def is_level(self) -> bool:
        """Whether all that it estimates is the outcome's level."""
        return not self.view.variables and self.case.kind != "series"

    @property
    def told(self) -> list[Answer]:
        """A clear interaction is told once, and by its measured variable if it has one."""
        kept: list[Answer] = []
        for own in sorted(self.answers, key=lambda found: found.question.shape == LEVELS):
            pair = own.question.partners, (own.question.variable,)
            twins = (k for k in kept if ((k.question.variable,), k.question.partners) == pair)
            if not any(twin.p_partner < 0.05 for twin in twins):
                kept.append(own)
        return [own for own in self.answers if own in kept]

    @property
    def statements(self) -> list[Statement]:
        if isinstance(self.fit, IndexFit):
            return index_statements(self.view)
        if self.is_level:
            return [level_of(self.view)]
        return [statement(found, self.scale) for found in self.told]

    @cached_property
    def left_out(self) -> LeftOut:
        options, encoder = self.case.options, self.view.encoder
        units = options.get("cluster") or (encoder.formula.group if encoder else None)
        return LeftOut(self.view, self.source, units, "cluster" in options, options.get("strata"))

    @cached_property
    def own_checks(self) -> list[Check]:
        """With any caution that no check stands behind, as for a line through 0s and 1s."""
        about = inner(self.fit).description
        others = [note for note in about.cautions if note not in warnings_of(about.checks)]
        return [
            *(Check(MODEL, note, holds=False, matters=True) for note in others),
            *map(self._honest, about.checks),
        ]

    def _honest(self, check: Check) -> Check:
        """A check has no term to try in a lone product or a spline, which proves nothing."""
        if check.evidence != IDLE:
            return check
        covariates = [own for own in self.view.variables.values() if own.values.nunique() > 1]
        if check.assumption == NAMES["shape"]:
            measured = [v for v in covariates if v.levels is None and v.values.nunique() > 2]
            covariates = measured * (self.case.kind != "smoothing")
        if not covariates:
            return check
        evidence = (
            "It tries columns that have a plain term of their own, and this formula has none."
        )
        return Check(check.assumption, f"{evidence} See its figure below.")

    @cached_property
    def file_checks(self) -> list[Check]:
        """Those that need the rest of the file."""
        options = self.case.options
        if self.case.kind == "series" or not options.get("checks", True) or not self.fit.converged:
            return []
        has_a_say = self.left_out.labels or not self.left_out.units
        return [*([self._independence()] if has_a_say else []), *self._limits()]

    @property
    def checks(self) -> list[Check]:
        return [*self.own_checks, *self.file_checks]

    @property
    def faults(self) -> list[Check]:
        return [check for check in self.checks if check.matters]

    def after(self, change: Mapping[str, Any], **how: Any) -> "Analysis | None":
        """None if no kind of model can make the change, or its fit fails."""
        cases = (case for case in self.case.changed(change) if vars(case) != vars(self.case))
        if (found := first_fit(cases, self.source, **how)) is None:
            return None
        return Analysis(*found, found[0].source_in(self.source), (*self.steps, change))

    @cached_property
    def mended(self) -> "Analysis | None":
        """Each failed check's own advice, followed until none is left or none can be."""
        current = self
        for _ in range(_MOST_MENDS):
            if (found := current._next()) is None:
                break
            current = found
        # Rows that seemed to be strays may only be those of a group with a wide spread.
        rest = [step for step in current.steps if "drop_rows" not in step]
        if 0 < len(rest) < len(current.steps):
            whole = self.after({key: value for step in rest for key, value in step.items()})
            current = whole if whole and not whole.faults else current
        return None if current is self else current

    def _next(self) -> "Analysis | None":
        """One fault sets off the tests of others, so a likely root comes first, and alone."""
        changes, of_file = _changes_in(self.own_checks), _changes_in(self.file_checks)
        if any("drop_rows" in step for step in self.steps):  # or it would trim a tail row by row
            changes = [change for change in changes if "drop_rows" not in change]
        roots = [c for c in changes if {"family", "outcome", "drop_rows"} & set(c)]
        if found := next(filter(None, map(self.after, roots)), None):
            return found
        together = [c for c in changes if c not in roots and c.get("method", "ml") == "ml"]
        # While rows are wrongly taken as independent, the other tests cannot be believed.
        if found := next(filter(None, map(self.after, of_file)), None):
            return found
        merged = {key: value for change in together for key, value in change.items()}
        tried = [*filter(None, map(self.after, [*[merged] * (len(together) > 1), *together]))]
        if cured := [own for own in tried if not own.faults]:
            return self._or_in_the_spread(min(cured, key=_criterion))
        rest = (self.after(change) for change in changes if change not in roots + together)
        return tried[0] if tried else next(filter(None, rest), None)

    def _or_in_the_spread(self, best: "Analysis") -> "Analysis":
        """Where rows are hidden, a spread that bends can pass for a mean that does."""
        before, after = (split_terms(own.case.formula) for own in (self, best))
        added, spread = [t for t in after if t not in before], best.case.options.get("spread")
        hides = self.case.kind == "truncated" or not self.view.y.exact.all()
        if not (added and hides) or spread == self.case.options.get("spread"):
            return best
        other = self.after({"spread": " + ".join([str(spread), *added])})
        if other is None or other.faults or (gap := _criterion(other) - _criterion(best)) > _NEAR:
            return best
        return replace(other, rival=best if gap > -_NEAR else None)

    def paired_with(self, other: "Analysis") -> list[tuple[Contrast, Estimate, Estimate]]:
        """Its own estimate of each contrast and the `other` fit's, where it has an error."""
        return [
            (contrast, one, two)
            for own in self.answers
            if (theirs := other.answer_to(own.question))
            for contrast, one, two in zip(
                own.question.contrasts, own.estimates, theirs.estimates, strict=True
            )
            if one.error > 0
        ]

    def gaps_from(self, other: "Analysis") -> Matrix:
        """Four rows: its estimates and their standard errors, and then the `other` fit's."""
        pairs = [(a.value, a.error, b.value, b.error) for _, a, b in self.paired_with(other)]
        if not pairs:
            terms = [t for t in terms_of_interest(self.fit.params.index) if t in other.fit.params]
            columns = self.fit.params, self.fit.bse, other.fit.params, other.fit.bse
            pairs = [tuple(column[term] for column in columns) for term in terms]
        return np.nan_to_num(np.reshape(pairs, (-1, 4)), nan=1.0).T

    def _independence(self) -> Check:
        labels = [column.name for column in self.left_out.labels]
        if not labels:
            evidence = "No other column has labels that could tell which rows belong together."
            return Check(INDEPENDENT, evidence)
        if not (found := self.left_out.alike):
            evidence = f"Rows that share {listing(labels, last='or')} have no alike residuals."
            return Check(INDEPENDENT, evidence, holds=True)
        checks = [self._of_label(alike) for alike in found[:_MOST_TRIED]]
        return next((check for check in checks if check.matters), checks[0])

    def _of_label(self, alike: Alike) -> Check:
        name, formula = alike.column, self.case.formula
        evidence = (
            f"Rows that share {name} have alike residuals (correlation {alike.correlation:.2f}, "
            f"{p_text(alike.p_value)}), and the formula leaves {name} out."
        )
        ways = [Remedy(f"Use cluster={quoted(alike.cluster)}.", cluster=alike.cluster)]
        ways *= alike.levels >= _FEWEST_AT_ALL and bool(alike.cluster)
        if alike.levels < _FEWEST_CLUSTERS and self.view.variables:
            ways.insert(0, _add(formula, f"C({as_written(name)})", name))
        for way in ways:
            if other := self.after(way.change, checks=False):
                matters, move = self._harm(other, "cluster" in way.change)
                return Check(INDEPENDENT, f"{evidence} {move}", alike.p_value, False, matters, way)
        evidence += " No fit here can allow for that, so the intervals may be too narrow."
        # A few levels that the terms account for are no sample of sites.
        matters = alike.levels >= _FEWEST_AT_ALL and bool(alike.cluster)
        return Check(INDEPENDENT, evidence, alike.p_value, False, matters)

    def _limits(self) -> Iterator[Check]:
        """A limit may change with the formula's terms. Otherwise it may tell of a value."""
        for hidden in dict.fromkeys(own.hidden for own in self.left_out.moving):
            found = [own for own in self.left_out.moving if own.hidden == hidden]
            is_a_time = hidden == self.view.units.name and bool(self.view.outcome.calls("Surv"))
            inside = [own for own in found if own.in_formula]
            for own in [own for own in found if not own.in_formula][:_MOST_TRIED]:
                name = own.column.name
                said = f"{moving_in_words([own], is_a_time)} ({p_text(own.p_value)})"
                way = _add(self.case.formula, self.left_out.as_term(own.column), name)
                other = self.after(way.change, checks=False) if self.view.variables else None
                matters, move = self._harm(other, False) if other else (False, "")
                evidence = f"{said}, and the formula leaves {name} out. {move}".rstrip()
                if matters or not inside:
                    yield Check(LIMITS, evidence, own.p_value, False, matters, way)
                    break
            if inside:
                evidence = (
                    f"{moving_in_words(inside, is_a_time)} ({p_text(inside[0].p_value)}). This fit "
                    "allows for that, but a shortcut can take it for an effect."
                )
                yield Check(LIMITS, evidence, inside[0].p_value, True)

    def _harm(self, other: "Analysis", of_intervals: bool) -> tuple[bool, str]:
        before, error, after, wider = self.gaps_from(other)
        ratio = float(max(wider / error, key=lambda r: abs(math.log(max(r, 1e-9))), default=1.0))
        if of_intervals and max(ratio, 1 / max(ratio, 1e-9)) > WIDER:
            side, factor = ("small", ratio) if ratio > 1 else ("large", 1 / max(ratio, 1e-9))
            return True, f"So a standard error is about {factor_text(factor)} times too {side}."
        # A column that is nearly one of the formula's moves an effect by chance alone.
        chance = np.sqrt(np.maximum(wider**2 - error**2, 0))
        moves = np.where(abs(after - before) > _BY_CHANCE * chance, abs(after - before) / error, 0)
        if not of_intervals and (move := float(moves.max(initial=0))) > MOVED_BY_ROWS:
            return True, f"Allowing for it moves an effect by {move:.1f} standard errors."
        return False, "Allowing for that changes little."


def _criterion(own: Analysis) -> float:
    """Akaike's, where the fit has a likelihood."""
    with suppress(*REFUSALS, AttributeError):
        return own.fit.aic if math.isfinite(own.fit.aic) else math.inf
    return math.inf


def _add(formula: str, term: str, name: str) -> Remedy:
    wider = f"{formula} + {term}"
    advice = f"Unless {name} is a result of the other columns, use the formula {quoted(wider)}."
    return Remedy(advice, formula=wider)


def _changes_in(checks: Sequence[Check]) -> list[Mapping[str, Any]]:
    found = (change_in(c.way_out) or change_in(c.evidence) for c in checks if c.matters)
    changes: list[Mapping[str, Any]] = []
    for change in filter(None, found):
        changes += [change] * (change not in changes)
    return changes
