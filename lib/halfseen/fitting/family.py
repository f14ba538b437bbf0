"""A family's one description of itself, and the one path from a formula to a `Fit`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from halfseen.base.alarms import raise_alarms
from halfseen.fitting.plan import Plan
from halfseen.fitting.trial import Comparison, Trial
from halfseen.numerics.arrays import Mask
from halfseen.numerics.threads import one_thread
from halfseen.results.fit import Fit, Fitted


@dataclass(frozen=True, eq=False)
class Family:
    """The command, the reports and the studies know a family by this alone."""

    name: str  # the kind of report
    function: Callable[..., Fit]
    plan: type[Plan[Any]]  # with its methods and options
    design: Callable[
        [Any, Any, Mapping[str, Any], Mask | None], Any
    ]  # (formula, data, options, rows)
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
        raise_alarms(fitted.description.alarms)
        return self.result(fitted)
