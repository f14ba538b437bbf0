"""A trend and covariates as the recursion takes them, and those that it could not estimate."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from halfseen.base.errors import DataError, listing
from halfseen.families.series.order import Order
from halfseen.numerics.arrays import Mask, Matrix
from halfseen.numerics.linear import orthonormal_basis

# Of a covariate's usual step. Leap days leave this little of years(date) or season(date).
_REMOVED = 0.05


@dataclass(frozen=True, eq=False)
class Regressors:
    """`x` has a row for each, made uncorrelated, and 0 at a time whose covariates are unknown."""

    x: Matrix
    to_terms: Matrix  # from the coefficients of a constant and of `x`, to those of the user's
    covariates: Matrix
    trend: bool

    @classmethod
    def of(cls, order: Order, covariates: Matrix | None, seen: Mask) -> Self:
        covariates = np.empty((len(seen), 0)) if covariates is None else covariates
        if not order.regressors:
            return cls(np.empty((0, len(seen))), np.ones((1, 1)), covariates, False)
        design, skip = (
            _design(covariates, order.trend, 0),
            not (order.intercept or order.differences),
        )
        to_terms, terms = np.eye(design.shape[1]), ["the constant", *order.regressors]
        to_terms[skip:, skip:] = orthonormal_basis(design[seen, skip:], terms[skip:]).to_terms
        require_estimable(order, covariates, seen)
        return cls(_rows(design, to_terms), to_terms, covariates, order.trend)

    @property
    def known(self) -> Mask:
        return np.asarray(~np.isnan(self.covariates).any(axis=1))

    def later(self, covariates: Matrix) -> Matrix:
        """`x` for the times after the last."""
        return _rows(_design(covariates, self.trend, len(self.covariates)), self.to_terms)


def _design(covariates: Matrix, trend: bool, first: int) -> Matrix:
    steps = np.arange(first, first + len(covariates))
    return np.column_stack([np.ones(len(steps)), *[steps] * trend, covariates])


def _rows(design: Matrix, to_terms: Matrix) -> Matrix:
    return np.ascontiguousarray(np.nan_to_num(design @ to_terms[:, 1:]).T)


def require_estimable(order: Order, covariates: Matrix, seen: Mask) -> None:
    """Refuse a covariate, or a sum of them, that the differences remove or the drift repeats."""
    if not (order.covariates and (order.differences or order.drift)):
        return
    for drift in dict.fromkeys([False, order.drift]):
        if not (lost := _lost(order, covariates, seen, drift)):
            continue
        what = listing(lost) if len(lost) == 1 else f"a combination of {listing(lost)}"
        if drift:
            raise DataError(
                f"The drift cannot be told from {what}, which moves by the same amount at each "
                "step. Leave out drift=, or leave that term out of the formula."
            )
        _, differences, _, period = order.seasonal
        how = f"is the same in every cycle of {period}, or a steady trend" if differences else ""
        raise DataError(
            f"The differences of {order} remove {what}, which {how or 'is a steady trend'}, so its "
            "effect cannot be estimated. The differences already allow for it: leave it out of "
            "the formula. To estimate it, take a difference out of the order."
        )


def _lost(order: Order, covariates: Matrix, seen: Mask, drift: bool) -> list[str]:
    (times,), x = seen.nonzero(), covariates[seen]
    _, cycles, _, period = order.seasonal
    powers = np.vander(
        times / times[-1] - 0.5, order.differences + drift + (not order.differences), True
    ).T
    seasons = times % period == np.arange(period)[:, None]
    vanishing = np.vstack([powers, *(power * seasons for power in powers[:cycles])]).T
    size = np.sqrt((np.diff(x, axis=0) ** 2).sum(axis=0)) + 1e-300
    left = (
        x - vanishing @ np.linalg.lstsq(vanishing, x - x.mean(axis=0))[0] - x.mean(axis=0)
    ) / size
    if (alone := np.linalg.norm(left, axis=0) < _REMOVED).any():
        return [order.covariates[int(alone.argmax())]]
    # The sum of covariates that keeps the least of its steps.
    whitening = np.linalg.pinv(np.linalg.qr(np.diff(x, axis=0) / size, mode="r"))
    _, kept, turns = np.linalg.svd(left @ whitening, full_matrices=False)
    shares = np.abs(whitening @ turns[-1])
    lost = (shares > 0.1 * shares.max()) & (kept[-1] < _REMOVED)
    return [term for term, gone in zip(order.covariates, lost, strict=True) if gone]
