"""The censored family in `rank_methods`: samples like a user's, censored as theirs were."""

from dataclasses import dataclass, replace

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.intervals.limits import Censoring
from halfseen.engines.windows.losses import LOSSES
from halfseen.families.censored.fit import CensoredFitted
from halfseen.families.censored.methods import METHODS, CensoredPlan, outcome_for
from halfseen.fitting.family import Trial, by_term, left_out, require_truth
from halfseen.fitting.line import Line, checked_basis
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
    for name in dict.fromkeys([*tried, fit.method]):
        plan = CensoredPlan.checked(name, bootstrap=bootstrap)
        try:
            plan.method.check(basis.x, outcome_for(design, plan))
            plans.append(plan)
        except (DataError, EstimationError):
            refused.append(plan.name)

    found, line, deviation = fit.solution, fit.line + fit.errors.mean, fit.errors.deviation
    name, label = fit.method, fit.description.label
    if fit.plan.method.bias:  # a poor truth: its samples would not be censored like the user's
        ml, name, label = CensoredPlan.checked("ml"), "ml", "ml"
        with one_thread():
            found = ml.solve(checked_basis(design, ml, sample.y).x, sample.y)
        line, deviation = basis.x @ found.beta, found.scale
    require_truth(name, found.converged)
    truth = basis.to_terms @ least_squares(basis.x)(line)
    groups = np.unique(design.x, axis=0, return_inverse=True)[1].ravel()
    censoring = Censoring(sample.y, groups, sample.declared_limits())
    note = (
        f"The samples keep your {len(line):,} rows, their covariates and their limits. The truth "
        f"is the {label} fit, with errors of standard deviation {deviation:.4g}."
    )
    own = Line(basis.x, sample.y, fit.terms, basis.to_terms)
    simulate = _Imitation(own, design.x @ truth, deviation, censoring)
    return Trial(simulate, plans, by_term(fit.terms, truth), [note, *left_out(refused)])


@dataclass(frozen=True, eq=False)
class _Imitation:
    own: Line
    mean: Vector
    deviation: float
    censoring: Censoring

    def __call__(self, rng: np.random.Generator, errors: str) -> Line:
        latent = self.mean + self.deviation * draw_errors(rng, errors, len(self.mean))
        return replace(self.own, y=self.censoring.apply(latent, rng))
