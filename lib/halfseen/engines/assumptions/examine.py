"""Every check of a line, with how far each fault moves its coefficients."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.engines.assumptions.flexible import flexible_errors
from halfseen.engines.assumptions.influence import Suspects, part_of, suspects
from halfseen.engines.assumptions.relaxed import (
    FINE,
    MEAN,
    SKEW,
    SPREAD,
    TAILS,
    Relaxed,
    Tried,
    leverages,
    marginal,
)
from halfseen.engines.assumptions.search import ROWS_LEVEL, Candidate, Search, Verdict
from halfseen.engines.intervals.ml import maximum_likelihood, naive_start
from halfseen.engines.intervals.model import Model
from halfseen.numerics.arrays import Bounds, Matrix, Positions, Vector
from halfseen.numerics.iteration import Stop
from halfseen.numerics.laws import LAWS
from halfseen.numerics.layout import renumbered, spread_by
from halfseen.numerics.linear import split_directions
from halfseen.numerics.responses import Response

MOST_ROWS = 10_000  # a larger sample is tested on about this many
_AS_GOOD = 0.8  # of what mending the faults gains, for a simpler cure to be advised
_CLEAR_LOSS = 2.0  # of log-likelihood
_CLOSE = Stop(1e-3, 40)  # the last step is taken, and leaves about the square of this
Candidates = Callable[[Positions], Mapping[str, Sequence[Candidate]]]  # for some of the rows


@dataclass(frozen=True, eq=False)
class Finding:
    """What is None or NaN does not apply. Only a fault has more than a p-value and terms."""

    p_value: float = math.nan
    terms: tuple[str, ...] = ()
    fails: bool = False
    same_as: str | None = None  # as for a `Verdict`
    idle: bool = False
    lost: bool = False  # whether the likelihood that would test it has no maximum
    shift: Vector | None = None  # of each coefficient, in the model's basis
    variances: tuple[Matrix, Matrix] | None = None  # of least squares: as it is, and as assumed
    size: float = math.nan  # the ratio of two spreads, or the largest change in the line
    typical: float = math.nan  # the root mean square change in the line, in its standard errors
    skew: float = 0.0  # positive for a long right tail
    light: float = 0.0  # negative for heavy tails
    rows: Positions | None = None
    without: Matrix | None = None  # the covariance of the fit without those rows
    law: str | None = None  # another that fits


@dataclass(frozen=True, eq=False)
class Examined:
    findings: dict[str, Finding]
    covariance: Matrix | None = None  # of the plain likelihood fit, as of the whole sample
    rescale: str | None = None  # "log" or "exp", if the outcome fits on that scale


@np.errstate(all="ignore")
def examine(
    model: Model,
    start: Vector | None,
    kinds: Sequence[str],
    candidates: Candidates,
    *,
    apart: Positions | None = None,
    response: Response | None = None,
    log_rate: float | None = None,
    strictness: float = 1.0,
) -> Examined:
    """`model.x` is a basis, and `start` its maximum likelihood fit if that is at hand.

    Without "law" among the `kinds`, the other tests assume none. If the outcome is a logarithm,
    `log_rate` is the natural log of its base. `apart` are the rows that are `far_out`.
    """
    whole = Relaxed.of(replace(model, layout=marginal(model.layout)), response)
    findings, count = {kind: Finding() for kind in kinds}, len(model.x)
    norms = np.einsum("ij,ij->i", model.x, model.x)
    norms /= count
    try:
        law_free = response is None and "law" not in kinds
        # Under strong skew a truncated normal law runs off, and is no start for a flexible one.
        adrift = law_free and whole.layout.window is not None
        most = int(MOST_ROWS / telling_share(model.y, model.layout.counts))
        # By leverage, so that a rare level is kept. Choosing by covariates biases no test.
        rows = np.arange(count) if count <= most else spread_by(norms + norms.mean(), most)
        theta = start if start is not None else _start(whole) if adrift else _fitted(whole)
        if "rows" in kinds:
            mass = whole.layout.mass
            leverage = norms if mass is None else norms * mass / mass.mean()
            if mass is not None and count <= MOST_ROWS:  # where near enough will not do
                leverage = leverages(model.x, mass)
            first = rows[:0] if apart is None else apart
            found = suspects(whole, theta, leverage, ROWS_LEVEL * strictness, first)
            findings["rows"] = _rows(whole, theta, found)
            if len(kinds) == 1:
                return Examined(findings)

        def searched(rows: Positions) -> tuple[Search, Tried]:
            part = whole if len(rows) == count else _renumbered(part_of(whole, rows))
            offered = {k: v for k, v in candidates(rows).items() if k in kinds}
            return _search(part, theta, offered, strictness, law_free)

        suspect = findings["rows"].rows if "rows" in findings else None
        rows = rows if suspect is None else np.union1d(rows, suspect)
        search, plain = searched(rows)
        verdicts = search.run()
        rescale = None
        if not law_free and any(v.mends for k, v in verdicts.items() if k != "shape"):
            rescale = _better_scale(search, log_rate)
        if suspect is not None:  # a fault of those rows alone is theirs
            rest = searched(np.setdiff1d(rows, suspect))[0]
            if rescale and _gain_by_rescaling(rest.base.unpenalised(), log_rate) < -_CLEAR_LOSS:
                rescale = None  # a logarithm would only tame them, and spoil the others
            if rescale is None:
                verdicts |= {kind: v for kind, v in rest.run().items() if not v.mends}
        findings |= {kind: _measured(kind, verdict, search) for kind, verdict in verdicts.items()}
    except (EstimationError, np.linalg.LinAlgError):
        lost = {k: replace(f, lost=True) for k, f in findings.items() if math.isnan(f.p_value)}
        return Examined(findings | lost)
    beta = model.parts[MEAN]
    return Examined(findings, plain.covariance()[beta, beta] * len(rows) / count, rescale)


def telling_share(y: Bounds, counts: Vector | None) -> float:
    """What part of its size a sample counts for: less than 1 once 75% is censored on one side."""
    most = max(np.average(side, weights=counts) for side in (y.below, y.above))
    return float(np.clip(4 * (1 - most), 1e-6, 1))


def _renumbered(model: Relaxed) -> Relaxed:
    clusters = model.layout.clusters
    clusters = None if clusters is None else renumbered(clusters)
    return replace(model, layout=replace(model.layout, clusters=clusters, unused=None))


def _start(model: Relaxed) -> Vector:
    if model.response is not None:
        return model.response.guess(model.y.lower) @ model.x / len(model.x)
    beta, scale = naive_start(model.x, model.y)
    scale = max(scale, float((model.y.face - model.x @ beta).max()) / model.law.reach)
    return np.concatenate([beta, [math.log(scale)], np.zeros(model.given[SPREAD].shape[1] - 1)])


def _plain(model: Relaxed) -> Tried:
    return Tried.of(model, _start(model), FINE)


def _fitted(model: Relaxed) -> Vector:
    """The plain fit. On many rows, the concave likelihood finds it several times as fast."""
    layout = model.layout
    is_concave = model.response is None and layout.spread is None and layout.window is None
    if is_concave and len(model.x) > MOST_ROWS:
        errors = next(name for name, law in LAWS.items() if law is model.law)
        with suppress(EstimationError):
            found = maximum_likelihood(model.x, model.y, _CLOSE, errors, layout.mass)
            if found.converged:
                return np.append(found.beta, found.gamma)
    return _plain(model).theta


def _search(
    model: Relaxed,
    theta: Vector,
    candidates: Mapping[str, Sequence[Candidate]],
    strictness: float,
    law_free: bool,
) -> tuple[Search, Tried]:
    worth, width = model.worth(theta), model.x.shape[1]
    counts = np.ones(len(worth)) if model.layout.counts is None else model.layout.counts
    # Where the likelihood is nearly flat in the scale, a tilt would leave it no maximum.
    bounded = counts @ (model.y.exact | model.y.between)
    if model.response is None and model.layout.window is None and bounded > 2 * width:
        model = replace(model, tilt=leverages(model.x, counts * worth**2))
    adrift = law_free and model.layout.window is not None
    base = plain = Tried.of(model, theta, math.inf if adrift else 1e-3)
    if law_free:
        ones = np.ones((len(worth), 1))
        shapes = {TAILS: ones} if "symmetry" in candidates else {SKEW: ones, TAILS: ones}
        base = base.untilted().with_more(shapes)[0].finer()
    if not base.summit.converged or ("symmetry" in candidates and _has_left(base)):
        raise EstimationError("The likelihood has no maximum.")
    return Search(base, candidates, float(counts @ worth) - width, strictness, law_free), plain


def _has_left(tried: Tried) -> bool:
    """A symmetric law can mimic skew by showing one tail only, with its centre past the limit."""
    window, mean = tried.model.layout.window, tried.model.predictors(tried.theta)[MEAN]
    return window is not None and ((mean < window.lower) | (mean > window.upper)).mean() > 0.85


def _rows(model: Relaxed, theta: Vector, found: Suspects) -> Finding:
    beta = model.parts[MEAN]
    if found.without is None:
        return Finding(found.p_value)
    # With a random intercept, the start is not this model's own maximum.
    shift = (found.without.theta - Tried.of(model, theta, FINE).theta)[beta]
    without = found.without.covariance()[beta, beta]
    return Finding(found.p_value, fails=True, shift=shift, rows=found.rows, without=without)


def _measured(kind: str, verdict: Verdict, search: Search) -> Finding:
    found = Finding(
        verdict.p_value, verdict.terms, bool(verdict.mends), verdict.same_as, verdict.idle
    )
    if not found.fails:
        return found
    base, other = search.base.unpenalised(), search.alone(kind)
    model, (before, after) = base.model, (t.model.predictors(t.theta) for t in (base, other))
    x, beta = model.x, model.parts[MEAN]
    mass = np.ones(len(x)) if model.layout.mass is None else model.layout.mass
    if kind == "shape":
        change, covariance = after[MEAN] - before[MEAN], base.covariance()[beta, beta]
        w = mass * model.worth(base.theta) ** 2  # a change where all is censored means little
        typical = math.sqrt(w @ change**2 / (w @ ((x @ covariance) * x).sum(axis=1)))
        typical *= math.sqrt(1 / mass.sum())  # for one row; the caller knows how many there are
        return replace(found, size=float(np.quantile(np.abs(change), 0.95)), typical=typical)
    w = mass * np.exp(-2 * (before[SPREAD] - before[SPREAD].mean()))
    inverse = split_directions((x.T * w) @ x)[0]
    if kind == "spread":
        ratios = np.exp(after[SPREAD] - before[SPREAD])
        squares = ratios**2 / np.average(ratios**2, weights=mass)
        low, high = np.quantile(ratios, [0.05, 0.95])
        size = high / low if high > 1.01 * low else ratios.max() / ratios.min()
        variances = inverse @ ((x.T * (w * squares)) @ x) @ inverse, inverse
        shift = other.theta[beta] - base.theta[beta]
        return replace(found, shift=shift, size=float(size), variances=variances)
    skew, light = float(after[SKEW][0]), float(after[TAILS][0])
    if kind == "symmetry":
        return replace(found, skew=skew, light=light)
    # Least squares on rows filled by the flexible law. That law's own line would differ from the
    # user's by noise even where nothing is hidden, and the law does no harm.
    scale, errors = np.exp(after[SPREAD]), flexible_errors(model.law, skew, light)

    def expected(y: Bounds) -> Vector:
        z = Bounds((y.lower - after[MEAN]) / scale, (y.upper - after[MEAN]) / scale)
        return np.where(y.exact, z.face, errors.mean_within(z))

    filled = expected(model.y)
    if model.layout.window is not None:
        filled += errors.mean - expected(model.layout.window)
    change = after[MEAN] + scale * filled - before[MEAN] - model.law.mean * np.exp(before[SPREAD])
    shift, law = inverse @ ((w * change) @ x), _better_law(base, other)
    return replace(found, shift=shift, skew=skew, light=light, law=law)


def _llf(tried: Tried) -> float:
    return replace(tried.model, tilt=None, ridge=None).at(tried.theta).llf


def _better_law(base: Tried, flexible: Tried) -> str | None:
    gains, floor = {}, _llf(base)
    for name, law in LAWS.items():
        with suppress(EstimationError):
            if law is not base.model.law:
                gains[name] = _llf(_plain(replace(base.model, law=law, tilt=None))) - floor
    best = max(gains, key=gains.__getitem__, default=None)
    return best if best and gains[best] > max(_AS_GOOD * (_llf(flexible) - floor - 2), 1) else None


def _better_scale(search: Search, log_rate: float | None) -> str | None:
    """Whether the plain model fits about as well on another scale as the mended one does here."""
    base = search.base.unpenalised()
    bar = _llf(search.mended) - _llf(base) - (len(search.mended.theta) - len(base.theta))
    if _gain_by_rescaling(base, log_rate) > max(_AS_GOOD * bar, 1):
        return "log" if log_rate is None else "exp"
    return None


def _gain_by_rescaling(base: Tried, log_rate: float | None) -> float:
    """In log-likelihood, from taking the outcome's logarithm or undoing it. NaN if that fails."""
    model, y = replace(base.model, tilt=None), base.model.y
    mass = y.exact * (1.0 if model.layout.mass is None else model.layout.mass)
    if log_rate is None:
        if (y.upper <= 0).any() or (np.isfinite(y.lower) & (y.lower < 0)).any():
            return math.nan
        stretch = -np.log(np.where(y.exact, y.face, 1.0))
    else:
        stretch = math.log(log_rate) + log_rate * (y.face - y.face.max())

    def moved(ends: Vector) -> Vector:
        if log_rate is None:
            return np.log(np.maximum(ends, 0))
        return np.where(np.isinf(ends), ends, np.exp(log_rate * (ends - y.face.max())))

    window = model.layout.window
    window = None if window is None else Bounds(moved(window.lower), moved(window.upper))
    outcome, layout = Bounds(moved(y.lower), moved(y.upper)), replace(model.layout, window=window)
    try:
        other = _plain(replace(model, y=outcome, layout=layout))
    except EstimationError:
        return math.nan
    return _llf(other) + mass @ stretch - _llf(base) if other.summit.converged else math.nan
