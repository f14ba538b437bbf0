"""Standard errors from how clusters differ, for rows that are weighted or not independent.

The sandwich is too narrow when a few clusters carry a coefficient. Bell and McCaffrey (2002) cure
that for least squares: each cluster's score is stretched by `(I - H) ** -0.5`, for its leverage
`H`, and each contrast has its own degrees of freedom. Here `H` is that of a working linear model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from halfseen.numerics.arrays import Matrix, Positions, Vector
from halfseen.numerics.inference import Allowance, Inference, Ratio
from halfseen.numerics.layout import Layout, by_code, of_each, totals
from halfseen.numerics.linear import blocks, gram, rows_by_column

_HEAVY = 0.01  # a cluster with less leverage than this needs no stretch of its own
_WHOLE = 1 - 1e-6  # the leverage of a cluster that fixes some direction by itself
_UNKNOWN = 0.05  # a contrast that rests this much on such directions has no interval
_FEW, _AT_ONCE = 60, 1_000_000  # heavy clusters; and numbers in one array


@dataclass(frozen=True, eq=False)
class Units:
    """What was drawn independently: the clusters, or else the rows."""

    of_row: Positions | None
    copies: Vector  # a counted row is several units
    strata: Positions
    drawn: Vector  # in each stratum

    @classmethod
    def of(cls, layout: Layout, rows: int) -> "Units":
        strata = np.zeros(rows, np.intp) if layout.strata is None else layout.strata
        if (clusters := layout.clusters) is None:
            copies = np.ones(rows) if layout.counts is None else layout.counts
        else:
            strata = of_each(clusters, strata)
            copies = np.minimum(np.bincount(clusters), 1.0)
        unused = 0.0 if layout.unused is None else layout.unused
        count = None if layout.unused is None else len(layout.unused)
        return cls(clusters, copies, strata, totals(strata, copies, count) + unused)

    @property
    def count(self) -> float:
        return float(self.copies.sum())

    @property
    def df(self) -> float:
        return max(self.count - np.count_nonzero(np.bincount(self.strata)), 1.0)

    def sums(self, values: Vector) -> Vector:
        """From the rows' totals, that of one copy of each unit."""
        return (
            values / self.copies
            if self.of_row is None
            else totals(self.of_row, values, len(self.copies))
        )

    def scores(self, designs: Sequence[Matrix], slopes: Matrix, mass: Vector | None) -> Matrix:
        """Each unit's, from the rows' slopes in the linear predictor of each design."""
        scores = np.empty((len(self.copies), sum(design.shape[1] for design in designs)), order="F")
        columns, rows = iter(scores.T), len(designs[0])
        for design, slope in zip(designs, slopes if mass is None else slopes * mass, strict=True):
            if self.of_row is None:
                by_unit = sparse.dia_array((slope / self.copies, 0), (rows, rows))
            else:
                by_unit = sparse.csc_array(
                    (slope, self.of_row, np.arange(rows + 1)), (len(scores), rows)
                )
            for column in design.T:
                next(columns)[:] = by_unit @ column
        return scores

    def variance(self, scores: Matrix) -> Matrix:
        """Of the total of the units' `scores`, from their spread about their stratum's mean."""
        factor = self.drawn / np.maximum(self.drawn - 1, 1)
        counted = scores * self.copies[:, None]
        sums = totals(self.strata, counted, len(self.drawn))
        counted *= factor[self.strata][:, None]
        return counted.T @ scores - (sums.T * (factor / np.maximum(self.drawn, 1))) @ sums

    def resample(self, rng: np.random.Generator) -> Positions:
        """Rows, by whole units. One fewer than a stratum has keeps the variance unbiased."""
        sizes = np.bincount(self.strata)
        stratum = np.repeat(np.arange(len(sizes)), np.maximum(sizes - 1, np.minimum(sizes, 1)))
        picks = (sizes.cumsum() - sizes)[stratum] + rng.integers(sizes[stratum])
        times = np.bincount(np.argsort(self.strata, kind="stable")[picks], None, len(self.strata))
        times = times if self.of_row is None else times[self.of_row]
        return np.repeat(np.arange(len(times)), times)


@dataclass(frozen=True, eq=False)
class Leverage:
    """The directions of the heavy units' leverage, in coordinates that whiten the information."""

    units: Units
    root: Matrix  # of the working information
    directions: Matrix
    values: Vector
    owners: Positions
    weights: Vector  # the mean sampling weight of each direction's unit
    light_weight: float

    @classmethod
    def of(cls, x: Matrix, information: Vector, layout: Layout) -> "Leverage":
        """`information` is each row's on its own mean, before any weight or count."""
        units = Units.of(layout, len(x))
        w = information if layout.mass is None else information * layout.mass
        cross = gram(x, w)
        root = np.linalg.cholesky(cross + 1e-12 * cross.trace() * np.eye(len(cross)))
        whitening, own = np.linalg.inv(root), np.empty(len(x))
        for k in blocks(len(x)):
            white = whitening @ x[k].T
            own[k] = w[k] * np.einsum("ij,ij->j", white, white)
        leverage = units.sums(own)
        weighted = leverage if layout.weights is None else units.sums(own * layout.weights)
        (heavy,) = (leverage > _HEAVY).nonzero()
        if units.of_row is None:
            white = x[heavy] @ whitening.T
            directions = white / np.linalg.norm(white, axis=1)[:, None]
            values, owners = leverage[heavy], heavy
        else:
            directions, values, owners = _directions(x, w, whitening, units.of_row, heavy)
        light = units.copies * (leverage <= _HEAVY)
        light_weight = float(light @ weighted / np.maximum(light @ leverage, 1e-300))
        weights = weighted[owners] / leverage[owners]
        return cls(units, root, directions, np.minimum(values, 1), owners, weights, light_weight)

    @cached_property
    def _heavy(self) -> tuple[Positions, Positions]:
        """The heavy units, and which of them owns each direction."""
        return np.unique(self.owners, return_inverse=True)

    def variance(self, scores: Matrix) -> Matrix:
        """Of the total score. Those of the mean's coefficients come first."""
        width, kept = len(self.root), 1 - 1 / self.units.count
        white = scores[self.owners, :width] @ np.linalg.inv(self.root).T
        stretch = np.where(self.values < _WHOLE, np.maximum(1 - self.values, 1e-9) ** -0.5, 0.0)
        # `Units.variance` allows for the leverage of an intercept, which must not count twice.
        stretched, (heavy, owners) = scores.copy(), self._heavy
        stretched[heavy, :width] *= np.sqrt(kept)
        along = np.sqrt(kept) * (stretch - 1) * (white * self.directions).sum(axis=1)
        changes = (self.directions @ self.root.T) * along[:, None]
        if len(changes):
            stretched[heavy, :width] += totals(owners, changes)
        return self.units.variance(stretched)

    def df(self, contrasts: Matrix) -> Vector:
        """NaN for a contrast that one cluster fixes alone."""
        size = max(_AT_ONCE // max(self.directions.size, len(self.root)), 1)
        starts = range(0, max(len(contrasts), 1), size)
        return np.concatenate([self._df(contrasts[k : k + size]) for k in starts])

    def _df(self, contrasts: Matrix) -> Vector:
        white = np.linalg.inv(self.root) @ contrasts.T
        along = self.directions @ (white / np.maximum(np.linalg.norm(white, axis=0), 1e-300))
        shares, alone = self.values[:, None] * along**2, self.values >= _WHOLE
        heavy, owners = self._heavy
        copies = self.units.copies[heavy]
        rest = np.maximum(1 - copies[owners] @ shares, 0) * self.light_weight
        light, unknown = self.units.count - copies.sum(), shares[alone].sum(axis=0) > _UNKNOWN
        by_unit = sparse.csr_array(
            (self.weights * ~alone, (owners, np.arange(len(owners)))), (len(heavy), len(owners))
        )
        each, kept = by_unit @ shares, np.maximum(1 - self.values, 1e-9)[:, None]
        if 0 < len(heavy) <= _FEW:
            # The fit makes the units' residuals vary together, by the products of these.
            pulls = along * self.values[:, None] / np.sqrt(kept * self.weights[:, None])
            pulls = by_unit @ (pulls[:, :, None] * self.directions[:, None]).reshape(
                len(owners), -1
            )
            pulls = pulls.reshape(len(heavy), len(contrasts), len(self.root)).swapaxes(0, 1)
            products = (pulls @ pulls.swapaxes(1, 2)) ** 2
            noise = copies @ each**2 + (products @ copies - products.diagonal(0, 1, 2)) @ copies
        else:  # an upper bound on that, which is near it when the units are many
            noise = copies @ (each * (by_unit @ (shares / kept)))
        df = (copies @ each + rest) ** 2 / np.maximum(noise + rest**2 / max(light - 1, 1), 1e-300)
        df *= self.units.df / max(self.units.count - 1, 1)
        return np.where(unknown, np.nan, np.clip(df, 1, self.units.df))


def _directions(
    x: Matrix, w: Vector, whitening: Matrix, clusters: Positions, heavy: Positions
) -> tuple[Matrix, Vector, Positions]:
    """Of the `heavy` clusters in turn, with each one's leverage and cluster."""
    width, sizes = len(whitening), np.bincount(clusters)
    is_heavy = np.zeros(len(sizes), bool)
    is_heavy[heavy] = True
    (rows,) = is_heavy[clusters].nonzero()
    order, sizes, white = by_code(clusters[rows]), sizes[heavy], np.empty((len(rows), width))
    for k in blocks(len(rows)):
        np.matmul((rows_by_column(x, rows[k]).T * np.sqrt(w[rows[k]])).T, whitening.T, out=white[k])
    counts, starts = np.minimum(sizes, width), sizes.cumsum() - sizes
    firsts = counts.cumsum() - counts
    directions, values = np.empty((counts.sum(), width)), np.empty(counts.sum())
    # Clusters of one size are decomposed in one call.
    for size in np.unique(sizes).tolist():
        (lot,) = (sizes == size).nonzero()
        own = white.take(order[starts[lot, None] + np.arange(size)], axis=0)
        places = firsts[lot, None] + np.arange(min(size, width))
        if size > 4 * width:
            squares, vectors = np.linalg.eigh(own.swapaxes(1, 2) @ own)
            directions[places], values[places] = vectors.swapaxes(1, 2), np.maximum(squares, 0)
        else:
            _, roots, directions[places] = np.linalg.svd(own, full_matrices=False)
            values[places] = roots**2
    return directions, values, heavy.repeat(counts)


@dataclass(frozen=True, eq=False)
class Clustered(Inference):
    covariance: Matrix
    leverage: Leverage
    resamples: float = np.inf  # behind the covariance, if it is a bootstrap's

    def allowance(self, contrasts: Matrix) -> Allowance:
        df = 1 / (1 / self.leverage.df(contrasts) + 1 / self.resamples)
        return Allowance(np.ones(len(df)), df)

    def joint(self, contrasts: Matrix, estimates: Vector) -> Ratio:
        """Hotelling's test, since the whole covariance matrix is an estimate."""
        statistic, count, _ = super().joint(contrasts, estimates)
        # Directions that the design fixes; the covariance's own would be picked by its noise.
        working = replace(self, covariance=np.linalg.inv(self.leverage.root @ self.leverage.root.T))
        df = float(np.mean(self.allowance(working._whitening(contrasts) @ contrasts).df))  # noqa: SLF001
        left = df - count + 1
        return Ratio(statistic * left / df, count, left) if left > 0 else Ratio(np.nan, count, 0)
