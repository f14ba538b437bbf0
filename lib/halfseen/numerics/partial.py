"""A regression sample as arrays, with the covariates that are partly hidden set apart."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from halfseen.numerics.arrays import Bounds, Mask, Matrix, Positions, Vector, by_content
from halfseen.numerics.draws import Shared

FRACTIONS = {"limit": 1.0, "half-limit": 0.5, "limit-over-root-2": 0.5**0.5}


@dataclass(frozen=True, eq=False)
class Continuous:
    """A term that is censored or missing in some rows."""

    name: str
    column: int
    bounds: Bounds
    # The term after each non-detect became a fraction of its limit, before any transform.
    substitutes: Mapping[float, Vector] = field(default_factory=dict)

    def __getitem__(self, rows: Mask | Positions) -> "Continuous":
        substitutes = {fraction: values[rows] for fraction, values in self.substitutes.items()}
        return replace(self, bounds=self.bounds[rows], substitutes=substitutes)

    @property
    def is_censored(self) -> bool:
        """In some row, and not merely blank."""
        return not (self.bounds.exact | self.bounds.missing).all()


@dataclass(frozen=True, eq=False)
class Categorical:
    """A term with levels that is missing in some rows."""

    name: str
    columns: Positions
    levels: tuple[str, ...]
    coding: Matrix  # what each level puts in `columns`
    codes: Positions  # each row's level; -1 where it is missing

    def __getitem__(self, rows: Mask | Positions) -> "Categorical":
        return replace(self, codes=self.codes[rows])


@dataclass(frozen=True, eq=False)
class Partial(Shared):
    """`design` has a stand-in wherever a value is hidden. No estimate may depend on those."""

    y: Vector
    design: Matrix
    terms: tuple[str, ...]
    continuous: tuple[Continuous, ...] = ()
    categorical: tuple[Categorical, ...] = ()

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Mask | Positions) -> "Partial":
        return Partial(
            self.y[rows],
            self.design[rows],
            self.terms,
            tuple(term[rows] for term in self.continuous),
            tuple(term[rows] for term in self.categorical),
        )

    @cached_property
    def blank(self) -> Mask:
        """Rows in which some covariate is plainly missing."""
        gaps = [x.bounds.missing for x in self.continuous] + [z.codes < 0 for z in self.categorical]
        return np.any([np.zeros(len(self), bool), *gaps], axis=0)

    @cached_property
    def complete(self) -> Mask:
        return np.all([~self.blank, *(x.bounds.exact for x in self.continuous)], axis=0)

    def as_measured(self, rows: Mask | Positions | slice) -> Matrix:
        """The design of some rows, with NaN where a continuous term is hidden."""
        terms = np.array(self.design[rows])
        for x in self.continuous:
            terms[:, x.column] = np.where(x.bounds.exact, x.bounds.lower, np.nan)[rows]
        return terms

    def in_fixed_order(self) -> "Partial":
        return self[self.fixed_order()]

    def fixed_order(self) -> Positions:
        """By content, so that a row gets the same random numbers wherever it stood."""
        keys = [end for x in self.continuous for end in (x.bounds.lower, x.bounds.upper)]
        keys += [*self.design[:, self.observed_columns].T, self.y]
        return by_content([*(z.codes for z in self.categorical), *keys])

    @cached_property
    def observed_columns(self) -> Positions:
        hidden = [x.column for x in self.continuous]
        hidden += [column for z in self.categorical for column in z.columns]
        return np.setdiff1d(np.arange(len(self.terms)), hidden)
