"""A method with its options: checked once, and run on arrays many times."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from halfseen.base.errors import listing, require_choice
from halfseen.base.options import Option
from halfseen.engines.intervals.clusters import Clustered, Leverage
from halfseen.numerics.arrays import Positions
from halfseen.numerics.bootstrap import Bootstrap, bootstrapped, random_generator
from halfseen.numerics.iteration import Solution, Stop

_SPARING_BUDGET, _SPARING_ROWS = 300_000, 5_000  # rows in all resamples, and in each


@dataclass(frozen=True)
class BaseMethod:
    """A row of a family's table of methods. A family adds what its estimators need."""

    title: str
    _: KW_ONLY
    bias: str | None = None  # what to tell the reader of a method that hidden values bias
    same_as: str | None = None  # the method whose estimate this one reaches by another road


class Found(NamedTuple):
    """An estimator's answer."""

    solution: Solution
    detail: Any = None  # whatever else its family's fit keeps
    resampled: Callable[[Positions], Solution] | None = None  # if it needs the bootstrap
    draws: Bootstrap | None = None
    units: Leverage | None = None  # to resample, if not the rows
    rows: int | None = None  # to resample, if not as many as the sample has


class Estimates(NamedTuple):
    """As much of a `Fit` as a study reads, at a fraction of the cost of making one."""

    terms: tuple[str, ...]
    solution: Solution


AnyMethod = TypeVar("AnyMethod", bound=BaseMethod)


@dataclass(frozen=True, eq=False)
class Plan(ABC, Generic[AnyMethod]):
    """A family subclasses this with its two tables, and with how to run a method on a sample."""

    methods: ClassVar[Mapping[str, Any]]  # the default first
    declared: ClassVar[tuple[Option, ...]]
    name: str
    options: Mapping[str, Any]
    is_sparing: bool = False

    @classmethod
    def checked(cls, name: str, **given: Any) -> Self:
        require_choice("method", name, list(cls.methods))
        options = {o.name: o.checked(given.pop(o.name, o.default), name) for o in cls.declared}
        assert not given, f"{cls.__name__} does not declare {listing(given)}"
        plan = cls(name, options)
        plan.stop  # noqa: B018  (refuses a bad tolerance now)
        return plan

    @classmethod
    def shared_out(cls, names: Sequence[str], **given: Any) -> list[Self]:
        """A plan for each method, with those of the options that it takes."""
        shares = {o.name: o.shared_out(given.get(o.name, o.default), names) for o in cls.declared}
        return [
            cls.checked(name, **{key: own[name] for key, own in shares.items() if name in own})
            for name in names
        ]

    def sparing(self) -> Self:
        """For a fit that only stands beside another: a large sample gets a smaller bootstrap."""
        return replace(self, is_sparing=True)

    @property
    def method(self) -> AnyMethod:
        return self.methods[self.name]

    @property
    def label(self) -> str:
        chosen = [*filter(None, (o.label(self.options[o.name]) for o in self.declared))]
        return f"{self.name} ({', '.join(chosen)})" if chosen else self.name

    @cached_property
    def taken(self) -> dict[str, Any]:
        """The options that this method takes and some others do not."""
        return {o.name: self.options[o.name] for o in self.declared if self.name in o.methods}

    @cached_property
    def stop(self) -> Stop:
        return self.usual_stop().overridden(self.options["tolerance"], self.options["max_iter"])

    @abstractmethod
    def usual_stop(self) -> Stop: ...

    @abstractmethod
    def estimate(self, sample: Any, rng: np.random.Generator, label: str | None) -> Found:
        """With a `label`, long work shows a progress bar."""

    def run(self, sample: Any, rng: np.random.Generator | None = None) -> Found:
        """The estimate, and its bootstrap if it needs one. Given an `rng`, it is quiet."""
        label = self.name if rng is None else None
        rng = random_generator(self.options["seed"]) if rng is None else rng
        found = self.estimate(sample, rng, label)
        if (again := found.resampled) is None or not (count := self.options["bootstrap"]):
            return found
        draw = None if found.units is None else found.units.units.resample
        rows = len(sample) if found.rows is None else found.rows
        size = rows
        if self.is_sparing and count * rows > _SPARING_BUDGET:
            size = rows if draw else min(rows, max(_SPARING_ROWS, 200 * len(found.solution.beta)))
            count = min(count, max(_SPARING_BUDGET // size, 20 if draw else 60))
        solution, draws = bootstrapped(found.solution, again, rows, count, rng, label, draw, size)
        if found.units is not None and solution.covariance is not None:
            inference = Clustered(solution.covariance, found.units, draws.df)
            solution = replace(solution, inference=inference)
        return Found(solution, found.detail, draws=draws)

    def __call__(self, sample: Any, rng: np.random.Generator) -> Estimates:
        """As a study calls a method."""
        return Estimates(sample.terms, self.run(sample, rng).solution)
