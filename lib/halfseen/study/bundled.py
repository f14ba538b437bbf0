"""The theses' own comparisons, which `halfseen study NAME` runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from halfseen.censored import trials as censored
from halfseen.censored.simulate import THESIS_LAWS
from halfseen.core.errors import require_choice
from halfseen.study.replicates import Method
from halfseen.study.study import Study


@dataclass(frozen=True)
class Comparison:
    title: str
    description: str
    simulate: Callable[..., Any]
    method: Callable[[str, int], Method]  # from a method's name and a number of resamples
    methods: tuple[str, ...]
    truth: Mapping[str, float]
    grid: Mapping[str, Sequence[Any]]


COMPARISONS = {
    "censored": Comparison(
        "Four estimators under type I right censoring",
        "The model is y = 1 + x1 - 0.5 x2 + e, with standard normal covariates and errors of mean "
        "0 and variance 1. One limit censors the given share of rows on average. The methods, the "
        "error laws and the two covariates are those of a Thai thesis from Chulalongkorn "
        "University. Its surviving chapter gives no coefficients, sample sizes, shares or shapes, "
        "so those are ours.",
        censored.thesis_sample,
        censored.thesis_method,
        ("ols", "chatterjee-mcleish", "buckley-james", "em"),
        censored.THESIS_TRUTH,
        {"errors": THESIS_LAWS, "n": (30, 100, 300), "share": (0.1, 0.3, 0.5)},
    ),
}


def bundled_study(
    name: str, methods: Sequence[str] = (), bootstrap: int = 0, **levels: Sequence[Any]
) -> Study:
    """The comparison `name`, with other `methods` or other `levels` of its factors if given."""
    require_choice("The study", name, list(COMPARISONS))
    found = COMPARISONS[name]
    chosen = {method: found.method(method, bootstrap) for method in methods or found.methods}
    return Study(found.simulate, chosen, found.truth, {**found.grid, **levels})
