"""A family's one description of itself, and the one path from a formula to a `Fit`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from halfseen.base.alarms import raise_alarms
from halfseen.base.errors import AssumptionWarning, EstimationError, listing
from halfseen.fitting.plan import Plan
from halfseen.numerics.arrays import Vector
from halfseen.numerics.threads import one_thread
from halfseen.results.checks import warnings_of
from halfseen.results.fit import Fit, Fitted

AnyFitted = TypeVar("AnyFitted", bound=Fitted)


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
    method: Callable[..., Any]  # (a method's name, bootstrap=)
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


@dataclass(frozen=True, eq=False)
class Family:
    """The command, the reports and the studies know a family by this alone."""

    name: str  # the kind of report
    function: Callable[..., Fit]
    plan: type[Plan[Any]]  # with its methods and options
    design: Callable[..., Any]  # (formula, data, options, the rows of a group or None)
    solve: Callable[[Any, Any], Fitted]  # (design, plan)
    result: Callable[[Any], Fit]
    trial: Callable[[Any, int], Trial]  # (what `solve` gave, resamples)
    example_data: str
    example: Mapping[str, Any]  # its formula, and any options that go with that
    comparison: Comparison | None = None
    # What can be refused without fitting, so that a report stops before it starts a kernel.
    check: Callable[[Any, Any], object] = lambda design, plan: None

    def fit(self, formula: Any, data: Any, method: str, **options: Any) -> Any:
        plan = self.plan.checked(method, **options)
        return self.fit_design(self.design(formula, data, plan.options, None), plan)

    def fit_design(self, design: Any, plan: Plan[Any]) -> Fit:
        with one_thread():
            fitted = self.solve(design, plan)
        return self.result(warned(fitted))


def warned(fitted: AnyFitted) -> AnyFitted:
    """The same fit, once its warnings have been given."""
    raise_alarms(fitted.description.alarms)
    raise_alarms(warnings_of(fitted.description.checks), AssumptionWarning)
    return fitted
