"""A censored-regression method with its options: checked once, and run on arrays many times."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from halfseen.censored.methods import METHODS, OPTIONS, Method
from halfseen.core.arrays import Bounds, Matrix, Positions
from halfseen.core.bootstrap import (
    DEFAULT_RESAMPLES,
    Bootstrap,
    Seed,
    bootstrap_rows,
    random_generator,
    require_resamples,
)
from halfseen.core.errors import misplaced_option, require_choice
from halfseen.core.iteration import Solution, Stop


@dataclass(frozen=True)
class Plan:
    """A method with its options, all checked."""

    name: str
    options: Mapping[str, str]
    stop: Stop
    resamples: int
    seed: Seed

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def label(self) -> str:
        chosen = [value for name, value in self.options.items() if value != OPTIONS[name][0]]
        return f"{self.name} ({', '.join(chosen)})" if chosen else self.name

    def estimate(self, x: Matrix, y: Bounds) -> Solution:
        return self.method.estimate(x, y, self.stop, **self.options)

    def run(
        self, x: Matrix, y: Bounds, seed: Seed, quiet: bool = False
    ) -> tuple[Solution, Bootstrap | None]:
        """The estimate, with its covariance from a bootstrap if the plan has one."""
        solution = self.estimate(x, y)
        if not self.resamples:
            return solution, None

        def resampled(rows: Positions) -> Solution:
            return self.estimate(x.T[:, rows].T, y[rows])

        draws = bootstrap_rows(
            resampled, len(y), self.resamples, seed, None if quiet else self.name
        )
        return replace(solution, covariance=draws.covariance, df=draws.df), draws


def make_plan(
    name: str,
    options: Mapping[str, str],
    bootstrap: int = DEFAULT_RESAMPLES,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> Plan:
    require_choice("method", name, list(METHODS))
    method = METHODS[name]
    for option, value in options.items():
        require_choice(option, value, OPTIONS[option])
        if option not in method.options and value != OPTIONS[option][0]:
            takers = [other for other, row in METHODS.items() if option in row.options]
            raise misplaced_option(f'{option}="{value}"', takers, name)
    require_resamples(bootstrap)
    random_generator(seed)
    stop = method.stop.overridden(tolerance, max_iter)
    taken = {option: options.get(option, OPTIONS[option][0]) for option in method.options}
    return Plan(name, taken, stop, 0 if method.standard_errors else bootstrap, seed)
