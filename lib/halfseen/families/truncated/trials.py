"""The truncated family in `rank_methods`: samples with a user's covariates and limits."""

from dataclasses import dataclass, replace

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.engines.windows.losses import LOSSES
from halfseen.families.truncated.fit import TruncatedFitted
from halfseen.families.truncated.methods import METHODS, TruncatedPlan
from halfseen.fitting.family import Trial, by_term, left_out, require_truth
from halfseen.fitting.line import Line
from halfseen.numerics import truncated_normal
from halfseen.numerics.arrays import Bounds, Limited, Vector
from halfseen.numerics.draws import reshape_errors
from halfseen.numerics.linear import orthonormal_basis

_SCORES = np.linspace(-7, 7, 2801)


def like(fit: TruncatedFitted, bootstrap: int) -> Trial:
    """Samples with the fit's covariates and limits, about the maximum likelihood line."""
    basis, y = orthonormal_basis(fit.design.x, fit.terms), fit.truncated.rows
    model = TruncatedPlan.checked("ml").solve(basis.x, y)
    require_truth("ml", model.converged)
    both = np.isfinite(y.limits.lower).any() and np.isfinite(y.limits.upper).any()
    refused = [name for name in METHODS if both and name in LOSSES]
    plans = TruncatedPlan.shared_out([n for n in METHODS if n not in refused], bootstrap=bootstrap)
    note = (
        f"The samples keep your {len(y):,} rows, their covariates and their limits. The "
        f"truth is the ml fit, with errors of standard deviation {model.scale:.4g}."
    )
    own = Line(basis.x, y, fit.terms, basis.to_terms)
    return Trial(
        _Imitation(own, y.limits, basis.x @ model.beta, model.scale),
        [*fit.plan.variants(bootstrap), *plans],
        by_term(fit.terms, basis.to_terms @ model.beta),
        [note, *left_out(refused, "with two limits")],
    )


@dataclass(frozen=True, eq=False)
class _Imitation:
    own: Line
    limits: Bounds
    mean: Vector
    scale: float

    def __call__(self, rng: np.random.Generator, errors: str) -> Line:
        """Each error is the image of a normal score, which is drawn between the limits' scores."""
        own, images = self.own, self.scale * reshape_errors(_SCORES, errors)
        r = self.limits - self.mean
        lower, upper = np.interp(r.lower, images, _SCORES), np.interp(r.upper, images, _SCORES)
        # A law with a short tail cannot reach the sample from every row. Others stand in for those.
        rows, reached = np.arange(len(r)), upper > lower
        if not reached.any():
            raise EstimationError("No row can get into the sample under this error law.")
        rows[~reached] = rng.choice(rows[reached], int((~reached).sum()))
        scores, _ = truncated_normal.quantile(lower[rows], upper[rows], rng.random(len(rows)))
        y = self.mean[rows] + np.interp(scores, _SCORES, images)
        return replace(own, x=own.x[rows], y=Limited(y, y, self.limits[rows]))
