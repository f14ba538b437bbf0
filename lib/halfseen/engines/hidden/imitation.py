"""New samples from a fitted joint model, hidden in the way that the user's own was."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from halfseen.engines.glm import climb
from halfseen.engines.hidden.joint import Joint
from halfseen.engines.hidden.model import log_shares
from halfseen.engines.intervals.limits import Censoring
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Positions, Vector
from halfseen.numerics.draws import Outcomes, reshape_errors
from halfseen.numerics.partial import Continuous, Partial
from halfseen.numerics.responses import RESPONSES


class Imitation:
    """Called with a generator and an error law. Each sample has every row `copies` times."""

    def __init__(self, joint: Joint, copies: int = 1) -> None:
        if copies > 1:
            joint = on_rows(joint, np.arange(len(joint.data)).repeat(copies))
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
        return climb(x, blank.astype(float), RESPONSES["binomial"], ridge=0.01).beta

    def __call__(
        self, rng: np.random.Generator, errors: str, outcomes: Outcomes | None = None
    ) -> Partial:
        # A Gaussian copula gives every covariate the chosen law, whatever its place in the chain.
        return self.sample(
            rng, reshape_errors(self.normal_residuals(rng), errors), errors, outcomes
        )

    def normal_residuals(self, rng: np.random.Generator) -> Matrix:
        """Of each `x`, with variance 1 and the fitted correlations."""
        return rng.standard_normal(self._joint.rows.lower.shape) @ self._at.correlation_root.T

    def sample(
        self,
        rng: np.random.Generator,
        residuals: Matrix,
        errors: str,
        outcomes: Outcomes | None = None,
    ) -> Partial:
        joint, at = self._joint, self._at
        data, model, given = joint.data, joint.model, joint.rows.given
        design, codes = data.design.copy(), np.empty((len(data), len(at.logits)), np.intp)
        for k, (z, logits) in enumerate(zip(data.categorical, at.logits, strict=True)):
            shares = np.exp(log_shares(logits, model.regressors(given, codes[:, :k])))
            codes[:, k] = (rng.random(len(data)) > shares[:-1].cumsum(axis=0)).sum(axis=0)
            design[:, z.columns] = z.coding[codes[:, k]]
        values = model.regressors(given, codes) @ at.means.T + at.spread * residuals
        for x, law, column in zip(data.continuous, model.marginals, values.T, strict=True):
            design[:, x.column] = law.centre + law.spread * column
        if outcomes is None:
            y = model.family.draw(rng, design @ (model.to_terms @ at.beta), at.scale, errors)
        else:
            y = outcomes(rng, design, None)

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


def on_rows(joint: Joint, rows: Positions) -> Joint:
    """The same fitted model, for some of its rows."""
    data = joint.data[rows]
    return replace(joint, data=data, rows=joint.model.rows(data))


def completed(joint: Joint, rng: np.random.Generator) -> Matrix:
    """The design of the fitted rows, with one draw in place of each hidden value."""
    data, x = joint.data, joint.data.as_measured(slice(None))
    return fill_in(x, joint, data, ~data.complete, rng)


def fill_in(
    x: Matrix, joint: Joint, data: Partial, which: Mask, rng: np.random.Generator
) -> Matrix:
    """Put one draw of what each of these rows hides into `x`, the design of `data`."""
    (hidden,) = which.nonzero()
    for block in joint.simulator(joint.model.rows(data[hidden]), 4).posteriors(joint.ascent.theta):
        entry, draw = block.one_each(rng)
        rows = hidden[block.cells.rows]
        for term, law, drawn in zip(data.continuous, joint.model.marginals, block.x, strict=True):
            x[rows, term.column] = law.centre + law.spread * drawn[entry, draw]
        for z, codes in zip(data.categorical, block.cells.codes.T, strict=True):
            x[np.ix_(rows, z.columns)] = z.coding[codes[entry]]
    return x


class _Limits:
    """One term's limits, and what each substitution makes of them."""

    def __init__(self, x: Continuous, patterns: Positions) -> None:
        self._x, self._censoring = x, Censoring.despite_blanks(x.bounds, patterns)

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
