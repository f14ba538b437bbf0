"""Completed tables from a fitted chain, each under its own draw of the parameters."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from halfseen.engines.chain.e_step import scores_of
from halfseen.engines.chain.estimate import filled_in, predictors_of, redraw, with_values
from halfseen.engines.chain.model import BASE, BEND, MEAN, SPREAD, Chain
from halfseen.engines.chain.sampler import Sampler
from halfseen.engines.chain.search import Peak
from halfseen.numerics import truncated_normal
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.unknowns import Unknowns

_WELL_SEEN = 700  # values of each number, which leave the parameters little room
_USUAL_ODDS = 1.0  # before the data are seen
_SLIGHT = (
    0.15  # the spread of a row's log tilts, past which it is drawn under each set of parameters
)
_AT_ONCE = 20  # tables that share their draws


def completions(
    peak: Peak, count: int, rng: np.random.Generator, floor: float = -math.inf
) -> Iterator[Unknowns]:
    """No outcome is drawn below the `floor`."""
    chain, data, covariance = peak.chain, peak.data, peak.ascent.covariance
    assert covariance is not None
    centre, factor = peak.theta + _lost_degrees(peak), np.linalg.cholesky(covariance)
    thetas: Matrix = centre + rng.standard_normal((count, len(centre))) @ factor.T
    thetas = _with_usual_laws(peak, thetas, rng)
    is_sure = all(x.seen.sum() >= _WELL_SEEN for x in data.variables)
    size = 16 if is_sure or not _is_drawn_exactly(chain) else 1
    sampler = Sampler(chain, chain.reined(*[peak.sampler.table] * 2), rng, size, halves=1)
    sampler.learn_from(peak.sampler)
    for start in range(0, count, _AT_ONCE):
        own = thetas[start : start + _AT_ONCE]
        if is_sure:
            tables = _tilted(sampler, peak.theta, own, rng)
        else:
            tables = (filled_in(sampler, theta, rng) for theta in own)
        for theta, filled in zip(own, tables, strict=True):
            is_whole = chain.outcome is None or filled.y.exact.all()
            yield filled if is_whole else _with_outcomes(peak, theta, filled, rng, floor)


def _with_usual_laws(peak: Peak, thetas: Matrix, rng: np.random.Generator) -> Matrix:
    """With a number exactly lognormal, or normal, in as many draws as the data make that probable.

    A free bend alone would give many tables a tail that nothing in the data suggests. The odds are
    the ratio of its posterior density to its prior one (Dickey, 1971).
    """
    chain, covariance = peak.chain, peak.ascent.covariance
    assert covariance is not None
    names = [name for name in chain.scales if chain.laws[name].free == (BEND,)]
    places = np.array([chain.places[name, BEND, 0, BASE].start for name in names], np.intp)
    precision, usual = (part[places] for part in chain.prior)
    variance = covariance[places, places]
    odds = _USUAL_ODDS * np.exp(-((peak.theta[places] - usual) ** 2) / variance / 2)
    odds /= np.sqrt(precision * variance)
    for theta, is_usual in zip(
        thetas, rng.random((len(thetas), len(names))) < odds / (1 + odds), strict=True
    ):
        own = places[is_usual]
        theta -= covariance[:, own] @ np.linalg.solve(
            covariance[np.ix_(own, own)], theta[own] - usual[is_usual]
        )
    return thetas


def _is_drawn_exactly(chain: Chain) -> bool:
    """Otherwise a value must be picked by weight from several.

    A number's regressor keeps its shape while that of its law is drawn, which no normal law has.
    """
    regressors = list(chain.scales)[:-1]
    return not chain.outcome and chain.is_plain and not any(chain.laws[x].free for x in regressors)


def _tilted(
    sampler: Sampler, centre: Vector, thetas: Matrix, rng: np.random.Generator
) -> Iterator[Unknowns]:
    """From one set of draws, whose scores give their weights under parameters close by."""
    table, picks = sampler.table, []
    moved = np.zeros(len(table.data), bool)
    with np.errstate(all="ignore"):
        for found in sampler.afresh(centre, rng):
            scores = scores_of(found, len(centre), 1.0 * (found.weight > 0))
            tilts = np.tensordot(thetas - centre, scores, 1)
            # A draw of no weight has a huge score, which would not stay linear.
            tilts -= found.mean(tilts).take(found.place, axis=1)[:, None]
            rows = found.batch.rows
            squares = np.einsum("tke,tke->ke", tilts, tilts) / len(tilts)
            moved[rows] = found.mean(squares) > _SLIGHT**2
            weights = np.exp(tilts.clip(-1, 1, out=tilts), out=tilts)
            weights *= found.weight
            hidden = table.lower[:, rows] != table.upper[:, rows]
            each = [found.picked(rng.random(len(rows)), weight) for weight in weights]
            picks.append((rows, hidden.nonzero(), [(v[hidden], codes) for v, codes in each]))
    for number, theta in enumerate(thetas):
        v, codes = table.lower.copy(), table.data.codes.copy()
        for rows, (which, places), each in picks:
            v[which, rows[places]], codes[:, rows] = each[number]
        redraw(sampler, theta, rng, v, codes, moved)
        yield with_values(sampler, v, codes)


def _lost_degrees(peak: Peak) -> Vector:
    """Maximum likelihood puts each spread too low, by the share of rows that its mean has spent."""
    chain, shift = peak.chain, np.zeros(peak.chain.size)
    for x in peak.data.numbers:
        spent = sum(p.stop - p.start for k, p in chain.places.items() if k[:2] == (x.name, MEAN))
        rows = x.seen.sum() + x.censored.sum() / 2
        shift[chain.places[x.name, SPREAD, 0, BASE]] = (
            math.log(rows / max(rows - spent - 1, rows / 4)) / 2
        )
    return shift


def _with_outcomes(
    peak: Peak, theta: Vector, filled: Unknowns, rng: np.random.Generator, floor: float
) -> Unknowns:
    assert peak.chain.outcome is not None
    y, (mean, *log_scale) = filled.y, predictors_of(peak, filled, theta)
    values, rows = y.lower.copy(), ~y.exact
    if log_scale:
        scale, z = (
            np.exp(log_scale[0][rows]),
            Bounds(np.maximum(y.lower, floor), y.upper)[rows] - mean[rows],
        )
        p = rng.uniform(1e-12, 1 - 1e-12, len(scale))
        drawn = truncated_normal.quantile(z.lower / scale, z.upper / scale, p)[0]
        values[rows] = mean[rows] + scale * drawn
    else:
        values[rows] = peak.chain.outcome.family.draw(rng, mean[rows], 1.0, "normal")
    return replace(filled, y=Bounds(values, values))
