"""The model `p(y | x, z, w) p(x | z, w) p(z | w)` as a chain, and the places of its parameters.

Each hidden variable has a regression on what is always seen and on the variables before it: a
multinomial logit for a category, and for a number a normal law on its own scale, with a spread
that may vary.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from halfseen.engines.chain.given import REACH, Given
from halfseen.engines.chain.outcome import Outcome
from halfseen.engines.chain.pieces import Piece, Predictor, label_piece, normal_piece
from halfseen.engines.chain.scales import Scale
from halfseen.engines.chain.shapes import Shape
from halfseen.numerics.arrays import Matrix, Positions, Vector
from halfseen.numerics.linear import rows_by_column
from halfseen.numerics.unknowns import Unknowns

Term = tuple[str, ...]  # the variables that it multiplies
MEAN, SPREAD = "mean", "spread"
BEND, TAILS = Shape._fields
BASE: Term = ()  # a mean's linear part, or a spread's constant
RAW = ""  # after a hidden number in a term, it stands for that number in its own units
Key = tuple[str, str, int, Term]  # the variable, the predictor, the level of a category, the term

# Weak normal priors, as precisions. They keep a small sample's law finite and near the usual one.
_SHAPE_PRIOR, _TERM_PRIOR = 4.0, 2.0


@dataclass(frozen=True)
class Law:
    """What sets one variable's regression apart from the plain one. A category has no scale."""

    scale: Scale | None = None
    free: tuple[str, ...] = ()  # what of its shape is estimated
    mean: tuple[Term, ...] = ()
    spread: tuple[Term, ...] = ()


class Ridges(NamedTuple):
    """On the standardised slopes of the plain regressions."""

    numbers: float
    labels: float


class Rows(NamedTuple):
    """A table in the chain's own units. Rows are on the last axis."""

    data: Unknowns
    basis: Matrix
    lower: Matrix
    upper: Matrix


@dataclass(frozen=True, eq=False)
class Chain:
    given: Given
    levels: Mapping[str, int]  # of each category
    laws: Mapping[str, Law]  # the categories, and then the numbers
    outcome: Outcome | None
    ridges: Ridges

    def with_law(self, name: str, **changes: object) -> "Chain":
        return replace(self, laws={**self.laws, name: replace(self.laws[name], **changes)})  # type: ignore[arg-type]

    @cached_property
    def scales(self) -> dict[str, Scale]:
        return {name: law.scale for name, law in self.laws.items() if law.scale is not None}

    @cached_property
    def is_plain(self) -> bool:
        """Whether the bent numbers are jointly normal, given the rest."""
        terms = (term for law in self.laws.values() for term in law.mean + law.spread)
        return not any(name in self.scales for term in terms for name in term)

    def earlier(self, name: str) -> list[str]:
        return list(self.laws)[: list(self.laws).index(name)]

    def width(self, term: Term) -> int:
        effects = self.given.effects
        widths = (
            len(effects[name].columns) if name in effects else self.levels.get(name, 2) - 1
            for name in term
        )
        return math.prod(widths)

    def _terms(self, name: str, role: str) -> list[tuple[Term, int]]:
        """With their widths. Those that no draw changes come first."""
        law, earlier = self.laws[name], self.earlier(name)
        if role in law.free:
            return [(BASE, 1)]
        extra = law.mean if role == MEAN else law.spread
        own = [*((other,) for other in earlier if role == MEAN), *extra]
        own.sort(key=lambda term: any(part in self.scales for part in term))
        return [(BASE, self.given.width if role == MEAN else 1), *((t, self.width(t)) for t in own)]

    def _predictors_of(self, name: str) -> list[tuple[str, int]]:
        if name in self.levels:
            return [(MEAN, level) for level in range(self.levels[name] - 1)]
        return [(MEAN, 0), (SPREAD, 0), *((role, 0) for role in self.laws[name].free)]

    @cached_property
    def places(self) -> dict[Key, slice]:
        found, end = {}, 0 if self.outcome is None else self.outcome.gamma.stop
        for name in self.laws:
            for role, level in self._predictors_of(name):
                for term, width in self._terms(name, role):
                    found[name, role, level, term], end = slice(end, end + width), end + width
        return found

    @cached_property
    def _plans(self) -> dict[str, list[tuple[slice, str, list[Term]]]]:
        found: dict[str, list[tuple[slice, str, list[Term]]]] = {name: [] for name in self.laws}
        for name in self.laws:
            for role, level in self._predictors_of(name):
                terms = [term for term, _ in self._terms(name, role)]
                first, last = (self.places[name, role, level, terms[j]] for j in (0, -1))
                found[name].append((slice(first.start, last.stop), role, terms))
        return found

    @cached_property
    def size(self) -> int:
        first = 0 if self.outcome is None else self.outcome.gamma.stop
        return max((part.stop for part in self.places.values()), default=first)

    def part_of(self, name: str) -> slice:
        return slice(self._plans[name][0][0].start, self._plans[name][-1][0].stop)

    @cached_property
    def prior(self) -> tuple[Vector, Vector]:
        """The precision and the centre of each parameter."""
        precision, centre = np.zeros((2, self.size))
        for (name, role, _, term), part in self.places.items():
            if role in Shape._fields:
                precision[part] = _SHAPE_PRIOR
                centre[part] = self.scales[name].usual_bend * (role == BEND)
            elif term in (self.laws[name].mean if role == MEAN else self.laws[name].spread):
                precision[part] = _TERM_PRIOR
            elif role == MEAN:
                ridge = self.ridges.labels if name in self.levels else self.ridges.numbers
                precision[part.start + (term == BASE) : part.stop] = ridge
        return precision, centre

    def shape(self, name: str, theta: Vector) -> Shape:
        free = {
            role: theta[self.places[name, role, 0, BASE].start] for role in self.laws[name].free
        }
        return self.scales[name].shape._replace(**free)

    def carried(self, other: "Chain", theta: Vector) -> Vector:
        """The parameters of `other`, with any new term at 0."""
        new = np.zeros(self.size)
        first = 0 if self.outcome is None else self.outcome.gamma.stop
        new[:first] = theta[:first]
        for key, part in self.places.items():
            if key in other.places:
                new[part] = theta[other.places[key]]
            elif key[1] in Shape._fields:
                new[part] = getattr(other.shape(key[0], theta), key[1])
        return new

    def rows(self, data: Unknowns) -> Rows:
        ends = [s.bounds(x.bounds) for s, x in zip(self.scales.values(), data.numbers, strict=True)]
        lower, upper = (
            np.array([getattr(v, end) for v in ends]).reshape(-1, len(data))
            for end in ("lower", "upper")
        )
        return Rows(data, self.given.basis(data.given), lower, upper)

    def reined(self, table: Rows, fitted: Rows) -> Rows:
        """With each open end closed far beyond all that the `fitted` rows show.

        A bend can leave a tail so long that a draw is absurd, unless an outcome holds it back.
        """
        lower, upper = table.lower.copy(), table.upper.copy()
        for j, scale in enumerate(self.scales.values()):
            ends = np.concatenate(
                [table.lower[j], table.upper[j], fitted.lower[j], fitted.upper[j]]
            )
            ends, (far, beyond) = ends[np.isfinite(ends)], scale.reach
            lower[j] = np.maximum(lower[j], min(-far, ends.min() - beyond))
            upper[j] = np.minimum(upper[j], max(far, ends.max() + beyond))
        return table._replace(lower=lower, upper=upper)

    def predictors(self, name: str, at: "Regressors") -> list[Predictor]:
        earlier = self.earlier(name)

        def regressors(role: str, terms: list[Term]) -> Iterator[Matrix]:
            yield at.basis if role == MEAN else at.basis[:1]
            for term in terms[1:]:
                is_plain = role == MEAN and len(term) == 1 and term[0] in earlier
                yield at.hidden(term[0]) if is_plain else at.term(term)

        plans = self._plans[name]
        if name in self.levels:
            first = Predictor.of(plans[0][0], regressors(*plans[0][1:]))
            return [first._replace(part=part) for part, *_ in plans]
        return [Predictor.of(part, regressors(role, terms)) for part, role, terms in plans]

    def pieces(self, theta: Vector, at: "Regressors") -> list[Piece]:
        """Of the hidden variables, in order."""
        found = [
            label_piece(theta, self.predictors(name, at), codes)
            for name, codes in zip(self.levels, at.codes, strict=True)
        ]
        for (name, scale), v in zip(self.scales.items(), at.v, strict=True):
            shape = self.shape(name, theta)
            found.append(normal_piece(theta, self.predictors(name, at), scale, v, shape))
        return found

    def measured(self, v: Matrix) -> Matrix:
        """The numbers in their own units."""
        x = np.empty_like(v)
        for j, scale in enumerate(self.scales.values()):
            x[j] = scale.back(v[j])
        return x


@dataclass(eq=False)
class Regressors:
    """Of some entries, each made when it is first asked for."""

    chain: Chain
    table: Rows
    rows: Positions
    codes: Positions
    v: Matrix
    _made: dict[str, Matrix] = field(default_factory=dict)
    _effects: dict[str, Matrix] = field(default_factory=dict)

    @cached_property
    def basis(self) -> Matrix:
        return self.table.basis.take(self.rows, axis=1)

    @cached_property
    def _given(self) -> Matrix:
        return rows_by_column(self.table.data.given, self.rows)

    def hidden(self, name: str) -> Matrix:
        if name not in self._made:
            if name in self.chain.levels:
                codes = self.codes[list(self.chain.levels).index(name)]
                self._made[name] = 1.0 * (codes == np.arange(1, self.chain.levels[name])[:, None])
            else:
                scale, v = self.chain.scales[name], self.v[list(self.chain.scales).index(name)]
                self._made[name] = scale.bent(v)[None]
        return self._made[name]

    def _effect(self, name: str) -> Matrix:
        if name not in self._effects:
            if name in self.chain.scales:
                made = self.hidden(name).clip(-REACH, REACH)
            elif name in self.chain.levels:
                made = 2 * self.hidden(name)
            else:
                made = self.chain.given.effects[name].on(self._given)
            self._effects[name] = np.ascontiguousarray(made)
        return self._effects[name]

    def term(self, term: Term) -> Matrix:
        if term[-1] == RAW:
            unit = self.chain.scales[term[0]].unit
            v = self.v[list(self.chain.scales).index(term[0])]
            return np.expm1(unit * np.minimum(v, 20))[None] / math.sqrt(
                math.exp(unit**2) * math.expm1(unit**2)
            )
        return reduce(_products, map(self._effect, term))


def _products(one: Matrix, other: Matrix) -> Matrix:
    if one.ndim != other.ndim:
        one, other = (part if part.ndim == 3 else part[:, None] for part in (one, other))
    both = one[:, None] * other[None]
    return both.reshape(-1, *both.shape[2:])
