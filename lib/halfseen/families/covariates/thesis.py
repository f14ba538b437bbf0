"""The simulation study of Liu (2012), chapter 4, on arrays. Our chapter 9 runs it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

from halfseen.base.errors import require_choice
from halfseen.column.array import from_bounds
from halfseen.engines.glm import glm
from halfseen.engines.hidden.joint import prepared
from halfseen.engines.hidden.m_step import m_step
from halfseen.engines.hidden.model import JointModel
from halfseen.engines.hidden.samplers import DEFAULT_SAMPLER, SAMPLERS, Simulator
from halfseen.families.covariates.covariate_model import mean_coefficients
from halfseen.families.covariates.methods import METHODS, CovariatePlan
from halfseen.fitting.family import Comparison
from halfseen.fitting.plan import Estimates
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.iteration import Solution
from halfseen.numerics.partial import FRACTIONS, Categorical, Continuous, Partial
from halfseen.numerics.responses import RESPONSES

COEFFICIENTS = {"x1": 3.0, "x2": 0.26, "x3": 0.17, "z": -0.5}
# The other rows of the thesis's tables. mu02 is the mean of x2 where z is 0.
NUISANCE = {f"mu{z}{j}": float(z) for z in (0, 1) for j in (1, 2, 3)} | {"P(z = 0)": 0.3}
FULL_DATA = "full-data"
TOLERANCES = {0.1: 0.01, 0.3: 0.1, 0.5: 1.0}  # the thesis's, by share censored
_COVARIANCE = np.array([[1.0, 0.3, 0.4], [0.3, 1.0, 0.7], [0.4, 0.7, 1.0]])
_TERMS, _BETA = tuple(COEFFICIENTS), np.array(list(COEFFICIENTS.values()))
_LOGISTIC = RESPONSES["binomial"]
_MOST_STEPS = 500


def thesis_sample(rng: np.random.Generator, share: float, n: int = 300) -> Partial:
    """`share` of each `x` is censored, half in each tail. The stand-ins are the true values."""
    z = (rng.random(n) < 0.7).astype(np.intp)
    x = z[:, None] + rng.standard_normal((n, 3)) @ np.linalg.cholesky(_COVARIANCE).T
    design = np.column_stack([x, z])
    y = _LOGISTIC.draw(rng, design @ _BETA, 1.0, "normal")
    codes = np.where(rng.random(n) < special.expit(2 * y), -1, z)
    low, high = _quantile(share / 2), _quantile(1 - share / 2)
    continuous = []
    for j, values in enumerate(x.T):
        face = values.clip(low, high)
        seen = Bounds(np.where(values < low, -np.inf, face), np.where(values > high, np.inf, face))
        substitutes = {part: np.where(seen.below, part * low, face) for part in FRACTIONS.values()}
        continuous.append(Continuous(_TERMS[j], j, seen, substitutes))
    levels = Categorical("z", np.array([3]), ("0", "1"), np.array([[0.0], [1.0]]), codes)
    return Partial(y, design, _TERMS, tuple(continuous), (levels,))


def as_table(sample: Partial) -> pd.DataFrame:
    """What a researcher would have of a sample. Its model is `y ~ 0 + x1 + x2 + x3 + z`."""
    codes = sample.categorical[0].codes
    columns = {x.name: from_bounds(x.bounds) for x in sample.continuous}
    return pd.DataFrame({"y": sample.y, **columns, "z": np.where(codes < 0, np.nan, codes)})


@lru_cache(maxsize=64)
def _quantile(p: float) -> float:
    """Of one `x`, which is a mixture over `z`."""
    from scipy.optimize import brentq  # slow to import

    return float(brentq(lambda x: 0.3 * special.ndtr(x) + 0.7 * special.ndtr(x - 1) - p, -40, 40))


@dataclass(frozen=True)
class ThesisMethod:
    """A method in the form that a study calls. It gives every row of the thesis's tables."""

    name: str

    def __call__(self, sample: Partial, rng: np.random.Generator) -> Estimates:
        if self.name == FULL_DATA:
            solution = glm(sample.design, sample.y, _LOGISTIC, _TERMS)
            return _with_nuisance(solution, *_by_cell(sample.design))
        solution, joint, *_ = CovariatePlan.checked(self.name, family="binomial").run(sample, rng)
        if joint is None:
            return _with_nuisance(solution, *_by_cell(_filled(sample, self.name)))
        share = float(special.expit(-joint.ascent.theta[-1]))
        return _with_nuisance(solution, mean_coefficients(joint).cumsum(axis=0), share)


def thesis_method(name: str, bootstrap: int = 0) -> ThesisMethod:
    require_choice("method", name, [*METHODS, FULL_DATA])
    return ThesisMethod(name)


@dataclass(frozen=True)
class StoppedEarly:
    """Plain EM, stopped as in the thesis: when the coefficients move less than `tolerance`.

    The thesis does not say where it starts. `start` gives a value for each row of its tables; None
    is the sample's own fit by Schisterman's method.
    """

    start: Mapping[str, float] | None
    tolerance: float

    def __call__(self, sample: Partial, rng: np.random.Generator) -> Estimates:
        _, model, rows = prepared(sample, _LOGISTIC)
        simulator = Simulator(model, rows, SAMPLERS[DEFAULT_SAMPLER], rng)
        theta = _packed(model, *self._start(sample, rng))
        n_iter, converged = 0, False
        while n_iter < _MOST_STEPS and not converged:
            previous, theta, n_iter = theta, m_step(model, theta, simulator.sums(theta)), n_iter + 1
            moved = model.to_terms @ (theta - previous)[model.beta]
            converged = bool(np.linalg.norm(moved) < self.tolerance)
        beta = np.append(model.to_terms @ theta[model.beta], n_iter)
        return Estimates((*_TERMS, "steps"), Solution(beta, converged, n_iter))

    def _start(self, sample: Partial, rng: np.random.Generator) -> tuple[Vector, Matrix, float]:
        if self.start is None:
            values = ThesisMethod("schisterman")(sample, rng).solution.beta
        else:
            values = np.array([self.start[name] for name in (*_TERMS, *NUISANCE)])
        return values[:4], values[4:10].reshape(2, 3), float(values[10])


def _filled(sample: Partial, name: str) -> Matrix:
    kept = sample[METHODS[name].keeps(sample)]
    return METHODS[name].design(kept, kept, None)


def _by_cell(design: Matrix) -> tuple[Matrix, float]:
    """The means of the `x` where `z` is 0 and 1, and the share in which it is 0."""
    cells = np.array([1 - design[:, 3], design[:, 3]])
    return cells @ design[:, :3] / cells.sum(axis=1, keepdims=True), float(cells[0].mean())


def _with_nuisance(solution: Solution, means: Matrix, share: float) -> Estimates:
    beta = np.concatenate([solution.beta, means.ravel(), [share]])
    covariance = np.full((len(beta), len(beta)), np.nan)
    if solution.covariance is not None:
        covariance[:4, :4] = solution.covariance
    return Estimates((*_TERMS, *NUISANCE), replace(solution, beta=beta, covariance=covariance))


def _packed(model: JointModel, beta: Vector, means: Matrix, share: float) -> Vector:
    """These parameters, with the true covariance, as the model's vector."""
    centre, spread = np.array([(law.centre, law.spread) for law in model.marginals]).T
    cells = np.column_stack([np.ones(2), [0.0, 1.0], (means - centre) / spread])
    moments = (cells.T * [share, 1 - share]) @ cells
    moments[2:, 2:] += _COVARIANCE / np.outer(spread, spread)
    theta = np.empty(model.size)
    theta[model.beta] = np.linalg.solve(model.to_terms, beta)
    model.set_linear(theta, moments)
    theta[model.logits[0]] = special.logit(1 - share)
    return theta


COMPARISON = Comparison(
    "mcem",
    "Monte Carlo EM for covariates under detection limits",
    "The design of Ting-yin Liu (2012), with samples of 300. The model is logit P(y = 1) = "
    "3 x1 + 0.26 x2 + 0.17 x3 - 0.5 z, where z is 1 with probability 0.7. Given z, the x are "
    "normal with mean z, variance 1 and correlations 0.3, 0.4 and 0.7. The given share of each "
    "x is censored, half in each tail, and z is blank with probability expit(2 y), which is "
    "77% of rows. Few rows are complete, so that fit often has no estimate.",
    thesis_sample,
    thesis_method,
    ("mcem", "schisterman", "complete-case"),
    COEFFICIENTS,
    {"share": tuple(TOLERANCES)},
    250,
)
