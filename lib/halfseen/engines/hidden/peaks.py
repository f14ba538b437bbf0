"""A search for the highest of several maxima.

Where the outcome tells the levels of a blank `z` sharply apart, the likelihood is that of a
mixture, and a climb can end on a lower peak that has some rows at the wrong level.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from halfseen.engines.hidden.m_step import start
from halfseen.engines.hidden.mcem import Ascent, mcem
from halfseen.engines.hidden.model import JointModel, Rows
from halfseen.engines.hidden.samplers import SAMPLERS, Sampler, Simulator
from halfseen.numerics.arrays import Vector
from halfseen.numerics.iteration import Stop
from halfseen.numerics.partial import Partial
from halfseen.numerics.responses import RESPONSES

_SHARP = 4.0  # standard deviations of the outcome, between two levels, in a tenth of the rows
_SCOUT = Stop(0.05, 60)
_JUMP = 4.0  # standard errors
_FRUITLESS_JUMPS, _MOST_JUMPS = 6, 24
_DISTINCT = 1.0  # standard errors, between two peaks


def highest_ascent(
    data: Partial,
    model: JointModel,
    rows: Rows,
    sampler: Sampler,
    stop: Stop,
    rng: np.random.Generator,
    tick: Callable[[], object],
) -> tuple[Ascent, float | None]:
    """The ascent, and by how much log-likelihood it beats the next peak, if another was found."""
    simulator = Simulator(model, rows, sampler, rng)
    first = mcem(simulator, start(model, rows), stop, tick)
    if not _is_sharp(model, rows, first.theta):
        return first, None

    judge = Simulator(model, rows, SAMPLERS["importance"], rng, 32)
    found = [(judge.sums(first.theta).llf, first)] if first.converged else []

    def scout(theta: Vector) -> None:
        with suppress(np.linalg.LinAlgError):  # a start may be anywhere
            ascent = mcem(Simulator(model, rows, SAMPLERS["importance"], rng), theta, _SCOUT, tick)
            if ascent.converged:
                found.append((judge.sums(ascent.theta).llf, ascent))
                found.sort(key=lambda peak: -peak[0])

    for theta in _other_starts(data, model, rows, rng):
        scout(theta)
    fruitless = 0
    for _ in range(_MOST_JUMPS if found else 0):
        best = found[0][1]
        scout(_jumped(model, best, rng))
        fruitless = 0 if _apart(model, best, found[0][1]) else fruitless + 1
        if fruitless == _FRUITLESS_JUMPS:
            break
    if not found:
        return first, None
    height, best = found[0]
    lead = next((height - other for other, peak in found if _apart(model, best, peak)), None)
    if first.converged and not _apart(model, best, first):
        return first, lead
    return mcem(Simulator(model, rows, sampler, rng), best.theta, stop, tick), lead


def _is_sharp(model: JointModel, rows: Rows, theta: Vector) -> bool:
    at = model.unpack(theta)
    for coding, codes in zip(model.codings, rows.codes.T, strict=True):
        y = rows.y[codes < 0]
        precision = -model.family.density(y, model.family.guess(y), at.scale).curvature
        gaps = np.ptp(coding @ at.beta) * np.sqrt(precision)
        # A few very large counts can make a peak on their own.
        if len(y) and max(np.quantile(gaps, 0.9), gaps.max() / 1.5) > _SHARP:
            return True
    return False


def _other_starts(
    data: Partial, model: JointModel, rows: Rows, rng: np.random.Generator
) -> Iterator[Vector]:
    known = np.asarray((rows.codes >= 0).all(axis=1))
    if known.sum() > 2 * len(data.terms):
        yield start(model, rows, known)
    if not model.family.dispersed:
        # A linear model of the link has a scale, which starts wide and sharpens only as it learns.
        linked = replace(data, y=model.family.guess(data.y))
        linear = JointModel(linked, RESPONSES["gaussian"], model.cell_means)
        own = linear.rows(linked)
        simulator = Simulator(linear, own, SAMPLERS["importance"], rng)
        yield np.delete(mcem(simulator, start(linear, own), _SCOUT).theta, linear.beta.stop)


def _jumped(model: JointModel, ascent: Ascent, rng: np.random.Generator) -> Vector:
    assert ascent.covariance is not None
    theta, part = ascent.theta.copy(), model.beta
    factor = np.linalg.cholesky(ascent.covariance[part, part])
    theta[part] += _JUMP * factor @ rng.standard_normal(len(factor))
    return theta


def _apart(model: JointModel, one: Ascent, other: Ascent) -> bool:
    assert one.covariance is not None
    gap = (one.theta - other.theta)[model.beta]
    return bool(gap @ np.linalg.solve(one.covariance[model.beta, model.beta], gap) > _DISTINCT**2)
