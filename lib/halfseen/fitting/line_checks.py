"""The checks of a line through a censored or truncated outcome, and the way out of each fault."""

import ast
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from halfseen.base.errors import listing
from halfseen.engines.assumptions.examine import Finding, examine, telling_share
from halfseen.engines.assumptions.influence import far_out
from halfseen.engines.intervals.model import Model
from halfseen.fitting.candidates import candidates, main_effects
from halfseen.fitting.designs import RESAMPLED, parts_of
from halfseen.fitting.verdicts import Judge, Yardstick, use_formula, use_law, use_spread
from halfseen.formula.design import Design, Structure
from halfseen.formula.expression import Expression
from halfseen.formula.outcome import log_base
from halfseen.numerics.iteration import Likely, Solution
from halfseen.numerics.laws import LAWS
from halfseen.numerics.layout import Layout
from halfseen.numerics.linear import Basis
from halfseen.results.checks import Check, Remedy, change_in


class Ways(NamedTuple):
    """What a family offers where an assumption fails."""

    law_free: str | None  # a method that assumes no law, if one applies to this sample
    logged: Callable[[], str | None]  # how to fit the outcome's logarithm, as a clause
    takes_laws: bool = False
    function: str = ""  # that has the law-free method, if the family's own does not


def censored_ways(design: Design, function: str = "") -> Ways:
    y, outcome = design.sample.y, design.sample.formula.outcome.as_argument
    resampled = y.one_sided and y.exact.any() and set(parts_of(design)) <= set(RESAMPLED)
    return Ways(
        "buckley-james" if resampled else None,
        lambda: left_side(f"log({outcome})"),
        takes_laws=design.layout.groups is None,
        function=function,
    )


def line_checks(
    design: Design,
    basis: Basis,
    model: Model,
    solution: Solution,
    kinds: Sequence[str],
    ways: Ways,
) -> list[Check]:
    """`solution` is in the basis."""
    sample, layout = design.sample, model.layout
    outcome, start = sample.formula.outcome, None
    if isinstance(solution, Likely):
        start = np.append(solution.beta, solution.gamma)
        start[len(solution.beta)] += math.log(
            math.hypot(1, np.nan_to_num(solution.group_scale / solution.scale))
        )
    effects = main_effects(design.encoder, sample.table.columns)
    base = log_base(outcome)
    examined = examine(
        model,
        start,
        kinds,
        lambda rows: candidates(design.x[rows], effects),
        apart=far_out(design.x, model.y),
        log_rate=None if base is None else math.log(base),
    )
    rescale = ""
    if examined.rescale == "log" and (logged := ways.logged()):
        rescale = _so("Its logarithm fits the model", logged)
    elif examined.rescale == "exp" and layout.window is sample.window:
        rescale = rescaling("exp", outcome)
    law = next(name for name, each in LAWS.items() if each is model.law)
    rows, share = layout.size(len(model.x)), telling_share(model.y, layout.counts)
    judge = Judge(
        Yardstick.of(design.encoder.terms, solution.mapped(basis.to_terms), rows, share),
        basis.to_terms,
        outcome.text,
        law,
        sample.name_rows,
        lambda kind, found: _way_out(kind, found, design, ways, start is not None),
        trusts_spread=start is not None and not layout.is_survey,
        hides=not model.y.exact.all() or layout.window is not None or law != "normal",
    )
    return judge.checks(examined, len(model.x), rescale)


def _way_out(kind: str, found: Finding, design: Design, ways: Ways, is_ml: bool) -> str:
    if kind == "spread":
        how = "Use {}." if is_ml else "Use {} with method='ml'."
        return use_spread(design.structure.spread, found, how, method="ml")
    if kind == "shape":
        return add_terms(design.sample.formula.text, found)
    if found.law and ways.takes_laws:
        return use_law(found.law)
    if ways.law_free:
        function = ways.function and f"{ways.function} with "
        advice = f"Use {function}method={ways.law_free!r}, which assumes no law."
        return Remedy(advice, method=ways.law_free)
    return "No method that assumes no law takes this design, so try a transform of the outcome."


def rescaling(better: str | None, outcome: Expression) -> str:
    """Advice on the outcome's scale, from an `Examined`."""
    if better == "exp":
        assert isinstance(outcome.tree, ast.Call)
        plain = outcome.written(outcome.tree.args[0])
        return _so("It fits the model without the logarithm", left_side(plain))
    advice = _so("Its logarithm fits the model", left_side(f"log({outcome.as_argument})"))
    return advice if better else ""


def left_side(outcome: str) -> Remedy:
    """As a clause."""
    return Remedy(f"make the left side {outcome}", outcome=outcome)


def _so(reason: str, clause: str) -> Remedy:
    return Remedy(f"{reason}, so {clause}.", **change_in(clause))


def add_terms(formula: str, found: Finding) -> str:
    return use_formula(" + ".join([formula, *found.terms]))


def lone_clusters(
    terms: Sequence[str], layout: Layout, structure: Structure, solution: Solution
) -> list[Check]:
    """A coefficient that one cluster fixes has no spread between clusters to show its error."""
    if solution.inference is None or not layout.is_survey:
        return []
    df = solution.inference.allowance(solution.contrasts).df
    terms = [term for term, own in zip(terms, df, strict=True) if np.isnan(own)]
    if not terms:
        return []
    unit = structure.names.get("cluster", structure.names.get("group"))
    evidence = (
        f"Only one {'row' if unit is None else f'level of {unit}'} bears on {listing(terms)}, so "
        "the standard error is too small, and there is no interval."
    )
    way_out = "Merge levels, or leave the term out. The other terms are not affected."
    return [Check("enough clusters", evidence, holds=False, matters=True, way_out=way_out)]
