"""What a small sample costs a likelihood fit, whose variances are both too low and uncertain.

A working normal model stands in for the likelihood, with each row counted by its worth. One step
toward restricted likelihood gives the growth of a contrast's variance, and Satterthwaite's rule
its degrees of freedom. With one spread and `M` rows' worth, those are `M / (M - p)` and `M - p`.
"""

from dataclasses import dataclass

import numpy as np

from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.inference import Allowance, Inference, Student
from halfseen.numerics.layout import Layout, totals
from halfseen.numerics.linear import split_directions


def one_spread(covariance: Matrix, worth: float, terms: float | None = None) -> Student:
    """A penalised fit has fewer `terms` in effect than it has coefficients."""
    terms = len(covariance) if terms is None else terms
    df = max(worth - terms, 1.0)
    return Student(covariance, df, 1 + terms / df)


@dataclass(frozen=True, eq=False)
class Satterthwaite(Inference):
    covariance: Matrix
    working: Matrix  # the covariance of beta in the working model
    slopes: Matrix  # its derivative in each variance parameter
    of_variances: Matrix  # their own covariance
    shift: Vector  # their step toward restricted likelihood

    @classmethod
    def of(
        cls, covariance: Matrix, x: Matrix, layout: Layout, worth: Vector, scale: Vector, tau: float
    ) -> "Satterthwaite":
        counts = 1.0 if layout.counts is None else layout.counts
        spread = np.ones((len(x), 1)) if layout.spread is None else layout.spread
        w = counts * (worth / scale) ** 2
        information, about = (x.T * w) @ x, 2 * (spread.T * (counts * worth)) @ spread
        within, further = x, []
        if (groups := layout.groups) is not None:
            weight, sums = totals(groups, w), totals(groups, x * w[:, None])
            kept = 1 / (1 + tau**2 * weight)  # of a group's mean, once its intercept is predicted
            information -= (sums.T * (tau**2 * kept)) @ sums
            within = x - (sums * (tau**2 * kept)[:, None])[groups]
            further = [(sums.T * kept**2) @ sums]
            level = totals(groups, spread * w[:, None]) / weight[:, None]
            about -= 2 * (level.T * (1 - kept**2)) @ level
            shared, own = (weight * kept**2) @ level, ((weight * kept) ** 2).sum() / 2
            about = np.block([[about, shared[:, None]], [shared, own]])
        losses = np.array([2 * (within.T * (w * column)) @ within for column in spread.T] + further)
        working, size = split_directions(information)[0], np.sqrt(np.abs(about.diagonal()))
        of_variances = split_directions(about / np.outer(size, size))[0] / np.outer(size, size)
        shift = of_variances @ (losses * working).sum(axis=(1, 2)) / 2
        return cls(covariance, working, working @ losses @ working, of_variances, shift)

    def allowance(self, contrasts: Matrix) -> Allowance:
        variance = ((contrasts @ self.working) * contrasts).sum(axis=1)
        slopes = np.array([((contrasts @ one) * contrasts).sum(axis=1) for one in self.slopes])
        slopes /= np.maximum(variance, 1e-300)
        rows = 2 / np.maximum(((self.of_variances @ slopes) * slopes).sum(axis=0), 1e-12)
        spent = rows * np.maximum(self.shift @ slopes, 0)
        df = np.maximum(rows - spent, 1.0)
        return Allowance(1 + spent / df, df)
