"""Where the search for a chain starts: each variable's first scale, and a rough completion."""

import math

import numpy as np

from halfseen.engines.chain.draws import GOLDEN
from halfseen.engines.chain.model import BASE, BEND, SPREAD, Chain, Law, Regressors
from halfseen.engines.chain.scales import Scale, has_zeros, is_positive, limit_of_strays
from halfseen.engines.intervals.ml import maximum_likelihood
from halfseen.numerics.arrays import Bounds, Matrix, Positions, Vector
from halfseen.numerics.iteration import Stop
from halfseen.numerics.truncated_normal import quantile
from halfseen.numerics.unknowns import Label, Number, Unknowns

_FEWEST_TO_BEND = 15  # seen values


def first_law(x: Number, by_formula: bool) -> Law:
    """`by_formula` makes it normal after the formula's transform, and leaves nothing to choose."""
    free = (BEND,) if not by_formula and x.seen.sum() >= _FEWEST_TO_BEND else ()
    positive = is_positive(x.bounds) or limit_of_strays(x.bounds) > 0
    takes_stated = by_formula or not (positive or has_zeros(x.bounds))
    if x.stated is not None and takes_stated and is_positive(x.bounds, x.stated[0]):
        return Law(Scale.logarithm(x, *x.stated), free)
    if positive and (x.positive or not by_formula):
        return Law(Scale.logarithm(x), free)
    return Law(Scale.linear(x, has_zeros(x.bounds) and (x.positive or not by_formula)), free)


def first_scale(x: Number) -> Scale:
    scale = first_law(x, by_formula=False).scale
    assert scale is not None
    return scale


def marginal_llf(x: Number, scale: Scale) -> float:
    """Of the variable alone, with no bend, in its own units."""
    v = scale.bounds(x.bounds[~x.bounds.missing])
    t = _bent(scale, v)
    llf = maximum_likelihood(np.ones((len(v), 1)), t, Stop(1e-3, 50)).llf
    seen = v.lower[v.exact]
    return llf + float(
        (scale.log_stretch(seen, t.lower[v.exact], scale.shape) + scale.log_slope(seen)).sum()
    )


def _bent(scale: Scale, v: Bounds) -> Bounds:
    return Bounds(*(np.where(np.isinf(e), e, scale.bent(e)) for e in (v.lower, v.upper)))


@np.errstate(all="ignore")
def rough_number(x: Number, scale: Scale, rng: np.random.Generator) -> Vector:
    """With a draw from the variable's own law in place of each hidden value.

    Whatever the order of the rows, the column gets the same values, and so the same statistics.
    """
    v = scale.bounds(x.bounds)
    t = Bounds(scale.bent(v.lower), scale.bent(v.upper))
    (rows,) = (t.lower != t.upper).nonzero()
    rows = rows[np.lexsort([rng.random(len(rows)), t.lower[rows], t.upper[rows]])]
    evenly = (0.5 + GOLDEN * np.arange(len(rows))) % 1
    values, drawn = x.bounds.face.copy(), quantile(t.lower[rows], t.upper[rows], evenly)[0]
    values[rows] = scale.back(scale.unbent(drawn))
    return np.clip(values, x.bounds.lower, x.bounds.upper)


def rough_label(z: Label, rng: np.random.Generator) -> Positions:
    return np.where(z.seen, z.codes, rng.choice(np.sort(z.codes[z.seen]), len(z.codes)))


def rough_completion(data: Unknowns, scales: dict[str, Scale]) -> tuple[Matrix, Positions]:
    rng = np.random.default_rng(0)
    x = np.array([rough_number(x, scales[x.name], rng) for x in data.numbers])
    codes = np.array([rough_label(z, rng) for z in data.labels], np.intp)
    return x.reshape(-1, len(data)), codes.reshape(-1, len(data))


@np.errstate(all="ignore")
def start(chain: Chain, data: Unknowns) -> Vector:
    """Each regression by least squares on a rough completion, and each category by its shares."""
    theta, (x, codes) = np.zeros(chain.size), rough_completion(data, chain.scales)
    if chain.outcome is not None:
        theta[: chain.outcome.gamma.stop] = chain.outcome.best_start(data, data.filled(x, codes))
    v = np.array([scale.forward(own) for scale, own in zip(chain.scales.values(), x, strict=True)])
    v = np.clip(v.reshape(-1, 1, len(data)), -30, 30)
    at = Regressors(chain, chain.rows(data), np.arange(len(data)), codes, v)
    for z in data.labels:
        counts = np.bincount(z.codes[z.seen], minlength=len(z.levels)) + 0.5
        for predictor, count in zip(chain.predictors(z.name, at), counts[1:], strict=True):
            theta[predictor.part.start] = math.log(count / counts[0])
    for number, (name, scale) in zip(data.numbers, chain.scales.items(), strict=True):
        mean, known = chain.predictors(name, at)[0], ~number.bounds.missing
        u = mean.fixed if mean.varying is None else np.vstack([mean.fixed, mean.varying[:, 0]])
        u, t = u[:, known], at.hidden(name)[0, 0, known]
        theta[mean.part] = np.linalg.solve(u @ u.T + np.eye(len(u)), u @ t)
        spread = np.sqrt(np.mean((t - theta[mean.part] @ u) ** 2))
        theta[chain.places[name, SPREAD, 0, BASE]] = math.log(max(spread, 1e-3))
        if chain.laws[name].free:
            theta[chain.places[name, BEND, 0, BASE]] = scale.shape.bend
    return theta
