"""What the reports of all families share: several methods tried on one file, and compared."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar, cast

import pandas as pd

from halfseen.base.alarms import Doubt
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
from halfseen.fitting.plan import Plan
from halfseen.formula.matrix import Encoder
from halfseen.report.finding import effect_on, finding, leading_term, step_of
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.report.source import GroupError, read_source, reading_options
from halfseen.report.trust import RANKING, TrustSection
from halfseen.results.checks import verdict, warnings_of
from halfseen.results.fit import (
    Description,
    Figure,
    Fit,
    facts_of,
    inner,
    summary_with,
    terms_of_interest,
)
from halfseen.results.summary import Summary, html_facts, html_table, rounded, with_error
from halfseen.results.window import WindowPart
from halfseen.study.ranking import FEWEST_REPLICATES
from halfseen.tables.options import Options

_MOST_COLUMNS, MOST_LISTED = 5, 200


AnyFit = TypeVar("AnyFit", bound=Fit)


class ModelReport(Generic[AnyFit]):
    """Making one reads the file and checks everything that can be checked without fitting.

    It serves any `family` as it is. A subclass adds the parts that only its own kind has.
    """

    family: ClassVar[Family]
    own_options: ClassVar[tuple[Option, ...]] = ()  # of the report, and not of a fit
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
        own = (*self.own_options, *RANKING)
        self._own = {o.name: o.checked(given.pop(o.name, o.default)) for o in own}
        self._options = options = {o.name: given.pop(o.name, o.default) for o in declared}
        if given:
            raise TypeError(f"A {self.family.name} report does not take {listing(given)}.")
        reading = reading_options(missing, text, reading)
        names = list(dict.fromkeys([methods] if isinstance(methods, str) else methods or known))
        for name in names:
            require_choice("method", name, known)
        self._plans = self.family.plan.shared_out(names, **options)

        also = [(option, options[option.name]) for option in declared]
        self.source = read_source(file, self._whole(formula), Options(**reading), group, also)
        try:
            self._design = self.family.design(
                formula, self.source.data, options, self.source.within
            )
            self._checked = self._first_sound()
        except DataError as error:
            if self.source.within is None:
                raise
            # A fault that the whole file lacks is the group's, and a batch can go on past it.
            self._check_whole_file(formula)
            raise GroupError(error) from None
        shown = {k: str(v) for k, v in (self._listed() | reading).items() if v or v == 0}
        self._settings = {"Formula": formula, "Methods": ", ".join(names), **shown}

    @classmethod
    def options(cls) -> tuple[Option, ...]:
        return (*cls.family.plan.declared, *cls.own_options, *RANKING)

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

    def _most_replicates(self) -> int:
        """For the ranking, unless the user sets them."""
        windowed = any(map(window_of, self.fits.values()))  # each is resampled, and slowly
        return FEWEST_REPLICATES if windowed else 100

    @cached_property
    def _outcomes(self) -> dict[str, AnyFit | Exception]:
        outcomes = {plan.label: self._attempt(plan) for plan in self._plans}
        faults = [outcome for outcome in outcomes.values() if isinstance(outcome, Exception)]
        if len(faults) == len(outcomes):
            raise faults[0]
        return outcomes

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
        return {k: fit for k, fit in self._outcomes.items() if not isinstance(fit, Exception)}

    @property
    def failures(self) -> dict[str, str]:
        """The others, each with its reason."""
        return {k: in_flags(e) for k, e in self._outcomes.items() if isinstance(e, Exception)}

    @cached_property
    def main_fit(self) -> AnyFit:
        """The first method asked for, passing over biased and unconverged ones if it can."""
        asked = [self._outcomes[plan.label] for plan in self._plans if not plan.method.bias]
        faults = [outcome for outcome in asked if isinstance(outcome, Exception)]
        if self._needs_unbiased and 0 < len(faults) == len(asked):
            raise faults[0]
        return min(self.fits.values(), key=lambda f: (bool(about(f).bias), not f.converged))

    @property
    def _leading_term(self) -> str:
        return leading_term(self.main_fit)

    def _sentence(self) -> str:
        term, outcome = self._leading_term, self.source.outcome
        step = step_of(term, encoder) if (encoder := self._encoder()) else None
        return finding(self.main_fit, term, outcome, step, effect_on(outcome))

    def _encoder(self) -> Encoder | None:
        """It tells what one unit of a term means."""
        return getattr(inner(self.main_fit).design, "encoder", None)

    def _context(self) -> str:
        return f"{self._estimate_by()}."

    def _estimate_by(self, of_which: str = "") -> str:
        """`of_which` says what is so of the rows that are not exact."""
        fit = self.main_fit
        some = fit.nobs - about(fit).counts["exact"]
        detail = f", of which {some:,} ({some / fit.nobs:.0%}) {of_which}" * bool(of_which)
        title = inner(fit).plan.method.title
        return f"This is the estimate by {title}, from {fit.nobs:,} rows{detail}"

    def _cautions(self) -> list[str]:
        return list(about(self.main_fit).cautions)

    def _given_by(self, label: str) -> str | None:
        """The leading coefficient by another method than the main one, if that has a fit."""
        fit, term = self.main_fit, self._leading_term
        if label not in self.fits or label == fit.method:
            return None
        return rounded(self.fits[label].params[term], 10 * fit.bse[term])

    def _beside(self, of_which: str, titles: Mapping[str, str]) -> str:
        """The context of a fit whose rivals, with these labels, drop or fill some of its rows."""
        counts, context = about(self.main_fit).counts, f"{self._estimate_by(of_which)}."
        if left_out := counts["missing"] + counts["dropped"]:
            context += f" Another {left_out:,} {'was' if left_out == 1 else 'were'} left out."
        given = {title: self._given_by(label) for label, title in titles.items()}
        others = [f"{title} would have given {value}" for title, value in given.items() if value]
        if others and counts["exact"] < self.main_fit.nobs:
            context += f" For this coefficient, {listing(others)}."
        return context

    def _failed(self, plans: Sequence[Plan[Any]]) -> list[str]:
        failures = self.failures
        return [f"{p.label} failed: {failures[p.label]}" for p in plans if p.label in failures]

    def reading(self) -> Html:
        rows = f"Rows: {facts_of(self.main_fit)['Rows']}."
        notes = getattr(inner(self.main_fit).design, "notes", ())
        return self.source.describe() + paragraphs([rows, *map(in_flags, notes)])

    def finding(self) -> Html:
        title = about(self.main_fit).title.partition(" by ")[0]
        return self._opening(title, self._sentence(), self._context())

    def _opening(self, title: str, sentence: str, context: str) -> Html:
        fit = self.main_fit
        page = element("h1", f"{title} of {self.source.title}")
        page += Html(f"<p>{element('code', about(fit).formula).markup}</p>")
        page += element("p", sentence, "finding") + element("p", context)
        alarms = [*filter(None, [about(fit).bias])]
        doubts = [*self.source.log.doubts]
        doubts += [note for note in about(fit).notes if isinstance(note, Doubt)]
        alarms += map(in_flags, [*doubts, *about(fit).alarms, *self._cautions()])
        return Html((page + paragraphs(alarms, "alarm")).markup, " ".join([sentence, *alarms]))

    def comparison(self) -> Html:
        alarms, notes = [], []
        unfit: dict[str, list[str]] = {}
        for label, reason in self.failures.items():
            if isinstance(self._outcomes[label], InapplicableError):
                unfit.setdefault(reason.replace(label, "It", reason.startswith(label)), []).append(
                    label
                )
            else:
                alarms.append(f"{label} failed: {reason}")
        for label, fit in self.fits.items():
            alarms += [f"{label}: {in_flags(alarm)}" for alarm in about(fit).alarms]
            if remarks := self._remarks(fit):
                notes.append(" ".join([f"{label}.", *remarks]))
        notes += [
            f"Not for this data: {listing(labels, 9)}. {why}" for why, labels in unfit.items()
        ]
        table = Html(html_table(self._side_by_side()))
        return table + paragraphs(alarms, "alarm") + paragraphs(notes, "aside")

    def _side_by_side(self) -> pd.DataFrame:
        precision = self.main_fit.bse
        columns = {
            label: {
                term: with_error(estimate, error, precision[term])
                for term, estimate, error in fit.tidy()[["estimate", "std_error"]].itertuples()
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
        return about(self.main_fit).cautions

    def checks(self) -> Html:
        checks = about(self.main_fit).checks
        if not checks:
            off = not self._options.get("checks", True)
            why = (
                "with --no-checks"
                if off
                else f"as they do not apply to this {self.main_fit.method} fit"
            )
            return element("p", f"The checks were skipped, {why}.")
        rows = {
            check.assumption: f"{verdict(check).capitalize()}. {in_flags(check.message)}"
            for check in checks
        }
        return Html(html_facts(rows))

    def window(self) -> Figure | None:
        """For the first fit that has a width to choose."""
        for fit in [self.main_fit, *sorted(self.fits.values(), key=lambda f: f.method != "lt")]:
            if isinstance(part := inner(fit).part, WindowPart) and part.found.search.loss.widths:
                figure = part.plot_window()
                figure.suptitle(f"{fit.method} at other widths of its window", fontsize="medium")
                return figure
        return None

    def intervals(self) -> Figure | None:
        from halfseen.report.figures import MOST_PANELS, coefficients_by_method

        terms = terms_of_interest(self.main_fit.params.index)
        return coefficients_by_method(self.fits, terms[:MOST_PANELS]) if terms else None

    @cached_property
    def trust(self) -> TrustSection:
        fit, term, most = self.main_fit, self._leading_term, self._most_replicates()
        return TrustSection(fit, term, most, self._options | self._own)

    def provenance(self) -> Html:
        return self.source.provenance(self._settings)


def about(fit: Fit) -> Description:
    return inner(fit).description


def window_of(fit: Fit) -> list[str]:
    window = facts_of(fit).get("Window") if inner(fit).part else None
    return [f"Window: {window}."] if window else []
