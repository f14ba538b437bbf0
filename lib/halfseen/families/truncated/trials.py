"""The truncated family in simulation studies. These work on arrays, so no formula is parsed."""

from dataclasses import dataclass

import numpy as np

from halfseen.base.errors import EstimationError, listing
from halfseen.families.truncated.fit import TruncatedFit
from halfseen.families.truncated.methods import METHODS
from halfseen.families.truncated.plan import Plan, make_plan
from halfseen.fitting.trial import Estimates, Trial, require_truth
from halfseen.numerics import truncated_normal
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.draws import Shared, reshape_errors
from halfseen.numerics.linear import orthonormal_basis

_SCORES = np.linspace(-7, 7, 2801)


@dataclass(frozen=True, eq=False)
class Draw(Shared):
    """One simulated sample. `to_terms` leads back from the basis `x`."""

    x: Matrix
    y: Vector
    limits: Bounds
    terms: tuple[str, ...]
    to_terms: Matrix


@dataclass(frozen=True)
class ArrayMethod:
    """A method in the form that a study calls."""

    plan: Plan

    def __call__(self, draw: Draw, rng: np.random.Generator) -> Estimates:
        solution, _ = self.plan.run(draw.x, draw.y, draw.limits, rng, quiet=True)
        return Estimates(draw.terms, solution.mapped(draw.to_terms))


def like(fit: TruncatedFit, bootstrap: int) -> Trial:
    """Samples with the fit's covariates and limits, about the maximum likelihood line."""
    truncated, terms = fit._truncated, fit._terms
    basis, limits = orthonormal_basis(truncated.design.x, terms), truncated.limits
    model, _ = make_plan("ml").run(basis.x, truncated.y, limits, 0)
    require_truth("ml", model.converged)
    both = np.isfinite(limits.lower).any() and np.isfinite(limits.upper).any()
    refused = [name for name, method in METHODS.items() if both and not method.standard_errors]
    plans = [make_plan(name, None, bootstrap) for name in METHODS if name not in refused]
    if fit._plan.widths:
        plans.insert(0, make_plan(fit.method, fit._plan.widths, bootstrap))
    notes = [
        f"The samples keep your {len(truncated.y):,} rows, their covariates and their limits. The "
        f"truth is the ml fit, with errors of standard deviation {model.scale:.4g}."
    ]
    if refused:
        notes.append(f"{listing(refused)} cannot be used with two limits.")
    own = Draw(basis.x, truncated.y, limits, terms, basis.to_terms)
    return Trial(
        _Imitation(own, basis.x @ model.beta, model.scale),
        {plan.label: ArrayMethod(plan) for plan in plans},
        dict(zip(terms, (basis.to_terms @ model.beta).tolist(), strict=True)),
        tuple(plan.label for plan in plans if not plan.method.bias),
        tuple(notes),
    )


@dataclass(frozen=True, eq=False)
class _Imitation:
    own: Draw
    mean: Vector
    scale: float

    def __call__(self, rng: np.random.Generator, errors: str) -> Draw:
        """Each error is the image of a normal score, which is drawn between the limits' scores."""
        own, images = self.own, self.scale * reshape_errors(_SCORES, errors)
        r = own.limits - self.mean
        lower, upper = np.interp(r.lower, images, _SCORES), np.interp(r.upper, images, _SCORES)
        # A law with a short tail cannot reach the sample from every row. Others stand in for those.
        rows, reached = np.arange(len(r)), upper > lower
        if not reached.any():
            raise EstimationError("No row can get into the sample under this error law.")
        rows[~reached] = rng.choice(rows[reached], int((~reached).sum()))
        scores, _ = truncated_normal.quantile(lower[rows], upper[rows], rng.random(len(rows)))
        y = self.mean[rows] + np.interp(scores, _SCORES, images)
        return Draw(own.x[rows], y, own.limits[rows], own.terms, own.to_terms)
