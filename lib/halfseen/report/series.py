"""The parts of the time-series report, which `reports/series.ipynb` shows in order."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from halfseen.base.errors import listing
from halfseen.base.options import Option
from halfseen.families import FAMILIES
from halfseen.families.series.grid import time_labels
from halfseen.families.series.methods import KIND_NAMES, METHODS
from halfseen.families.series.sample import as_formula, build_series
from halfseen.formula.outcome import log_base
from halfseen.report.finding import Step, as_ratio, effect_on, leading_term, logged, with_interval
from halfseen.report.markup import Html, element, paragraphs
from halfseen.report.model import MOST_LISTED, ModelReport
from halfseen.results.fit import Figure, facts_of, inner
from halfseen.results.summary import html_table, rounded
from halfseen.study.ranking import FEWEST_REPLICATES

if TYPE_CHECKING:
    from halfseen.families.series.fit import SeriesFit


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
        terms = self._design.order.terms
        return leading_term(self.main_fit, terms[self._design.order.constant :]) if terms else ""

    def finding(self) -> Html:
        fit, outcome = self.main_fit, self._design.series.outcome
        outliers, sentences = fit.outliers, []
        if len(outliers):
            place = int(outliers["tstat"].abs().argmax())
            row = outliers.iloc[place]
            reach = row["std_error"] * inner(fit).solution.critical_value(0.05)
            effect = pd.Series({"estimate": row["effect"], "std_error": row["std_error"]})
            effect["lower"], effect["upper"] = row["effect"] - reach, row["effect"] + reach
            count = (
                "one outlier:"
                if len(outliers) == 1
                else f"{len(outliers):,} outliers. The clearest is"
            )
            sentences.append(
                f"The series has {count} {'an' if KIND_NAMES[row['kind']][0] in 'aio' else 'a'} "
                f"{KIND_NAMES[row['kind']]} at {time_labels(outliers['time'])[place]}, of "
                f"{with_interval(effect)}."
            )
            if ratio := effect_on(outcome):
                sentences.append(as_ratio(effect, Step("That"), ratio))
        else:
            if "critical" in inner(fit).plan.taken:
                sentences.append(
                    f"No outlier passes the critical value of {inner(fit).estimate.critical:.2f}."
                )
            shown = [f"{term} is {with_interval(row)}" for term, row in fit.tidy().iterrows()]
            sentences += [f"In {self._design.order}, {listing(shown, 4)}."] if shown else []
        context = (
            f"This is {self._design.order}{', chosen by BIC,' * inner(fit).chosen} fitted by "
            f"{inner(fit).plan.method.title} to {fit.nobs:,} values."
        )
        if len(outliers):
            context += " The interval takes the time and kind as known, so it is somewhat narrow."
        sentence = " ".join(sentences) or f"{self._design.order} has no coefficient."
        return self._opening("Time series", sentence, context)

    def reading(self) -> Html:
        grid = f"The series has {self._design.series.grid.describe()}."
        if "time" not in self._settings:
            grid = "No --time was given, so the rows are taken to be in order and evenly spaced."
        return self.source.describe() + paragraphs([grid, *self._design.series.notes])

    def picture(self) -> Figure:
        return self.main_fit.plot()

    def forecast_figure(self) -> Figure:
        from halfseen.families.series.figures import forecasts
        from halfseen.families.series.fit import shown

        return forecasts(shown(self.main_fit), self.main_fit.forecast(self._own["steps"]))

    def forecast_table(self) -> Html:
        table = self.main_fit.forecast(self._own["steps"])
        names = {
            "mean": "forecast",
            "std_error": "std. error",
            "lower": "95% lower",
            "upper": "95% upper",
        }
        cells = {names[k]: list(map(rounded, table[k], table["std_error"])) for k in table}
        outcome = self._design.series.outcome
        if base := log_base(outcome):
            plain = base ** table.drop(columns="std_error")
            ends = [list(map(rounded, plain[k], plain["upper"] - plain["lower"])) for k in plain]
            cells[f"median of {logged(outcome)} (95%)"] = list(map("{} ({} to {})".format, *ends))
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
