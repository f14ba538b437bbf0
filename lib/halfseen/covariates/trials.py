"""The covariates family in `rank_methods`: samples like a user's, hidden as theirs were."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from halfseen.censored.limits import Censoring
from halfseen.core.arrays import Bounds, Mask, Matrix, Positions, Vector
from halfseen.core.errors import DataError, EstimationError
from halfseen.core.trial import Estimates, Trial, reshape_errors
from halfseen.covariates.data import Continuous, Partial
from halfseen.covariates.families import FAMILIES
from halfseen.covariates.fit import CovariateFit
from halfseen.covariates.glm import climb
from halfseen.covariates.methods import METHODS
from halfseen.covariates.model import log_shares
from halfseen.covariates.plan import Joint, Plan, make_plan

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
    if not joint.ascent.converged:
        raise EstimationError(
            "The fit did not converge, so it cannot be the truth. Raise max_iter=."
        )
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
        _Like(joint),
        {name: ArrayMethod(make_plan(name, family, tolerance=_TOLERANCE)) for name in names},
        dict(zip(data.terms, joint.solution().beta.tolist(), strict=True)),
        tuple(name for name in names if not METHODS[name].bias),
        tuple(notes),
        resampled=False,
    )


class _Like:
    def __init__(self, joint: Joint) -> None:
        self._joint, data = joint, joint.data
        self._at = joint.model.unpack(joint.ascent.theta)
        self._outcome = (float(data.y.mean()), float(data.y.std()))
        patterns = np.unique(joint.rows.given, axis=0, return_inverse=True)[1].ravel()
        self._limits = [_Limits(x, patterns) for x in data.continuous]
        blanks = [x.bounds.missing for x in data.continuous] + [
            z.codes < 0 for z in data.categorical
        ]
        self._blanks = [self._blank_model(blank, blanks[:k]) for k, blank in enumerate(blanks)]

    def _regressors(self, y: Vector, earlier: list[Mask]) -> Matrix:
        """Earlier blanks count too, since people who skip one question tend to skip others."""
        centre, spread = self._outcome
        return np.column_stack([self._joint.rows.given, (y - centre) / spread, *earlier])

    def _blank_model(self, blank: Mask, earlier: list[Mask]) -> Vector | None:
        if not blank.any():
            return None
        x = self._regressors(self._joint.data.y, earlier)
        return climb(x, blank.astype(float), FAMILIES["binomial"], ridge=0.01).beta

    def __call__(self, rng: np.random.Generator, errors: str) -> Partial:
        data, model, at, given = (
            self._joint.data,
            self._joint.model,
            self._at,
            self._joint.rows.given,
        )
        design, codes = data.design.copy(), np.empty((len(data), len(at.logits)), np.intp)
        for k, (z, logits) in enumerate(zip(data.categorical, at.logits, strict=True)):
            shares = np.exp(log_shares(logits, model.regressors(given, codes[:, :k])))
            codes[:, k] = (rng.random(len(data)) > shares[:-1].cumsum(axis=0)).sum(axis=0)
            design[:, z.columns] = z.coding[codes[:, k]]
        means = model.regressors(given, codes) @ at.means.T
        # A Gaussian copula gives every covariate the chosen law, whatever its place in the chain.
        spread = np.linalg.norm(at.cholesky, axis=1)
        normal = rng.standard_normal(means.shape) @ (at.cholesky.T / spread)
        values = means + spread * reshape_errors(normal, errors)
        for x, law, column in zip(data.continuous, model.marginals, values.T, strict=True):
            design[:, x.column] = law.centre + law.spread * column
        y = model.family.draw(rng, design @ (model.to_terms @ at.beta), at.scale, errors)

        blanks: list[Mask] = []
        for logit in self._blanks:
            chance = 0.0 if logit is None else special.expit(self._regressors(y, blanks) @ logit)
            blanks.append(rng.random(len(y)) < chance)
        continuous = [
            limits.apply(design[:, x.column], blank, rng)
            for x, limits, blank in zip(data.continuous, self._limits, blanks, strict=False)
        ]
        categorical = [
            replace(z, codes=np.where(blank, -1, code))
            for z, code, blank in zip(
                data.categorical, codes.T, blanks[len(continuous) :], strict=True
            )
        ]
        return Partial(y, design, data.terms, tuple(continuous), tuple(categorical))


class _Limits:
    """One term's limits, and what each substitution makes of them."""

    def __init__(self, x: Continuous, patterns: Positions) -> None:
        (seen,) = (~x.bounds.missing).nonzero()
        # A blank row shows no limit, so it borrows those of the next row that does.
        donors = seen[np.minimum(np.searchsorted(seen, np.arange(len(patterns))), len(seen) - 1)]
        self._x, self._censoring = x, Censoring(x.bounds[donors], patterns[donors], None)

    def apply(self, latent: Vector, blank: Mask, rng: np.random.Generator) -> Continuous:
        seen = self._censoring.apply(latent, rng)
        bounds = Bounds(np.where(blank, -np.inf, seen.lower), np.where(blank, np.inf, seen.upper))
        return replace(self._x, bounds=bounds, substitutes=self._substitutes(bounds))

    def _substitutes(self, new: Bounds) -> Mapping[float, Vector]:
        old, found = self._x.bounds, {}
        for fraction, known in self._x.substitutes.items():
            found[fraction] = values = new.face.copy()
            for was, now in ((old.below, new.below), (old.above, new.above)):
                if was.any():
                    limits, first = np.unique(old.face[was], return_index=True)
                    values[now] += np.interp(new.face[now], limits, known[was][first] - limits)
        return found
