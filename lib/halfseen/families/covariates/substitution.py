"""The methods that put one number in place of each censored value. Chapter 8.

Each takes the term as it was fitted, and the term to fill, which is another only in a prediction.
"""

from collections.abc import Callable

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.hidden.marginal import Marginal
from halfseen.numerics.arrays import Vector
from halfseen.numerics.partial import Continuous

Fill = Callable[[Continuous, Continuous, np.random.Generator | None], Vector]


def fraction_of_limit(fraction: float) -> Fill:
    def fill(fitted: Continuous, x: Continuous, rng: np.random.Generator | None) -> Vector:
        values = x.substitutes[fraction]
        if not np.isfinite(values).all():
            raise DataError(
                f"{x.name} is not a finite number at {fraction:.3g} times the limit. Use "
                "method='mcem'."
            )
        return values

    return fill


def richardson_ciampi(fitted: Continuous, x: Continuous, rng: np.random.Generator | None) -> Vector:
    """Richardson and Ciampi (2003): the mean past the limit, of a normal law fitted to the term."""
    return Marginal.of(fitted).expected(x.bounds)


def schisterman(fitted: Continuous, x: Continuous, rng: np.random.Generator | None) -> Vector:
    """Schisterman et al. (2006): the mean of the detected values."""
    detected = fitted.bounds.lower[fitted.bounds.exact]
    if not detected.size:
        raise EstimationError(f"{x.name} has no exact value to average. Use method='mcem'.")
    return np.where(x.bounds.exact, x.bounds.lower, detected.mean())


def fill_in(fitted: Continuous, x: Continuous, rng: np.random.Generator | None) -> Vector:
    """Lubin et al. (2004): a draw past the limit from that law. A prediction takes its mean."""
    law = Marginal.of(fitted)
    return law.expected(x.bounds) if rng is None else law.drawn(x.bounds, rng)
