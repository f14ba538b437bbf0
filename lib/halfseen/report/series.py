"""The parts of the time-series report, which `reports/series.ipynb` shows in order."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from halfseen.base.alarms import Doubt
from halfseen.base.errors import DataError, listing
from halfseen.base.options import Option
from halfseen.families import FAMILIES
from halfseen.families.series.grid import time_labels
from halfseen.families.series.methods import KIND_NAMES, METHODS
from halfseen.families.series.sample import as_formula, build_series
from halfseen.fitting.verdicts import NAMES
from halfseen.formula.units import Units, units_of
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.report.model import MOST_LISTED, ModelReport
from halfseen.report.trust import RANKING
from halfseen.report.verdict.analysis import Analysis
from halfseen.report.verdict.effects import Estimate
from halfseen.report.verdict.wording import Statement, opening_with
from halfseen.results.fit import Figure, facts_of, inner
from halfseen.results.summary import html_table, rounded

if TYPE_CHECKING:
    from halfseen.families.series.fit import SeriesFit


class SeriesReport(ModelReport["SeriesFit"]):
    family = FAMILIES["series"]
    own_options = (Option("steps", int, "The times to forecast.", 12, least=1), *RANKING)

    def _whole(self, formula: str) -> str:
        return as_formula(formula)

    def _listed(self) -> dict[str, Any]:
        orders = {"order": self._design.plain, "seasonal": self._design.seasonal}
        return self._options | orders | {"drift": self._design.drift or None}

    def _check_whole_file(self, formula: str) -> None:
        build_series(formula, self.source.data, None)  # its times repeat if it holds several series

    @property
    def _design_notes(self) -> Sequence[str]:
        return self._design.series.notes

    def _remarks(self, fit: "SeriesFit") -> list[str]:
        facts = facts_of(fit)
        found = [
            f"{name}: {facts[name]}." for name in ("Outliers", "Weights", "Errors") if name in facts
        ]
        return [*found, *filter(None, [METHODS[fit.method].limit])]

    def _context(self) -> str:
        fit, order = self.main_fit, self._design.order
        context = (
            "The model as you asked for it is "
            f"{'a regression whose errors are ' * bool(order.covariates)}{order}"
            f"{', chosen by BIC' * inner(fit).chosen}, fitted by {inner(fit).plan.method.title} to "
            f"{fit.nobs:,} values."
        )
        if (fit.outliers["looks_like"] == "event").any():
            context += (
                " An outlier's interval takes its time and kind as known, so it is somewhat narrow."
            )
        return context

    def _further(self, own: Analysis) -> list[Statement]:
        return [*_trend(own), *_outliers(own)] or [_memory(own)]

    def reading(self) -> Html:
        grid = f"The series has {self._design.series.grid.describe()}."
        if "time" not in self._settings:
            grid = "No --time was given, so the rows are taken to be in order and evenly spaced."
        return self.source.describe() + paragraphs(
            [grid, *(n for n in self._design_notes if not isinstance(n, Doubt))]
        )

    def picture(self) -> Figure:
        from halfseen.families.series.figures import label_in_units

        figure = self.main_fit.plot()
        label_in_units(figure.axes[0], units_of(self._design.series.outcome))
        return figure

    @cached_property
    def _forecast(self) -> tuple[pd.DataFrame, Units] | str:
        """In the original units if the transform can be undone. Or else why there is none."""
        series, steps = self._design.series, self._own["steps"]
        steps = min(steps, series.covariates.steps_ahead(series.grid)) or steps
        try:
            table = self.main_fit.forecast(steps)
        except DataError as fault:
            return in_flags(fault).replace("Give forecast a table of them as data=, or add", "Add")
        try:
            return self.main_fit.forecast(steps, original=True), units_of(series.outcome)
        except DataError:
            return table, Units(series.outcome.text, ())

    def forecast_figure(self) -> Figure | None:
        from halfseen.families.series.figures import forecasts
        from halfseen.families.series.fit import shown

        found = self._forecast
        return None if isinstance(found, str) else forecasts(shown(self.main_fit), *found)

    def forecast_table(self) -> Html:
        if isinstance(self._forecast, str):
            return element("p", self._forecast)
        table, units = self._forecast
        names = {"median": f"median of {units.name}", "mean": "mean"}
        names = names if units.bends else {"mean": f"forecast of {units.name}"}
        names |= {"std_error": "std. error", "lower": "95% lower", "upper": "95% upper"}
        cells = {
            name: list(map(rounded, table[k], table["std_error"])) for k, name in names.items()
        }
        return Html(
            html_table(pd.DataFrame(cells, time_labels(table.index).rename(table.index.name)))
        )

    def blanks(self) -> Html | None:
        table = self.main_fit.blanks
        if table.empty:
            return None
        shown = table[:MOST_LISTED]
        cells = {
            name.replace("_", ". "): list(map(rounded, shown[name], shown["std_error"]))
            for name in shown
        }
        listed = html_table(pd.DataFrame(cells, time_labels(shown.index).rename("blank at")))
        title = element("summary", f"Estimates of {len(shown):,} of the {len(table):,} blanks")
        return Html(f"<details>{title.markup}{listed}</details>")


def _term(own: Analysis, term: str) -> Estimate:
    return Estimate(*own.fit.tidy().loc[term, ["estimate", "lower", "upper", "std_error"]])


def _trend(own: Analysis) -> Iterator[Statement]:
    order, scale = inner(own.fit).estimate.model.order, own.scale
    if "drift" in own.fit.params and order.differences < 2:
        found = _term(own, "drift")
        way = {1: "rise", -1: "fall"}.get(scale.shown(found).sign, "")
        way, verb = (way, "They are") if scale.plural else (way and f"{way}s", "It is")
        lead = f"{scale.subject} {way} steadily." if way else f"No clear trend in {scale.subject}."
        yield Statement(
            opening_with(lead), "{} {} with each step ({}).".format(verb, *scale.change(found))
        )


def _outliers(own: Analysis) -> Iterator[Statement]:
    fit: Any = own.fit
    every, steady = fit.outliers, not fit.checks["matters"].get(NAMES["spread"], False)
    events = every[(every["looks_like"] == "event") & steady]
    if every.empty and "critical" in inner(fit).plan.taken:
        detail = f"None passes the critical value of {inner(fit).estimate.critical:.2f}."
        yield Statement("The search finds no outlier.", detail)
    elif events.empty and len(every):
        found, why = f"{len(every):,} outliers, but none is", ", as the spread changes"
        found = found if len(every) > 1 else "one outlier, but it is not"
        yield Statement(f"The search finds {found} clearly an event{why * (not steady)}.", "")
    if events.empty:
        return
    place = int(events["tstat"].abs().argmax())
    row, kind = events.iloc[place], events["kind"].iloc[place]
    reach = row["std_error"] * inner(fit).solution.critical_value(0.05)
    effect = Estimate(row["effect"], row["effect"] - reach, row["effect"] + reach, row["std_error"])
    count = "one outlier:" if len(every) == 1 else f"{len(every):,} outliers. The clearest is"
    if len(events) < len(every):
        like = f"{len(events):,} look like events. The clearest is"
        like = like if len(events) > 1 else "one looks like an event:"
        count = f"{len(every):,} outliers, of which {like}"
    scale, verb = own.scale, "are" if own.scale.plural else "is"
    name, when = KIND_NAMES[kind], "From then on" if kind == "LS" else "At that time"
    yield Statement(
        f"The series has {count} {'an' if name[0] in 'aio' else 'a'} {name} at "
        f"{time_labels(events['time'])[place]}.",
        "{}, {} {} {} ({}).".format(when, scale.subject, verb, *scale.change(effect)),
    )


def _memory(own: Analysis) -> Statement:
    """For a method that names no outlier."""
    shown = [
        f"{term} is {rounded(row.estimate, 10 * row.std_error)} (95% interval: "
        f"{rounded(row.lower, 10 * row.std_error)} to {rounded(row.upper, 10 * row.std_error)})"
        for term, row in own.fit.tidy().iterrows()
        if term not in inner(own.fit).estimate.model.order.covariates
    ]
    lead = f"The series was fitted as {inner(own.fit).estimate.model.order}."
    return Statement(lead, f"In that, {listing(shown, 4)}." * bool(shown))
