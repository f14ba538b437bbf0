"""Robinson's estimator of a partially linear model. Chapter 4, equation (4.7)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.families.smoothing import penalised
from halfseen.families.smoothing.penalised import Penalised
from halfseen.families.smoothing.smoothness import Block
from halfseen.numerics.arrays import Matrix, Vector

_LEFT_OVER = 1e-6  # of a term's spread, under which the curves have taken it all


def double_residuals(
    x: Matrix, y: Vector, free: int, blocks: Sequence[Block], linear: int
) -> Penalised:
    """Smooth the outcome and each linear term on the curves' terms, and regress what is left.

    Robinson (1988), with splines where he has kernels. `x` holds the intercept, the curves'
    straight parts, `linear` linear terms, and the bends; its first `free` columns are orthonormal.
    """
    (rows, width), first = x.shape, free - linear
    curved = np.r_[:first, free:width]
    basis, terms = x[:, curved], x[:, first:free]
    own = [block._replace(columns=block.columns - linear) for block in blocks]

    def smoothed(values: Vector) -> Penalised:
        return penalised.least_squares(basis, values, first, own)

    fits = [smoothed(column) for column in terms.T]
    paths = np.column_stack([fit.beta for fit in fits])
    left = terms - basis @ paths
    if np.linalg.eigvalsh(left.T @ left / rows)[0] < _LEFT_OVER:
        raise EstimationError(
            "A linear term is itself a curve in the smooth terms, so the two cannot be told "
            "apart. Leave it out."
        )
    inverse = np.linalg.inv(left.T @ left)
    slopes = inverse @ ((y - basis @ smoothed(y).beta) @ left)
    curve = smoothed(y - terms @ slopes)

    assert curve.covariance is not None
    df = float(curve.df) - linear
    if df < 0.5:
        raise EstimationError("The fit passes through every row. Use fewer terms.")
    inflation = float(curve.df) / df
    beta, shares, covariance = np.empty(width), np.ones(width), np.zeros((width, width))
    beta[curved], beta[first:free], shares[curved] = curve.beta, slopes, curve.shares
    covariance[np.ix_(curved, curved)] = curve.covariance
    carried = np.zeros((width, linear))  # how an error in the slopes moves every coefficient
    carried[curved], carried[first:free] = -paths, np.eye(linear)
    covariance += curve.scale**2 * carried @ inverse @ carried.T
    return replace(
        curve,
        beta=beta,
        scale=curve.scale * inflation**0.5,
        covariance=covariance * inflation,
        df=df,
        shares=shares,
    )
