"""What the families share that fit one line to an outcome with limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from halfseen.engines.intervals.checks import Check
from halfseen.engines.windows.search import Windowed
from halfseen.fitting.faults import check_design, explaining_empty
from halfseen.fitting.plan import BaseMethod, Estimates, Found, Plan
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.bootstrap import resampled_alarms
from halfseen.numerics.draws import Shared
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.linear import Basis, orthonormal_basis
from halfseen.results.fit import Description, Fitted
from halfseen.results.window import WindowPart, window_notes


def _any_sample(x: Matrix, y: Bounds) -> None:
    """For a method that finds its own faults as it runs."""


@dataclass(frozen=True)
class LineMethod(BaseMethod):
    estimate: Callable[..., Solution]  # (x, y, stop, **options)
    stop: Stop
    # How the estimator makes its own standard errors. A method with none assumes no error law,
    # and is bootstrapped.
    standard_errors: str | None = None
    check: Check = _any_sample


@dataclass(frozen=True, eq=False)
class Line(Shared):
    """A sample as arrays. If `x` is a basis, `to_terms` leads back from it."""

    x: Matrix
    y: Bounds
    terms: tuple[str, ...]
    to_terms: Matrix | None = None

    def __len__(self) -> int:
        return len(self.y)


class LinePlan(Plan[LineMethod]):
    def usual_stop(self) -> Stop:
        return self.method.stop

    def solve(self, x: Matrix, y: Bounds) -> Solution:
        return self.method.estimate(x, y, self.stop, **self.taken)

    def estimate(self, sample: Line, rng: np.random.Generator, label: str | None) -> Found:
        solution = self.solve(sample.x, sample.y)
        if isinstance(solution, Windowed):
            return Found(solution, resampled=solution.resampled)
        if self.method.standard_errors:
            return Found(solution)
        return Found(solution, resampled=lambda k: self.solve(sample.x.T[:, k].T, sample.y[k]))

    def __call__(self, sample: Line, rng: np.random.Generator) -> Estimates:
        self.method.check(sample.x, sample.y)
        solution = self.for_the_mean(self.run(sample, rng).solution, sample.x)
        mapped = solution if sample.to_terms is None else solution.mapped(sample.to_terms)
        return Estimates(sample.terms, mapped)

    def for_the_mean(self, solution: Solution, x: Matrix) -> Solution:
        """A study's truth is a mean."""
        return solution

    def variants(self, bootstrap: int) -> list[Self]:
        """For a trial: this plan, if its options set it apart from the plain method."""
        own = self.checked(self.name, bootstrap=bootstrap, **self.taken)
        return [own] if own.label != own.name else []


@dataclass(frozen=True, eq=False)
class LineFitted(Fitted):
    design: Design
    plan: LinePlan
    line: Vector  # in each fitted row


def checked_basis(design: Design, plan: LinePlan, y: Bounds) -> Basis:
    """Refuses collinear terms, and a sample on which the method has no estimate."""
    basis = orthonormal_basis(design.x, design.encoder.terms)
    check_design(plan.method.check, design, basis, y)
    return basis


def solve_line(
    title: str, design: Design, y: Bounds, plan: LinePlan, biased: bool, advice: str
) -> LineFitted:
    """The family has yet to describe the errors. `advice` is for when many resamples fail."""
    basis, method, terms = checked_basis(design, plan, y), plan.method, (*design.encoder.terms,)
    with explaining_empty(plan.name, design, basis):
        solution, _, _, draws = plan.run(Line(basis.x, y, terms))
    bias, in_terms, part = method.bias if biased else None, solution.mapped(basis.to_terms), None
    notes = [*filter(None, [bias]), *design.sample.notes, *solution.notes]
    if isinstance(solution, Windowed) and isinstance(in_terms, Windowed):
        part = WindowPart(plan.name, terms, in_terms, basis.to_terms, design.sample.index)
        notes += window_notes(solution, design, basis.to_terms)
    own = method.standard_errors or "none, since bootstrap=0"
    description = Description(
        title=f"{title} by {method.title}",
        label=plan.label,
        formula=design.sample.formula.text,
        counts=design.sample.counts,
        standard_errors=draws.describe() if draws else own,
        errors="",
        alarms=tuple(resampled_alarms(plan.name, solution, draws, advice)),
        notes=tuple(notes),
        bias=bias,
    )
    line = basis.x @ solution.beta
    return LineFitted(plan.name, terms, in_terms, description, design, plan, line, part=part)
