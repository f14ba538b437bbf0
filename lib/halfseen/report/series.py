"""The parts of the time-series report, which `reports/series.ipynb` shows in order."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, listing
from halfseen.base.options import Option
from halfseen.families import FAMILIES
from halfseen.families.series.grid import time_labels
from halfseen.families.series.methods import KIND_NAMES, METHODS
from halfseen.families.series.sample import as_formula, build_series
from halfseen.fitting.verdicts import NAMES
from halfseen.formula.units import Units, units_of
from halfseen.report.finding import (
    Step,
    as_ratio,
    doubling,
    effect_on,
    leading_term,
    step_of,
    with_interval,
)
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.report.model import MOST_LISTED, ModelReport
from halfseen.results.fit import Figure, facts_of, inner
from halfseen.results.summary import html_table, rounded
from halfseen.study.ranking import FEWEST_REPLICATES

if TYPE_CHECKING:
    from halfseen.families.series.fit import SeriesFit

_MOST_EFFECTS = 3


class SeriesReport(ModelReport["SeriesFit"]):
    family = FAMILIES["series"]
    own_options = (Option("steps", int, "The times to forecast.", 12, least=1),)

    def _whole(self, formula: str) -> str:
        return as_formula(formula)

    def _listed(self) -> dict[str, Any]:
        orders = {"order": self._design.plain, "seasonal": self._design.seasonal}
        return self._options | orders | {"drift": self._design.drift or None}

    def _check_whole_file(self, formula: str) -> None:
        build_series(formula, self.source.data, None)  # its times repeat if it holds several series

    def _most_replicates(self) -> int:
        return FEWEST_REPLICATES

    def _cautions(self) -> list[str]:
        return [*self._failed(self._plans[:1]), *super()._cautions()]

    def _said_elsewhere(self) -> Sequence[str]:
        return [*super()._said_elsewhere(), *self._design.series.notes]

    def _remarks(self, fit: "SeriesFit") -> list[str]:
        facts = facts_of(fit)
        found = [
            f"{name}: {facts[name]}." for name in ("Outliers", "Weights", "Errors") if name in facts
        ]
        return [*found, *filter(None, [METHODS[fit.method].limit])]

    @property
    def _leading_term(self) -> str:
        order = self._design.order
        among = order.covariates or order.terms[order.constant :]
        return leading_term(self.main_fit, among) if order.terms else ""

    def finding(self) -> Html:
        fit, order = self.main_fit, self._design.order
        sentences = [*self._effects(), *self._outliers()]
        if not order.covariates and fit.outliers.empty:
            shown = [f"{term} is {with_interval(row)}" for term, row in fit.tidy().iterrows()]
            sentences += [f"In {order}, {listing(shown, 4)}."] if shown else []
        context = (
            f"This is {'a regression whose errors are ' * bool(order.covariates)}{order}"
            f"{', chosen by BIC' * inner(fit).chosen}, fitted by {inner(fit).plan.method.title} to "
            f"{fit.nobs:,} values."
        )
        if (fit.outliers["looks_like"] == "event").any():
            context += (
                " An outlier's interval takes its time and kind as known, so it is somewhat narrow."
            )
        sentence = " ".join(sentences) or f"{order} has no coefficient."
        return self._opening("Time series", sentence, context)

    def _effects(self) -> Iterator[str]:
        """Of the first few covariates, in the order of the formula."""
        series, table = self._design.series, self.main_fit.tidy()
        terms, encoder = series.covariates.terms, series.covariates.encoder
        for term, x in zip(terms[:_MOST_EFFECTS], series.covariates.x.T, strict=False):
            step = doubling(term, encoder.formula, encoder.levels) or step_of(term, encoder)
            alone = sum(term in other for other in terms) == 1
            if alone and set(x[~np.isnan(x)]) == {0, 1} and "[T." not in term:
                step = Step(f"Going from {term} 0 to 1")
            row, ratio = table.loc[term], effect_on(series.outcome)
            if step and ratio:
                yield as_ratio(row, step, ratio)
            elif step:
                change = with_interval(row[["estimate", "std_error", "lower", "upper"]] * step.size)
                yield f"{step.words} changes {series.outcome.text} by {change}."
            else:
                mixed = any(term in other.split(":") for other in terms if other != term)
                where = ", where what it interacts with is 0" * mixed
                yield f"The coefficient of {term} is {with_interval(row)}{where}."
        if more := len(terms[_MOST_EFFECTS:]):
            yield f"The main fit has {more:,} more."

    def _outliers(self) -> Iterator[str]:
        fit = self.main_fit
        every = fit.outliers
        steady = not fit.checks["matters"].get(NAMES["spread"], False)
        events = every[(every["looks_like"] == "event") & steady]
        if every.empty and "critical" in inner(fit).plan.taken:
            yield f"No outlier passes the critical value of {inner(fit).estimate.critical:.2f}."
        elif events.empty and len(every):
            found, why = f"{len(every):,} outliers, but none is", ", as the spread changes"
            found = found if len(every) > 1 else "one outlier, but it is not"
            yield f"The search finds {found} clearly an event{why * (not steady)}."
        if events.empty:
            return
        place = int(events["tstat"].abs().argmax())
        row, name = events.iloc[place], KIND_NAMES[events["kind"].iloc[place]]
        reach = row["std_error"] * inner(fit).solution.critical_value(0.05)
        effect = pd.Series({"estimate": row["effect"], "std_error": row["std_error"]})
        effect["lower"], effect["upper"] = row["effect"] - reach, row["effect"] + reach
        count = "one outlier:" if len(every) == 1 else f"{len(every):,} outliers. The clearest is"
        if len(events) < len(every):
            like = f"{len(events):,} look like events. The clearest is"
            like = like if len(events) > 1 else "one looks like an event:"
            count = f"{len(every):,} outliers, of which {like}"
        yield (
            f"The series has {count} {'an' if name[0] in 'aio' else 'a'} {name} at "
            f"{time_labels(events['time'])[place]}, of {with_interval(effect)}."
        )
        if ratio := effect_on(self._design.series.outcome):
            yield as_ratio(effect, Step("That"), ratio)

    def reading(self) -> Html:
        grid = f"The series has {self._design.series.grid.describe()}."
        if "time" not in self._settings:
            grid = "No --time was given, so the rows are taken to be in order and evenly spaced."
        return self.source.describe() + paragraphs([grid, *self._design.series.notes])

    def picture(self) -> Figure:
        return self.main_fit.plot()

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
