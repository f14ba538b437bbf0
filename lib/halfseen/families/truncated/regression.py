"""From a design and a plan to all that a truncated fit knows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from halfseen.base.errors import EstimationError, listing, quoted
from halfseen.families.truncated.design import TruncatedDesign
from halfseen.families.truncated.ml import NoMaximumError, log_mass
from halfseen.fitting.line import LineFitted, LinePlan, solve_line
from halfseen.formula.expression import Expression
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.numerics.iteration import Solution

_IDLE = 6.0  # residual spreads past the last value, where a limit hides nothing
_RARE = 0.1  # a typical chance of being in the sample, under which the fit is mostly a guess


@dataclass(frozen=True, eq=False)
class TruncatedFitted(LineFitted):
    truncated: TruncatedDesign


def solve(truncated: TruncatedDesign, plan: LinePlan) -> TruncatedFitted:
    advice = "Try another window=, or fewer terms"
    try:
        found = solve_line(
            "Truncated regression", truncated.design, truncated.rows, plan, True, advice
        )
    except NoMaximumError as error:
        raise EstimationError(f"{error}{_logged(truncated)}") from None
    normal = f"normal, standard deviation {found.solution.scale:.4g}"
    notes = _limit_notes(truncated, found.line, found.solution, plan.name)
    about = replace(
        found.description,
        errors=normal if plan.method.standard_errors else "no law assumed",
        notes=(*found.description.notes, *notes),
    )
    return TruncatedFitted(**vars(replace(found, description=about)), truncated=truncated)


def _logged(truncated: TruncatedDesign) -> str:
    """Advice to take logarithms, which the limits must follow: that of 0 is no limit at all."""
    outcome, limits = truncated.design.sample.formula.outcome, truncated.limits
    if truncated.y.min() <= 0 or np.isinf(limits.lower).all():
        return ""
    sides, options = {"lower": limits.lower, "upper": limits.upper}, []
    for (name, ends), given in zip(sides.items(), truncated.for_new_rows, strict=True):
        if (ends <= 0).all():
            options.append("lower=-inf")
        elif (ends == ends[0]).all():
            options += [f"{name}={math.log(ends[0])!r}"] if np.isfinite(ends[0]) else []
        elif isinstance(given, Expression) and (ends > 0).all():
            options.append(f"{name}={quoted(f'log({given.as_argument})')}")
        else:
            options.append(f"the logarithm of each row's {name} limit, or a blank for 0")
    return f" Or make the left side log({outcome.as_argument}), with {listing(options)}."


def _limit_notes(
    truncated: TruncatedDesign, fitted: Vector, solution: Solution, method: str
) -> Iterator[str]:
    y, limits = truncated.y, truncated.limits
    for name, gaps in (("lower", y - limits.lower), ("upper", limits.upper - y)):
        if _IDLE * (y - fitted).std() < gaps.min() < np.inf:
            outcome = truncated.design.sample.formula.outcome.text
            yield (
                f"{name}= lies far from every value, so it changes nothing. Check that it is on "
                f"the scale of {outcome}."
            )
    if method == "ml":
        r = limits - fitted
        chance = np.exp(
            np.median(log_mass(Bounds(r.lower / solution.scale, r.upper / solution.scale)))
        )
        if chance < _RARE:
            yield (
                f"By this fit, a typical row had a chance of under {_RARE:.0%} to be in the "
                "sample. The line then lies where nothing was seen, and rests on the normal law."
            )
