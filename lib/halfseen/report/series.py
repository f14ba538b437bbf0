"""The parts of the time-series report, which `reports/series.ipynb` shows in order."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from halfseen.base.errors import listing, require_count
from halfseen.families.series.grid import time_labels
from halfseen.families.series.methods import KIND_NAMES, METHODS
from halfseen.families.series.order import Order
from halfseen.families.series.plan import STARTS, Plan, Wanted, make_plan
from halfseen.families.series.regression import fit_series
from halfseen.families.series.sample import as_formula, build_series
from halfseen.formula.outcome import log_base
from halfseen.report.common import Common
from halfseen.report.finding import (
    Step,
    as_ratio,
    effect_on,
    leading_term,
    logged,
    with_interval,
)
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.report.model import ModelReport, blaming_group, chosen_methods, shared_out
from halfseen.results.summary import Summary, html_table, rounded
from halfseen.study.ranking import FEWEST_REPLICATES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from halfseen.families.series.fit import SeriesFit

_MOST_LISTED = 200


class SeriesReport(ModelReport["SeriesFit", Plan]):
    def __init__(
        self,
        file: str,
        formula: str,
        methods: Sequence[str] = (),
        *,
        time: str | None = None,
        order: Any = None,
        seasonal: Any = None,
        drift: bool = False,
        presample: str | None = None,
        critical: float | None = None,
        starts: int = STARTS,
        steps: int = 12,
        **shared: Any,
    ) -> None:
        self._common = common = Common(**shared)
        require_count("steps", steps, 1)
        self._steps, self._critical = steps, critical
        names = chosen_methods(methods, list(METHODS))
        own: dict[str, Any] = {"presample": presample, "critical": critical, "starts": starts}
        taken = shared_out(names, own, lambda name, key: METHODS[name].takes(key, own[key]))
        self._plans = [make_plan(name, **taken[name], **common.fitting) for name in names]
        self._wanted = wanted = Wanted.checked(order, seasonal, drift)
        shape = {
            "time": time,
            "order": wanted.plain,
            "seasonal": wanted.seasonal,
            "drift": drift or None,
        }
        self._settings = common.listed(formula, names, **shape, **own)
        self._source = source = common.read(file, as_formula(formula), time=time)
        # The whole file's times repeat if it holds several series, so they are not checked.
        with blaming_group(source, lambda: build_series(formula, source.data, None)):
            self._series = build_series(formula, source.data, time, source.within)
            wanted.require_enough(self._series.values)

    @cached_property
    def _order(self) -> Order:
        return self._wanted.resolve(self._series.values, self._series.grid.season, self._critical)

    def _most_replicates(self) -> int:
        return FEWEST_REPLICATES

    def _fit(self, plan: Plan) -> "SeriesFit":
        return fit_series(self._series, self._order, plan, self._wanted.plain is None)

    def _bias(self, fit: "SeriesFit") -> str | None:
        return None

    def _remarks(self, fit: "SeriesFit") -> list[str]:
        facts = fit._facts()
        found = [
            f"{name}: {facts[name]}." for name in ("Outliers", "Weights", "Errors") if name in facts
        ]
        return [*found, *filter(None, [METHODS[fit.method].limit])]

    @property
    def _leading_term(self) -> str:
        terms = self._order.terms
        return leading_term(self.main_fit, terms[self._order.constant :]) if terms else ""

    def finding(self) -> Html:
        fit, outcome = self.main_fit, self._series.outcome
        outliers, sentences = fit.outliers, []
        if len(outliers):
            place = int(outliers["tstat"].abs().argmax())
            row = outliers.iloc[place]
            reach = row["std_error"] * fit._solution.critical_value(0.05)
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
            if "critical" in fit._plan.method.options:
                sentences.append(
                    f"No outlier passes the critical value of {fit._estimate.critical:.2f}."
                )
            shown = [f"{term} is {with_interval(row)}" for term, row in fit.tidy().iterrows()]
            sentences += [f"In {self._order}, {listing(shown, 4)}."] if shown else []
        context = (
            f"This is {self._order}{', chosen by BIC,' * fit._chosen} fitted by "
            f"{fit._plan.method.title} to {fit.nobs:,} values."
        )
        if len(outliers):
            context += " The interval takes the time and kind as known, so it is somewhat narrow."
        failed = self._failed(self._plans[:1])
        sentence = " ".join(sentences) or f"{self._order} has no coefficient."
        return self._opening("Time series", sentence, context, [*failed, *fit._cautions])

    def reading(self) -> Html:
        grid = f"The series has {self._series.grid.describe()}."
        if "time" not in self._settings:
            grid = "No --time was given, so the rows are taken to be in order and evenly spaced."
        return self._source.describe() + paragraphs([grid, *self._series.notes])

    def picture(self) -> "Figure":
        return self.main_fit.plot()

    def summary(self) -> Summary:
        """Without what other parts of the report say."""
        fit = self.main_fit
        said = {*fit._cautions, *self._series.notes}
        notes = [in_flags(note) for note in fit._description.notes if note not in said]
        return fit._summary(notes, _MOST_LISTED)

    def forecast_figure(self) -> "Figure":
        from halfseen.families.series.figures import forecasts

        return forecasts(self.main_fit, self._steps)

    def forecast_table(self) -> Html:
        table = self.main_fit.forecast(self._steps)
        names = {
            "mean": "forecast",
            "std_error": "std. error",
            "lower": "95% lower",
            "upper": "95% upper",
        }
        cells = {names[k]: list(map(rounded, table[k], table["std_error"])) for k in table}
        outcome = self._series.outcome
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
        shown = table[:_MOST_LISTED]
        cells = {
            name.replace("_", ". "): list(map(rounded, shown[name], shown["std_error"]))
            for name in shown
        }
        listed = html_table(pd.DataFrame(cells, time_labels(shown.index).rename("blank at")))
        title = element("summary", f"Estimates of {len(shown):,} of the {len(table):,} blanks")
        return Html(f"<details>{title.markup}{listed}</details>")
