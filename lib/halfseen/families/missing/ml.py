"""Maximum likelihood under the joint normal model, by EM. Chapter 7."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dposv

from halfseen.base.errors import EstimationError, listing
from halfseen.families.missing.joint_normal import Expectation, JointNormal
from halfseen.families.missing.sample import Estimate, Incomplete
from halfseen.families.missing.units import Standard, Units
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.iteration import Solution, Stop

_EM_STEPS = 5  # between tries of Newton's step
_COLLAPSED = 1e6  # one over a standard deviation, in standard units
_LEAST_SHARE = 1e-7  # of its complete-data information that a direction must keep


class CollapseError(EstimationError):
    """One column has become an exact function of others, whose weights are in `equation`."""

    def __init__(self, equation: Vector) -> None:
        super().__init__(equation)
        self.equation = equation

    def __str__(self) -> str:
        return "The likelihood has no maximum: a column's spread about the others falls to 0."


@dataclass(frozen=True, eq=False)
class Peak:
    model: JointNormal
    at: Expectation
    complete: Matrix
    missing: Matrix
    converged: bool
    n_iter: int

    @cached_property
    def rate(self) -> float:
        """The largest fraction of missing information, by which each EM step shrinks the error."""
        last = len(self.missing) - 1
        return float(eigh(self.missing, self.complete, subset_by_index=[last, last])[0][0])


def climb(s: Standard, stop: Stop) -> Peak:
    """EM, with Newton's steps near the top, until that is within `stop.tolerance` standard errors.

    A short EM step would prove nothing: where most is missing, EM creeps.
    """
    model = JointNormal(s)
    at, n_iter, em_steps = model.e_step(model.start()), 0, _EM_STEPS
    while True:
        before = at.llf
        for _ in range(min(em_steps, stop.max_iter - n_iter)):
            at, n_iter = _em_step(model, at), n_iter + 1
        complete, missing = model.information(at)
        score = model.score(at)
        _, step, indefinite = dposv(complete - missing, score)
        # Rounding in the sums of products blurs the score, the more so the tighter the fit.
        blur = 1e-14 * math.sqrt(model.rows) * float(np.abs(at.equations).max()) ** 2
        arrived = not indefinite and score @ step <= max(stop.tolerance, blur) ** 2
        stalled = indefinite and em_steps and abs(at.llf - before) < 1e-13 * model.rows
        if arrived or stalled or n_iter >= stop.max_iter:
            peak = Peak(model, at, complete, missing, bool(arrived), n_iter)
            if stalled or (arrived and peak.rate > 1 - _LEAST_SHARE):
                raise EstimationError(
                    "The likelihood has no single maximum, since too few rows show the variables "
                    "together. Leave out a predictor that is mostly blank."
                )
            return peak
        better = None if indefinite else _newton_step(model, at, step)
        at, n_iter = better or at, n_iter + (better is not None)
        em_steps = 0 if better else max(_EM_STEPS, n_iter // 2)


def _em_step(model: JointNormal, at: Expectation) -> Expectation:
    tightest = at.equations[model.precisions(at.equations).argmax()]
    if model.precisions(at.equations).max() > _COLLAPSED:
        raise CollapseError(tightest)
    try:
        return model.e_step(model.m_step(at))
    except np.linalg.LinAlgError:
        raise CollapseError(np.linalg.eigh(at.cross)[1][:, 0]) from None


def _newton_step(model: JointNormal, at: Expectation, step: Vector) -> Expectation | None:
    for length in (1.0, 0.5, 0.25):
        equations = at.equations.copy()
        equations[model.free] += length * step
        precisions = model.precisions(equations)
        if precisions.min() > 0 and model.precisions(at.equations).max() <= _COLLAPSED:
            try:
                reached = model.e_step(equations)
            except np.linalg.LinAlgError:
                continue
            if reached.llf >= at.llf - 1e-13 * model.rows * precisions.max():
                return reached
    return None


def maximum_likelihood(s: Standard, stop: Stop) -> Estimate:
    """The regression that the joint model implies, with errors from the observed information."""
    peak, sample, units = climb(s, stop), s.sample, s.units
    equations, cross = peak.at.equations, peak.at.cross
    sigma, own = 1 / equations[-1, -1], units.regressors
    slopes = -sigma * equations[-1, own]

    jacobian = np.zeros((len(own), len(peak.missing)))
    jacobian[:, -len(own) - 1 :] = -sigma * np.column_stack([np.eye(len(own)), slopes])
    jacobian = units.to_terms @ jacobian
    _, solved, indefinite = dposv(peak.complete - peak.missing, jacobian.T)
    covariance = jacobian @ solved + (np.nan if indefinite else 0.0)
    if_seen = sigma**2 * units.to_terms @ np.linalg.solve(cross[np.ix_(own, own)], units.to_terms.T)
    fmi = np.maximum(1 - if_seen.diagonal() / covariance.diagonal(), 0)

    # The allowance that least squares makes, so that a first gap causes no jump.
    outcomes, complete = int(sample.shown.outcome.sum()), int(sample.shown.complete.sum())
    growth, scale = outcomes / (outcomes - len(own)), float(sigma * units.spread[-1])
    llf = -outcomes * (math.log(2 * math.pi * scale**2) + 1) / 2
    solution = Solution(
        units.coefficients(slopes),
        peak.converged,
        peak.n_iter,
        scale * math.sqrt(growth),
        llf if complete == outcomes else math.nan,
        None if indefinite else growth * covariance,
        effective_df(np.nan_to_num(fmi), len(sample), complete, outcomes),
    )
    filled = s.patterns.fill(s.u, equations.T @ equations)
    mean = 0.0 if units.through_origin else filled[:, -1].mean()
    rsquared = 1 - sigma**2 / (cross[-1, -1] / len(sample) - mean**2)
    found = Estimate(solution, s.fills(filled[None]), rsquared, "observed information", fmi=fmi)
    return with_model(found, sample, peak)


def effective_df(fmi: Vector, rows: int, complete: int, outcomes: int) -> Vector:
    """Those of least squares on as many rows as each coefficient's information is worth."""
    return np.maximum(np.clip(rows * (1 - fmi), complete, outcomes) - len(fmi), 1.0)


def with_model(found: Estimate, sample: Incomplete, peak: Peak) -> Estimate:
    units = peak.model.units
    names = [sample.names[j] for j in np.roll(units.modelled, 1)]
    others = [sample.names[j] for j in units.whole if sample.names[j] != "Intercept"]
    words = f"{listing(names)} {'jointly ' * (len(names) > 1)}normal"
    words += " given the fully observed terms" * bool(others)
    return replace(found, model=words, expected=_Expected(units, peak.at.equations))


@dataclass(frozen=True, eq=False)
class _Expected:
    units: Units
    equations: Matrix

    def __call__(self, new: Incomplete) -> Matrix:
        values = new.values.copy()
        values[:, -1] = np.nan
        new = Incomplete(values, new.names)
        s = self.units.apply(new)
        filled = s.patterns.fill(s.u, self.equations.T @ self.equations)
        return new.completed(s.fills(filled))[:, :-1]
