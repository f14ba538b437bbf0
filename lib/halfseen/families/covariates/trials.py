"""The covariates family in `rank_methods`: samples like a user's, hidden as theirs were."""

from functools import partial
from typing import Any

import numpy as np

from halfseen.base.errors import DataError
from halfseen.engines.hidden.imitation import Imitation, completed, on_rows
from halfseen.engines.hidden.joint import fit_joint, stop_of
from halfseen.engines.hidden.samplers import DEFAULT_SAMPLER
from halfseen.families.covariates.fit import CovariateFitted
from halfseen.families.covariates.methods import METHODS, CovariatePlan
from halfseen.fitting.candidates import main_effects
from halfseen.fitting.departures import FITTED_ROWS, Redrawn, Seen, departures, telling_outcomes
from halfseen.fitting.family import Trial, by_term, require_truth
from halfseen.fitting.fewer_rows import fewer_rows, rows_in_words
from halfseen.fitting.plan import Plan
from halfseen.numerics.arrays import Bounds

# Its Monte Carlo variance is then a 400th of the sampling variance, which no ranking can see.
_TOLERANCE = 0.05


def like(fit: CovariateFitted, bootstrap: int, most_rows: int | None = None) -> Trial:
    """Samples with the fit's observed covariates, joint model, limits and rates of blanks."""
    data, family = fit.design.data, fit.plan.family
    if data.complete.all():
        raise DataError("No covariate is hidden, so every method gives the same fit.")
    rng, telling = np.random.default_rng(0), telling_outcomes(Bounds(data.y, data.y), family)
    joint = fit.joint or fit_joint(
        data[fewer_rows(data.design, most_rows and 4 * most_rows, telling)],
        family,
        stop_of(DEFAULT_SAMPLER),
        rng,
    )
    require_truth("mcem", joint.ascent.converged)
    effects = main_effects(fit.design.encoder, fit.design.table.columns)

    def seen() -> Seen:
        part = on_rows(joint, fewer_rows(joint.data.design, FITTED_ROWS, telling))
        y = Bounds(part.data.y, part.data.y)
        return Seen(completed(part, rng), y, data.terms, effects, family=family)

    departed, likeness = departures(fit.description.checks, fit.plan.options["checks"], seen)
    rows = fewer_rows(joint.data.design, most_rows, telling)
    simulate = Redrawn(Imitation(on_rows(joint, rows)), departed)
    censored = any(x.is_censored for x in data.continuous)
    names = [name for name, method in METHODS.items() if censored or method.fill is None]
    whose = "each hidden continuous covariate about its mean"
    whose += ", and of the outcome" if joint.model.family.dispersed else ""
    notes = [
        f"The samples keep {rows_in_words(len(rows), len(data))}, their fully observed "
        "covariates and their limits. The truth is the mcem fit. A blank is as likely as in your "
        f"data, given the outcome and those covariates. The error law is that of {whose}."
    ]
    if not censored:
        notes.append("Nothing is censored, so each substitution would equal complete-case.")
    plans = CovariatePlan.shared_out(names, family=family.name, tolerance=_TOLERANCE)
    return Trial(
        simulate,
        plans,
        by_term(data.terms, joint.solution().beta),
        notes,
        likeness=simulate.with_truth(likeness, data.terms),
        is_part=len(rows) < len(data),
        cost=partial(_cost, len(rows)),
    )


def _cost(rows: int, plan: Plan[Any]) -> float:
    return 10 + rows / 90 if plan.method.joint else 1 + rows / 1200
