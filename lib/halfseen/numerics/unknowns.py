"""A table as arrays, in which any variable may be hidden, and any term may be built from those."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from halfseen.numerics.arrays import Bounds, Mask, Matrix, Positions, Vector, by_content
from halfseen.numerics.draws import Shared
from halfseen.numerics.layout import PLAIN, Layout, renumbered


@dataclass(frozen=True, eq=False)
class Number:
    """A measurement, in its own units, that is censored or blank in some rows."""

    name: str
    bounds: Bounds
    positive: bool = False  # whether a value of 0 or less would leave a term undefined
    # The shift and the power, 0 for a logarithm, with which the formula always transforms it.
    stated: tuple[float, float] | None = None

    def __getitem__(self, rows: Mask | Positions) -> "Number":
        return replace(self, bounds=self.bounds[rows])

    @property
    def seen(self) -> Mask:
        return self.bounds.exact | self.bounds.between

    @property
    def censored(self) -> Mask:
        return self.bounds.censored


@dataclass(frozen=True, eq=False)
class Label:
    """A category that is blank in some rows."""

    name: str
    levels: tuple[str, ...]
    codes: Positions  # -1 for a blank

    def __getitem__(self, rows: Mask | Positions) -> "Label":
        return replace(self, codes=self.codes[rows])

    @property
    def seen(self) -> Mask:
        return self.codes >= 0


# From rows, numbers by variable, draw and row, and codes by variable and row, to the columns by
# draw and row. A row may be named several times.
Varying = Callable[[Positions, Matrix, Positions], Matrix]


@dataclass(frozen=True, eq=False)
class Columns:
    """A design matrix. Its columns that read no hidden variable come first, and are `fixed`."""

    names: tuple[str, ...]
    fixed: Matrix
    varying: Varying
    reads: tuple[frozenset[str], ...]  # the hidden variables of each column
    offsets: Mask  # the columns whose coefficient is 1
    order: Positions  # the columns that are no offset, as the formula lists them

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(self.names[j] for j in self.order)

    def at(self, rows: Positions, x: Matrix, codes: Positions) -> Matrix:
        """A row for each of `rows`, with one value of each variable."""
        return np.hstack([self.fixed[rows], self.varying(rows, x[:, None], codes)[:, 0].T])


def _counted(rows: Positions) -> str:
    return f"{len(rows):,} rows"


@dataclass(frozen=True, eq=False)
class Unknowns(Shared):
    """The rows of a table. Without a `mean`, `y` is blank and only the variables are modelled."""

    numbers: tuple[Number, ...]
    labels: tuple[Label, ...]
    given: Matrix  # what is seen in every row, without a constant
    effects: Mapping[str, list[int]]  # the columns of `given` that each of its variables has
    source: Positions  # each row's place in `mean` and `spread`
    y: Bounds
    mean: Columns | None = None
    spread: Columns | None = None
    layout: Layout = PLAIN
    name_rows: Callable[[Positions], str] = _counted  # by `source`, as the user knows them
    # From a left-censored outcome's limit to half that limit, in the units that it was measured in.
    halved: Callable[[Vector], Vector] = np.asarray

    @classmethod
    def of(cls, numbers: tuple[Number, ...], labels: tuple[Label, ...], rows: int) -> "Unknowns":
        """With nothing given, and no outcome."""
        blank = Bounds(np.full(rows, -np.inf), np.full(rows, np.inf))
        return cls(numbers, labels, np.empty((rows, 0)), {}, np.arange(rows), blank)

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, rows: Mask | Positions) -> "Unknowns":
        return replace(
            self,
            numbers=tuple(x[rows] for x in self.numbers),
            labels=tuple(z[rows] for z in self.labels),
            given=self.given[rows],
            source=self.source[rows],
            y=self.y[rows],
            layout=self.layout[rows],
        )

    @property
    def terms(self) -> tuple[str, ...]:
        return () if self.mean is None else self.mean.terms

    @property
    def variables(self) -> tuple[Label | Number, ...]:
        """In the order in which each is modelled on those before it."""
        return (*self.labels, *self.numbers)

    @cached_property
    def codes(self) -> Positions:
        return np.array([z.codes for z in self.labels], np.intp).reshape(-1, len(self))

    @cached_property
    def blank(self) -> Mask:
        gaps = [x.bounds.missing for x in self.numbers] + [~z.seen for z in self.labels]
        return np.any([np.zeros(len(self), bool), *gaps], axis=0)

    @cached_property
    def censored(self) -> Mask:
        return np.any([np.zeros(len(self), bool), *(x.censored for x in self.numbers)], axis=0)

    @property
    def complete(self) -> Mask:
        return ~self.blank & ~self.censored

    def filled(self, x: Matrix, codes: Positions) -> "Unknowns":
        """With these values, by variable and row, as if they had been measured."""
        numbers = (replace(n, bounds=Bounds(v, v)) for n, v in zip(self.numbers, x, strict=True))
        labels = (replace(z, codes=c) for z, c in zip(self.labels, codes, strict=True))
        return replace(self, numbers=(*numbers,), labels=(*labels,))

    def matrix(self, columns: Columns) -> Matrix:
        """Of rows in which nothing is hidden."""
        x = np.array([number.bounds.lower for number in self.numbers])
        return columns.at(self.source, x.reshape(-1, len(self)), self.codes)

    def plain(self) -> "Unknowns":
        """Rows in which nothing is hidden, with every column fixed and no variable to model."""

        def fixed(own: Columns) -> Columns:
            reads = (frozenset[str](),) * len(own.names)
            return replace(own, fixed=self.matrix(own), varying=_no_columns, reads=reads)

        mean, spread = (own and fixed(own) for own in (self.mean, self.spread))
        source = np.arange(len(self))
        return replace(self, numbers=(), labels=(), source=source, mean=mean, spread=spread)

    def alone(self, rows: Mask | Positions) -> "Unknowns":
        """Some rows, as a sample of their own."""
        part = self[rows]
        codes = {k: getattr(part.layout, k) for k in ("clusters", "strata")}
        codes = {k: renumbered(own) for k, own in codes.items() if own is not None}
        return replace(part, layout=replace(part.layout, unused=None, **codes))

    def fixed_order(self) -> Positions:
        """By content, so that a row gets the same random numbers wherever it stood."""
        intervals = [*(x.bounds for x in self.numbers), self.y]
        keys: list[Vector | Positions] = [*self.codes, *self.given.T]
        keys += [end for x in intervals for end in (x.lower, x.upper)]
        design = (self.layout.mass, self.layout.clusters, self.layout.strata)
        return by_content([*(key for key in design if key is not None), *keys])


def _no_columns(rows: Positions, x: Matrix, codes: Positions) -> Matrix:
    return np.empty((0, *x.shape[1:]))
