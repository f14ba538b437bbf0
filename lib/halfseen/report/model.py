"""What the reports of all families share: several methods tried on one file, and compared."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from html import escape
from typing import Any, ClassVar, Generic, TypeVar, cast

import pandas as pd

from halfseen.base.alarms import Doubt, Stray
from halfseen.base.background import Background, LostError
from halfseen.base.errors import (
    AssumptionWarning,
    ConvergenceWarning,
    DataError,
    EstimationError,
    InapplicableError,
    listing,
    require_choice,
)
from halfseen.base.options import Option
from halfseen.fitting.family import Family
from halfseen.fitting.options import BOOTSTRAP
from halfseen.fitting.plan import Plan
from halfseen.report.brief import Brief
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.report.source import GroupError, as_typed, opened, reading_options, row_numbers
from halfseen.report.trust import RANKING, TrustSection
from halfseen.report.verdict.analysis import Analysis
from halfseen.report.verdict.case import Case
from halfseen.report.verdict.effects import SEASON
from halfseen.report.verdict.opening import Better, Opening
from halfseen.report.verdict.parts import VerdictParts
from halfseen.report.verdict.wording import Statement, title_of
from halfseen.results.checks import warnings_of
from halfseen.results.fit import (
    Description,
    Figure,
    Fit,
    facts_of,
    inner,
    summary_with,
    terms_of_interest,
)
from halfseen.results.summary import Summary, html_table, with_error
from halfseen.results.window import WindowPart
from halfseen.tables.options import Options

_MOST_COLUMNS, MOST_LISTED = 5, 200
DROP_ROWS = Option(
    "drop_rows",
    (int, str),
    "Rows to leave out, as your spreadsheet counts them: 14,27.",
    many=True,
    as_text=True,
)


AnyFit = TypeVar("AnyFit", bound=Fit)


class ModelReport(VerdictParts, Generic[AnyFit]):
    """Making one reads the file and checks everything that can be checked without fitting.

    It serves any `family` as it is. A subclass adds the parts that only its own kind has.
    """

    family: ClassVar[Family]
    own_options: ClassVar[tuple[Option, ...]] = (DROP_ROWS, *RANKING)  # and not a fit's
    _rows_differ = False  # whether its methods may keep different rows
    _needs_unbiased = True  # whether it is refused if only the biased methods give a fit

    def __init__(
        self,
        file: str,
        formula: str,
        methods: Sequence[str] = (),
        *,
        missing: Sequence[str] = (),
        text: Sequence[str] = (),
        reading: Mapping[str, Any] | None = None,  # the other options of `read_table`
        group: Sequence[str] = (),
        **given: Any,
    ) -> None:
        declared, known = self.family.plan.declared, list(self.family.plan.methods)
        self._own = {o.name: o.checked(given.pop(o.name, o.default)) for o in self.own_options}
        self._options = options = {o.name: given.pop(o.name, o.default) for o in declared}
        if given:
            raise TypeError(f"A {self.family.name} report does not take {listing(given)}.")
        reading = reading_options(missing, text, reading)
        names = list(dict.fromkeys([methods] if isinstance(methods, str) else methods or known))
        for name in names:
            require_choice("method", name, known)
        self._plans = self.family.plan.shared_out(names, **options)

        also = [(option, options[option.name]) for option in declared]
        dropped = _row_numbers(self._own.get("drop_rows"))
        self.source = opened(file, Options(**reading)).source(
            self._whole(formula), group, also, dropped
        )
        self._file, self._formula, self._reading = as_typed(file), formula, reading
        self._outcomes: dict[str, AnyFit | Exception] = {}
        self._background: Background | None = None
        try:
            self._design = self.family.design(
                formula, self.source.data, options, self.source.within
            )
            self._checked = self._first_sound()
        except DataError as error:
            if not self.source.group:
                raise
            # A fault that the whole file lacks is the group's, and a batch can go on past it.
            self._check_whole_file(formula)
            raise GroupError(error) from None
        shown = {k: str(v) for k, v in (self._listed() | reading).items() if v or v == 0}
        self._settings = {"Formula": formula, "Methods": ", ".join(names), **shown}

    @classmethod
    def options(cls) -> tuple[Option, ...]:
        return (*cls.family.plan.declared, *cls.own_options)

    @classmethod
    def parameters(cls) -> list[str]:
        """Those of its template."""
        fixed = ["file", "formula", "methods", "missing", "text", "reading", "group"]
        return fixed + [option.name for option in cls.options()]

    def _whole(self, formula: str) -> str:
        return formula

    def _listed(self) -> dict[str, Any]:
        return self._options

    def _check_whole_file(self, formula: str) -> None:
        self.family.design(formula, self.source.data, self._options, None)

    def _first_sound(self) -> Any:
        """A report that could show only biased methods, when better were asked for, is refused."""
        faults = []
        for plan in [plan for plan in self._plans if not plan.method.bias] or self._plans:
            try:
                return self.family.check(self._design, plan)
            except (DataError, EstimationError) as fault:
                faults.append(fault)
        raise faults[0]

    def _fit(self, plan: Plan[Any]) -> AnyFit:
        return cast(AnyFit, self.family.fit_design(self._design, plan))

    def _remarks(self, fit: AnyFit) -> list[str]:
        """What sets one fit apart: each note, under the first method that it applies to."""
        fits = list(self.fits.values())
        earlier = fits[: fits.index(fit)]
        said = {note for other in (self.main_fit, *earlier) for note in about(other).notes}
        said |= set(warnings_of(about(fit).checks))
        return [*window_of(fit), *(in_flags(n) for n in about(fit).notes if n not in said)]

    def start(self) -> None:
        """Where it can, another process fits the other methods and simulates meanwhile."""
        self.main_fit  # noqa: B018  (which that process then has too)
        calls: list[Callable[[], object]] = [self._others]
        if self._is_ranked and (self._own["workers"] or 1) == 1:
            calls.append(self.trust.ranked)
        if (work := Background(calls)).is_apart:
            self._background, self._ranked_apart = work, len(calls) > 1

    def _others(self) -> dict[str, AnyFit | Exception]:
        """They only stand beside the main fit, so they need no checks."""
        found = {}
        for plan in (plan for plan in self._plans if plan.label not in self._outcomes):
            plan = replace(plan, options={**plan.options, "checks": False})
            is_usual = plan.options.get("bootstrap") == BOOTSTRAP.default
            found[plan.label] = self._attempt(plan.sparing() if is_usual else plan)
        return found

    @cached_property
    def _all(self) -> dict[str, AnyFit | Exception]:
        self.main_fit  # noqa: B018
        with suppress(LostError):
            self._outcomes |= self._background.result(0) if self._background else {}
        self._outcomes |= self._others()
        return {plan.label: self._outcomes[plan.label] for plan in self._plans}

    def _attempt(self, plan: Plan[Any]) -> AnyFit | Exception:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # the fit's notes say it
                warnings.simplefilter("ignore", AssumptionWarning)
                return self._fit(plan)
        except Exception as error:  # whatever one method does, the others are still reported
            return error

    @property
    def fits(self) -> dict[str, AnyFit]:
        """The methods that gave an estimate, by label."""
        return {k: fit for k, fit in self._all.items() if not isinstance(fit, Exception)}

    @property
    def failures(self) -> dict[str, str]:
        """The others, each with its reason."""
        return {k: in_flags(e) for k, e in self._all.items() if isinstance(e, Exception)}

    @cached_property
    def main_fit(self) -> AnyFit:
        """The first method asked for, passing over biased and unconverged ones if it can."""
        tried = self._outcomes
        for plan in self._plans:
            found = tried[plan.label] = self._attempt(plan)
            if isinstance(found, Fit) and found.converged and not about(found).bias:
                return found
        fits = [found for found in tried.values() if not isinstance(found, Exception)]
        asked = [tried[plan.label] for plan in self._plans if not plan.method.bias]
        faults = [found for found in asked if isinstance(found, Exception)]
        if not fits or (self._needs_unbiased and 0 < len(faults) == len(asked)):
            raise cast(Exception, (faults or [*tried.values()])[0])
        return min(fits, key=lambda fit: (bool(about(fit).bias), not fit.converged))

    @property
    def _leading_term(self) -> str:
        """The term furthest from 0 in standard errors; the intercept only if it is alone."""
        sizes = (self.main_fit.params / self.main_fit.bse).abs().fillna(0)
        return str(sizes[terms_of_interest(sizes.index)].idxmax()) if len(sizes) else ""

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

    def _passed_over(self) -> list[str]:
        """Why the main fit is not by the first method that was asked for."""
        said = []
        for label, found in self._outcomes.items():
            if found is self.main_fit:
                break
            why = "is biased" if isinstance(found, Fit) and found.converged else "did not converge"
            said.append(
                f"{label} failed: {in_flags(found)}"
                if isinstance(found, Exception)
                else f"{label} {why}."
            )
        return [*said, f"So this report is of {self.main_fit.method}."] if said else []

    def _further(self, own: Analysis) -> list[Statement]:
        return []

    @property
    def _is_ranked(self) -> bool:
        return self._own.get("replicates", 0) != 0

    def _better(self) -> Better | None:
        if not self._is_ranked or (found := self.ranking.better) is None:
            return None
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
        alarms, notes = [], []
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
            if remarks := self._remarks(fit):
                notes.append(" ".join([f"{label}.", *remarks]))
        notes += [
            f"Not for this data: {listing(labels, 9)}. {why.split('. ')[0].rstrip('.')}."
            for why, labels in unfit.items()
        ]
        table = Html(html_table(self._side_by_side()))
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
        if self._rows_differ or len(columns) > _MOST_COLUMNS:
            cells = cells.T
        if self._rows_differ:
            cells.insert(0, "rows", [f"{fit.nobs:,}" for fit in self.fits.values()], True)
        return cells.rename_axis("estimate (std. error)")

    def summary(self) -> Summary:
        """The main fit, with options spelled as flags, and without what the opening has said."""
        notes = about(self.main_fit).notes
        rest = [in_flags(note) for note in notes if note not in self._said_elsewhere()]
        return summary_with(self.main_fit, rest, MOST_LISTED)

    def _said_elsewhere(self) -> Sequence[str]:
        said = about(self.main_fit)
        strays = [n for n in said.notes if isinstance(n, Stray) and not self.opening.asked.mended]
        return [*said.cautions, *strays, *self._design_notes, *filter(None, [said.bias])]

    def window(self) -> Figure | None:
        """For the first fit that has a width to choose."""
        for fit in [self.main_fit, *sorted(self.fits.values(), key=lambda f: f.method != "lt")]:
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
        if self._background is not None and self._ranked_apart:
            with suppress(LostError):
                self.trust.adopt(self._background.result(1))
        return self.trust

    def provenance(self) -> Html:
        command = self.opening.command(self.opening.asked.case)
        return element("pre", command, "command") + self.source.provenance(self._settings)


def _row_numbers(given: Any) -> list[int]:
    items = given if isinstance(given, list | tuple) else [] if given is None else [given]
    try:
        return sorted({int(part) for item in items for part in str(item).split(",")})
    except ValueError:
        raise DataError(f"drop_rows= takes the numbers of rows, as 14,27, not {given!r}.") from None


def about(fit: Fit) -> Description:
    return inner(fit).description


def window_of(fit: Fit) -> list[str]:
    window = facts_of(fit).get("Window") if inner(fit).part else None
    return [f"Window: {window}."] if window else []
