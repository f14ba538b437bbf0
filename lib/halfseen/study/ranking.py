"""`rank_methods`: which method can be trusted on data like the user's."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from halfseen.base.errors import ConvergenceWarning, DataError, listing, require_count
from halfseen.families import FAMILIES
from halfseen.fitting.options import BOOTSTRAP
from halfseen.numerics.bootstrap import require_resamples
from halfseen.results.fit import Fit, inner, terms_of_interest
from halfseen.results.summary import Summarised, Summary
from halfseen.study.advice import advise
from halfseen.study.result import StudyResult, tables_of
from halfseen.study.study import Study

FEWEST_REPLICATES = 20
RESAMPLES = 20


class Conditions(NamedTuple):
    """Those under which the methods were ranked."""

    candidates: tuple[str, ...]
    laws: str
    budget: str
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Summarised, StudyResult):
    """The result of a study whose factor is the law of the `errors`, with a verdict.

    Attributes:
        advice: The verdict in words.
        preferred: A method; None if none holds, or the differences are within Monte Carlo error.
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
    A series gets outliers in place of skew. The intercept is judged only if it is alone.

    Args:
        replicates: Samples under each error law; at least 20.
        bootstrap: Resamples for the methods that need them for an interval. With 0, their
            coverage is not measured.
        workers, scheduler: As for `Study.run`.
    """
    plan = getattr(inner(fit), "plan", None) if isinstance(fit, Fit) else None
    family = next((family for family in FAMILIES.values() if isinstance(plan, family.plan)), None)
    if family is None:
        raise DataError(f"rank_methods takes the fit of a regression, not a {type(fit).__name__}.")
    require_count("replicates", replicates, FEWEST_REPLICATES)
    require_resamples(bootstrap)
    trial = family.trial(inner(fit), bootstrap)
    truth = {term: trial.truth[term] for term in terms_of_interest(trial.truth)}
    study = Study(trial.simulate, trial.methods, truth, {"errors": trial.laws})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the advice names what failed
        result = study.run(replicates, seed, workers, scheduler=scheduler)
    tables = tables_of(result)
    preferred, advice = advise(tables, result.performance(), trial.candidates)
    if broken := [check.assumption for check in inner(fit).description.checks if check.matters]:
        advice = (
            f"Your data fail the check of {listing(broken)}, which these samples do not copy. "
            f"Follow the fit's warning first. With that aside: {advice}"
        )
    budget = f"{replicates:,} samples under each of {len(trial.laws)} error laws; "
    if BOOTSTRAP in family.plan.declared:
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
    conditions = Conditions(trial.candidates, trial.laws_in_words, budget, (*trial.notes, key))
    return Ranking(result.seed, tables, advice, preferred, conditions)


def conditions_of(ranking: Ranking) -> Conditions:
    return ranking._conditions  # noqa: SLF001
