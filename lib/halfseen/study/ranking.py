"""`rank_methods`: which method can be trusted on data like the user's."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from halfseen.base.errors import ConvergenceWarning, listing, require_count
from halfseen.fitting.options import BOOTSTRAP
from halfseen.numerics.bootstrap import require_resamples
from halfseen.results.fit import Fit
from halfseen.results.summary import Summarised, Summary
from halfseen.study.contest import FEWEST_REPLICATES, RESAMPLES, Contest
from halfseen.study.evidence import Evidence
from halfseen.study.result import StudyResult, tables_of


class Conditions(NamedTuple):
    """Those under which the methods were ranked."""

    candidates: tuple[str, ...]
    budget: str
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Summarised, StudyResult):
    """The result of a study whose factor is the law of the `errors`, with a verdict.

    Attributes:
        advice: The verdict in words.
        preferred: The method to change to, or the fit's own if it clearly beats the others. None
            if none holds, or if the choice hardly matters.
    """

    advice: str
    preferred: str | None
    _conditions: Conditions

    def summary(self) -> Summary:
        """The advice, and each method over all terms and error laws."""
        under = self._conditions
        facts = {"Advice": self.advice, "Budget": under.budget}
        return Summary.of("Methods on data like yours", facts, overview(self, under), under.notes)


def overview(ranking: Ranking, conditions: Conditions) -> pd.DataFrame:
    """Each method over all terms and error laws, as text."""
    table = ranking.performance()
    table["bias"] = table["bias"].abs() / table["empirical_se"]
    eligible = table["rmse"].where(table["method"].isin(conditions.candidates))
    table["rmse"] /= eligible.groupby([table["errors"], table["term"]]).transform("min")
    methods = table.groupby("method", sort=False)
    one_term = table[table["term"] == table["term"].iloc[0]]
    cells = {
        "largest bias": methods["bias"].max().map("{:.2f}".format),
        "relative RMSE": methods["rmse"].mean().map("{:.2f}".format),
        "lowest coverage": methods["coverage"].min().map("{:.0%}".format),
        "mean coverage": methods["coverage"].mean().map("{:.0%}".format),
        "failed fits": one_term.groupby("method", sort=False)["failures"].sum().map(str),
    }
    return pd.DataFrame(cells).replace(["nan", "nan%"], "-")


def rank_methods(
    fit: Fit,
    replicates: int = 200,
    *,
    bootstrap: int = RESAMPLES,
    seed: int = 0,
    workers: int = 1,
    scheduler: Any = None,
) -> Ranking:
    """Try every applicable method on simulated data like that of `fit`.

    The samples have the fit's covariates, size, limits and design, and its coefficients as their
    truth. Their errors are normal, heavy-tailed, and skewed each way, so that the fitted model
    does not mark its own work. That goes for hidden or blank covariates too, which are drawn anew.
    A series gets outliers in place of skew. Where the fit's checks found a changing spread, another
    law or a bend, further samples have those. The intercept is judged only if it is alone.

    The advice rests on the samples nearest to the fit's data, and the others give only caveats. It
    is to keep the fit's method, unless that is biased or unreliable where another holds, or another
    has a root mean square error that is clearly lower, and by 10% or more.

    Args:
        replicates: Samples under each error law; at least 20.
        bootstrap: Resamples for the methods that need them for an interval. With 0, their
            coverage is not measured.
        workers, scheduler: As for `Study.run`.
    """
    require_count("replicates", replicates, FEWEST_REPLICATES)
    require_resamples(bootstrap)
    contest = Contest.of(fit, bootstrap)
    trial = contest.trial
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the advice names what failed
        result = contest.study().run(replicates, seed, workers, scheduler=scheduler)
    tables = tables_of(result)
    found = contest.advice(Evidence.of(tables, trial.likeness.law))
    others = [label for label in trial.methods if not trial.plan_of(label).method.same_as]
    said = [contest.reservation(), found.verdict, found.caveat, found.warning(others)]
    budget = f"{replicates:,} samples under each of {len(trial.scenarios)} error laws; "
    if BOOTSTRAP in contest.fitted.plan.declared:
        budget += f"{bootstrap:,} resamples for each bootstrap; " if bootstrap else "no bootstrap; "
    budget += f"seed {seed}"
    key = (
        "Bias is in standard deviations of the estimate; by chance alone, each value is off by "
        f"about {replicates**-0.5:.2f}. RMSE is a mean over terms and laws, "
        f"relative to the best of {listing(trial.candidates, 9)} in each."
    )
    if len(trial.candidates) < len(trial.methods):
        key += (
            " A method that is known to be biased can score under 1 while its bias is small beside "
            "the noise, but its intervals do not hold, and it is never recommended."
        )
    conditions = Conditions(trial.candidates, budget, (contest.copying(), *contest.details(), key))
    return Ranking(result.seed, tables, " ".join(filter(None, said)), found.preferred, conditions)
