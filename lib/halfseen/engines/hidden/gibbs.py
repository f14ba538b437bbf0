"""The thesis's sampler: a Gibbs chain for each row, with an ARMS step for each hidden `x`."""

import math

import numpy as np

from halfseen.engines.hidden.arms import arms, workspace
from halfseen.engines.hidden.cells import Cells
from halfseen.engines.hidden.model import JointModel, Parameters, log_shares
from halfseen.numerics import truncated_normal
from halfseen.numerics.arrays import Matrix, Positions, Vector
from halfseen.numerics.compiled import compiled

BURN_IN = 750
_GAUSSIAN, _BINOMIAL, _POISSON = range(3)
_CODES = {"gaussian": _GAUSSIAN, "binomial": _BINOMIAL, "poisson": _POISSON}
# The family, outcome and scale; the rest of the linear predictor, and this x's coefficient; and
# this x's mean and precision given the others.
Conditional = tuple[int, float, float, float, float, float, float]


def gibbs_draws(
    model: JointModel, at: Parameters, cells: Cells, count: int, rng: np.random.Generator
) -> Matrix:
    """`count` sweeps for each half. A row's second half goes on from where its first ended."""
    entries, prior = np.arange(len(cells)), -cells.log_chance
    for logits, earlier, code in zip(at.logits, cells.earlier, cells.codes.T, strict=True):
        prior = prior + log_shares(logits, earlier)[code, entries]
    x = cells.x.copy()
    x[entries[:, None], cells.hidden] = truncated_normal.moments(cells.lower, cells.upper)[0]
    sweeps = _chains(
        _CODES[model.family.name],
        cells.y,
        at.scale,
        cells.base @ at.beta,
        model.loadings @ at.beta,
        cells.regressors @ at.means.T,
        at.root.T @ at.root,
        prior,
        x,
        np.ascontiguousarray(cells.hidden),
        np.stack([cells.lower, cells.upper]),
        np.append(cells.starts, len(cells)),
        count,
        rng,
    )
    return sweeps[:, cells.owner]


@compiled()
def _log_outcome(family: int, y: float, scale: float, eta: float) -> float:
    if family == _GAUSSIAN:
        return -0.5 * ((y - eta) / scale) ** 2
    if family == _BINOMIAL:
        return y * eta - max(eta, 0.0) - math.log1p(math.exp(-abs(eta)))
    return y * eta - math.exp(min(eta, 200.0))


@compiled()
def _log_conditional(x: float, given: Conditional) -> float:
    family, y, scale, rest, effect, mean, precision = given
    return _log_outcome(family, y, scale, rest + effect * x) - 0.5 * precision * (x - mean) ** 2


@compiled()
def _locate(given: Conditional, lower: float, upper: float) -> tuple[float, float]:
    """Roughly where the conditional law lies, and how wide it is."""
    family, y, scale, rest, effect, mean, precision = given
    if family == _GAUSSIAN or (family == _POISSON and y > 0):
        weight, target = (scale**-2, y) if family == _GAUSSIAN else (y, math.log(y))
        total = precision + weight * effect**2
        mean, precision = (precision * mean + weight * effect * (target - rest)) / total, total
    spread = 1 / math.sqrt(precision)
    outside = max(lower - mean, mean - upper, 0.0) / spread
    return mean, 1.2 * spread / (1 + outside) / (1 + 0.7 * (outside > 0))


@compiled()
def _chains(
    family: int,
    y: Vector,
    scale: float,
    base: Vector,
    effects: Vector,
    means: Matrix,
    precision: Matrix,
    prior: Vector,
    first_x: Matrix,
    hidden: Positions,
    limits: Matrix,
    starts: Positions,
    count: int,
    rng: np.random.Generator,
) -> Matrix:
    kept = np.empty((hidden.shape[1], len(starts) - 1, count))
    work, chances, x = workspace(), np.empty(len(y)), first_x[0].copy()
    for half in range(len(starts) - 1):
        first, stop = starts[half], starts[half + 1]
        if half % 2 == 0:
            x[:] = first_x[first]
        for sweep in range(0 if half % 2 else -BURN_IN, count):
            cell, added = first, 0.0
            for j in range(len(x)):
                added += effects[j] * x[j]
            if stop - first > 1:
                for entry in range(first, stop):
                    chances[entry] = (
                        prior[entry]
                        + _log_outcome(family, y[entry], scale, base[entry] + added)
                        - 0.5 * _distance(x, means, entry, precision)
                    )
                cell = _choose(chances, first, stop, rng)
            for k in range(hidden.shape[1]):
                j, lower, upper = hidden[cell, k], limits[0, cell, k], limits[1, cell, k]
                mean = x[j]
                for other in range(len(x)):
                    mean -= precision[j, other] * (x[other] - means[cell, other]) / precision[j, j]
                added -= effects[j] * x[j]
                given = (
                    family,
                    y[cell],
                    scale,
                    base[cell] + added,
                    effects[j],
                    mean,
                    precision[j, j],
                )
                centre, spread = _locate(given, lower, upper)
                x[j] = arms(_log_conditional, given, x[j], lower, upper, centre, spread, work, rng)
                added += effects[j] * x[j]
                if sweep >= 0:
                    kept[k, half, sweep] = x[j]
    return kept


@compiled()
def _distance(x: Vector, means: Matrix, entry: int, precision: Matrix) -> float:
    total = 0.0
    for i in range(len(x)):
        for j in range(len(x)):
            total += (x[i] - means[entry, i]) * precision[i, j] * (x[j] - means[entry, j])
    return total


@compiled()
def _choose(log_chances: Vector, first: int, stop: int, rng: np.random.Generator) -> int:
    """The largest after adding Gumbel noise, which is a draw from the chances."""
    best, highest = first, -np.inf
    for entry in range(first, stop):
        value = log_chances[entry] - math.log(rng.standard_exponential())
        if value > highest:
            best, highest = entry, value
    return best
