"""What a family hands to a simulation study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from halfseen.base.errors import EstimationError, listing
from halfseen.fitting.plan import Plan
from halfseen.numerics.arrays import Vector


@dataclass(frozen=True, eq=False)
class Trial:
    """Data like a user's, and the methods to try on it."""

    simulate: Callable[..., Any]  # (rng, errors), where errors is one of `laws`
    plans: Sequence[Plan[Any]]
    truth: Mapping[str, float]
    notes: Sequence[str]  # how the data is made, and which methods were left out
    laws: tuple[str, ...] = ("normal", "heavy-tailed", "right-skewed", "left-skewed")
    laws_in_words: str = "normal, heavy-tailed, and skewed each way"

    @property
    def methods(self) -> dict[str, Plan[Any]]:
        return {plan.label: plan for plan in self.plans}

    @property
    def candidates(self) -> tuple[str, ...]:
        """The methods that may be recommended."""
        return tuple(p.label for p in self.plans if not (p.method.bias or p.method.same_as))


@dataclass(frozen=True)
class Comparison:
    """A thesis's own simulation study, which `halfseen study NAME` runs."""

    name: str
    title: str
    description: str
    simulate: Callable[..., Any]
    method: Callable[[str, int], Any]  # from a method's name and a number of resamples
    methods: tuple[str, ...]
    truth: Mapping[str, float] | Callable[..., Mapping[str, float]]
    grid: Mapping[str, Sequence[Any]]
    replicates: int


def by_term(terms: Sequence[str], values: Vector) -> dict[str, float]:
    return dict(zip(terms, values.tolist(), strict=True))


def left_out(methods: Sequence[str], where: str = "on your data") -> list[str]:
    return [f"{listing(methods)} cannot be used {where}."] if methods else []


def require_truth(method: str, converged: bool) -> None:
    """The fit that samples are drawn from must be a final one."""
    if not converged:
        raise EstimationError(
            f"The {method} fit did not converge, so it cannot be the truth. Raise max_iter=, or "
            "use fewer terms."
        )
