"""The parts of a study's report, which `reports/study.ipynb` shows in order."""

from collections.abc import Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from halfseen.base.errors import listing
from halfseen.base.options import Option
from halfseen.fitting.options import SEED
from halfseen.report.markup import Html, element
from halfseen.report.source import provenance
from halfseen.results.fit import Figure, terms_of_interest
from halfseen.results.summary import html_table, text_table, with_error
from halfseen.study.bundled import COMPARISONS, bundled_study
from halfseen.study.result import StudyResult
from halfseen.study.study import job_of, open_store

_MOST_SLOPES = 4
_MEASURES = {
    "bias": "bias",
    "median_bias": "median bias",
    "empirical_se": "empirical SE",
    "model_se": "model SE",
    "rmse": "RMSE",
    "coverage": "coverage",
    "rejection": "rejects 0",
}
STUDY = (
    Option("replicates", int, "For each scenario. Default: the study's own.", least=2),
    Option("workers", int, "Processes.", 1, least=1),
    Option("scheduler", str, "A Dask scheduler's address."),
    Option("store", str, "A folder to save to and resume from."),
    Option("bootstrap", int, "Resamples for methods that need them. Default: 0.", 0),
    SEED,
)


class StudyReport:
    """Making one checks the settings; the study runs when a part first needs it."""

    def __init__(self, name: str, methods: Sequence[str] = (), **given: Any) -> None:
        self._run = run = {o.name: o.checked(given.pop(o.name, o.default)) for o in STUDY}
        if given:
            raise TypeError(f"A study does not take {listing(given)}.")
        self._bootstrap = run.pop("bootstrap")
        self._study, self._about = bundled_study(name, methods, self._bootstrap), COMPARISONS[name]
        self._replicates = run["replicates"] = run["replicates"] or self._about.replicates
        self._factors = list(self._about.grid)
        self._job = job_of(self._study, run["seed"])
        self._terms = list(dict.fromkeys(t for s in self._job.scenarios for t in s.truth))
        self._slopes = terms_of_interest(self._terms)

    def check_store(self) -> None:
        if (store := self._run["store"]) is not None:
            open_store(Path(store), self._job)

    @cached_property
    def result(self) -> StudyResult:
        return self._study.run(**self._run)

    @cached_property
    def _table(self) -> pd.DataFrame:
        return self.result.performance()

    def finding(self) -> Html:
        table = self._table[self._table["term"] == self._slopes[0]]
        scenarios = [table[factor] for factor in self._factors]
        lowest = table["rmse"].groupby(scenarios).transform("min")
        methods = table.assign(relative=table["rmse"] / lowest)
        methods = methods.assign(size=table["bias"].abs()).groupby("method", sort=False)
        # Over every scenario, also those that lack this term.
        each = self._table.drop_duplicates([*self._factors, "method"])
        failed = each.groupby("method", sort=False)["failures"].sum()
        cells = pd.DataFrame(
            {
                "largest bias": methods["size"].max().map("{:.3f}".format),
                "mean RMSE / best": methods["relative"].mean().map("{:.2f}".format),
                "lowest coverage": methods["coverage"].min().map("{:.0%}".format),
                "failed fits": failed,
            }
        ).replace("nan%", "-")
        relative = methods["relative"].mean().sort_values()
        ranks = [f"{method} {value:.2f}" for method, value in relative.items()]
        sentence = (
            f"Over {len(table) // len(cells)} scenarios of {self._replicates:,} replicates, the "
            f"RMSE of the coefficient of {self._slopes[0]}, relative to the best method in each, "
            f"averages: {listing(ranks, most=len(ranks))}."
        )
        page = element("h1", self._about.title) + element("p", sentence, "finding")
        page += Html(html_table(cells))
        if (table["intervals"].eq(0) & table["rmse"].notna()).any() and not self._bootstrap:
            hint = "Methods that need a bootstrap have no intervals here; --bootstrap 20 adds them."
            page += element("p", hint, "aside")
        return Html(page.markup, f"{sentence}\n\n{text_table(cells)}")

    def design(self) -> Html:
        levels = [f"{name}: {listing(values, 9)}" for name, values in self._about.grid.items()]
        grid = f"The scenarios are every combination of {'; '.join(levels)}."
        return element("p", self._about.description) + element("p", grid)

    def figures(self) -> list[Figure]:
        terms = [*self._slopes[:_MOST_SLOPES], *(t for t in self._terms if t not in self._slopes)]
        return [self.result.plot(term) for term in terms]

    def failures(self) -> Html:
        failures = self.result.failures
        if failures.empty:
            return element("p", "No fit failed.")
        cells = failures.rename(columns={"replicate": "first replicate"})
        text = "A failed fit is counted here and left out of the measures. It is never redrawn."
        return element("p", text) + Html(html_table(cells.set_index(self._factors[0])))

    def measures(self) -> Html:
        page = Html("")
        for term, rows in self._table.groupby("term", sort=False):
            cells = rows[[*self._factors, "method"]].copy()
            for name, heading in _MEASURES.items():
                pairs = zip(rows[name], rows[f"{name}_mcse"], strict=True)
                cells[heading] = [_measure_cell(value, error) for value, error in pairs]
            table = html_table(cells.set_index(self._factors[0]))
            page += Html(f"<details><summary>{escape(str(term))}</summary>{table}</details>")
        return page

    def provenance(self) -> Html:
        methods = ", ".join(self._table["method"].unique())
        budget = {"replicates": self._replicates, "bootstrap": self._bootstrap}
        return provenance({"Methods": methods, **budget, "seed": self.result.seed})


def _measure_cell(value: float, error: float) -> str:
    precision = 10 * error if error > 0 else 0.1
    return "-" if pd.isna(value) else with_error(value, error, precision)
