"""The censored family in `rank_methods`: samples like a user's, censored as theirs were."""

from dataclasses import replace
from functools import partial

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.intervals.limits import Censoring
from halfseen.engines.windows.losses import LOSSES
from halfseen.families.censored.methods import METHODS, CensoredPlan
from halfseen.families.censored.regression import CensoredFitted, outcome_for, solve
from halfseen.fitting.line import Line
from halfseen.fitting.trial import Trial, by_term, left_out, require_truth
from halfseen.numerics.arrays import Vector
from halfseen.numerics.draws import draw_errors
from halfseen.numerics.linear import least_squares, orthonormal_basis
from halfseen.numerics.threads import one_thread


def like(fit: CensoredFitted, bootstrap: int) -> Trial:
    """Samples with the fit's covariates, coefficients, error spread and limits."""
    design, sample = fit.design, fit.design.sample
    basis = orthonormal_basis(design.x, fit.terms)
    plans, refused = fit.plan.variants(bootstrap), []
    # With nothing censored, a window guards against nothing.
    tried = [name for name in METHODS if not (name in LOSSES and sample.y.exact.all())]
    for plan in CensoredPlan.shared_out(
        [*dict.fromkeys([*tried, fit.method])], bootstrap=bootstrap
    ):
        try:
            assert plan.method.check is not None
            plan.method.check(basis.x, outcome_for(design, plan))
            plans.append(plan)
        except (DataError, EstimationError):
            refused.append(plan.name)

    # A biased fit would make a poor truth: its samples would not be censored like the user's.
    with one_thread():
        model = solve(design, CensoredPlan.checked("ml")) if fit.plan.method.bias else fit
    require_truth(model.method, model.solution.converged)
    truth = basis.to_terms @ least_squares(basis.x)(model.line + model.errors.mean)
    groups = np.unique(design.x, axis=0, return_inverse=True)[1].ravel()
    censoring, deviation = (
        Censoring(sample.y, groups, sample.declared_limits()),
        model.errors.deviation,
    )
    note = (
        f"The samples keep your {len(groups):,} rows, their covariates and their limits. The "
        f"truth is the {model.description.label} fit, with errors of standard deviation "
        f"{deviation:.4g}."
    )
    own = Line(basis.x, sample.y, fit.terms, basis.to_terms)
    simulate = partial(_sample_like, own, design.x @ truth, deviation, censoring)
    return Trial(simulate, plans, by_term(fit.terms, truth), [note, *left_out(refused)])


def _sample_like(
    own: Line,
    mean: Vector,
    deviation: float,
    censoring: Censoring,
    rng: np.random.Generator,
    errors: str,
) -> Line:
    return replace(
        own, y=censoring.apply(mean + deviation * draw_errors(rng, errors, len(mean)), rng)
    )
