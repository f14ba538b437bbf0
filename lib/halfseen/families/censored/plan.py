"""A censored-regression method with its options: checked once, and run on arrays many times."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from halfseen.base.errors import misplaced_option, require_choice
from halfseen.engines.windows.search import Widths, Windowed, checked_widths, labelled
from halfseen.families.censored.methods import METHODS, OPTIONS, Method
from halfseen.fitting.faults import check_design
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Bounds, Limited, Matrix, Positions
from halfseen.numerics.bootstrap import (
    DEFAULT_RESAMPLES,
    Bootstrap,
    Seed,
    bootstrapped,
    require_resamples,
    require_seed,
)
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.linear import Basis


@dataclass(frozen=True)
class Plan:
    """A method with its options, all checked."""

    name: str
    options: Mapping[str, str]
    stop: Stop
    resamples: int
    seed: Seed
    widths: Widths = ()

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def label(self) -> str:
        chosen = [value for name, value in self.options.items() if value != OPTIONS[name][0]]
        return f"{self.name} ({', '.join(chosen)})" if chosen else labelled(self.name, self.widths)

    def estimate(self, x: Matrix, y: Bounds) -> Solution:
        window = {"window": self.widths} if self.widths else {}
        return self.method.estimate(x, y, self.stop, **self.options, **window)

    def run(
        self, x: Matrix, y: Bounds, seed: Seed, quiet: bool = False
    ) -> tuple[Solution, Bootstrap | None]:
        """The estimate, with its covariance from a bootstrap if the plan has one."""
        solution = self.estimate(x, y)
        if not self.resamples:
            return solution, None

        def resampled(rows: Positions) -> Solution:
            return self.estimate(x.T[:, rows].T, y[rows])

        again = solution.resampled if isinstance(solution, Windowed) else resampled
        label = None if quiet else self.name
        return bootstrapped(solution, again, len(y), self.resamples, seed, label)

    def outcome(self, design: Design) -> Bounds:
        """The design's outcome, with any declared limits that the method can use."""
        sample, y = design.sample, design.sample.y
        if not self.method.windowed:
            return y
        limits = sample.declared_limits()
        return y if limits is None else Limited(y.lower, y.upper, limits)

    def check(self, design: Design, basis: Basis) -> None:
        check_design(self.method.check, design, basis, self.outcome(design))


def make_plan(
    name: str,
    options: Mapping[str, str],
    bootstrap: int = DEFAULT_RESAMPLES,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
    window: Any = None,
) -> Plan:
    require_choice("method", name, list(METHODS))
    method = METHODS[name]
    for option, value in options.items():
        require_choice(option, value, OPTIONS[option])
        if option not in method.options and value != OPTIONS[option][0]:
            takers = [other for other, row in METHODS.items() if option in row.options]
            raise misplaced_option(f'{option}="{value}"', takers, name)
    require_resamples(bootstrap)
    require_seed(seed)
    stop = method.stop.overridden(tolerance, max_iter)
    taken = {option: options.get(option, OPTIONS[option][0]) for option in method.options}
    widths = checked_widths(window, name, list(METHODS))
    return Plan(name, taken, stop, 0 if method.standard_errors else bootstrap, seed, widths)
