"""Score tests of what a chain lacks: other tails, a spread, a square or a product.

All come from one pass over the rows, from the products of the rows' own scores.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.engines.chain.e_step import mean_scores
from halfseen.engines.chain.model import BASE, BEND, MEAN, RAW, SPREAD, TAILS, Chain, Term
from halfseen.engines.chain.sampler import Sampler
from halfseen.engines.chain.shapes import Shape
from halfseen.numerics.arrays import Matrix, Positions, Vector
from halfseen.numerics.layout import Layout, totals
from halfseen.numerics.unknowns import Unknowns

SHAPE = "shape"  # skewness and kurtosis that are left
PAST = "past"  # an outcome in the censored rows that the law does not account for
# A term that is not needed costs a little precision, and one that is missed biases the answer.
_LEVELS = {BEND: 0.01, TAILS: 0.01, "spread": 0.05, "square": 0.02, "product": 0.01}
_MOST_PAIRED, _WIDEST = 6, 8  # variables that are tried in products; and columns of a term
_STRAIGHT = 0.7  # a power from which a scale is as good as the measurement's own
_FEW = 3  # terms of one kind, past which they share their levels
_MOST_TRIED = 250  # parameters
_ROWS_A_TERM = 15  # seen values, for each parameter that is added


class Trial(NamedTuple):
    variable: str
    role: str
    term: Term = BASE

    @property
    def kind(self) -> str:
        return (
            self.role
            if self.role != MEAN
            else "square"
            if len({*self.term} - {RAW}) == 1
            else "product"
        )


def candidates(chain: Chain, data: Unknowns) -> list[Trial]:
    """The likelier kinds first, and no more than one pass can afford."""
    found = [trial for name in chain.laws for trial in _candidates_of(chain, name)]
    found.sort(key=lambda trial: list(_LEVELS).index(trial.kind))
    room = {x.name: _room(chain, x.name, int(x.seen.sum())) for x in data.variables}
    found = [trial for trial in found if _size(chain, trial) <= min(_WIDEST, room[trial.variable])]
    sizes = np.cumsum([_size(chain, trial) for trial in found])
    return found[: int((sizes <= _MOST_TRIED).sum())]


def _candidates_of(chain: Chain, name: str) -> Iterator[Trial]:
    law, effects = chain.laws[name], chain.given.effects
    names = [*effects, *chain.earlier(name)]
    curved = [n for n in names if n in chain.scales or (n in effects and effects[n].curves)]
    logged = [
        n for n, s in chain.scales.items() if s.logged and s.shape.bend * s.per_bend < _STRAIGHT
    ]
    means: list[Term] = [(n,) for n in effects if effects[n].logged]
    means += [(n, RAW) for n in logged if n in names] + [(n, n) for n in curved]
    means += itertools.combinations(names if len(names) <= _MOST_PAIRED else (), 2)
    yield from (Trial(name, MEAN, term) for term in means if term not in law.mean)
    if law.scale is not None and TAILS not in law.free:
        yield Trial(name, TAILS if law.free else BEND)
    if law.scale is not None:
        yield from (Trial(name, SPREAD, (n,)) for n in names if (n,) not in law.spread)


def _size(chain: Chain, trial: Trial) -> int:
    return chain.width(trial.term) * (chain.levels.get(trial.variable, 2) - 1)


def _room(chain: Chain, name: str, seen: int) -> int:
    law = chain.laws[name]
    return seen // _ROWS_A_TERM - sum(
        _size(chain, Trial(name, MEAN, t)) for t in law.mean + law.spread
    )


def with_trials(chain: Chain, trials: list[Trial]) -> Chain:
    for name, role, term in trials:
        if role in (BEND, TAILS):
            chain = chain.with_law(name, free=(*chain.laws[name].free, role))
        else:
            chain = chain.with_law(name, **{role: (*getattr(chain.laws[name], role), term)})
    return chain


@dataclass(frozen=True, eq=False)
class Tried:
    """The rows' scores in a wider chain, at the estimate of a narrower one."""

    scores: Matrix  # a column a row
    layout: Layout
    total: Vector
    products: Matrix
    fitted: Positions  # the parameters that the narrower chain has
    places: dict[Trial, Positions]
    # In a long chain, single rows all but fix some parameters, and hide their own variance.
    is_long: bool

    @classmethod
    def of(cls, sampler: Sampler, theta: Vector, trials: list[Trial]) -> "Tried":
        """Each number's `SHAPE` is tried too, and with an outcome what lies `PAST` its limits."""
        chain, data = sampler.chain, sampler.table.data
        wide = with_trials(chain, trials)
        sides = [(x.name, x.bounds.above - 1.0 * x.bounds.below) for x in data.numbers]
        sides = [(name, side) for name, side in sides if chain.outcome and side.any()]
        theta, size = wide.carried(chain, theta), wide.size + 2 * len(chain.scales) + len(sides)
        scores = np.empty((size, len(data)))
        with np.errstate(all="ignore"):
            for found, _ in sampler.of_chain(wide).posteriors(theta):
                own = mean_scores(found, wide.size)
                shapes = [
                    (polynomial * found.weight).sum(axis=0)
                    for piece in found.pieces
                    if piece.residual is not None
                    for polynomial in _hermite(piece.residual)
                ]
                pull = (found.pieces[-1].slopes()[0] * found.weight).sum(axis=0) if sides else 0
                shapes += [pull * side[found.at.rows] for _, side in sides]
                scores[:, found.batch.rows] = found.by_row(np.vstack([own, *shapes]))

        spans = defaultdict(list)
        for (name, role, _, term), part in wide.places.items():
            spans[Trial(name, role, term)].append(np.arange(part.start, part.stop))
        places = {trial: np.concatenate(spans[trial]) for trial in trials}
        for j, name in enumerate(chain.scales):
            places[Trial(name, SHAPE)] = wide.size + 2 * j + np.arange(2)
        for j, (name, _) in enumerate(sides, size - len(sides)):
            places[Trial(name, PAST)] = np.array([j])
        fitted = np.setdiff1d(np.arange(size), np.concatenate([[-1], *places.values()]))
        layout, (precision, centre) = data.layout, np.zeros((2, size))
        precision[: wide.size], centre[: wide.size] = wide.prior
        pull = precision[fitted] * (centre[fitted] - theta[fitted])
        mass = np.ones(len(data)) if layout.mass is None else layout.mass
        total, squares = scores @ mass, mass if layout.weights is None else mass * layout.weights
        total[fitted] += pull
        rooted = scores if layout.mass is None else scores * np.sqrt(squares)
        products = rooted @ rooted.T + np.diag(precision + 1e-9)
        return cls(scores, layout, total, products, fitted, places, len(chain.scales) > _FEW)

    def chosen(self, chain: Chain, data: Unknowns) -> list[Trial]:
        """One at a time, the clearest of those that pass, given the ones before."""
        total, products = _swept(self.total, self.products, self.fitted)
        room = {x.name: _room(chain, x.name, int(x.seen.sum())) for x in data.variables}
        waiting = {t: js for t, js in self.places.items() if t.kind in _LEVELS}
        found: list[Trial] = []
        kinds = Counter((t.variable, t.kind) for t in waiting)
        levels = {t: _LEVELS[t.kind] * min(_FEW / kinds[t.variable, t.kind], 1) for t in waiting}
        if self.is_long:
            levels = {t: level * _FEW / len(chain.scales) for t, level in levels.items()}
        while waiting := {t: js for t, js in waiting.items() if len(js) <= room[t.variable]}:
            margins = {
                t: _p_value(total[js], products[js][:, js]) / levels[t] for t, js in waiting.items()
            }
            if not margins[best := min(margins, key=margins.__getitem__)] < 1:
                break
            if self.is_long and not self.p_value(best, found) < levels[best]:
                del waiting[best]
                continue
            found.append(best)
            room[best.variable] -= len(waiting[best])
            total, products = _swept(total, products, waiting.pop(best))
            if (
                best.role not in Shape._fields
            ):  # any other fault makes them look wrong, so they wait their turn
                waiting = {t: js for t, js in waiting.items() if t.role not in Shape._fields}
        return found

    def p_value(self, trial: Trial, given: Sequence[Trial] = ()) -> float:
        """Which allows for clusters, and in a long chain for each row's leverage."""
        own = self.places[trial]
        fitted = np.concatenate([self.fitted, *(self.places[t] for t in given)])
        slopes = np.linalg.solve(self.products[fitted][:, fitted], self.products[fitted][:, own])
        total = self.total[own] - slopes.T @ self.total[fitted]
        if self.layout.clusters is None and not self.is_long:
            return _p_value(
                total, self.products[own][:, own] - slopes.T @ self.products[fitted][:, own]
            )
        left = (self.scores[own] - slopes.T @ self.scores[fitted]).T
        left = left if self.layout.mass is None else left * self.layout.mass[:, None]
        if self.is_long:
            left = left / (1 - self._leverage(fitted))[:, None]
        if self.layout.clusters is not None:
            sums = totals(self.layout.clusters, left)
        else:
            sums = left if self.layout.counts is None else left / self.layout.counts[:, None] ** 0.5
        return _p_value(total, sums.T @ sums + 1e-9 * np.eye(len(own)))

    def _leverage(self, fitted: Positions) -> Vector:
        scores = self.scores[fitted] * (1 if self.layout.weights is None else self.layout.weights)
        found = (scores * np.linalg.solve(self.products[fitted][:, fitted], scores)).sum(axis=0)
        return np.minimum(found, 0.99)


def _hermite(r: Matrix) -> tuple[Matrix, Matrix]:
    """Bounded relatives of the third and fourth polynomials, each of mean 0 under the normal law.

    The polynomials themselves have such long tails that a test would not hold its level.
    """
    damped = r * np.exp(-r * r / 4)
    return damped, damped * r - (2 / 3) ** 1.5


def _swept(total: Vector, products: Matrix, known: Positions) -> tuple[Vector, Matrix]:
    slopes = np.linalg.solve(products[known][:, known], products[known])
    return total - total[known] @ slopes, products - products[:, known] @ slopes


def _p_value(total: Vector, variance: Matrix) -> float:
    statistic = (
        total @ np.linalg.solve(variance, total)
        if len(total) > 1
        else total[0] ** 2 / variance[0, 0]
    )
    return float(special.chdtrc(len(total), max(statistic, 0)))
