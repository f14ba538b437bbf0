"""A sample in standard units, where sums of products keep their digits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from halfseen.base.errors import DataError
from halfseen.families.missing.patterns import Patterns
from halfseen.families.missing.sample import Incomplete
from halfseen.numerics.arrays import Mask, Matrix, Positions
from halfseen.numerics.linear import orthonormal_basis, root_mean_square


class Units:
    """The columns are a basis of what has no gaps, then each predictor that has, then the outcome.

    The basis always spans a constant, since a predictor has a mean even if the outcome's line
    passes through the origin. In that case it is the basis's last column, and no regressor.
    """

    def __init__(self, sample: Incomplete) -> None:
        lacking = np.asarray(sample.gaps[:, :-1].any(axis=0))
        # By name, so that the order of a formula's terms does not change what is drawn.
        hidden = sorted(np.flatnonzero(lacking).tolist(), key=sample.names.__getitem__)
        self.whole, self.modelled = np.flatnonzero(~lacking), np.array([*hidden, len(lacking)])
        w = np.asfortranarray(sample.values[:, self.whole])
        self.basis: Matrix = np.empty((0, 0))
        x = w
        if w.shape[1]:
            found = orthonormal_basis(w, [sample.names[j] for j in self.whole])
            self.basis, x = found.to_terms, found.x
        self._origin, self._constant = w.mean(axis=0), x.mean(axis=0)
        self._rest = root_mean_square(1 - x @ self._constant)  # what the basis lacks of a constant
        self.through_origin = "Intercept" not in sample.terms and self._rest > 1e-7
        self._one = self.basis @ self._constant  # the coefficients that give 1 in every row
        if "Intercept" in sample.terms:  # exactly, since a large mean would magnify any rounding
            self._one = (self.whole == sample.terms.index("Intercept")).astype(float)
        self.given = len(self.whole) + self.through_origin
        self.width = self.given + len(self.modelled)
        self.regressors: Positions = np.r_[: len(self.whole), self.given : self.width - 1]

        seen = [sample.values[:, j][~sample.gaps[:, j]] for j in self.modelled]
        mean = np.array([column.mean() for column in seen])
        self.centre = mean * (not self.through_origin)
        self.spread = np.array(
            [root_mean_square(x - c) for x, c in zip(seen, self.centre, strict=True)]
        )
        for j in self.modelled[self.spread <= 1e-14 * np.abs(mean)][:1]:
            advice = "Leave it out of the formula." if j < len(lacking) else "Check that column."
            raise DataError(f"{sample.names[j]} does not vary in the usable rows. {advice}")

    def apply(self, sample: Incomplete) -> "Standard":
        u, gaps = np.empty((len(sample), self.width)), np.zeros((len(sample), self.width), bool)
        x = (sample.values[:, self.whole] - self._origin) @ self.basis + self._constant
        u[:, : len(self.whole)] = x
        if self.through_origin:
            u[:, self.given - 1] = (1 - x @ self._constant) / self._rest
        u[:, self.given :] = (sample.values[:, self.modelled] - self.centre) / self.spread
        gaps[:, self.given :] = sample.gaps[:, self.modelled]
        u[gaps] = 0.0
        return Standard(sample, u, gaps, self)

    @cached_property
    def to_terms(self) -> Matrix:
        """The coefficients are `offset + to_terms @ slopes`, for the slopes of `regressors`."""
        count, hidden = len(self.whole), self.modelled[:-1]
        change = np.zeros((len(self.regressors),) * 2)
        change[self.whole, :count] = self.basis
        change[hidden, count:] = np.diag(1 / self.spread[:-1])
        change[self.whole, count:] = -np.outer(self._one, self.centre[:-1] / self.spread[:-1])
        return change * self.spread[-1]

    def coefficients(self, slopes: Matrix) -> Matrix:
        beta = slopes @ self.to_terms.T
        beta[..., self.whole] += self._one * self.centre[-1]
        return beta


@dataclass(frozen=True, eq=False)
class Standard:
    sample: Incomplete
    u: Matrix  # 0 at a gap
    gaps: Mask
    units: Units

    @cached_property
    def patterns(self) -> Patterns:
        return Patterns(self.gaps)

    def fills(self, filled: Matrix) -> Matrix:
        """The values at the gaps of some `filled` copies of `u`, as `Estimate.fills` has them."""
        rows, columns, which = self._places
        return filled[..., rows, columns] * self.units.spread[which] + self.units.centre[which]

    @cached_property
    def _places(self) -> tuple[Positions, Positions, Positions]:
        order = np.argsort(self.units.modelled)
        rows, place = self.gaps[:, self.units.given + order].nonzero()
        return rows, self.units.given + order[place], order[place]


def standardised(sample: Incomplete) -> Standard:
    return Units(sample).apply(sample)
