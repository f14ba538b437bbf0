"""The truncated family in `rank_methods`: samples with a user's covariates and limits."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from halfseen.engines.windows.losses import LOSSES
from halfseen.families.truncated.fit import TruncatedFitted
from halfseen.families.truncated.methods import METHODS, TruncatedPlan
from halfseen.fitting.designs import parts_of
from halfseen.fitting.family import Trial, by_term, left_out, require_truth
from halfseen.fitting.line import Line, solve_line
from halfseen.fitting.line_trials import Source, source_like
from halfseen.numerics.arrays import Limited
from halfseen.numerics.linear import orthonormal_basis


def like(fit: TruncatedFitted, bootstrap: int, most_rows: int | None = None) -> Trial:
    """Samples with the fit's covariates and limits, about the maximum likelihood line."""
    design, y, ml = fit.design, fit.truncated.rows, TruncatedPlan.checked("ml")
    basis, source = orthonormal_basis(design.x, fit.terms), solve_line("", design, y, ml, False, "")
    require_truth("ml", source.solution.converged)
    both = np.isfinite(y.limits.lower).any() and np.isfinite(y.limits.upper).any()
    two_sided = [name for name in METHODS if both and name in LOSSES]
    parts = set(parts_of(design))
    refused = [n for n in METHODS if n not in two_sided and not parts <= set(METHODS[n].takes)]
    names = [name for name in METHODS if name not in two_sided + refused]
    model = ml.model(basis.x, y, design.layout)
    drawn = source_like(fit, model, source.line, source.scales, 0.0, most_rows)
    note = (
        f"The samples keep {drawn.rows_in_words}, their covariates and their limits. The "
        f"truth is the ml fit, with {drawn.errors_in_words}."
    )
    rows, layout = drawn.rows, replace(drawn.latent.layout, window=None)
    plans = [*fit.plan.variants(bootstrap), *TruncatedPlan.shared_out(names, bootstrap=bootstrap)]
    return Trial(
        _Imitation(Line(basis.x[rows], y[rows], fit.terms, basis.to_terms, layout), drawn),
        plans,
        by_term(fit.terms, source.solution.beta),
        [note, *left_out(two_sided, "with two limits"), *left_out(refused, "with this design")],
        likeness=drawn.likeness,
        variants=drawn.variants(fit, plans),
        is_part=drawn.is_part,
        cost=partial(drawn.cost, fit),
    )


@dataclass(frozen=True, eq=False)
class _Imitation:
    own: Line
    source: Source

    def __call__(self, rng: np.random.Generator, errors: str) -> Line:
        (rows, y), own = self.source.draw(rng, errors), self.own
        limits = self.source.latent.layout.window
        assert limits is not None
        layout = own.layout.standing_in(np.arange(len(y))[rows])
        return replace(own, x=own.x[rows], y=Limited(y, y, limits[rows]), layout=layout)
