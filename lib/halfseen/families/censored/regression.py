"""From a design and a plan to all that a censored fit knows."""

from dataclasses import dataclass, replace

import numpy as np

from halfseen.engines.intervals.distributions import Discrete, Parametric, residual_distribution
from halfseen.engines.windows.losses import LOSSES
from halfseen.fitting.line import LineFitted, LinePlan, solve_line
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Bounds, Limited


@dataclass(frozen=True, eq=False)
class CensoredFitted(LineFitted):
    errors: Parametric | Discrete


def outcome_for(design: Design, plan: LinePlan) -> Bounds:
    """With any declared limits, for a method that needs the limit of every row."""
    y, limits = design.sample.y, design.sample.declared_limits() if plan.name in LOSSES else None
    return y if limits is None else Limited(y.lower, y.upper, limits)


def solve(design: Design, plan: LinePlan) -> CensoredFitted:
    y, windowed = outcome_for(design, plan), plan.name in LOSSES
    advice = f"Merge levels that have few {'rows in the window' if windowed else 'uncensored rows'}"
    found = solve_line("Censored regression", design, y, plan, not y.exact.all(), advice)

    errors: Parametric | Discrete
    if (scale := found.solution.scale) == 0:
        errors = Discrete(np.zeros(1), np.ones(1))
    elif plan.method.standard_errors:
        errors = Parametric(plan.options["errors"], scale)
    else:
        errors = residual_distribution(design.sample.y, found.line, plan.options["tail"])
        # A window's line does not claim to be the mean, so its errors keep their offset.
        errors = errors if windowed else errors.centred()
        scale = errors.deviation
    notes = (*found.description.notes, *([] if windowed else _tail_note(errors)))
    about = replace(found.description, errors=_describe_errors(errors), notes=notes)
    found = replace(found, solution=replace(found.solution, scale=scale), description=about)
    return CensoredFitted(**vars(found), errors=errors)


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
