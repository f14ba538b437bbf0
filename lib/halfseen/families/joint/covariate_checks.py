"""The checks of each hidden covariate's law."""

from collections.abc import Iterator

import numpy as np

from halfseen.base.errors import listing
from halfseen.engines.chain.model import BEND, MEAN, SPREAD, TAILS
from halfseen.engines.chain.sampler import Sampler
from halfseen.engines.chain.search import PILOT_ROWS, sampled_rows
from halfseen.engines.chain.trials import PAST, SHAPE, Trial, Tried, candidates
from halfseen.families.joint.inspected import Inspected
from halfseen.families.joint.wording import law_of, term_in_words
from halfseen.fitting.complete_cases import Suspect, complete_rows_alone
from halfseen.numerics.unknowns import Number
from halfseen.results.checks import Check, Remedy, p_text

_LAW_LEVEL = 0.02  # for all the hidden covariates together
_MANY_BLANKS = 0.1
_MOSTLY = 0.8  # censored, past which the rest cannot show a law's shape


def of_covariates(fit: Inspected) -> Iterator[tuple[Check, bool]]:
    """Each with whether the covariate's own values show a fault that spoils its many blanks."""
    if not fit.data.numbers:
        return
    chain, sampler = fit.peak.chain, fit.peak.sampler
    if len(rows := sampled_rows(fit.data, chain, PILOT_ROWS)) < len(fit.data):
        with np.errstate(all="ignore"):
            sampler = Sampler(chain, chain.rows(fit.data.alone(rows)), np.random.default_rng(0), 16)
    trials = []
    if fit.plan.settings.by_formula:
        trials = [t for t in candidates(chain, sampler.table.data) if t.kind != "product"]
        trials += [own for name in chain.scales if (own := Trial(name, BEND)) not in trials]
    tried = Tried.of(sampler, fit.peak.theta, trials)
    for x in fit.data.numbers:
        found = {t: tried.p_value(t) for t in tried.places if t.variable == x.name}
        check = _of_number(fit, x, found)
        is_its_own = check.holds is False and min(found, key=found.__getitem__).role != PAST
        yield check, bool(is_its_own and x.bounds.missing.mean() > _MANY_BLANKS)


def _of_number(fit: Inspected, x: Number, p_values: dict[Trial, float]) -> Check:
    name, law = f"model of {x.name}", law_of(fit.peak, x.name)
    hidden = 1 - x.bounds.exact.mean()
    worst = min(p_values, key=p_values.__getitem__)
    p_value = min(p_values[worst] * len(p_values), 1.0)
    opening = f"{x.name} is hidden in {hidden:.0%} of the rows, and is taken as {law}"
    assert fit.data.mean is not None
    reads = [fit.data.mean.reads[j] for j in fit.data.mean.order]
    suspect = Suspect([j for j, own in enumerate(reads) if x.name in own], 1 - hidden)
    if p_value < _LAW_LEVEL / len(fit.data.numbers):
        matters, move, way_out = fit.complete.harm(suspect)
        reference = fit.complete.reference
        has_tails = TAILS in fit.peak.chain.laws[x.name].free
        if has_tails and worst.role == SHAPE and reference and not fit.disagrees(reference):
            matters, move = False, "The law has taken up most of that, and the complete rows agree."
        if worst.role == PAST:
            way_out += f" The formula may be at fault too, if the effect of {x.name} bends."
        if fit.plan.settings.by_formula:
            advice = "Use covariate_law='auto', which chooses its transform and its spread."
            way_out = Remedy(advice, covariate_law="auto")
        evidence = f"{opening}, but {_fault(worst)} ({p_text(p_value)}). {move}"
        return Check(name, evidence, p_value, False, matters, way_out)
    if (past := x.bounds.below | x.bounds.above).sum() > _MOSTLY * (~x.bounds.missing).sum():
        evidence = (
            f"{opening}. With {past.mean():.0%} past a limit, the rest can hardly show whether "
            "that is right, and the estimate leans on it."
        )
        way_out = complete_rows_alone(
            "Report method='complete-case' too, which assumes no law for it."
        )
        return Check(name, evidence, p_value, None, True, way_out)
    return Check(name, f"No clear departure from its law ({p_text(p_value)}).", p_value, True)


def _fault(trial: Trial) -> str:
    return {
        SHAPE: "its values are skewed or have other tails than that law has",
        PAST: "the outcome in its censored rows is not what that law implies",
        BEND: "another transform fits it better",
        SPREAD: f"its spread changes with {listing(trial.term)}",
        MEAN: f"its mean needs {term_in_words(trial.term) if trial.term else ''}",
    }[trial.role]
