"""One hidden covariate on its own: the normal law that fits it, and whether any does."""

from dataclasses import dataclass

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.engines.intervals.checks import line_through_all
from halfseen.engines.intervals.ml import maximum_likelihood
from halfseen.numerics import truncated_normal
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.numerics.iteration import Stop
from halfseen.numerics.partial import Continuous


@dataclass(frozen=True)
class Marginal:
    centre: float
    spread: float

    @classmethod
    def of(cls, term: Continuous) -> "Marginal":
        """Censored maximum likelihood on the rows in which the term is not missing."""
        require_detected(term)
        seen = term.bounds[~term.bounds.missing]
        ones = np.ones((len(seen), 1))
        if line_through_all(ones, seen):
            raise EstimationError(
                f"One value of {term.name} agrees with every row, so its spread cannot be "
                "estimated. Leave it out of the formula."
            )
        fit = maximum_likelihood(ones, seen, Stop(1e-8, 200))
        return cls(float(fit.beta[0]), fit.scale)

    def standardised(self, x: Bounds) -> Bounds:
        return Bounds((x.lower - self.centre) / self.spread, (x.upper - self.centre) / self.spread)

    def expected(self, x: Bounds) -> Vector:
        """Each exact value, and the law's mean within each other interval."""
        z, values = self.standardised(x[~x.exact]), x.lower.copy()
        values[~x.exact] = self.centre + self.spread * truncated_normal.moments(z.lower, z.upper)[0]
        return values

    def drawn(self, x: Bounds, rng: np.random.Generator) -> Vector:
        """Each exact value, and a draw from the law within each other interval."""
        z, values = self.standardised(x[~x.exact]), x.lower.copy()
        p = np.clip(rng.random(len(z)), 1e-15, 1 - 1e-15)
        with np.errstate(divide="ignore"):
            draws = truncated_normal.quantile(z.lower, z.upper, p)[0]
        values[~x.exact] = self.centre + self.spread * draws
        return values


def require_detected(term: Continuous) -> None:
    if not (term.bounds.exact | term.bounds.between).any():
        raise EstimationError(
            f"{term.name} is never detected: every usable row is past a limit or blank, so its "
            "coefficient has no estimate. Leave it out of the formula."
        )
