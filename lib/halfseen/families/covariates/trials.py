"""The covariates family in `rank_methods`: samples like a user's, hidden as theirs were."""

import numpy as np

from halfseen.base.errors import DataError
from halfseen.engines.hidden.imitation import Imitation
from halfseen.engines.hidden.joint import fit_joint, stop_of
from halfseen.engines.hidden.samplers import DEFAULT_SAMPLER
from halfseen.families.covariates.fit import CovariateFitted
from halfseen.families.covariates.methods import METHODS, CovariatePlan
from halfseen.fitting.family import Trial, by_term, require_truth

# Its Monte Carlo variance is then a 400th of the sampling variance, which no ranking can see.
_TOLERANCE = 0.05


def like(fit: CovariateFitted, bootstrap: int) -> Trial:
    """Samples with the fit's observed covariates, joint model, limits and rates of blanks."""
    data, family = fit.design.data, fit.plan.family
    if data.complete.all():
        raise DataError("No covariate is hidden, so every method gives the same fit.")
    joint = fit.joint or fit_joint(data, family, stop_of(DEFAULT_SAMPLER), np.random.default_rng(0))
    require_truth("mcem", joint.ascent.converged)
    censored = any(x.is_censored for x in data.continuous)
    names = [name for name, method in METHODS.items() if censored or method.fill is None]
    whose = "each hidden continuous covariate about its mean"
    whose += ", and of the outcome" if joint.model.family.dispersed else ""
    notes = [
        f"The samples keep your {len(data):,} rows, their fully observed covariates and their "
        "limits. The truth is the mcem fit. A blank is as likely as in your data, given the "
        f"outcome and those covariates. The error law is that of {whose}."
    ]
    if not censored:
        notes.append("Nothing is censored, so each substitution would equal complete-case.")
    plans = CovariatePlan.shared_out(names, family=family.name, tolerance=_TOLERANCE)
    return Trial(Imitation(joint), plans, by_term(data.terms, joint.solution().beta), notes)
