"""One model in `rank_methods`: samples like a user's, hidden as theirs were."""

from typing import Any

import numpy as np

from halfseen.base.errors import DataError
from halfseen.engines.chain.imitation import Imitation
from halfseen.families.joint.design import JointDesign, as_joint
from halfseen.families.joint.methods import JointPlan
from halfseen.fitting.family import Trial, by_term, require_truth

# Its Monte Carlo variance is then a 400th of the sampling variance, which no ranking can see.
_TOLERANCE = 0.05


def like(fit: Any, bootstrap: int) -> Trial:
    """Samples with the fit's observed covariates, chain, limits and rates of blanks."""
    options = fit.plan.options | {"tolerance": _TOLERANCE, "max_iter": None}
    design: JointDesign = as_joint(fit.design, options)
    data = design.data
    if data.layout.window is not None or data.layout.clusters is not None:
        raise DataError(
            "The samples would not copy late entry or clusters. censored_regression ranks its "
            "methods under those."
        )
    is_censored = bool(data.censored.any() or (~data.y.exact & ~data.y.missing).any())
    names = ["ml", *["complete-case"] * bool(data.variables), *["half-limit"] * is_censored]
    if len(names) == 1:
        raise DataError("Nothing is hidden, so every method gives the same fit.")
    plans = JointPlan.shared_out(names, **options)
    if fit.method == "ml" and design is fit.design:
        solution, peak = fit.solution, fit.peak
    else:
        solution, peak, *_ = plans[0].run(data, np.random.default_rng(0))
    require_truth("ml", solution.converged)
    whose = ["each hidden number on its own scale"] * bool(data.numbers)
    whose += ["the outcome"] * fit.plan.family.dispersed
    notes = [
        f"The samples keep your {len(data):,} rows, their fully observed covariates and their "
        "limits. The truth is the ml fit. A blank is as likely as in your data, given the outcome "
        "and those covariates."
        + f" The error law is that of {' and of '.join(whose)}."
        * bool(whose)
    ]
    return Trial(Imitation(peak), plans, by_term(data.terms, solution.beta), notes)
