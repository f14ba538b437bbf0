"""The last regression of the chain: the outcome on its terms, which are evaluated on the draws."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.chain.pieces import Curvatures, Piece, Predictor
from halfseen.engines.glm import climb
from halfseen.engines.intervals.ml import maximum_likelihood
from halfseen.engines.intervals.model import derivatives, pieces_of
from halfseen.numerics.arrays import Bounds, Matrix, Positions, Vector
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.laws import LAWS
from halfseen.numerics.linear import orthonormal_basis
from halfseen.numerics.responses import Response
from halfseen.numerics.unknowns import Columns, Unknowns

_HUGE = 1e50  # a term this large is as good as undefined, and its square must not overflow
_ROUGH = Stop(1e-3, 50)


@dataclass(frozen=True, eq=False)
class Based:
    """Columns in a basis that is orthonormal on one completion of the table.

    The change is triangular, so the fixed columns stay fixed.
    """

    columns: Columns
    change: Matrix  # from the columns to the basis, and then to the sum of the offsets

    @classmethod
    def of(cls, columns: Columns, completed: Matrix) -> "Based":
        (own,) = (~columns.offsets).nonzero()
        change = np.zeros((len(columns.names), len(own) + 1))
        names = [columns.names[j] for j in own]
        change[own, :-1] = orthonormal_basis(completed[:, own], names).to_terms
        change[:, -1] = columns.offsets
        return cls(columns, change)

    @property
    def width(self) -> int:
        return self.change.shape[1] - 1

    @property
    def to_terms(self) -> Matrix:
        return self.change[self.columns.order, :-1]

    def on(
        self, part: slice, rows: Positions, x: Matrix, codes: Positions
    ) -> tuple[Predictor, Matrix]:
        """With the offset of each draw, which is NaN where a term has no value."""
        count = self.columns.fixed.shape[1]
        known = self.change[:count].T @ self.columns.fixed[rows].T
        if count == len(self.change):
            return Predictor(part, known[:-1]), known[-1]
        split, raw = (
            int((~self.columns.offsets[:count]).sum()),
            self.columns.varying(rows, x, codes),
        )
        lost = None
        if not -_HUGE < raw.min() <= raw.max() < _HUGE:
            lost = ~(np.abs(raw) < _HUGE).all(axis=0)
            raw = np.where(lost, 0.0, raw)
        varying = np.tensordot(self.change[count:, split:].T, raw, 1)
        varying += known[split:, None]
        offset = varying[-1] if lost is None else np.where(lost, np.nan, varying[-1])
        return Predictor(part, known[:split], varying[:-1] if len(varying) > 1 else None), offset


@dataclass(frozen=True, eq=False)
class Outcome:
    """Its parameters come first: the mean's coefficients, then those of the log of the scale."""

    family: Response
    errors: str
    mean: Based
    spread: Based | None

    @classmethod
    def of(cls, completed: Unknowns, family: Response, errors: str) -> "Outcome":
        """The bases are those of the rows that have an outcome."""
        rows = completed[~completed.y.missing]
        assert rows.mean is not None
        spread = None if rows.spread is None else Based.of(rows.spread, rows.matrix(rows.spread))
        return cls(family, errors, Based.of(rows.mean, rows.matrix(rows.mean)), spread)

    def for_rows(self, data: Unknowns) -> "Outcome":
        """With the same bases, on the terms of another table."""
        assert data.mean is not None
        spread = replace(self.spread, columns=data.spread) if self.spread and data.spread else None
        return replace(self, mean=replace(self.mean, columns=data.mean), spread=spread)

    @property
    def beta(self) -> slice:
        return slice(0, self.mean.width)

    @property
    def gamma(self) -> slice:
        width = self.family.dispersed if self.spread is None else self.spread.width
        return slice(self.mean.width, self.mean.width + width)

    def start(self, completed: Unknowns) -> Vector:
        """A fit with one spread, to rows in which no covariate is hidden."""
        rows, theta = completed[~completed.y.missing], np.zeros(self.gamma.stop)
        both = rows.matrix(self.mean.columns) @ self.mean.change
        basis = orthonormal_basis(both[:, :-1], [*map(str, range(self.mean.width))])
        found: Solution
        if self.family.dispersed:
            found = maximum_likelihood(basis.x, rows.y - both[:, -1], _ROUGH, self.errors)
            first = 1.0 if self.spread is None else self.spread.change[0, 0]
            theta[self.gamma.start] = math.log(found.scale) / first
        else:
            found = climb(basis.x, rows.y.lower, self.family, ridge=0.01, offset=both[:, -1])
        theta[self.beta] = basis.to_terms @ found.beta
        return theta

    def best_start(self, data: Unknowns, completed: Unknowns) -> Vector:
        """From the complete rows if they are enough, which lie nearer the highest peak."""
        telling = data.complete & ~data.y.missing
        if (telling & (data.y.exact | data.y.between)).sum() >= 5 * self.mean.width + 10:
            with suppress(DataError, EstimationError):
                theta = self.start(completed[telling])
                if self.family.dispersed or np.linalg.norm(theta) < 8:
                    return theta
        return self.start(completed)

    def predictors(
        self, theta: Vector, rows: Positions, x: Matrix, codes: Positions
    ) -> tuple[list[Predictor], list[Matrix]]:
        """The mean's, and the log scale's if there is one, with their values."""
        found = [self.mean.on(self.beta, rows, x, codes)]
        if self.spread is not None:
            found.append(self.spread.on(self.gamma, rows, x, codes))
        elif self.family.dispersed:
            found.append((Predictor(self.gamma, np.ones((1, len(rows)))), np.zeros(len(rows))))
        return [p for p, _ in found], [p.at(theta) + offset for p, offset in found]

    def piece(
        self, theta: Vector, data: Unknowns, rows: Positions, x: Matrix, codes: Positions
    ) -> Piece:
        predictors, values = self.predictors(theta, data.source[rows], x, codes)
        shape, y = x.shape[1:], data.y[rows]
        lost = np.isnan(values[0] + values[-1])
        if lost.any():
            values = [np.where(lost, 0.0, value) for value in values]
        mean = np.broadcast_to(values[0], shape)
        if self.family.dispersed:
            window = None if data.layout.window is None else data.layout.window[rows]
            value, slopes, curvatures = self._normal(y, window, mean, values[1])
        else:
            curve = self.family.density(np.where(y.exact, y.lower, 0.0), mean, 1.0)
            value, slopes = curve.value * y.exact, [curve.slope * y.exact]
            curvatures = {(0, 0): -curve.curvature * y.exact}
        value = np.where(lost, -np.inf, value) if lost.any() else value
        return Piece(value, predictors, lambda: slopes, lambda: curvatures)

    def _normal(
        self, y: Bounds, window: Bounds | None, mean: Matrix, log_scale: Matrix
    ) -> tuple[Matrix, list[Matrix], Curvatures]:
        """A row without an outcome adds nothing."""
        law, precision = LAWS[self.errors], np.exp(-log_scale)
        signed = [(piece, 1) for piece in pieces_of(y)]
        if window is not None:
            signed += [(piece, -1) for piece in pieces_of(window)]
        sums = np.zeros((6, *mean.shape))
        for (kind, rows, face, width), sign in signed:
            own = precision[..., rows]
            wide = None if width is None else width * own
            found = derivatives(law, kind, (face - mean[:, rows]) * own, wide)
            for line, values in zip(sums, found, strict=True):
                line[:, rows] = values if sign > 0 else line[:, rows] - values * ~y.missing[rows]
        value, by_mean, by_scale, twice, mixed, scale_twice = sums
        curvatures: Curvatures = {
            (0, 0): -twice * precision**2,
            (0, 1): -mixed * precision,
            (1, 1): -scale_twice,
        }
        return value - log_scale * y.exact, [by_mean * precision, by_scale - y.exact], curvatures
