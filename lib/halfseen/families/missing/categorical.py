"""Gaps in a categorical predictor. The engine of hidden covariates fits the model; chapter 9."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.engines.hidden.e_step import Posterior
from halfseen.engines.hidden.joint import Joint, alarms_of, describe, fit_joint
from halfseen.engines.hidden.samplers import DEFAULT_SAMPLER, SAMPLERS, Simulator
from halfseen.families.missing.filling import ordinary
from halfseen.families.missing.rubin import pool
from halfseen.families.missing.sample import Estimate, Incomplete
from halfseen.families.missing.units import Units
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.partial import Partial
from halfseen.numerics.responses import RESPONSES

_SLICES = 3  # between imputations. Were the posterior normal, one would leave no correlation.


def categorical_ml(sample: Incomplete, stop: Stop, rng: np.random.Generator) -> Estimate:
    """Every row must have its outcome."""
    return _fitted(sample, stop, rng)[0]


def categorical_imputation(
    sample: Incomplete,
    stop: Stop,
    imputations: int,
    rng: np.random.Generator,
    tick: Callable[[int], object],
) -> Estimate:
    """Draw the joint model's parameters from their posterior, and then the gaps given those."""
    ml, joint = _fitted(sample, stop, rng)
    if not ml.solution.converged:
        raise EstimationError(f"The imputations have no start. {ml.alarms[0]}")
    data, sampler = sample.as_partial(), SAMPLERS[DEFAULT_SAMPLER]
    rows, theta = joint.model.rows(data), joint.ascent.theta
    posterior, fits, fills = _Posterior(joint), [], []
    for _ in range(imputations):
        for _ in range(_SLICES):
            theta = posterior.step(theta, rng)
        design = data.design.copy()
        for block in Simulator(joint.model, rows, sampler, rng).posteriors(theta):
            _write(design, data, joint, block, _one_draw_a_row(block, rng))
        fills.append(design[sample.gaps[:, :-1]])
        fits.append(ordinary(Incomplete(sample.completed(fills[-1]), sample.names)))
        tick(1)
    solutions = [fit.solution for fit in fits]
    found = pool(
        np.array([solution.beta for solution in solutions]),
        np.array([solution.covariance for solution in solutions]),
        np.array([solution.scale**2 for solution in solutions]),
        np.array([fit.rsquared for fit in fits]),
        np.array(fills),
        len(sample) - len(sample.terms),
    )
    return replace(found, alarms=ml.alarms, model=ml.model, expected=ml.expected)


def _fitted(sample: Incomplete, stop: Stop, rng: np.random.Generator) -> tuple[Estimate, Joint]:
    data = sample.as_partial()
    joint = fit_joint(data, RESPONSES["gaussian"], stop, rng)
    solution, design = joint.solution(), _expected(joint, data, with_outcome=True)
    y, growth = data.y, len(data) / (len(data) - len(data.terms))
    filled = Incomplete(np.column_stack([design, y]), sample.names)
    total = float(y @ y) / len(y) if Units(filled).through_origin else float(y.var())
    found = Estimate(
        solution,
        design[sample.gaps[:, :-1]][None],
        1 - solution.scale**2 / growth / total,
        "observed information, by Louis's identity over all parameters",
        alarms_of(joint, stop),
        fmi=_missing_share(joint, solution, growth),
        mcse=joint.monte_carlo_errors,
        model=f"{sample.names[-1]} normal; {describe(joint)}",
        expected=_Expected(joint),
    )
    return found, joint


def _missing_share(joint: Joint, solution: Solution, growth: float) -> Vector:
    if_seen = joint.in_terms(np.linalg.inv(joint.simulator().sums(joint.ascent.theta).complete))
    return np.maximum(1 - growth * if_seen.diagonal() / solution.standard_errors**2, 0)


class _Posterior:
    """Elliptical slice sampling (Murray, Adams and MacKay, 2010) about the normal approximation.

    That approximation alone is wild where a level never occurs in some group.
    """

    def __init__(self, joint: Joint) -> None:
        assert joint.ascent.covariance is not None
        self._top, self._root = joint.ascent.theta, np.linalg.cholesky(joint.ascent.covariance)
        self._simulator = joint.simulator(size=2)
        self._height = self._excess(self._top)

    @np.errstate(all="ignore")
    def _excess(self, theta: Vector) -> float:
        """The log-likelihood over that of the approximation."""
        z = np.linalg.solve(self._root, theta - self._top)
        try:
            return self._simulator.llf(theta) + float(z @ z) / 2
        except np.linalg.LinAlgError:
            return -math.inf

    def step(self, theta: Vector, rng: np.random.Generator) -> Vector:
        other = self._root @ rng.standard_normal(len(theta))
        level, angle = self._height - rng.exponential(), rng.uniform(0, 2 * math.pi)
        ends = [angle - 2 * math.pi, angle]
        while True:
            new = self._top + (theta - self._top) * math.cos(angle) + other * math.sin(angle)
            self._height = self._excess(new)
            if self._height > level:
                return new
            ends[angle > 0] = angle
            angle = rng.uniform(ends[0], ends[1])


def _one_draw_a_row(block: Posterior, rng: np.random.Generator) -> Matrix:
    """Weights that are 1 for one of each row's draws, chosen by its own weight."""
    cells, weight = block.cells, block.weight
    firsts = cells.starts[:: cells.halves] * weight.shape[1]
    lasts = np.append(firsts[1:], weight.size) - 1
    # Each row's weights add up to 1, so their running sum passes the row's number within it.
    chosen = weight.cumsum().searchsorted(np.arange(len(firsts)) + rng.random(len(firsts)))
    return (
        np.bincount(chosen.clip(firsts, lasts), minlength=weight.size).reshape(weight.shape) * 1.0
    )


def _write(design: Matrix, data: Partial, joint: Joint, block: Posterior, weight: Matrix) -> None:
    """Put the `weight`ed mean of each row's draws into the design."""
    cells = block.cells
    firsts = cells.starts[:: cells.halves]
    for x, law, draws in zip(data.continuous, joint.model.marginals, block.x, strict=True):
        mean = np.add.reduceat((weight * draws).sum(axis=1), firsts)
        design[cells.rows, x.column] = law.centre + law.spread * mean
    for z, codes in zip(data.categorical, cells.codes.T, strict=True):
        shares = weight.sum(axis=1)[:, None] * z.coding[codes]
        design[np.ix_(cells.rows, z.columns)] = np.add.reduceat(shares, firsts)


def _expected(joint: Joint, data: Partial, with_outcome: bool) -> Matrix:
    design = data.design.copy()
    for block in joint.simulator(joint.model.rows(data)).posteriors(
        joint.ascent.theta, with_outcome
    ):
        _write(design, data, joint, block, block.weight)
    return design


@dataclass(frozen=True, eq=False)
class _Expected:
    joint: Joint

    def __call__(self, new: Incomplete) -> Matrix:
        columns = [x.column for x in self.joint.data.continuous]
        return _expected(self.joint, new.as_partial(columns), with_outcome=False)
