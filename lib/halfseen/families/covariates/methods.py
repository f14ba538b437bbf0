"""The table of methods for hidden covariates. A new way to fill is one function and one row."""

from dataclasses import dataclass

import numpy as np

from halfseen.families.covariates import substitution
from halfseen.fitting.plan import Method
from halfseen.numerics.arrays import Mask, Matrix
from halfseen.numerics.partial import FRACTIONS, Partial

_SUBSTITUTED = (
    "Substituting the limit, or any part of it, treats a made-up number as a measurement, so it is "
    "biased and its intervals do not hold their level."
)


@dataclass(frozen=True)
class CovariateMethod(Method):
    fill: substitution.Fill | None = None
    joint: bool = False  # whether it models the covariates, and so keeps every row
    random: bool = False  # whether its fill is drawn

    def keeps(self, data: Partial) -> Mask:
        if self.joint:
            return np.ones(len(data), bool)
        return data.complete if self.fill is None else ~data.blank

    def design(self, fitted: Partial, data: Partial, rng: np.random.Generator | None) -> Matrix:
        """The design of the kept rows `data`, filled as the rows `fitted` suggest."""
        design = data.design.copy()
        for source, x in zip(fitted.continuous, data.continuous, strict=True):
            design[:, x.column] = x.bounds.lower
            if self.fill is not None and not x.bounds.exact.all():
                design[:, x.column] = self.fill(source, x, rng)
        return design


def _fraction(name: str, title: str) -> CovariateMethod:
    return CovariateMethod(
        title, substitution.fraction_of_limit(FRACTIONS[name]), bias=_SUBSTITUTED
    )


METHODS = {
    "mcem": CovariateMethod("Monte Carlo EM", joint=True),
    "complete-case": CovariateMethod("the complete rows alone"),
    "limit": _fraction("limit", "substitution of the limit"),
    "half-limit": _fraction("half-limit", "substitution of half the limit"),
    "limit-over-root-2": _fraction("limit-over-root-2", "substitution of the limit over root 2"),
    "richardson-ciampi": CovariateMethod(
        "Richardson and Ciampi's mean past the limit",
        substitution.richardson_ciampi,
        bias="Richardson-Ciampi is unbiased only for a linear model in which the censored "
        "covariate stands alone, and its standard errors take the filled values as measured.",
    ),
    "schisterman": CovariateMethod(
        "Schisterman's mean of the detected values",
        substitution.schisterman,
        bias="Schisterman's method is unbiased only for the slope of a linear model in which the "
        "censored covariate stands alone.",
    ),
    "fill-in": CovariateMethod(
        "Lubin's fill-in",
        substitution.fill_in,
        random=True,
        bias="Fill-in draws without regard to the outcome, so it is biased toward 0, and its "
        "standard errors take the draws as measured.",
    ),
}
