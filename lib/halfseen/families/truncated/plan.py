"""A truncated-regression method with its options: checked once, and run on arrays many times."""

from dataclasses import dataclass
from typing import Any

from halfseen.base.errors import require_choice
from halfseen.engines.windows.search import Widths, Windowed, checked_widths, labelled
from halfseen.families.truncated.methods import METHODS, Method
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.bootstrap import (
    DEFAULT_RESAMPLES,
    Bootstrap,
    Seed,
    bootstrapped,
    require_resamples,
    require_seed,
)
from halfseen.numerics.iteration import Solution, Stop


@dataclass(frozen=True)
class Plan:
    """A method with its options, all checked."""

    name: str
    widths: Widths
    stop: Stop
    resamples: int
    seed: Seed

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def label(self) -> str:
        return labelled(self.name, self.widths)

    def run(
        self, x: Matrix, y: Vector, limits: Bounds, seed: Seed, quiet: bool = False
    ) -> tuple[Solution, Bootstrap | None]:
        """The estimate, with its covariance from a bootstrap if the plan has one."""
        options = {"window": self.widths} if self.widths else {}
        solution = self.method.estimate(x, y, limits, self.stop, **options)
        if not (self.resamples and isinstance(solution, Windowed)):
            return solution, None
        label = None if quiet else self.name
        return bootstrapped(solution, solution.resampled, len(y), self.resamples, seed, label)


def make_plan(
    name: str,
    window: Any = None,
    bootstrap: int = DEFAULT_RESAMPLES,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> Plan:
    require_choice("method", name, list(METHODS))
    require_resamples(bootstrap)
    require_seed(seed)
    stop = METHODS[name].stop.overridden(tolerance, max_iter)
    return Plan(name, checked_widths(window, name, list(METHODS)), stop, bootstrap, seed)
