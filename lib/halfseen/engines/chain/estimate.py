"""From the top of a chain's likelihood to the outcome's coefficients and their intervals."""

import math
from dataclasses import replace

import numpy as np

from halfseen.engines.chain.sampler import Sampler
from halfseen.engines.chain.search import Peak
from halfseen.engines.intervals.allowance import one_spread
from halfseen.engines.intervals.clusters import Clustered, Leverage
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector
from halfseen.numerics.inference import Inference
from halfseen.numerics.iteration import Likely
from halfseen.numerics.unknowns import Unknowns


def completed(peak: Peak, seed: int = 0) -> Unknowns:
    """The rows, with one draw from the fit in place of each hidden covariate."""
    return filled_in(peak.sampler.of_chain(peak.chain), peak.theta, np.random.default_rng(seed))


def filled_in(sampler: Sampler, theta: Vector, rng: np.random.Generator) -> Unknowns:
    v, codes = sampler.table.lower.copy(), sampler.table.data.codes.copy()
    redraw(sampler, theta, rng, v, codes, np.ones(len(sampler.drawn), bool))
    return with_values(sampler, v, codes)


@np.errstate(all="ignore")
def redraw(
    sampler: Sampler,
    theta: Vector,
    rng: np.random.Generator,
    v: Matrix,
    codes: Positions,
    among: Mask,
) -> None:
    """Write one draw of what these rows hide into `v` and `codes`."""
    for found in sampler.afresh(theta, rng, among):
        rows = found.batch.rows
        v[:, rows], codes[:, rows] = found.picked(rng.random(len(rows)))


def with_values(sampler: Sampler, v: Matrix, codes: Positions) -> Unknowns:
    """The table with the chain's `v` in its hidden cells. A seen value keeps every digit."""
    data, x = sampler.table.data, np.empty_like(v)
    for j, (number, scale) in enumerate(
        zip(data.numbers, sampler.chain.scales.values(), strict=True)
    ):
        x[j], (rows,) = number.bounds.lower, (~number.bounds.exact).nonzero()
        x[j, rows] = np.clip(scale.back(v[j, rows]), x[j, rows], number.bounds.upper[rows])
    return data.filled(x, codes)


def predictors_of(peak: Peak, rows: Unknowns, theta: Vector | None = None) -> list[Vector]:
    """The outcome's mean, and any log scale, in rows that hide nothing."""
    outcome, theta = peak.chain.outcome, peak.theta if theta is None else theta
    assert outcome is not None
    parts = [(outcome.mean, outcome.beta, rows.mean), (outcome.spread, outcome.gamma, rows.spread)]
    found = [
        rows.matrix(columns) @ based.change @ np.append(theta[part], 1.0)
        for based, part, columns in parts
        if based is not None and columns is not None
    ]
    if outcome.family.dispersed and outcome.spread is None:
        found.append(np.full(len(rows), theta[outcome.gamma.start]))
    return found


def solution_of(peak: Peak) -> Likely:
    """In the formula's terms. `llf` is NaN unless it is the outcome's alone."""
    outcome, data, ascent, theta = peak.chain.outcome, peak.data, peak.ascent, peak.theta
    assert outcome is not None
    own, layout, family = slice(0, outcome.gamma.stop), data.layout, outcome.family
    whole = np.full((len(theta),) * 2, np.nan) if ascent.covariance is None else ascent.covariance
    shown, scale = whole, math.exp(theta[outcome.gamma][0]) if family.dispersed else 1.0
    inference: Inference | None = None
    rows = completed(peak) if peak.is_found and (layout.is_survey or outcome.spread) else None
    if rows is not None and outcome.spread is not None:
        scale = math.exp(np.average(predictors_of(peak, rows)[1], weights=layout.mass))
    if rows is not None and layout.is_survey:
        whole, shown, inference = _by_clusters(peak, rows, whole)
    elif family.dispersed:
        # A row that hides something tells about half as much of the scale.
        worth = ~data.y.missing * (1 + (data.y.exact & data.complete)) / 2
        total = float(worth.sum() if layout.counts is None else worth @ layout.counts)
        inference = one_spread(whole[outcome.beta, outcome.beta], total)
    return Likely(
        theta[outcome.beta],
        ascent.converged,
        len(ascent.path) - 1,
        scale,
        _llf(peak),
        shown[outcome.beta, outcome.beta],
        inference=inference,
        gamma=theta[outcome.gamma],
        whole=whole[own, own],
    ).mapped(outcome.mean.to_terms)


def _llf(peak: Peak) -> float:
    data, outcome = peak.data, peak.chain.outcome
    if data.variables or peak.sums is None or outcome is None:
        return math.nan
    if outcome.family.dispersed:
        return peak.sums.llf
    values, which = np.unique(data.y.lower, return_inverse=True)
    constants = np.array([outcome.family.constant(value) for value in values[:, None]])
    return peak.sums.llf + float(constants @ np.bincount(which, data.layout.mass))


def _by_clusters(peak: Peak, rows: Unknowns, inverse: Matrix) -> tuple[Matrix, Matrix, Inference]:
    """The sandwich over all parameters, with the leverage of one completed table."""
    outcome, layout = peak.chain.outcome, rows.layout
    assert outcome is not None
    assert peak.sums is not None
    assert peak.sums.by_row is not None
    x = np.array([number.bounds.lower for number in rows.numbers]).reshape(-1, 1, len(rows))
    piece = outcome.piece(peak.theta, rows, np.arange(len(rows)), x, rows.codes)
    information = np.maximum(np.ravel(piece.curvatures()[0, 0]), 0)
    basis = rows.matrix(outcome.mean.columns) @ outcome.mean.change[:, :-1]
    leverage = Leverage.of(basis, information, layout)
    scores = leverage.units.scores([peak.sums.by_row.T], np.ones((1, len(rows))), layout.mass)
    prior = np.diag(peak.chain.prior[0])
    whole = shown = inverse @ (leverage.variance(scores) + prior) @ inverse
    if layout.sandwich:
        shown = inverse @ (leverage.units.variance(scores) + prior) @ inverse
    return whole, shown, Clustered(whole[outcome.beta, outcome.beta], leverage)


def monte_carlo_errors(peak: Peak) -> Vector:
    outcome = peak.chain.outcome
    assert outcome is not None
    if peak.ascent.noise is None:
        return np.full(outcome.mean.width, np.nan)
    noise = peak.ascent.noise[outcome.beta, outcome.beta]
    return np.sqrt(
        np.maximum((outcome.mean.to_terms @ noise * outcome.mean.to_terms).sum(axis=1), 0)
    )


@np.errstate(all="ignore")
def expected(peak: Peak, data: Unknowns, as_mean: bool) -> Vector:
    """Of new rows, given what is seen of their covariates. NaN where the chain rules a row out."""
    assert peak.chain.outcome is not None
    outcome, values = peak.chain.outcome.for_rows(data), np.empty(len(data))
    link = outcome.family.mean if as_mean else np.asarray
    values[data.complete] = (
        link(predictors_of(peak, data[data.complete])[0]) if data.complete.any() else 0
    )
    if not data.complete.all():
        (rows,) = (~data.complete).nonzero()
        chain = replace(peak.chain, outcome=outcome)
        sampler = Sampler(
            chain, chain.reined(chain.rows(data), peak.sampler.table), np.random.default_rng(0), 32
        )
        for found, _ in sampler.posteriors(peak.theta, False, rows):
            at = found.at
            eta = outcome.predictors(
                peak.theta, data.source[at.rows], chain.measured(at.v), at.codes
            )[1][0]
            known = ~np.isnan(eta)
            values[found.batch.rows] = found.mean(np.where(known, link(eta), 0)) / found.mean(known)
    return values
