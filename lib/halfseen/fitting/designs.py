"""Which methods take which parts of a real design, and how a summary describes those."""

from collections.abc import Collection

import numpy as np

from halfseen.base.ceilings import COUNTED
from halfseen.base.errors import EstimationError, InapplicableError, as_written, listing, quoted
from halfseen.engines.intervals.designed import UndeterminedError
from halfseen.engines.intervals.profile import Profile
from halfseen.formula.design import Design, Structure
from halfseen.numerics.bootstrap import Bootstrap
from halfseen.numerics.iteration import Likely, Solution
from halfseen.numerics.layout import Layout

# What a method can take, beyond counts. Any method can take those by repeating rows.
RESAMPLED = ("cluster", "strata")
SURVEYED = (*RESAMPLED, "weights", "sandwich")
EVERYTHING = (*SURVEYED, "spread", "group", "entry")
_LARGE = 1_000  # degrees of freedom, at which an interval is R's to three digits


def parts_of(design: Design) -> dict[str, str]:
    """Each as the user asked for it."""
    names, layout = design.structure.names, design.layout
    parts = {key: f"{key}=" for key in names if key != "counts"}
    if "group" in names:
        parts["group"] = f"(1 | {as_written(names['group'])})"
    asked = {
        "spread": layout.spread is not None and "spread=",
        "sandwich": layout.sandwich and "standard_errors=",
        "entry": design.sample.window is not None and "late entry",
    }
    return parts | {key: words for key, words in asked.items() if words}


def require_supported(
    design: Design, method: str, takes: Collection[str], errors: str, is_truncated: bool
) -> None:
    parts, names = parts_of(design), design.structure.names
    if "group" in parts:
        cluster = quoted(names.get("cluster", names["group"]))
        instead = f"Leave {parts['group']} out of the formula, and use cluster={cluster}."
        if is_truncated or "entry" in parts:
            what = "truncation" if is_truncated else "late entry"
            raise InapplicableError(f"A random intercept cannot be combined with {what}. {instead}")
        if errors != "normal":
            raise InapplicableError(f"A random intercept needs normal errors. {instead}")
    if refused := [words for key, words in parts.items() if key not in takes]:
        raise InapplicableError(f"This method does not take {listing(refused)}. Use method='ml'.")
    if design.layout.counts is not None and "weights" not in takes:
        rows = design.layout.size(len(design.x))
        COUNTED.require(rows, f"{method} would repeat the rows to {rows:,}", "Use method='ml'")


def explain_undetermined(fault: UndeterminedError, design: Design) -> EstimationError:
    (rows,), names, spread = fault.args, design.structure.names, design.structure.spread
    if spread is not None:
        where = f" in {design.sample.name_rows(rows)}" if rows.any() else ""
        return EstimationError(
            f"The spread has no finite estimate{where}: too few values there are exact and "
            f"different. Merge levels of {spread}, or leave spread= out."
        )
    if "group" in names:
        return EstimationError(
            f"The rows do not determine the spread within levels of {names['group']}. Leave "
            f"{parts_of(design)['group']} out of the formula, and use "
            f"cluster={quoted(names['group'])}."
        )
    return EstimationError(
        "With late entry the likelihood has no maximum: the rows show too little of the law's "
        "middle. Try errors='extreme-value', or fewer terms."
    )


def design_facts(layout: Layout, structure: Structure, solution: Solution) -> dict[str, str]:
    """The lines that a summary gains."""
    names, facts = structure.names, {}
    if isinstance(solution, Likely) and layout.groups is not None:
        facts["Random intercept"] = (
            f"{layout.groups.max() + 1:,} levels of {names['group']}, standard deviation "
            f"{solution.group_scale:.4g}"
        )
    parts = []
    if layout.clusters is not None and "cluster" in names:
        parts.append(f"{layout.clusters.max() + 1:,} clusters of {names['cluster']}")
    if layout.strata is not None:
        parts.append(f"{len(np.unique(layout.strata)):,} strata of {names['strata']}")
    if layout.weights is not None:
        parts.append(f"sampling weights from {names['weights']}")
    if layout.counts is not None:
        parts.append(f"{len(layout.counts):,} rows of the table, counted by {names['counts']}")
    if layout.window is not None:
        parts.append("late entry")
    return facts | ({"Design": "; ".join(parts)} if parts else {})


def errors_in_words(layout: Layout, own: str | None, draws: Bootstrap | None) -> str:
    """How the standard errors were made. `own` is the method's way with independent rows."""
    if own is None:
        of = "rows" if layout.clusters is None else "whole clusters"
        of += " within strata" * (layout.strata is not None)
        return draws.describe(of) if draws else "none, since bootstrap=0"
    if not layout.is_survey:
        return own
    return "sandwich" if layout.sandwich else "sandwich, corrected for leverage"


def intervals_in_words(solution: Solution) -> dict[str, str]:
    if not isinstance(solution, Likely) or solution.inference is None:
        return {}
    df = solution.inference.allowance(solution.contrasts).df
    if isinstance(solution.inference, Profile):
        return {"Intervals": "profile likelihood, corrected for a small sample"}
    if not (df < _LARGE).any():
        return {}
    low, high = (f"{end:,.{int(end < 20)}f}" for end in (np.nanmin(df), np.nanmax(df)))
    reach = low if low == high else f"{low} to {high}"
    return {"Intervals": f"t on {reach} degrees of freedom"}
