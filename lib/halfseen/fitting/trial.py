"""What a family hands to a simulation study."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.numerics.iteration import Solution


class Estimates(NamedTuple):
    """As much of a `Fit` as a study reads, at a fraction of the cost of making one."""

    terms: tuple[str, ...]
    solution: Solution


@dataclass(frozen=True, eq=False)
class Trial:
    """Data like a user's, and the methods to try on it."""

    simulate: Callable[..., Any]  # (rng, errors), where errors is one of `laws`
    methods: Mapping[str, Callable[[Any, np.random.Generator], Any]]
    truth: Mapping[str, float]
    candidates: tuple[str, ...]  # the methods that may be recommended
    notes: tuple[str, ...]  # how the data is made, and which methods were left out
    resampled: bool = True  # whether any of the methods has a bootstrap
    laws: tuple[str, ...] = ("normal", "heavy-tailed", "right-skewed", "left-skewed")
    laws_in_words: str = "normal, heavy-tailed, and skewed each way"


def require_truth(method: str, converged: bool) -> None:
    """The fit that samples are drawn from must be a final one."""
    if not converged:
        raise EstimationError(
            f"The {method} fit did not converge, so it cannot be the truth. Raise max_iter=, or "
            "use fewer terms."
        )
