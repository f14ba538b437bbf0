"""The front door of the censored family: from a formula and a table to a `Fit`."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from halfseen.censored.distributions import Discrete, Parametric, residual_distribution
from halfseen.censored.fit import CensoredFit
from halfseen.censored.methods import METHODS, OPTIONS, Method
from halfseen.core.arrays import Bounds, Matrix, Positions
from halfseen.core.bootstrap import Seed, bootstrap_rows, random_generator, require_resamples
from halfseen.core.design import Design, build_design
from halfseen.core.errors import (
    ConvergenceWarning,
    DataError,
    listing,
    require_choice,
    require_count,
)
from halfseen.core.fit import Description
from halfseen.core.iteration import Solution, Stop
from halfseen.core.laws import LAWS
from halfseen.core.linear import orthonormal_basis

DEFAULT_RESAMPLES = 500


def censored_regression(
    formula: str,
    data: Any,
    method: str = "ml",
    *,
    errors: str = "normal",
    tail: str = "efron",
    bootstrap: int = DEFAULT_RESAMPLES,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> CensoredFit:
    """Fit a linear model to an outcome of which some values are known only to an interval.

    Args:
        formula: `outcome ~ terms`. The outcome is a censored column, or is built with `Surv`,
            `Limits`, `Below` or `Between`, and may pass through `log` and the like.
        data: A DataFrame. Rows that lack the outcome or a covariate are left out and counted.
        method: `"ml"`, `"em"`, `"buckley-james"`, `"chatterjee-mcleish"` or `"ols"`.
        errors: The error law of `ml`: `"normal"`, `"logistic"` or `"extreme-value"`.
        tail: What `buckley-james` does with a censored largest residual: `"efron"` counts it as
            an event, and `"renormalise"` rescales the other weights.
        bootstrap: The number of resamples behind the standard errors of `buckley-james` and
            `chatterjee-mcleish`; 0 skips them. The other methods have a formula and draw none.
        seed: Fixes the resamples.
        tolerance: Stop when a step moves the fitted values by less than this many error scales.
        max_iter: Give up, with `ConvergenceWarning`, after this many steps.

    Raises:
        DataError: The data, the formula or an option is at fault.
        EstimationError: The model has no finite estimate.

    >>> from halfseen import load
    >>> fit = censored_regression("log10(Surv(days, died)) ~ age", load("stanford_heart"))
    >>> fit.params.round(3).to_dict()
    {'Intercept': 3.387, 'age': -0.016}
    """
    plan = make_plan(method, {"errors": errors, "tail": tail}, bootstrap, seed, tolerance, max_iter)
    return fit_design(build_design(formula, data), plan)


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
            raise DataError(
                f'{option}="{value}" applies to {listing(takers)}, not to {name}. Change the '
                "method, or leave the option out."
            )
    require_resamples(bootstrap)
    random_generator(seed)
    stop = method.stop
    if tolerance is not None:
        if not 0 < tolerance < 1:
            raise DataError(f"tolerance must lie between 0 and 1, not {tolerance}. Try 1e-6.")
        stop = replace(stop, tolerance=tolerance)
    if max_iter is not None:
        require_count("max_iter", max_iter, 1)
        stop = replace(stop, max_iter=max_iter)
    taken = {option: options.get(option, OPTIONS[option][0]) for option in method.options}
    return Plan(name, taken, stop, 0 if method.standard_errors else bootstrap, seed)


def fit_design(design: Design, plan: Plan) -> CensoredFit:
    method, y = plan.method, design.sample.y
    basis = orthonormal_basis(design.x, design.encoder.terms)
    method.check(design, basis)
    solution = plan.estimate(basis.x, y)
    fitted = basis.x @ solution.beta

    alarms = []
    if not solution.converged:
        alarms.append(
            f"{plan.name} stopped after {solution.n_iter:,} steps without converging, so the "
            "estimate is not final. Raise max_iter=, or use fewer terms."
        )
    covariance = solution.covariance
    standard_errors = method.standard_errors or "none, since bootstrap=0"
    if plan.resamples:

        def resampled(rows: Positions) -> Solution:
            return plan.estimate(basis.x.T[:, rows].T, y[rows])

        draws = bootstrap_rows(resampled, len(y), plan.resamples, plan.seed, plan.name)
        covariance, standard_errors = draws.covariance, draws.describe()
        solution = replace(solution, df=draws.df)
        alarms += [draws.warning] if draws.warning else []
    for alarm in alarms:
        warnings.warn(alarm, ConvergenceWarning, stacklevel=3)

    distribution: Parametric | Discrete
    if method.standard_errors:
        distribution = Parametric(plan.options.get("errors", "normal"), solution.scale)
        scale = solution.scale
    else:
        distribution = residual_distribution(y, fitted, plan.options.get("tail", "efron")).centred()
        scale = distribution.deviation
    if covariance is None:
        covariance = np.full_like(basis.to_terms, math.nan)
    bias = [method.bias] if method.bias and not y.exact.all() else []
    description = Description(
        title=f"Censored regression by {method.title}",
        label=plan.label,
        formula=design.sample.formula.text,
        counts=design.sample.counts,
        standard_errors=standard_errors,
        errors=_describe_errors(distribution),
        alarms=tuple(alarms),
        notes=(*bias, *design.sample.notes, *solution.notes, *_tail_note(distribution)),
    )
    in_terms = replace(
        solution,
        beta=basis.to_terms @ solution.beta,
        covariance=basis.to_terms @ covariance @ basis.to_terms.T,
        scale=scale,
    )
    terms = tuple(design.encoder.terms)
    return CensoredFit(plan.name, terms, in_terms, description, design, fitted, distribution)


def _describe_errors(distribution: Parametric | Discrete) -> str:
    if isinstance(distribution, Discrete):
        return f"no law assumed, standard deviation {distribution.deviation:.4g}"
    deviation = distribution.scale * LAWS[distribution.name].deviation
    scale = "" if distribution.name == "normal" else f"scale {distribution.scale:.4g}, "
    return f"{distribution.name}, {scale}standard deviation {deviation:.4g}"


def _tail_note(distribution: Parametric | Discrete) -> list[str]:
    if isinstance(distribution, Parametric) or sum(distribution.unplaced) < 0.005:
        return []
    return [
        f"{sum(distribution.unplaced):.0%} of the errors' distribution lies past the last "
        "uncensored residual, where its shape is unknown. The intercept, the standard deviation "
        "and predictions depend on that part more than the slopes do."
    ]
