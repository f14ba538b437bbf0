"""The censored family in simulation studies. These work on arrays, so no formula is parsed."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from halfseen.base.errors import DataError, EstimationError, listing
from halfseen.engines.intervals.limits import Censoring
from halfseen.families.censored.fit import CensoredFit
from halfseen.families.censored.methods import METHODS
from halfseen.families.censored.plan import Plan, make_plan
from halfseen.families.censored.regression import fit_design
from halfseen.families.censored.simulate import COEFFICIENTS, draw_censored
from halfseen.fitting.trial import Estimates, Trial, require_truth
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.draws import Shared, draw_errors
from halfseen.numerics.laws import LAWS
from halfseen.numerics.linear import least_squares, orthonormal_basis

THESIS_TRUTH = dict(zip(("Intercept", "x1", "x2"), COEFFICIENTS, strict=True))


@dataclass(frozen=True, eq=False)
class Draw(Shared):
    """One simulated sample."""

    x: Matrix
    y: Bounds


@dataclass(frozen=True, eq=False)
class ArrayMethod:
    """A method in the form that a study calls. `to_terms` leads back from the draws' basis."""

    plan: Plan
    terms: tuple[str, ...]
    to_terms: Matrix | None = None

    def __call__(self, draw: Draw, rng: np.random.Generator) -> Estimates:
        self.plan.method.check(draw.x, draw.y)
        solution, _ = self.plan.run(draw.x, draw.y, rng, quiet=True)
        if offset := LAWS[self.plan.options.get("errors", "normal")].mean:
            # The truth is a mean, and this law's location is not.
            shift = least_squares(draw.x)(np.full(len(draw.y), offset * solution.scale))
            solution = replace(solution, beta=solution.beta + shift)
        return Estimates(
            self.terms, solution if self.to_terms is None else solution.mapped(self.to_terms)
        )


def thesis_sample(rng: np.random.Generator, errors: str, n: int, share: float) -> Draw:
    """Two covariates and type I right censoring, as in the Thai thesis's comparison."""
    x, y, _ = draw_censored(rng, n, share, "type-1", errors, np.array(COEFFICIENTS), 1.0, "right")
    return Draw(x, y)


def thesis_method(name: str, bootstrap: int) -> ArrayMethod:
    return ArrayMethod(make_plan(name, {}, bootstrap), tuple(THESIS_TRUTH))


def like(fit: CensoredFit, bootstrap: int) -> Trial:
    """Samples with the fit's covariates, coefficients, error spread and limits."""
    design, sample = fit._design, fit._design.sample
    basis = orthonormal_basis(design.x, design.encoder.terms)
    terms, plans, refused = tuple(design.encoder.terms), [], []
    # With nothing censored, a window guards against nothing.
    tried = [name for name, row in METHODS.items() if not (row.windowed and sample.y.exact.all())]
    for plan in (make_plan(name, {}, bootstrap) for name in dict.fromkeys([*tried, fit.method])):
        try:
            plan.check(design, basis)
        except (DataError, EstimationError):
            refused.append(plan.name)
        else:
            plans.append(plan)
    if (own := fit._plan).label != own.name:
        plans.insert(0, make_plan(own.name, own.options, bootstrap, window=own.widths or None))

    # A biased fit would make a poor truth: its samples would not be censored like the user's.
    model = fit_design(design, make_plan("ml", {})) if METHODS[fit.method].bias else fit
    require_truth(model.method, model.converged)
    mean = model.predict().to_numpy()
    truth = basis.to_terms @ least_squares(basis.x)(mean)
    censoring = Censoring(
        sample.y,
        np.unique(design.x, axis=0, return_inverse=True)[1].ravel(),
        sample.declared_limits(),
    )
    deviation = model._errors.deviation
    notes = [
        f"The samples keep your {len(mean):,} rows, their covariates and their limits. The truth "
        f"is the {model._description.label} fit, with errors of standard deviation {deviation:.4g}."
    ]
    if refused:
        notes.append(f"{listing(refused)} cannot be used on your data.")
    return Trial(
        partial(_sample_like, basis.x, design.x @ truth, deviation, censoring),
        {plan.label: ArrayMethod(plan, terms, basis.to_terms) for plan in plans},
        dict(zip(terms, truth.tolist(), strict=True)),
        tuple(plan.label for plan in plans if not (plan.method.bias or plan.method.same_as)),
        tuple(notes),
    )


def _sample_like(
    x: Matrix,
    mean: Vector,
    deviation: float,
    censoring: Censoring,
    rng: np.random.Generator,
    errors: str,
) -> Draw:
    return Draw(x, censoring.apply(mean + deviation * draw_errors(rng, errors, len(mean)), rng))
