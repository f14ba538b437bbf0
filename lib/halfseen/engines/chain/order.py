"""Which column of a table comes last in its chain, when no formula says.

If `y` is a line in a lognormal `x`, then `x` given `y` has no simple law, and a chain that runs
that way imputes it badly. So the likeliest response is also tried at the end of the chain.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.chain.first import marginal_llf
from halfseen.engines.chain.model import BASE, MEAN, RAW, Chain
from halfseen.engines.chain.sampler import Sampler
from halfseen.engines.chain.scales import Scale
from halfseen.engines.chain.search import Peak, Search
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.numerics.iteration import Stop
from halfseen.numerics.unknowns import Number, Unknowns

_TIED = 2.5  # standard errors of a slope, under which the direction cannot matter
_FEWEST_VALUES = 10
_FLAT = 2.1  # a kurtosis, between the uniform law's 1.8 and the normal's 3
_MOST_NUMBERS = 6  # hidden; among more, one response is a small part of each one's model
_FEW_ROWS = 1_000  # in which the likeliest response is often not the true one
# The log-likelihood that a response must gain at the end. Seen values can seldom tell two orders
# apart, so one that has needed extra terms gets the benefit of the doubt.
_IF_INVOLVED, _IF_PLAIN = -1.0, 2.0


def fit_in_best_order(search: Search, data: Unknowns, stop: Stop) -> Peak:
    """Its data may have one more number than `data`: a column that hides nothing."""
    best = first = search.scout(data)
    # A response can put a hidden value far into a tail, which rough draws would not reach.
    careful = replace(search, settings=search.settings._replace(is_rough=False))
    chosen, gain = data, 0.0
    for name, margin in _responses(first) if first and len(data.numbers) <= _MOST_NUMBERS else ():
        assert first is not None
        with suppress(DataError, EstimationError):
            whole = _with_last(data, name)
            other = careful.chosen(_as_response(search, whole), _with_last(first.data, name))
            if (
                other.is_found
                and (own := _merit(other, name) - _merit(first, name) - margin) > gain
            ):
                best, chosen, gain = other, whole, own
    terms = [term for law in best.chain.laws.values() for term in law.mean] if best else []
    is_mild = chosen is data and not any(RAW in term for term in terms)
    return (search if is_mild else careful).finish(chosen, best, stop)


def _as_response(search: Search, data: Unknowns) -> Chain:
    """With the last number a line in the others, on either of their scales.

    It keeps a plain shape until a test asks for another, since a bend of its own would stand in
    for a term that it lacks, and trade off against the bends of the hidden numbers.
    """
    chain, last = search.first_chain(data), data.numbers[-1]
    *earlier, (_, scale) = chain.scales.items()
    raw = tuple((name, RAW) for name, own in earlier if own.logged)
    chain = chain.with_law(last.name, mean=raw)
    if not last.bounds.exact.all():
        return chain
    if scale.logged and marginal_llf(last, linear := Scale.linear(last)) > marginal_llf(
        last, scale
    ):
        scale = linear
    return chain.with_law(last.name, scale=scale, free=())


def _responses(peak: Peak) -> list[tuple[str, float]]:
    """The numbers most involved in extra terms, or else most tied to others, with their margins."""
    chain, data, covariance = peak.chain, peak.data, peak.ascent.covariance
    assert covariance is not None
    involved = Counter(
        n for k, law in chain.laws.items() for t in law.mean + law.spread for n in {k, *t}
    )
    ties = {name: 0.0 for name in list(chain.scales)[:-1] if involved[name]}
    for name, effect in chain.given.effects.items():
        if effect.curves and _may_respond(data.given[:, effect.columns[0]]):
            slope = np.append(0.0, chain.given.whitening[effect.columns[0]])
            parts = [chain.places[x, MEAN, 0, BASE] for x in chain.scales]
            sizes = [
                abs(slope @ peak.theta[p]) / np.sqrt(slope @ covariance[p, p] @ slope)
                for p in parts
            ]
            if max(sizes, default=0) > _TIED:
                ties[name] = max(sizes)
    names = sorted(ties, key=lambda name: (-involved[name], -ties[name]))
    names = names[: 2 if len(data) <= _FEW_ROWS else 1]
    return [(name, _IF_INVOLVED if involved[name] else _IF_PLAIN) for name in names]


def _may_respond(values: Vector) -> bool:
    """A column as flat as a date or a dose was set by design, and has no normal law."""
    squares = (values - values.mean()) ** 2
    is_flat = (squares**2).mean() < _FLAT * squares.mean() ** 2
    return len(np.unique(values)) >= _FEWEST_VALUES and not is_flat


def _with_last(data: Unknowns, name: str) -> Unknowns:
    if name not in data.effects:
        return replace(data, numbers=tuple(sorted(data.numbers, key=lambda x: x.name == name)))
    (column,) = data.effects[name]
    values = data.given[:, column]
    effects = {k: [j - (j > column) for j in own] for k, own in data.effects.items() if k != name}
    numbers = (*data.numbers, Number(name, Bounds(values, values)))
    return replace(data, numbers=numbers, given=np.delete(data.given, column, 1), effects=effects)


@np.errstate(all="ignore")
def _merit(peak: Peak, name: str) -> float:
    """The log-likelihood of the hidden columns given the others, less 1 for each added term."""
    chain, table = peak.chain, peak.sampler.table
    merit = peak.llf() - sum(
        chain.width(t) for law in chain.laws.values() for t in law.mean + law.spread
    )
    if peak.data.numbers[-1].name != name or not peak.data.numbers[-1].bounds.exact.all():
        return merit
    # The response is a given in the other order, so its own likelihood must not count.
    lower, upper = table.lower.copy(), table.upper.copy()
    lower[:-1], upper[:-1] = -np.inf, np.inf
    labels = tuple(replace(z, codes=np.full(len(z.codes), -1)) for z in peak.data.labels)
    alone = table._replace(data=replace(peak.data, labels=labels), lower=lower, upper=upper)
    passes = Sampler(chain, alone, np.random.default_rng(0), 8).posteriors(peak.theta)
    merit -= sum(float(np.where(settled, found.llf, 0).sum()) for found, settled in passes)
    return merit - float(chain.scales[name].log_slope(lower[-1]).sum())
