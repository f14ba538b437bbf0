"""The joint model fitted, and what there is to say of that."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from halfseen.base.errors import listing
from halfseen.engines.hidden.checks import (
    THIN,
    cells_are_full,
    check_sample,
    explain_drift,
    require_detected_in_levels,
)
from halfseen.engines.hidden.e_step import Posterior
from halfseen.engines.hidden.marginal import require_detected
from halfseen.engines.hidden.mcem import Ascent
from halfseen.engines.hidden.model import JointModel, Rows
from halfseen.engines.hidden.peaks import highest_ascent
from halfseen.engines.hidden.samplers import DEFAULT_SAMPLER, SAMPLERS, Simulator
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.iteration import Solution, Stop, stopped_short
from halfseen.numerics.partial import Partial
from halfseen.numerics.responses import Response

_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Joint:
    """A fitted joint model. `data` and `rows` are in the order that the draws were made in."""

    data: Partial
    model: JointModel
    rows: Rows
    ascent: Ascent
    lead: float | None  # in log-likelihood, over the next peak, if another was found

    @property
    def monte_carlo_errors(self) -> Vector:
        if self.ascent.noise is None:
            return np.full(len(self.data.terms), np.nan)
        return np.sqrt(np.maximum(self.in_terms(self.ascent.noise).diagonal(), 0))

    def in_terms(self, covariance: Matrix) -> Matrix:
        model = self.model
        return model.to_terms @ covariance[model.beta, model.beta] @ model.to_terms.T

    def solution(self) -> Solution:
        ascent, at = self.ascent, self.model.unpack(self.ascent.theta)
        covariance = None if ascent.covariance is None else self.in_terms(ascent.covariance)
        beta, steps = self.model.to_terms @ at.beta, len(ascent.path) - 1
        found = Solution(beta, ascent.converged, steps, at.scale, covariance=covariance)
        if not self.model.family.dispersed:
            return found
        # The allowance that least squares makes, so that a first hidden value causes no jump.
        df = len(self.data) - len(beta)
        growth = len(self.data) / df
        covariance = None if covariance is None else growth * covariance
        return replace(found, scale=at.scale * math.sqrt(growth), covariance=covariance, df=df)

    def posteriors(self) -> Iterator[Posterior]:
        yield from self.simulator().posteriors(self.ascent.theta)

    def simulator(self, rows: Rows | None = None, size: int = 16) -> Simulator:
        """For what is worked out after the fit. The default size leaves no visible error."""
        rows = self.rows if rows is None else rows
        return Simulator(
            self.model, rows, SAMPLERS[DEFAULT_SAMPLER], np.random.default_rng(0), size
        )


def prepared(data: Partial, family: Response) -> tuple[Partial, JointModel, Rows]:
    """The sample in a fixed order, with its joint model, if that can have an estimate."""
    data = data.in_fixed_order()
    model = JointModel(data, family, cells_are_full(data))
    rows = model.rows(data)
    check_sample(data, model, rows)
    return data, model, rows


def stop_of(sampler: str, tolerance: float | None = None, max_iter: int | None = None) -> Stop:
    return Stop(SAMPLERS[sampler].tolerance, _MOST_STEPS).overridden(tolerance, max_iter)


def fit_joint(
    data: Partial,
    family: Response,
    stop: Stop,
    rng: np.random.Generator,
    sampler: str = DEFAULT_SAMPLER,
    tick: Callable[[], object] = lambda: None,
) -> Joint:
    """Some covariate must be hidden. `tick` is called after each step."""
    for x in data.continuous:
        require_detected(x)
    data, model, rows = prepared(data, family)
    ascent, lead = highest_ascent(data, model, rows, SAMPLERS[sampler], stop, rng, tick)
    joint = Joint(data, model, rows, ascent, lead)
    require_detected_in_levels(data, joint.posteriors() if ascent.covariance is not None else ())
    if ascent.drift is not None:
        raise explain_drift(ascent.drift, data, model)
    return joint


def alarms_of(joint: Joint, stop: Stop) -> tuple[str, ...]:
    alarms = [] if joint.ascent.converged else [_unconverged(joint, stop)]
    return (*alarms, _several_peaks(joint.lead)) if joint.lead is not None else tuple(alarms)


def _unconverged(joint: Joint, stop: Stop) -> str:
    solution = joint.solution()
    if solution.n_iter >= stop.max_iter:
        return stopped_short("mcem", solution.n_iter, "Raise max_iter=, or use fewer terms.")
    reached = float((joint.monte_carlo_errors / solution.standard_errors).max())
    return (
        f"At its largest sample, mcem has a Monte Carlo error of {reached:.2g} standard errors, "
        f"not {stop.tolerance:g}. If that is small enough, raise tolerance=."
    )


def _several_peaks(lead: float) -> str:
    return (
        "The likelihood has several peaks, which put rows with a blank category at different "
        f"levels. This is the highest found, by {lead:.1f} in log-likelihood. The standard errors "
        "describe this peak alone. Check that another seed= agrees."
    )


def describe(joint: Joint) -> str:
    data, model = joint.data, joint.model
    continuous, categorical = ([t.name for t in ts] for ts in (data.continuous, data.categorical))
    given = ["the fully observed terms"] if len(model.given_columns) else []
    parts = []
    if continuous:
        cells = model.cell_means and len(categorical) > 1
        within = [f"each cell of {' by '.join(categorical)}"] if cells else categorical
        parts.append(f"{listing(continuous)} normal{_given([*within, *given])}")
    if categorical:
        parts.append(f"{listing(categorical)} multinomial{_given(given)}")
    if not model.cell_means:
        parts.append(f"main effects only, since a cell has under {THIN} rows or hardly a detection")
    return "; ".join(parts)


def _given(names: list[str]) -> str:
    return f" given {listing(names)}" if names else ""
