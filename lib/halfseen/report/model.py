"""What the reports of all families share: several methods tried on one file, and compared."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import pandas as pd

from halfseen.base.alarms import Doubt
from halfseen.base.errors import (
    ConvergenceWarning,
    DataError,
    InapplicableError,
    listing,
    require_choice,
)
from halfseen.formula.expression import Expression
from halfseen.formula.matrix import Encoder
from halfseen.report.common import Common
from halfseen.report.finding import effect_on, finding, leading_term, step_of
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.report.source import GroupError, Source
from halfseen.report.trust import TrustSection
from halfseen.results.fit import Fit, terms_of_interest
from halfseen.results.summary import Summary, html_table, rounded, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_COLUMNS = 5


class Labelled(Protocol):
    @property
    def label(self) -> str: ...


AnyFit = TypeVar("AnyFit", bound=Fit)
AnyPlan = TypeVar("AnyPlan", bound=Labelled)


class ModelReport(ABC, Generic[AnyFit, AnyPlan]):
    """Making one reads the file and checks everything that can be checked without fitting."""

    _source: Source
    _plans: Sequence[AnyPlan]
    _settings: Mapping[str, str]
    _common: Common
    _resampled = False  # whether the ranking gives its methods a bootstrap
    _rows_differ = False  # whether its methods may keep different rows

    @abstractmethod
    def _fit(self, plan: AnyPlan) -> AnyFit: ...

    @abstractmethod
    def _bias(self, fit: AnyFit) -> str | None:
        """What to tell the reader of a fit whose method is biased on this data."""

    def _remarks(self, fit: AnyFit) -> list[str]:
        """What sets one fit apart: each note, under the first method that it applies to."""
        fits = list(self.fits.values())
        earlier = fits[: fits.index(fit)]
        said = {note for other in (self.main_fit, *earlier) for note in other._description.notes}
        return [in_flags(note) for note in fit._description.notes if note not in said]

    def _most_replicates(self) -> int:
        """For the ranking, unless the user sets them."""
        return 100

    def _may_lead(self, plan: AnyPlan) -> bool:
        """Whether the report is refused if all such methods fail, and only biased ones are left."""
        return False

    @cached_property
    def _outcomes(self) -> dict[str, AnyFit | Exception]:
        outcomes = {plan.label: self._attempt(plan) for plan in self._plans}
        first = next(iter(outcomes.values()))
        if isinstance(first, Exception) and all(
            isinstance(o, Exception) for o in outcomes.values()
        ):
            raise first
        return outcomes

    def _attempt(self, plan: AnyPlan) -> AnyFit | Exception:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # the fit's notes say it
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
        asked = [self._outcomes[plan.label] for plan in self._plans if self._may_lead(plan)]
        if asked and isinstance(asked[0], Exception) and not any(isinstance(o, Fit) for o in asked):
            raise asked[0]
        return min(self.fits.values(), key=lambda f: (bool(self._bias(f)), not f.converged))

    @property
    def _leading_term(self) -> str:
        return leading_term(self.main_fit)

    def _sentence(self, outcome: Expression, encoder: Encoder) -> str:
        term = self._leading_term
        return finding(self.main_fit, term, outcome, step_of(term, encoder), effect_on(outcome))

    def _given_by(self, label: str) -> str | None:
        """The leading coefficient by another method than the main one, if that has a fit."""
        fit, term = self.main_fit, self._leading_term
        if label not in self.fits or label == fit.method:
            return None
        return rounded(self.fits[label].params[term], 10 * fit.bse[term])

    def _others_give(self, titles: Mapping[str, str]) -> str:
        """A sentence, with its leading space, on what the methods with these labels give."""
        given = {title: self._given_by(label) for label, title in titles.items()}
        others = [f"{title} would have given {value}" for title, value in given.items() if value]
        return f" For this coefficient, {listing(others)}." if others else ""

    def _failed(self, plans: Sequence[AnyPlan]) -> list[str]:
        failures = self.failures
        return [f"{p.label} failed: {failures[p.label]}" for p in plans if p.label in failures]

    def _reading(self, rows: str, notes: Sequence[str]) -> Html:
        return self._source.describe() + paragraphs([f"Rows: {rows}.", *map(in_flags, notes)])

    def _opening(
        self, title: str, sentence: str, context: str, cautions: Sequence[str] = ()
    ) -> Html:
        fit = self.main_fit
        page = element("h1", f"{title} of {self._source.title}")
        page += Html(f"<p>{element('code', fit._description.formula).markup}</p>")
        page += element("p", sentence, "finding") + element("p", context)
        alarms = [bias] if (bias := self._bias(fit)) else []
        doubts = [*self._source.log.doubts]
        doubts += [note for note in fit._description.notes if isinstance(note, Doubt)]
        alarms += map(in_flags, [*doubts, *fit._description.alarms, *cautions])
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
            alarms += [f"{label}: {in_flags(alarm)}" for alarm in fit._description.alarms]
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
        """The main fit, with options spelled as flags."""
        fit, about = self.main_fit, self.main_fit._description
        return Summary.of(about.title, fit._facts(), fit._cells(), [*map(in_flags, about.notes)])

    def intervals(self) -> "Figure | None":
        from halfseen.report.figures import MOST_PANELS, coefficients_by_method

        terms = terms_of_interest(self.main_fit.params.index)
        return coefficients_by_method(self.fits, terms[:MOST_PANELS]) if terms else None

    @cached_property
    def trust(self) -> TrustSection:
        common = self._common
        budget = (common.replicates, self._resampled, common.seed, common.workers)
        return TrustSection(self.main_fit, self._leading_term, self._most_replicates(), *budget)

    def provenance(self) -> Html:
        return self._source.provenance(self._settings)


def chosen_methods(methods: str | Sequence[str], known: Sequence[str]) -> list[str]:
    """The methods asked for, each once; all of them if none was."""
    names = list(dict.fromkeys([methods] if isinstance(methods, str) else methods or known))
    for name in names:
        require_choice("method", name, known)
    return names


def shared_out(
    names: Sequence[str], options: Mapping[str, Any], takes: Callable[[str, str], object]
) -> dict[str, dict[str, Any]]:
    """Each method's options. One that no method `takes` goes to all, and their plans refuse it."""
    takers = {key: [name for name in names if takes(name, key)] or names for key in options}
    return {name: {k: v for k, v in options.items() if name in takers[k]} for name in names}


@contextmanager
def blaming_group(source: Source, on_whole_file: Callable[[], object]) -> Iterator[None]:
    """A fault that the whole file does not have is the group's, and a batch can go on past it."""
    try:
        yield
    except DataError as error:
        if source.within is None:
            raise
        on_whole_file()
        raise GroupError(error) from None
