"""The section that every report has: which method can be trusted on this data."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from halfseen.base.errors import DataError, EstimationError, require_count
from halfseen.base.options import Option
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.results.fit import Figure, Fit
from halfseen.results.summary import html_table
from halfseen.study.engines import start_workers
from halfseen.study.ranking import (
    FEWEST_REPLICATES,
    RESAMPLES,
    Ranking,
    conditions_of,
    overview,
    rank_methods,
)

_ROW_BUDGET = 100_000  # rows times replicates, which keeps the default to about a minute
_MOST_ROWS_TO_RESAMPLE = 20_000
_MOST_WORKERS = 4
_MOST_ROWS_TO_SPREAD = 100_000  # each worker holds samples of its own in memory


def _require_replicates(replicates: int) -> None:
    if replicates != 0:
        require_count("replicates, unless it is 0,", replicates, FEWEST_REPLICATES)


RANKING = (
    Option(
        "replicates",
        int,
        "Simulated samples for ranking the methods; 0 skips that.",
        check=_require_replicates,
    ),
    Option("workers", int, "Processes for that ranking. Default: one a core, up to 4.", least=1),
)


def default_workers(rows: int) -> int:
    from joblib import cpu_count  # which heeds the limits of a container or a batch job

    return min(cpu_count(), _MOST_WORKERS) if rows <= _MOST_ROWS_TO_SPREAD else 1


class TrustSection:
    def __init__(self, fit: Fit, term: str, most: int, options: Mapping[str, Any]) -> None:
        """`most` is the default number of replicates on a small file."""
        replicates, workers, seed = options["replicates"], options["workers"], options["seed"]
        resample = bool(options.get("bootstrap"))
        if replicates is None:
            replicates = min(max(_ROW_BUDGET // fit.nobs, FEWEST_REPLICATES), most)
            resample &= fit.nobs <= _MOST_ROWS_TO_RESAMPLE
        self._fit, self._term, self._replicates = fit, term, replicates
        self._workers = workers or default_workers(fit.nobs)
        self._options = {"bootstrap": RESAMPLES * resample, "seed": seed, "workers": self._workers}

    def start(self) -> None:
        """Let the workers get ready while the rest of the report is drawn."""
        if self._replicates and self._workers > 1:
            start_workers(self._workers)

    @cached_property
    def _ranking(self) -> Ranking | str:
        if self._replicates == 0:
            return "This section was skipped, with --replicates 0."
        try:
            return rank_methods(self._fit, self._replicates, **self._options)
        except (DataError, EstimationError) as error:
            return f"The methods could not be ranked. {in_flags(error)}"

    def text(self) -> Html:
        ranking = self._ranking
        if isinstance(ranking, str):
            return element("p", ranking)
        under = conditions_of(ranking)
        budget = f"Budget: {under.budget}. --replicates changes it, and 0 skips this section."
        return (
            element("p", ranking.advice, "finding")
            + element(
                "p",
                "Each method was tried on simulated data like yours, where the truth is known. The "
                f"errors were {under.laws}. The model was always the right one, so this cannot "
                "tell whether yours is.",
            )
            + Html(html_table(overview(ranking, under)))
            + paragraphs([*under.notes, budget], "aside")
        )

    def figure(self) -> Figure | None:
        ranking = self._ranking
        return None if isinstance(ranking, str) else ranking.plot(self._term)
