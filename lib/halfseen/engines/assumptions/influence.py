"""Whether a few rows that the others contradict carry a coefficient."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.base.errors import EstimationError
from halfseen.engines.assumptions.relaxed import FINE, MEAN, SPREAD, Relaxed, Tried
from halfseen.engines.assumptions.search import ROWS_LEVEL
from halfseen.engines.intervals.model import Model
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Positions, Vector
from halfseen.numerics.laws import LAWS
from halfseen.numerics.linear import blocks, rows_by_column
from halfseen.numerics.responses import Response

_MOST_ROWS = 5
_FAR_OUT = 25  # interquartile ranges
_IDLE = 0.2  # standard errors; so many rows that move a fit this little cannot move it by one
_DOMINANT, _DOMINANT_LEVEL = 0.85, 0.02  # such leverage is rare, and earns a test of its own
_ALONE = 1 - 1e-13  # the leverage of a row that has a term to itself


class Suspects(NamedTuple):
    p_value: float  # of the most surprising, allowing for all rows
    rows: Positions  # those that fail
    without: Tried | None


_NONE = Suspects(np.nan, np.empty(0, np.intp), None)


def part_of(model: Relaxed, rows: Positions) -> Relaxed:
    given = tuple(rows_by_column(design, rows) for design in model.given)
    return replace(model, x=given[MEAN], y=model.y[rows], layout=model.layout[rows], given=given)


def far_out(x: Matrix, y: Bounds) -> Positions:
    found = is_far_out(np.where(y.exact, y.lower, np.nan))
    for column in x.T:
        found |= is_far_out(column)
    return found.nonzero()[0]


def is_far_out(column: Vector) -> Mask:
    """Values that are nowhere near the others, as a code such as -999 is. NaN is not."""
    some = column[:: 1 + len(column) // 2000]
    if len(some := some[~np.isnan(some)]) >= 20:
        # The quartiles, in a tenth of the time that `np.quantile` takes.
        last = len(some) - 1
        low, high = np.interp([last / 4, 3 * last / 4], np.arange(last + 1), np.sort(some))
        if reach := _FAR_OUT * (high - low):
            return np.asarray((column < low - reach) | (column > high + reach))
    return np.zeros(len(column), bool)


def suspects(
    model: Relaxed, theta: Vector, leverage: Vector, level: float, apart: Positions
) -> Suspects:
    """Rows are set aside together, so that one cannot mask another, and judged by the rest.

    They are those that lie `apart`, or else those with most pull. Rows of high `leverage` get more
    of the `level`.
    """
    count = len(model.x)
    pull = np.empty(count)
    for k in blocks(count):
        own = leverage[k]
        pull[k] = (
            _distances(model, theta, k) * np.sqrt(own) / np.where(own < _ALONE, 1 - own, np.inf)
        )
    (top,) = (pull > _IDLE).nonzero()
    if not top.size and not apart.size:
        return _NONE._replace(p_value=1.0)
    top = top[np.argsort(-pull[top])][: int(np.clip(count // 15, 1, _MOST_ROWS))]
    shares = 0.25 / count + 0.75 * leverage / leverage.sum()
    shares[leverage > _DOMINANT] = _DOMINANT_LEVEL / ROWS_LEVEL
    found = _NONE
    for rows in (apart, top):
        if rows.size and found.without is None:
            found = _failing(model, theta, rows, shares, level)
    return found


def _failing(
    model: Relaxed, theta: Vector, rows: Positions, shares: Vector, level: float
) -> Suspects:
    tests = _judged(model, theta, rows, shares) or _judged(model, theta, rows := rows[:1], shares)
    # Without rows that are merely the largest, the rest have too small a scale.
    while tests is not None and 0 < (failing := tests[0] < level).sum() < len(rows):
        tests = _judged(model, theta, rows := rows[failing], shares)
    if tests is None:
        return _NONE
    if (found := float(min(tests[0].min(), 1))) < level:
        return Suspects(found, np.sort(rows), tests[1])
    return _NONE._replace(p_value=found)


def _distances(model: Relaxed, theta: Vector, rows: slice) -> Vector:
    """From each row's interval to the line, in error scales."""
    y, mean = model.y[rows], model.x[rows] @ theta[model.parts[MEAN]]
    if model.response is not None:
        _, slope, curvature = model.response.density(y.lower, mean, 1.0)
        return np.abs(slope) / np.sqrt(np.maximum(-curvature, 1e-300))
    gamma = theta[model.parts[SPREAD]]
    distance = np.maximum(np.maximum(y.lower - mean, mean - y.upper), 0)
    return distance * np.exp(-gamma[0] if len(gamma) == 1 else -model.given[SPREAD][rows] @ gamma)


def _judged(
    model: Relaxed, theta: Vector, rows: Positions, shares: Vector
) -> tuple[Vector, Tried] | None:
    try:
        rest = Tried.of(part_of(model, np.delete(np.arange(len(model.x)), rows)), theta, FINE)
    except EstimationError:
        return None
    own, beta = part_of(model, rows), model.parts[0]
    counts = 1.0 if rest.model.layout.counts is None else rest.model.layout.counts
    worth = float((rest.model.worth(rest.theta) * counts).sum())
    if not rest.summit.converged or (left := worth - beta.stop) < 4:
        return None
    vague = ((own.x @ rest.covariance()[beta, beta]) * own.x).sum(axis=1)
    if own.response is not None:
        tails = _count_tails(own.response, own.y.lower, own.x @ rest.theta, vague)
        return tails / shares[rows], rest
    mean, log_scale = own.predictors(rest.theta)
    # Setting aside the largest residuals shrinks the scale by about this much more.
    growth = worth / left * (1 + 3 * (len(rows) - 1) / left)
    scale = np.sqrt((np.exp(2 * log_scale) + vague) * growth)
    return 2 * special.stdtr(left, -_surprise(own, mean, scale)) / shares[rows], rest


def _surprise(model: Model, mean: Vector, scale: Vector) -> Vector:
    """The normal score of the nearer tail that holds the row."""
    y, far = model.y, np.full(len(mean), np.inf)
    window = model.layout.window or Bounds(-far, far)

    def log_chance(ends: Bounds) -> Vector:
        z = Bounds((ends.lower - mean) / scale, (ends.upper - mean) / scale)
        known, values = ~z.missing & ~z.exact, np.where(z.exact, -np.inf, 0.0)
        values[known] = Model(model.x[known, :0], z[known], model.law).terms(np.zeros(1)).value
        return values

    with np.errstate(all="ignore"):
        tails = log_chance(Bounds(window.lower, y.upper)), log_chance(Bounds(y.lower, window.upper))
        nearer = np.nan_to_num(np.minimum(*tails) - log_chance(window), nan=-700)
    return np.maximum(-special.ndtri_exp(np.clip(nearer, -1e6, 0)), 0)


def _count_tails(response: Response, y: Vector, eta: Vector, vague: Vector) -> Vector:
    """Twice the chance of so extreme a count or answer, averaged over what is unsure in `eta`."""
    nodes = LAWS["normal"].quantile((np.arange(400) + 0.5) / 400)[:, None]
    mean = response.mean(eta + np.sqrt(vague) * nodes)
    if response.name == "binomial":
        return 2 * np.where(y > 0, mean, 1 - mean).mean(axis=0)
    above = np.where(y > 0, special.pdtrc(np.maximum(y - 1, 0), mean), 1.0)
    return 2 * np.minimum(special.pdtr(y, mean).mean(axis=0), above.mean(axis=0))
