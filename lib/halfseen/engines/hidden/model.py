"""The joint model `p(y | x, z, w) p(x | z, w) p(z | w)` of chapter 9, and its parameters.

`w` is fully observed, `x` continuous and `z` categorical. The model is a chain of regressions: a
multinomial logit for each `z` on the earlier ones, a linear one for each `x` on the earlier ones,
and the outcome's own. That spans every covariance matrix and leaves no constraint to keep.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from halfseen.engines.hidden.marginal import Marginal
from halfseen.numerics.arrays import Matrix, Positions, Vector
from halfseen.numerics.laws import log_shares_of
from halfseen.numerics.linear import orthonormal_basis
from halfseen.numerics.partial import Partial
from halfseen.numerics.responses import Response

_NARROW = 1e-6  # an interval this small a part of the spread is as good as its middle
# On the logits' coefficients. It keeps them finite where a level never occurs in some group.
RIDGE = 0.01


@dataclass(frozen=True, eq=False)
class Rows:
    """A sample in the model's own units."""

    y: Vector
    given: Matrix  # a basis of 1 and w
    base: Matrix  # the outcome's regressors, before x and z add theirs
    lower: Matrix  # of x
    upper: Matrix
    codes: Positions  # of z

    def __len__(self) -> int:
        return len(self.y)


@dataclass(frozen=True, eq=False)
class Parameters:
    """`root @ x - shift @ u` is standard normal, where `u` holds the regressors of `x`."""

    beta: Vector
    scale: float
    root: Matrix
    shift: Matrix
    logits: tuple[Matrix, ...]  # for each z, a row for every level but its first

    @cached_property
    def cholesky(self) -> Matrix:
        return np.linalg.inv(self.root)

    @cached_property
    def spread(self) -> Vector:
        """The standard deviation of each `x` about its mean."""
        return np.linalg.norm(self.cholesky, axis=1)

    @cached_property
    def correlation_root(self) -> Matrix:
        return self.cholesky / self.spread[:, None]

    @cached_property
    def means(self) -> Matrix:
        return self.cholesky @ self.shift


class JointModel:
    """All that does not change between iterations. The parameters are one flat vector."""

    def __init__(self, data: Partial, family: Response, cell_means: bool) -> None:
        self.family, self.cell_means = family, cell_means
        self.marginals = [Marginal.of(term) for term in data.continuous]
        self.levels = [len(term.levels) for term in data.categorical]
        self._shares = [
            np.bincount(term.codes[term.codes >= 0], minlength=levels) / (term.codes >= 0).sum()
            for term, levels in zip(data.categorical, self.levels, strict=True)
        ]
        self.given_columns = conditioning_columns(data)
        names = ["Intercept", *(data.terms[j] for j in self.given_columns)]
        self.given_to_terms = orthonormal_basis(self._given(data), names).to_terms
        self._given_centre = self._given(data).mean(axis=0)

        self.filled = data.design.copy()
        for x, marginal in zip(data.continuous, self.marginals, strict=True):
            self.filled[:, x.column] = marginal.expected(x.bounds)
        for z, shares in zip(data.categorical, self._shares, strict=True):
            self.filled[:, z.columns] = np.vstack([z.coding, shares @ z.coding])[z.codes]
        basis = orthonormal_basis(self.filled, data.terms)
        self.to_terms, self.filled_basis = basis.to_terms, basis.x
        self._centre, self._centre_in_basis = self.filled.mean(axis=0), basis.x.mean(axis=0)

        # What a unit of each x, and each level of each z, adds to the outcome's regressors.
        spreads = np.array([marginal.spread for marginal in self.marginals])
        self.loadings = spreads[:, None] * self.to_terms[[x.column for x in data.continuous]]
        self.codings = [z.coding @ self.to_terms[z.columns] for z in data.categorical]
        self._lay_out(len(data.terms), len(names))

    def _lay_out(self, terms: int, given: int) -> None:
        def regressors(before: int) -> int:
            levels = self.levels[:before]
            return given + (math.prod(levels) - 1 if self.cell_means else sum(levels) - len(levels))

        self.width = regressors(len(self.levels))
        sizes = [terms + self.family.dispersed]
        sizes += [self.width + j + 1 for j in range(len(self.marginals))]  # the last is log sigma
        sizes += [(levels - 1) * regressors(k) for k, levels in enumerate(self.levels)]
        parts = [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *sizes]).tolist())]
        self.beta, self.outcome = slice(0, terms), parts[0]
        self.linear = parts[1 : 1 + len(self.marginals)]
        self.logits = parts[1 + len(self.marginals) :]
        self.size = sum(sizes)
        self.penalised = slice(parts[len(self.marginals)].stop, self.size)

    def _given(self, data: Partial) -> Matrix:
        return np.column_stack([np.ones(len(data)), data.design[:, self.given_columns]])

    def rows(self, data: Partial) -> Rows:
        """`data`, or new rows with the same terms, in the model's units."""
        shape = (len(data), len(self.marginals))
        lower, upper, design = np.empty(shape), np.empty(shape), data.design.copy()
        for j, (x, marginal) in enumerate(zip(data.continuous, self.marginals, strict=True)):
            z = marginal.standardised(x.bounds)
            narrow = z.upper - z.lower < _NARROW
            lower[:, j], upper[:, j] = (np.where(narrow, z.face, end) for end in (z.lower, z.upper))
            design[:, x.column] = marginal.centre
        codes = np.empty((len(data), len(self.levels)), np.intp)
        for k, term in enumerate(data.categorical):
            codes[:, k], design[:, term.columns] = term.codes, 0.0
        # Centring first keeps the digits of a covariate that lies far from 0.
        base = (design - self._centre) @ self.to_terms + self._centre_in_basis
        given = (self._given(data) - self._given_centre) @ self.given_to_terms
        given[:, 0] = 1.0
        return Rows(data.y, given, base, lower, upper, codes)

    def regressors(self, given: Matrix, codes: Positions) -> Matrix:
        """`given`, and indicators of the cell or of the levels that the columns of `codes` hold."""
        levels = self.levels[: codes.shape[1]]
        if self.cell_means and levels:
            codes = np.ravel_multi_index(tuple(codes.T), levels)[:, None]
            levels = [math.prod(levels)]
        indicators = [codes[:, [k]] == np.arange(1, count) for k, count in enumerate(levels)]
        return np.hstack([given, *indicators])

    def unpack(self, theta: Vector) -> Parameters:
        count = len(self.linear)
        root, shift = np.zeros((count, count)), np.empty((count, self.width))
        for j, part in enumerate(self.linear):
            slopes, precision = theta[part][:-1], np.exp(-theta[part][-1])
            shift[j], root[j, :j] = (
                precision * slopes[: self.width],
                -precision * slopes[self.width :],
            )
            root[j, j] = precision
        logits = tuple(
            theta[part].reshape(levels - 1, -1)
            for part, levels in zip(self.logits, self.levels, strict=True)
        )
        scale = float(np.exp(theta[self.beta.stop])) if self.family.dispersed else 1.0
        return Parameters(theta[self.beta], scale, root, shift, logits)

    def set_linear(self, theta: Vector, moments: Matrix) -> None:
        """Write the closed-form fit of the `x` into `theta`, from the mean products of `(u, x)`."""
        for j, part in enumerate(self.linear):
            k = self.width + j
            slopes = np.linalg.solve(moments[:k, :k], moments[:k, k])
            variance = max(moments[k, k] - slopes @ moments[:k, k], 1e-30)
            theta[part] = [*slopes, 0.5 * math.log(variance)]

    def set_shares(self, theta: Vector) -> None:
        """Write logits into `theta` that give each level its share of the rows that show one."""
        for part, shares in zip(self.logits, self._shares, strict=True):
            theta[part].reshape(len(shares) - 1, -1)[:, 0] = np.log(shares[1:] / shares[0])


def conditioning_columns(data: Partial) -> Positions:
    """The fully observed columns of the design, less any that a constant makes redundant."""
    columns = data.observed_columns
    w = data.design[:, columns]
    varying = np.ptp(w, axis=0) > 0
    columns, w = columns[varying], w[:, varying]
    if "Intercept" in data.terms or not len(columns):
        return columns
    w = w - w.mean(axis=0)
    r = np.asarray(np.linalg.qr(w / np.linalg.norm(w, axis=0), mode="r"))
    return columns[np.abs(r.diagonal()) > 1e-7]


def log_shares(logits: Matrix, regressors: Matrix) -> Matrix:
    """The log probability of each level of one `z`, a column for each row of `regressors`."""
    return log_shares_of(logits @ regressors.T)
