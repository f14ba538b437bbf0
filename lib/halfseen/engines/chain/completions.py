"""Completed tables from a fitted chain, each under its own draw of the parameters."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from halfseen.engines.chain.estimate import filled_in, predictors_of
from halfseen.engines.chain.model import BASE, MEAN, SPREAD
from halfseen.engines.chain.sampler import Sampler
from halfseen.engines.chain.search import Peak
from halfseen.numerics import truncated_normal
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.numerics.unknowns import Unknowns

# A draw is picked by weight from these, which is exact only as they grow, or if the weights agree.
_DRAWS_IF_PLAIN, _DRAWS = 2, 16
_DRAWS_WITH_OUTCOME = 32


def completions(peak: Peak, count: int, rng: np.random.Generator) -> Iterator[Unknowns]:
    chain, ascent = peak.chain, peak.ascent
    assert ascent.covariance is not None
    assert ascent.noise is not None
    size = _DRAWS_WITH_OUTCOME if chain.outcome else _DRAWS_IF_PLAIN if chain.is_plain else _DRAWS
    sampler = Sampler(chain, chain.reined(*[peak.sampler.table] * 2), rng, size, halves=1)
    sampler.learn_from(peak.sampler)
    centre, factor = (
        peak.theta + _lost_degrees(peak),
        np.linalg.cholesky(ascent.covariance + ascent.noise),
    )
    for _ in range(count):
        theta = centre + factor @ rng.standard_normal(len(centre))
        filled = filled_in(sampler, theta, rng)
        if filled.y is not None and not filled.y.exact.all():
            filled = _with_outcomes(peak, theta, filled, rng)
        yield filled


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
    peak: Peak, theta: Vector, filled: Unknowns, rng: np.random.Generator
) -> Unknowns:
    assert peak.chain.outcome is not None
    assert filled.y is not None
    y, (mean, *log_scale) = filled.y, predictors_of(peak, filled, theta)
    values, rows = y.lower.copy(), ~y.exact
    if log_scale:
        scale, z = np.exp(log_scale[0][rows]), y[rows] - mean[rows]
        p = rng.uniform(1e-12, 1 - 1e-12, len(scale))
        drawn = truncated_normal.quantile(z.lower / scale, z.upper / scale, p)[0]
        values[rows] = mean[rows] + scale * drawn
    else:
        values[rows] = peak.chain.outcome.family.draw(rng, mean[rows], 1.0, "normal")
    return replace(filled, y=Bounds(values, values))
