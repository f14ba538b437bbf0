"""A Gram matrix that is a band with a few full rows, solved in time that grows with its length."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from halfseen.families.series.inference import RIDGE, inverse
from halfseen.numerics.arrays import Matrix, Positions, Vector
from halfseen.numerics.compiled import compiled


class Gram:
    """`band[w, j]` is the entry of rows `narrow[j]` and `narrow[j + w]`, as LAPACK keeps a band.

    `columns` has the whole columns of the `full` rows. A direction that is not determined gets a
    huge variance, and not an error.
    """

    def __init__(self, narrow: Positions, band: Matrix, full: Positions, columns: Matrix) -> None:
        self._narrow, self._band, self._full, self._columns = narrow, band, full, columns

    def __len__(self) -> int:
        return len(self._columns)

    @property
    def reach(self) -> int:
        """How many neighbours on each side a narrow row meets."""
        return len(self._band) - 1

    def bordered(self, cross: Matrix, corner: Matrix) -> "Gram":
        """With more full rows at the end."""
        count, old = len(self), len(self._full)
        columns = np.empty((count + len(corner), old + len(corner)))
        columns[:count, :old], columns[:count, old:] = self._columns, cross
        columns[count:, :old], columns[count:, old:] = cross[self._full].T, corner
        full = np.concatenate([self._full, np.arange(count, len(columns))])
        return Gram(self._narrow, self._band, full, columns)

    def without(self, rows: Positions) -> "Gram":
        """With these rows and their columns made those of an identity matrix."""
        kept = np.ones(len(self))
        kept[rows] = 0.0
        own = np.concatenate([kept[self._narrow], np.zeros(self.reach)])
        later = own[np.arange(len(self._narrow)) + np.arange(self.reach + 1)[:, None]]
        band, columns = (
            self._band * later * later[0],
            self._columns * np.outer(kept, kept[self._full]),
        )
        band[0] += 1 - later[0]
        columns[self._full, np.arange(len(self._full))] += 1 - kept[self._full]
        return Gram(self._narrow, band, self._full, columns)

    def times(self, values: Matrix) -> Matrix:
        out, own = self._columns @ values[self._full], values[self._narrow]
        out[self._full] = self._columns.T @ values
        for k in range(own.shape[1] if len(own) else 0):
            out[self._narrow, k] += blas.dsbmv(self.reach, 1.0, self._band, own[:, k], lower=1)
        return out

    def solve(self, values: Matrix) -> Matrix:
        out, own = np.empty(values.shape), values[self._narrow]
        out[self._narrow] = self._by_band(own)
        if len(self._full):
            through, corner = self._border
            out[self._full] = full = corner @ (values[self._full] - through.T @ own)
            out[self._narrow] -= through @ full
        return out

    def inverse_diagonal(self) -> Vector:
        out, (through, corner) = np.empty(len(self)), self._border
        out[self._narrow] = _inverse_diagonal(self._root) + ((through @ corner) * through).sum(
            axis=1
        )
        out[self._full] = corner.diagonal()
        return out

    def log_determinant(self) -> float:
        return float(2 * np.log(self._root[0]).sum() - np.linalg.slogdet(self._border[1])[1])

    @cached_property
    def _root(self) -> Matrix:
        band = np.array(self._band, order="F")
        band[0] = band[0] * (1 + RIDGE) + 1e-300
        root, fault = lapack.dpbtrf(band, lower=1, overwrite_ab=1) if band.size else (band, 0)
        if fault:
            raise np.linalg.LinAlgError("The outliers' traces are not independent.")
        return np.asarray(root)

    def _by_band(self, values: Matrix) -> Matrix:
        return np.asarray(lapack.dpbtrs(self._root, values, lower=1)[0]) if values.size else values

    @cached_property
    def _border(self) -> tuple[Matrix, Matrix]:
        """The full columns solved by the band, and the corner of the inverse that they make."""
        cross, corner = self._columns[self._narrow], self._columns[self._full]
        through = self._by_band(cross)
        return through, inverse(corner - cross.T @ through, corner.diagonal())


@compiled()
def _inverse_diagonal(root: Matrix) -> Vector:
    """Takahashi's recursion: the band of an inverse follows from the band of a Cholesky factor."""
    width, count = root.shape
    band = np.zeros((width, count))
    for j in range(count - 1, -1, -1):
        reach = min(width, count - j)
        for w in range(reach - 1, -1, -1):
            total = 0.0 if w else 1 / root[0, j]
            for v in range(1, reach):
                total -= root[v, j] * band[abs(v - w), j + min(v, w)]
            band[w, j] = total / root[0, j]
    return band[0].copy()
