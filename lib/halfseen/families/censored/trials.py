"""The censored family in `rank_methods`: samples like a user's, censored as theirs were."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.intervals.distributions import Parametric
from halfseen.engines.intervals.limits import Censoring
from halfseen.engines.windows.losses import LOSSES
from halfseen.families.censored.methods import METHODS, CensoredPlan, outcome_for
from halfseen.fitting.censored_fit import CensoredFitted
from halfseen.fitting.designs import require_supported
from halfseen.fitting.family import Trial, by_term, left_out, require_truth
from halfseen.fitting.line import Line, solve_line
from halfseen.fitting.line_trials import Source, source_like
from halfseen.numerics.linear import least_squares, orthonormal_basis
from halfseen.numerics.threads import one_thread


def like(fit: CensoredFitted, bootstrap: int, most_rows: int | None = None) -> Trial:
    """Samples with the fit's covariates, coefficients, error spread and limits."""
    design, sample = fit.design, fit.design.sample
    basis = orthonormal_basis(design.x, fit.terms)
    plans, refused = fit.plan.variants(bootstrap), []
    # With nothing censored, a window guards against nothing.
    tried = [name for name in METHODS if not (name in LOSSES and sample.y.exact.all())]
    for name in dict.fromkeys([*tried, fit.method]):
        plan = CensoredPlan.checked(name, bootstrap=bootstrap)
        try:
            require_supported(design, name, plan.method.takes, plan.errors, False)
            plan.method.check(basis.x, outcome_for(design, plan))
            plans.append(plan)
        except (DataError, EstimationError):
            refused.append(plan.name)

    source = fit
    if fit.plan.method.bias:  # a poor truth: its samples would not be censored like the user's
        with one_thread():
            ml = solve_line("", design, sample.y, CensoredPlan.checked("ml"), False, "")
        source = CensoredFitted(**vars(ml), errors=Parametric("normal", ml.solution.scale))
    require_truth(source.method, source.solution.converged)
    stretch = source.scales / (source.solution.scale or 1.0)
    line = source.line + source.errors.mean * stretch
    truth = basis.to_terms @ least_squares(basis.x)(line)
    drawn = source_like(
        fit,
        fit.plan.model(basis.x, sample.y, design.layout),
        design.x @ truth,
        source.errors.deviation * stretch,
        getattr(source.solution, "group_scale", 0.0),
        most_rows,
    )
    rows, declared = drawn.rows, sample.declared_limits()
    groups = np.unique(design.x[rows], axis=0, return_inverse=True)[1].ravel()
    censoring = Censoring(sample.y[rows], groups, declared and declared[rows])
    note = (
        f"The samples keep {drawn.rows_in_words}, their covariates and their limits. The truth "
        f"is the {source.description.label} fit, with {drawn.errors_in_words}."
    )
    own = Line(basis.x[rows], sample.y[rows], fit.terms, basis.to_terms, drawn.latent.layout)
    return Trial(
        _Imitation(own, drawn, censoring),
        plans,
        by_term(fit.terms, truth),
        [note, *left_out(refused)],
        likeness=drawn.likeness,
        variants=drawn.variants(fit, plans),
        is_part=drawn.is_part,
        cost=partial(drawn.cost, fit),
    )


@dataclass(frozen=True, eq=False)
class _Imitation:
    own: Line
    source: Source
    censoring: Censoring

    def __call__(self, rng: np.random.Generator, errors: str) -> Line:
        rows, values = self.source.draw(rng, errors)
        if isinstance(rows, slice):
            return replace(self.own, y=self.censoring.apply(values, rng))
        # A row that stands in for another brings its own limit with it.
        own = self.own
        y = self.censoring.apply(values, rng, rows)
        return replace(own, x=own.x[rows], y=y, layout=own.layout.standing_in(rows))
