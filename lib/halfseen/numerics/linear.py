"""Least squares, and the change of basis that keeps it accurate."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dposv

from halfseen.base.errors import DataError, EstimationError, listing
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector

_BLOCK_ROWS = 8192  # a block of a typical design stays in the processor's cache
_COLLINEAR = 1e-7  # a column with less than this share of its spread to itself, as in R's lm
_SINGULAR = 1e-11  # the same test on a Gram matrix, as near as its rounding allows


_identity = lru_cache(np.eye)


def blocks(rows: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK_ROWS) for start in range(0, rows, _BLOCK_ROWS))


def rows_by_column(x: Matrix, rows: Positions) -> Matrix:
    """`x[rows]`, stored by column."""
    return x.T.take(rows, axis=1).T if x.flags.f_contiguous else np.asfortranarray(x[rows])


@dataclass(frozen=True, eq=False)
class Basis:
    """The design in uncorrelated columns of mean square 1: `x = design @ to_terms`.

    Every estimator is equivariant, so all of them work on `x`. Units and offsets of the covariates
    then cost no accuracy, and the length of a step is the root mean square change in fitted values.
    """

    x: Matrix
    to_terms: Matrix


def orthonormal_basis(design: Matrix, terms: Sequence[str]) -> Basis:
    """Raises `DataError`, naming the terms, if they are collinear."""
    rows, width = design.shape
    centring, centre = np.eye(width), np.zeros(width)
    if design[0, 0] != 0 and (design[:, 0] == design[0, 0]).all():
        centre[1:] = design[:, 1:].sum(axis=0) / rows
        centring[0] -= centre / design[0, 0]
    r = _triangular_factor(design, centre) / math.sqrt(rows)
    _require_full_rank(r, centre, terms)
    whitening = np.linalg.inv(r)
    x = np.empty_like(design, order="F")
    for block in blocks(rows):
        np.matmul(whitening.T, (design[block] - centre).T, out=x[block].T)
    return Basis(x, centring @ whitening)


def _triangular_factor(design: Matrix, centre: Vector) -> Matrix:
    """The `R` of `design - centre = QR`: by Cholesky, unless that faster way loses digits."""
    cross = np.zeros((len(centre), len(centre)))
    for block in blocks(len(design)):
        cross += gram(design[block] - centre)
    with suppress(np.linalg.LinAlgError):
        r = np.linalg.cholesky(cross).T
        if (r.diagonal() ** 2 > 1e-4 * cross.diagonal()).all():
            return r
    parts = [np.linalg.qr(design[block] - centre, mode="r") for block in blocks(len(design))]
    return np.asarray(np.linalg.qr(np.vstack(parts), mode="r"))


def _require_full_rank(r: Matrix, centre: Vector, terms: Sequence[str]) -> None:
    spread = np.linalg.norm(r, axis=0)
    noise = _COLLINEAR * spread + 1e-14 * np.abs(centre)
    for j in np.flatnonzero(np.abs(r.diagonal()) <= noise)[:1].tolist():
        share = np.abs(np.linalg.solve(r[:j, :j], r[:j, j])) * spread[:j]
        others = [terms[k] for k in np.flatnonzero(share > 100 * noise[j]).tolist()]
        cause = f"is collinear with {listing(others)}" if others else "does not vary"
        raise DataError(
            f"{terms[j]} {cause} in the usable rows, so its coefficient cannot be told apart. "
            "Leave a term out of the formula."
        )


def gram(x: Matrix, rows: Mask | Vector | None = None) -> Matrix:
    """`x'x` over `rows`, which may be weights, without a copy of `x`."""
    if rows is None:
        return x.T @ x
    if len(x) <= _BLOCK_ROWS:
        return (x.T * rows) @ x
    return np.sum([gram(x[block], rows[block]) for block in blocks(len(x))], axis=0)


def split_directions(cross: Matrix) -> tuple[Matrix, Matrix]:
    """The pseudo-inverse of a Gram matrix, and the directions that its rows leave undetermined."""
    _, inverse, failed = dposv(cross, _identity(len(cross)))
    # The traces bound the condition number, and spare the usual case its eigenvalues.
    if not failed and sum(cross.diagonal().tolist()) * sum(inverse.diagonal().tolist()) < 1e9:
        return inverse, inverse[:, :0]
    values, vectors = np.linalg.eigh(cross)
    unseen = values.searchsorted(_SINGULAR * values[-1], side="right")
    seen = vectors[:, unseen:]
    return (seen / values[unseen:]) @ seen.T, vectors[:, :unseen]


def inverse_gram(x: Matrix, rows: Mask | Vector | None = None) -> Matrix:
    """The inverse of `x'x` over `rows`. `x` must be well conditioned, as a `Basis` is."""
    inverse, undetermined = split_directions(gram(x, rows))
    if undetermined.size:
        which = "The rows" if rows is None else "The uncensored rows, where this method starts,"
        raise EstimationError(f"{which} do not determine every coefficient. Try method='ml'.")
    return inverse


def least_squares(x: Matrix, rows: Mask | None = None) -> Callable[[Vector], Vector]:
    """Factor `x` once, and return the function from an outcome to the coefficients of `rows`."""
    inverse = inverse_gram(x, rows)
    if rows is None:
        return lambda y: inverse @ (y @ x)
    return lambda y: inverse @ (np.where(rows, y, 0.0) @ x)


def root_mean_square(values: Vector) -> float:
    return math.sqrt(values @ values / len(values))
