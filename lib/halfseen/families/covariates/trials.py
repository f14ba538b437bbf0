"""The covariates family in `rank_methods`: samples like a user's, hidden as theirs were."""

from dataclasses import dataclass

import numpy as np

from halfseen.base.errors import DataError
from halfseen.engines.hidden.imitation import Imitation
from halfseen.families.covariates.fit import CovariateFit
from halfseen.families.covariates.methods import METHODS
from halfseen.families.covariates.plan import Plan, make_plan
from halfseen.fitting.trial import Estimates, Trial, require_truth
from halfseen.numerics.partial import Partial

# Its Monte Carlo variance is then a 400th of the sampling variance, which no ranking can see.
_TOLERANCE = 0.05


@dataclass(frozen=True)
class ArrayMethod:
    """A method in the form that a study calls."""

    plan: Plan

    def __call__(self, data: Partial, rng: np.random.Generator) -> Estimates:
        return Estimates(data.terms, self.plan.in_a_study(data, rng)[0])


def like(fit: CovariateFit, bootstrap: int) -> Trial:
    """Samples with the fit's observed covariates, joint model, limits and rates of blanks."""
    data, family = fit._design.data, fit._plan.family.name
    if data.complete.all():
        raise DataError("No covariate is hidden, so every method gives the same fit.")
    joint = fit._joint or make_plan("mcem", family).run(data, np.random.default_rng(0))[1]
    assert joint is not None
    require_truth("mcem", joint.ascent.converged)
    censored = any((~x.bounds.exact & ~x.bounds.missing).any() for x in data.continuous)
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
    return Trial(
        Imitation(joint),
        {name: ArrayMethod(make_plan(name, family, tolerance=_TOLERANCE)) for name in names},
        dict(zip(data.terms, joint.solution().beta.tolist(), strict=True)),
        tuple(name for name in names if not METHODS[name].bias),
        tuple(notes),
        resampled=False,
    )
