"""The front door of the censored family: from a formula and a table to a `Fit`."""

from dataclasses import replace
from typing import Any

import numpy as np

from halfseen.base.alarms import raise_alarms
from halfseen.engines.intervals.distributions import Discrete, Parametric, residual_distribution
from halfseen.families.censored.fit import CensoredFit
from halfseen.families.censored.plan import Plan, make_plan
from halfseen.fitting.faults import explaining_empty
from halfseen.formula.design import Design, build_design
from halfseen.numerics.bootstrap import DEFAULT_RESAMPLES, Seed, resampled_alarms
from halfseen.numerics.linear import orthonormal_basis
from halfseen.numerics.threads import one_thread
from halfseen.results.fit import Description
from halfseen.results.window import window_notes


def censored_regression(
    formula: str,
    data: Any,
    method: str = "ml",
    *,
    errors: str = "normal",
    tail: str = "efron",
    window: Any = None,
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
        method: `"ml"`, `"em"`, `"buckley-james"`, `"chatterjee-mcleish"` or `"ols"`; or, where
            every row's limit is known, `"scls"`, `"clad"`, `"wme"` or `"rc"`.
        errors: The error law of `ml`: `"normal"`, `"logistic"` or `"extreme-value"`.
        tail: What `buckley-james` does with a censored largest residual: `"efron"` counts it as
            an event, and `"renormalise"` rescales the other weights.
        window: For `wme` and `rc`: how far residuals count in full. `rc` takes a pair, toward the
            limit and away from it. The default is the scale of `ml`, and twice that away.
        bootstrap: The number of resamples behind the standard errors of all but `ml`, `em` and
            `ols`; 0 skips them.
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
    options = {"errors": errors, "tail": tail}
    plan = make_plan(method, options, bootstrap, seed, tolerance, max_iter, window)
    return fit_design(build_design(formula, data), plan)


@one_thread()
def fit_design(design: Design, plan: Plan) -> CensoredFit:
    method, y = plan.method, design.sample.y
    basis = orthonormal_basis(design.x, design.encoder.terms)
    plan.check(design, basis)
    with explaining_empty(plan.name, design, basis):
        solution, draws = plan.run(basis.x, plan.outcome(design), plan.seed)
    fitted = basis.x @ solution.beta
    few = "rows in the window" if method.windowed else "uncensored rows"
    alarms = raise_alarms(
        resampled_alarms(plan.name, solution, draws, f"Merge levels that have few {few}")
    )
    standard_errors = method.standard_errors or "none, since bootstrap=0"

    distribution: Parametric | Discrete
    if solution.scale == 0:
        distribution, scale = Discrete(np.zeros(1), np.ones(1)), 0.0
    elif method.standard_errors:
        distribution = Parametric(plan.options.get("errors", "normal"), solution.scale)
        scale = solution.scale
    else:
        distribution = residual_distribution(y, fitted, plan.options.get("tail", "efron"))
        # A window's line does not claim to be the mean, so its errors keep their offset.
        distribution = distribution if method.windowed else distribution.centred()
        scale = distribution.deviation
    own = window_notes(solution, design, basis.to_terms) or _tail_note(distribution)
    bias = [method.bias] if method.bias and not y.exact.all() else []
    description = Description(
        title=f"Censored regression by {method.title}",
        label=plan.label,
        formula=design.sample.formula.text,
        counts=design.sample.counts,
        standard_errors=draws.describe() if draws else standard_errors,
        errors=_describe_errors(distribution),
        alarms=alarms,
        notes=(
            *bias,
            *design.sample.notes,
            *solution.notes,
            *own,
        ),
    )
    in_terms = replace(solution.mapped(basis.to_terms), scale=scale)
    terms = tuple(design.encoder.terms)
    return CensoredFit(
        plan.name, terms, in_terms, description, design, basis.to_terms, fitted, plan, distribution
    )


def _describe_errors(distribution: Parametric | Discrete) -> str:
    if isinstance(distribution, Discrete):
        return f"no law assumed, standard deviation {distribution.deviation:.4g}"
    scale = "" if distribution.name == "normal" else f"scale {distribution.scale:.4g}, "
    return f"{distribution.name}, {scale}standard deviation {distribution.deviation:.4g}"


def _tail_note(distribution: Parametric | Discrete) -> list[str]:
    if isinstance(distribution, Parametric) or sum(distribution.unplaced) < 0.005:
        return []
    return [
        f"{sum(distribution.unplaced):.0%} of the errors' distribution lies past the last "
        "uncensored residual, where its shape is unknown. The intercept, the standard deviation "
        "and predictions depend on that part more than the slopes do."
    ]
