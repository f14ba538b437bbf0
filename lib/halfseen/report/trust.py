"""The section that every report has: whether another method would serve better on this data."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, EstimationError, require_count
from halfseen.base.options import Option
from halfseen.fitting.family import Variant
from halfseen.fitting.verdicts import JUDGED_ROWS
from halfseen.numerics.inference import wilson_interval
from halfseen.report.markup import Html, element, in_flags, paragraphs
from halfseen.report.verdict.view import view_of
from halfseen.report.verdict.wording import in_words
from halfseen.results.fit import Figure, Fit
from halfseen.results.summary import html_table
from halfseen.study.advice import Advice
from halfseen.study.contest import FEWEST_REPLICATES, RESAMPLES, Contest
from halfseen.study.engines import start_workers
from halfseen.study.rounds import Rounds

MOST_ROWS = JUDGED_ROWS  # as many as the checks judge the harm of a fault by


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
    Option("workers", int, "Processes for that ranking. Default: 1.", least=1),
)


class Better(NamedTuple):
    label: str
    options: dict[str, Any]  # those that make it the report's main fit
    sentence: str


class Standing(NamedTuple):
    """A method's row. Each measure has the ends of its 95% Monte Carlo interval after it."""

    method: str
    remark: str
    rmse: tuple[float, float, float]  # over that of the user's method
    coverage: tuple[float, float, float]
    failures: float
    fault: str
    samples: int


class Ranked(NamedTuple):
    verdict: str
    better: Better | None = None
    caveats: tuple[str, ...] = ()
    standings: tuple[Standing, ...] = ()
    notes: tuple[str, ...] = ()
    details: tuple[str, ...] = ()
    is_weak: bool = False  # whether the user's method has a fault on samples like the data


class TrustSection:
    def __init__(self, fit: Fit, options: Mapping[str, Any]) -> None:
        """`options` has those of the fit, of `RANKING`, and the seed."""
        self._fit, self._options = fit, options
        self._ranked: Ranked | None = None
        self.follows_a_fault = False  # if so, the top of the report has the advice

    def start(self) -> None:
        """Let any workers get ready while the rest of the report is drawn."""
        if self._options["replicates"] != 0 and (workers := self._options["workers"] or 1) > 1:
            start_workers(workers)

    def ranked(self) -> Ranked:
        """All the computing, as a small value that another process can `adopt`."""
        if self._ranked is None:
            try:
                self._ranked = _rank(self._fit, self._options)
            except (DataError, EstimationError) as error:
                self._ranked = Ranked(f"The methods could not be ranked. {in_flags(error)}")
        return self._ranked

    def adopt(self, value: Ranked) -> None:
        self._ranked = value

    @property
    def better(self) -> Better | None:
        return self.ranked().better

    def text(self) -> Html:
        found = self.ranked()
        if not found.standings:
            return element("p", found.verdict)
        verdict = found.verdict
        if self.follows_a_fault:
            verdict = re.sub(r"^Keep (.*?): it", r"\1", re.sub(r"^Keep [^:]*?\. ", "", verdict))
            verdict = re.sub(r"^Prefer (.*?)\. ", r"Of these methods, \1 does best. ", verdict)
            verdict = f"The fault at the top of this report comes first. {verdict}"
        return (
            element("p", verdict, "" if self.follows_a_fault else "finding")
            + paragraphs([*found.caveats])
            + Html(html_table(_cells(found.standings)))
            + paragraphs([*found.notes], "aside")
            + Html("<details><summary>How the samples were made</summary>")
            + paragraphs([*found.details], "aside")
            + Html("</details>")
        )

    def figure(self) -> Figure | None:
        standings = self.ranked().standings
        return _figure(standings) if len(standings) > 1 else None


def _rank(fit: Fit, options: Mapping[str, Any]) -> Ranked:
    if (replicates := options["replicates"]) == 0:
        return Ranked("This section was skipped, with --replicates 0.")
    contest = Contest.of(fit, RESAMPLES * bool(options.get("bootstrap")), MOST_ROWS)
    rounds = Rounds(contest, options["seed"], options["workers"] or 1)
    advice = rounds.until_settled() if replicates is None else rounds.exactly(replicates)
    view, better = view_of(fit), None

    def plain(*texts: str) -> tuple[str, ...]:
        return tuple(in_words(text, view) for text in texts if text)

    (verdict,) = plain(advice.verdict)
    if advice.better is not None:
        better = Better(advice.better, _options_for(contest, advice.better, options), verdict)
    rows = [_standing(contest, advice, method) for method in rounds.methods]
    standings = tuple(row._replace(method=in_words(row.method, view)) for row in rows)
    samples = "Each method was tried on simulated samples, where the truth is known. "
    samples += contest.copying()
    if contest.trial.is_part:
        samples += " The samples are smaller than your data, so they can miss a slight bias."
    return Ranked(
        verdict,
        better,
        plain(contest.reservation(), advice.caveat),
        standings,
        plain(samples, _key(contest, rounds, rows)),
        plain(*contest.details(), _budget(contest, options)),
        advice.is_weak,
    )


def _options_for(contest: Contest, label: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """With the default back for each option of the user's that the other method would refuse."""
    method, plan = contest.trial.methods[label], contest.trial.plan_of(label)
    options: dict[str, Any] = {} if plan.name == contest.fitted.method else {"methods": [plan.name]}
    for option in plan.declared:
        if (value := given.get(option.name, option.default)) != option.default:
            is_dropped = option.label(value) and not option.label(plan.options[option.name])
            if is_dropped or not option.takes(plan.name, value):
                options[option.name] = option.default
    return options | (dict(method.options) if isinstance(method, Variant) else {})


def _standing(contest: Contest, advice: Advice, method: str) -> Standing:
    record, lead = advice.evidence.record(method), advice.evidence.lead(method, advice.own)
    fault = "often fails" if record.fails_often else "low coverage" if record.intervals else "bias"
    remark = "biased" if method not in advice.rivals else ""
    if method == advice.own:
        remark = "yours" if method in contest.fitted.plan.label else "same as yours"
    return Standing(
        method,
        "advised" if method == advice.better else remark,
        (1 - lead.gain, *lead.ratios()),
        _with_interval(record.mean_coverage, record.intervals),
        record.failures / record.samples,
        fault if record.is_faulty else "none",
        record.samples,
    )


def _with_interval(share: float, count: int) -> tuple[float, float, float]:
    if not count or math.isnan(share):
        return math.nan, math.nan, math.nan
    (low,), (high,) = wilson_interval(np.array([share]), np.array([count])).tolist()
    return share, low, high


def _key(contest: Contest, rounds: Rounds, rows: list[Standing]) -> str:
    text = (
        "RMSE, the root mean square error, is the typical size of a method's error, with yours as "
        "1. Coverage is how often its 95% intervals held the truth. Both are averages over the "
        "terms, with the range of chance in brackets. One term is enough for a fault."
    )
    if any(math.isnan(row.coverage[0]) and row.failures < 1 for row in rows):
        text += " A dash means not measured."
    if rounds.has_rough_intervals(contest.own):
        text += f" For {contest.own} these are large-sample intervals, and not the fit's own."
    if any(row.rmse[0] < 1 and row.remark == "biased" for row in rows):
        text += " A method that is known to be biased is never advised, whatever its RMSE."
    return text


def _budget(contest: Contest, options: Mapping[str, Any]) -> str:
    drawn = "samples were drawn until the advice was settled, or a fixed effort was spent"
    if (count := options["replicates"]) is not None:
        drawn = f"{count:,} samples under each of {len(contest.trial.scenarios)} error laws"
    return (
        f"Budget: {drawn}; seed {options['seed']}. --replicates sets their number, and 0 skips "
        "this section."
    )


def _cells(standings: tuple[Standing, ...]) -> pd.DataFrame:
    def text(values: tuple[float, float, float], form: str) -> str:
        if math.isnan(values[0]):
            return "-"
        value, low, high = (format(value, form) for value in values)
        return value if low == high else f"{value} ({low} to {high})"

    rows = {
        row.method + f" ({row.remark})" * bool(row.remark): {
            "RMSE": text(row.rmse, ".2f"),
            "coverage": text(row.coverage, ".0%"),
            "failed": f"{row.failures:.0%}",
            "fault seen": row.fault,
            "samples": f"{row.samples:,}",
        }
        for row in standings
    }
    table = pd.DataFrame(rows).T.rename_axis("method")
    return table if any(row.failures for row in standings) else table.drop(columns="failed")


def _figure(standings: tuple[Standing, ...]) -> Figure:
    from halfseen.results.figures import FAINT, method_colour, new_figure, plain  # slow to import

    names = [row.method for row in standings]
    figure, axes = new_figure(
        f"The relative RMSE and the coverage of {', '.join(names)}, on simulated data.",
        panels=2,
        height=0.9 + 0.27 * len(names),
        sharey=True,
    )
    places, colours = np.arange(len(names)), [*map(method_colour, names, range(len(names)))]
    rmse, coverage = (
        np.array([getattr(row, m) for row in standings]).T for m in ("rmse", "coverage")
    )
    widest = 1.25 * np.nanmax([1.2, *rmse[0]])
    for ax, (value, low, high), ideal in zip(axes, (rmse, coverage), (1.0, 0.95), strict=True):
        ax.axvline(ideal, color=FAINT, linewidth=0.8)
        ax.hlines(places, low, high, colors=colours, linewidth=1.2)
        ax.scatter(value, places, 22, colours, zorder=3, clip_on=False)
    axes[0].set(xlabel="RMSE, relative to your method", xlim=(0, widest))
    axes[0].set_yticks(places, [plain(name, 34) for name in names])
    axes[0].set_ylim(len(names) - 0.5, -0.5)
    axes[1].set(xlabel="coverage of the 95% interval", xlim=(0, 1))
    axes[1].set_xticks([0, 0.25, 0.5, 0.75, 0.95], ["0%", "25%", "50%", "75%", "95%"])
    return figure
