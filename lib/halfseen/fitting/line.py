"""What the families share that fit one line to an outcome with limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from halfseen.engines.intervals.checks import Check
from halfseen.engines.intervals.clusters import Leverage
from halfseen.engines.intervals.designed import UndeterminedError, designed
from halfseen.engines.intervals.distributions import Discrete, Parametric
from halfseen.engines.intervals.model import Model
from halfseen.engines.intervals.ols import least_squares_by_design
from halfseen.engines.windows.search import Windowed
from halfseen.fitting.designs import (
    RESAMPLED,
    design_facts,
    errors_in_words,
    explain_undetermined,
    intervals_in_words,
    require_supported,
)
from halfseen.fitting.faults import check_design, explaining_empty
from halfseen.fitting.line_checks import Ways, line_checks, lone_clusters
from halfseen.fitting.plan import BaseMethod, Estimates, Found, Plan
from halfseen.fitting.verdicts import with_checks
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Bounds, Matrix, Positions, Vector, rows_of
from halfseen.numerics.bootstrap import resampled_alarms
from halfseen.numerics.draws import Shared
from halfseen.numerics.iteration import Likely, Solution, Stop
from halfseen.numerics.laws import LAWS
from halfseen.numerics.layout import PLAIN, Layout
from halfseen.numerics.linear import Basis, orthonormal_basis
from halfseen.results.fit import OTHER_OUTCOME, Description, Fitted
from halfseen.results.window import WindowPart, window_notes


def _any_sample(x: Matrix, y: Bounds) -> None:
    """For a method that finds its own faults as it runs."""


@dataclass(frozen=True)
class LineMethod(BaseMethod):
    estimate: Callable[..., Solution]  # (x, y, stop, **options), and `mass=` if it takes weights
    stop: Stop
    # How the estimator makes its own standard errors. A method with none assumes no error law,
    # and is bootstrapped.
    standard_errors: str | None = None
    check: Check = _any_sample
    assumes: tuple[str, ...] = ()  # the checks that bear on it
    takes: tuple[str, ...] = RESAMPLED  # the parts of a real design


@dataclass(frozen=True, eq=False)
class Line(Shared):
    """A sample as arrays. If `x` is a basis, `to_terms` leads back from it."""

    x: Matrix
    y: Bounds
    terms: tuple[str, ...]
    to_terms: Matrix | None = None
    layout: Layout = PLAIN

    def __len__(self) -> int:
        return len(self.y)


class LinePlan(Plan[LineMethod]):
    def usual_stop(self) -> Stop:
        return self.method.stop

    @property
    def errors(self) -> str:
        return self.options.get("errors", "normal")

    def model(self, x: Matrix, y: Bounds, layout: Layout) -> Model:
        """The likelihood of a sample. A family whose rows are truncated adds their limits."""
        return Model(x, y, LAWS[self.errors], layout)

    def solve(self, x: Matrix, y: Bounds, **more: Any) -> Solution:
        return self.method.estimate(x, y, self.stop, **self.taken, **more)

    def estimate(self, sample: Line, rng: np.random.Generator, label: str | None) -> Found:
        x, y, layout = sample.x, sample.y, sample.layout
        if "weights" not in self.method.takes and layout.counts is not None:
            again, layout = layout.spelled_out(len(y))
            x, y = x[again], rows_of(y, again)
        solution = self.solve(x, y, **({} if layout.mass is None else {"mass": layout.mass}))
        if isinstance(solution, Likely):
            model = self.model(x, y, layout)
            return Found(designed(model, solution, self.stop, model.layout is not layout))
        if self.method.standard_errors:
            return Found(least_squares_by_design(x, y, layout, solution))

        def again_on(rows: Positions) -> Solution:
            return self.solve(x.T[:, rows].T, y[rows])

        resampled = solution.resampled if isinstance(solution, Windowed) else again_on
        units = Leverage.of(x, np.ones(len(y)), layout) if layout.is_survey else None
        return Found(solution, resampled=resampled, units=units, rows=len(y))

    def __call__(self, sample: Line, rng: np.random.Generator) -> Estimates:
        self.method.check(sample.x, sample.y)
        solution = self.for_the_mean(self.run(sample, rng).solution, sample)
        mapped = solution if sample.to_terms is None else solution.mapped(sample.to_terms)
        return Estimates(sample.terms, mapped)

    def for_the_mean(self, solution: Solution, sample: Line) -> Solution:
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

    @property
    def parameters(self) -> float:
        layout = self.design.layout
        if layout.weights is not None:  # a weighted log-likelihood is not that of the data
            return math.nan
        spread = 1 if layout.spread is None else layout.spread.shape[1]
        return len(self.terms) + spread + (layout.groups is not None)

    @property
    def window(self) -> Bounds | None:
        """Where each row's outcome had to lie for the row to be in the sample."""
        return self.design.layout.window

    def differs_from(self, other: Fitted) -> str | None:
        if (found := super().differs_from(other)) or not isinstance(other, LineFitted):
            return found
        one, two = self._outcome(), other._outcome()  # noqa: SLF001
        if len(one) == len(two) and all(map(np.array_equal, one, two)):
            return None
        return OTHER_OUTCOME

    def _outcome(self) -> list[Vector]:
        counts, intervals = (
            self.design.layout.counts,
            filter(None, (self.design.sample.y, self.window)),
        )
        ends = [end for y in intervals for end in (y.lower, y.upper)]
        return ends if counts is None else [*ends, counts]

    @property
    def scales(self) -> Vector:
        """That of each fitted row's error, with any random intercept."""
        found, spread = self.solution, self.design.layout.spread
        if not isinstance(found, Likely):
            return np.full(len(self.line), found.scale)
        own = (
            np.full(len(self.line), found.scale) if spread is None else np.exp(spread @ found.gamma)
        )
        return np.hypot(own, np.nan_to_num(found.group_scale))


def checked_basis(design: Design, plan: LinePlan, y: Bounds) -> Basis:
    """Refuses collinear terms, and a sample on which the method has no estimate."""
    is_truncated = plan.model(design.x, y, PLAIN).layout.window is not None
    require_supported(design, plan.name, plan.method.takes, plan.errors, is_truncated)
    basis = orthonormal_basis(design.x, design.encoder.terms)
    check_design(plan.method.check, design, basis, y)
    return basis


def solve_line(
    title: str,
    design: Design,
    y: Bounds,
    plan: LinePlan,
    biased: bool,
    advice: str,
    ways: Ways | None = None,
) -> LineFitted:
    """The family has yet to describe the errors. `advice` is for when many resamples fail."""
    basis, method, terms = checked_basis(design, plan, y), plan.method, (*design.encoder.terms,)
    with explaining_empty(plan.name, design, basis):
        try:
            found = plan.run(Line(basis.x, y, terms, layout=design.layout))
        except UndeterminedError as fault:
            raise explain_undetermined(fault, design) from None
    solution, draws = found.solution, found.draws
    bias, in_terms, part = method.bias if biased else None, solution.mapped(basis.to_terms), None
    notes = [*filter(None, [bias]), *design.sample.notes, *solution.notes]
    if isinstance(solution, Windowed) and isinstance(in_terms, Windowed):
        again = design.layout.spelled_out(len(y))[0]
        part = WindowPart(plan.name, terms, in_terms, basis.to_terms, design.sample.index[again])
        notes += window_notes(solution, design, basis.to_terms)
    description = Description(
        title=f"{title} by {method.title}",
        label=plan.label,
        formula=design.sample.formula.text,
        counts=design.sample.counts,
        standard_errors=errors_in_words(design.layout, method.standard_errors, draws),
        errors="",
        alarms=tuple(resampled_alarms(plan.name, solution, draws, advice)),
        notes=tuple(notes),
        bias=bias,
        facts=design_facts(design.layout, design.structure, solution)
        | intervals_in_words(in_terms),
    )
    checks = lone_clusters(terms, design.layout, design.structure, in_terms)
    if ways is not None and plan.options["checks"] and method.assumes and solution.converged:
        model = plan.model(basis.x, y, design.layout)
        checks = line_checks(design, basis, model, solution, method.assumes, ways) + checks
    description = with_checks(description, checks)
    line = basis.x @ solution.beta
    return LineFitted(plan.name, terms, in_terms, description, design, plan, line, part=part)


def describe_errors(found: LineFitted, errors: Parametric | Discrete) -> str:
    if isinstance(errors, Discrete):
        return f"no law assumed, standard deviation {errors.deviation:.4g}"
    if (spread := found.design.layout.spread) is not None:
        assert isinstance(found.solution, Likely)
        deviations = np.exp(spread @ found.solution.gamma) * LAWS[errors.name].deviation
        return (
            f"{errors.name}, standard deviation {deviations.min():.4g} to {deviations.max():.4g}, "
            f"by {found.design.structure.spread}"
        )
    scale = "" if errors.name == "normal" else f"scale {errors.scale:.4g}, "
    return f"{errors.name}, {scale}standard deviation {errors.deviation:.4g}"
