"""A family's one description of itself, and the one path from a formula to a `Fit`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from halfseen.base.alarms import raise_alarms
from halfseen.base.errors import AssumptionWarning, EstimationError, listing
from halfseen.fitting.plan import Estimates, Plan
from halfseen.numerics.arrays import Vector
from halfseen.numerics.threads import one_thread
from halfseen.results.checks import warnings_of
from halfseen.results.fit import Fit, Fitted

AnyFitted = TypeVar("AnyFitted", bound=Fitted)
LIKE_YOURS = "like yours"  # among a trial's laws, the one with the departures that were found
PLENTY = 100  # rows, on which the check of a law would see the skew or the tails of a trial's


@dataclass(frozen=True)
class Likeness:
    """The samples of a trial that are nearest to the user's data."""

    law: str = "normal"
    copied: Mapping[str, str] = field(default_factory=dict)  # by assumption, in words
    law_is_known: bool = False  # whether the data contradict the trial's other laws
    truth: Mapping[str, float] | None = None  # if it is not that of the other laws


@dataclass(frozen=True, eq=False)
class Variant:
    """A plan with options of the design, which `prepare` puts into each sample."""

    label: str
    plan: Plan[Any]
    options: Mapping[str, Any]
    prepare: Callable[[Any], Any]
    dearer: float = 1.5  # its cost over the plan's

    def __call__(self, sample: Any, rng: np.random.Generator) -> Estimates:
        return self.plan(self.prepare(sample), rng)


def with_spread(
    plan: Plan[Any], own: str | None, terms: Sequence[str], prepare: Callable[[Any], Any]
) -> Variant:
    spread = " + ".join([*filter(None, [own]), *terms])
    label = (
        f"{plan.label.removesuffix(')')}{', ' if '(' in plan.label else ' ('}spread by {spread})"
    )
    return Variant(label, plan, {"spread": spread}, prepare)


@dataclass(frozen=True, eq=False)
class Trial:
    """Data like a user's, and the methods to try on it."""

    simulate: Callable[..., Any]  # (rng, errors), where errors is one of `scenarios`
    plans: Sequence[Plan[Any]]
    truth: Mapping[str, float]
    notes: Sequence[str]  # how the data is made, and which methods were left out
    laws: tuple[str, ...] = ("normal", "heavy-tailed", "right-skewed", "left-skewed")
    laws_in_words: str = "normal, heavy-tailed, and skewed each way"
    likeness: Likeness = field(default_factory=Likeness)
    variants: Sequence[Variant] = ()
    is_part: bool = False  # whether the samples have only some of the user's rows
    # Of one fit, in about milliseconds. A budget cannot read the clock and be reproducible.
    cost: Callable[[Plan[Any]], float] = lambda plan: 1.0
    slow_intervals: tuple[str, ...] = ()  # the methods whose intervals cost more than their fit

    @property
    def scenarios(self) -> tuple[str, ...]:
        return self.laws if self.likeness.law in self.laws else (self.likeness.law, *self.laws)

    @property
    def methods(self) -> dict[str, Plan[Any] | Variant]:
        every: list[Plan[Any] | Variant] = [*self.variants, *self.plans]
        return {method.label: method for method in every}

    def plan_of(self, label: str) -> Plan[Any]:
        return found.plan if isinstance(found := self.methods[label], Variant) else found

    @property
    def candidates(self) -> tuple[str, ...]:
        """The methods that may be recommended."""
        methods = {label: self.plan_of(label).method for label in self.methods}
        return tuple(label for label, own in methods.items() if not (own.bias or own.same_as))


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
    trial: Callable[[Any, int, int | None], Trial]  # (what `solve` gave, resamples, most rows)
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
