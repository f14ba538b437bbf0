"""The joint family: its function, its way from a design to a fit, and its record."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from halfseen.base.errors import DataError
from halfseen.engines.chain.estimate import monte_carlo_errors
from halfseen.engines.chain.search import Peak, Search
from halfseen.engines.intervals.distributions import Parametric
from halfseen.families.joint.checks import checks_of
from halfseen.families.joint.design import JointDesign, as_joint, joint_design, row_counts
from halfseen.families.joint.fit import ExactFit, JointFit, JointFitted
from halfseen.families.joint.inspected import Inspected
from halfseen.families.joint.methods import JointPlan
from halfseen.families.joint.trials import like
from halfseen.families.joint.wording import describe, hidden_in, stretched_blanks
from halfseen.fitting.censored_fit import MAXIMUM_LIKELIHOOD, CensoredFitted
from halfseen.fitting.designs import design_facts, errors_in_words, intervals_in_words
from halfseen.fitting.family import Family
from halfseen.fitting.line import LinePlan, checked_basis, describe_errors, solve_line
from halfseen.fitting.line_checks import censored_ways, lone_clusters
from halfseen.fitting.options import CHECKS, ITERATION
from halfseen.fitting.verdicts import BINARY, is_binary, with_checks
from halfseen.formula.design import Design
from halfseen.numerics.bootstrap import Seed
from halfseen.numerics.iteration import Solution, stopped_short
from halfseen.results.fit import Description, Fit, Fitted


def regression(
    formula: str,
    data: Any,
    method: str = "ml",
    *,
    family: str = "gaussian",
    errors: str = "normal",
    covariate_law: str = "auto",
    spread: str | None = None,
    cluster: str | None = None,
    strata: str | None = None,
    weights: str | None = None,
    counts: str | None = None,
    standard_errors: str | None = None,
    checks: bool = True,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> JointFit | ExactFit:
    """Fit a regression in which any column may be censored or blank.

    Where only a gaussian outcome is hidden, this is the exact fit of `censored_regression`. Hidden
    covariates get a model of their own, and the whole is fitted by Monte Carlo EM.

    Args:
        formula: `outcome ~ terms`. A hidden covariate may stand in any number of terms, and in
            interactions, powers, splines, sums and ratios. `offset(log(years))` is a term whose
            coefficient is 1.
        data: A DataFrame. A row without the outcome still informs the model of the covariates.
        method: `"ml"` is maximum likelihood. For comparison, `"complete-case"` drops each row with
            a hidden covariate, and `"half-limit"` halves each limit and drops rows with a blank.
        family: `"gaussian"`, `"binomial"` (0 or 1, logit link) or `"poisson"` (log link).
        errors: The law of a gaussian outcome's errors: `"normal"`, `"logistic"` or
            `"extreme-value"`.
        covariate_law: `"auto"` chooses each hidden covariate's transform and spread from the data.
            `"normal"` makes it normal, with one spread, after its transform in the formula.
        spread, cluster, strata, weights, counts, standard_errors: As for `censored_regression`.
        checks: Whether to test the fit's assumptions, and give `AssumptionWarning` for one that
            fails by enough to matter. `fit.checks` has the results.
        seed: Fixes the draws.
        tolerance: Stop when each coefficient's Monte Carlo error is at most this many standard
            errors. The default is 0.01.
        max_iter: Give up, with `ConvergenceWarning`, after this many steps.

    Raises:
        DataError: The data, the formula or an option is at fault.
        EstimationError: The data cannot identify a term, or show too little of a covariate.

    >>> from halfseen import load
    >>> fit = regression("log(zinc) ~ zone + log(copper)", load("valley_metals"), checks=False)
    >>> fit.params.round(2).to_dict()
    {'Intercept': 1.91, 'zone[T.basin trough]': 0.27, 'log(copper)': 0.54}
    """
    return FAMILY.fit(**locals())


class _ExactPlan(LinePlan):
    methods = {"ml": MAXIMUM_LIKELIHOOD}  # noqa: RUF012
    declared = (replace(JointPlan.declared[1], methods=("ml",)), CHECKS, *ITERATION)


def _exact_plan(plan: JointPlan) -> _ExactPlan:
    """A tolerance for Monte Carlo error would stop Newton's method far too soon."""
    options = {option.name: plan.options[option.name] for option in _ExactPlan.declared}
    return _ExactPlan.checked("ml", **options | {"tolerance": None})


def solve(design: Design | JointDesign, plan: JointPlan) -> Fitted:
    _require_errors_apply(plan)
    if isinstance(design, Design) and not plan.method.halves:
        return _solve_exactly(design, plan)
    design = as_joint(design, plan.options)
    solution, peak, *_ = plan.run(design.data)
    data, keeps = peak.data, plan.method.keeps
    kept = np.ones(len(design.data), bool) if keeps is None else keeps(design.data)
    is_filled = plan.method.halves and not (design.data.complete & design.data.y.exact)[kept].all()
    own = "observed information"
    own += ", by Louis's identity over all parameters" * bool(data.variables)
    own += ", as if the filled values were measured" * is_filled
    is_checked = plan.options["checks"] and peak.is_found and not is_filled
    stretched = stretched_blanks(peak) if is_checked else ()
    description = Description(
        title=f"{plan.family.title} regression by {plan.method.title}",
        label=plan.label,
        formula=design.formula.text,
        counts=row_counts(design, kept),
        standard_errors=errors_in_words(data.layout, own, None),
        errors=_errors(design, plan, solution),
        alarms=() if solution.converged else (_unconverged(peak, plan, solution),),
        notes=(*_notes(design, plan, kept, is_filled), *stretched, *design.notes),
        bias=plan.method.bias if is_filled else None,
        facts=_facts(design, peak)
        | design_facts(data.layout, design.structure, solution)
        | intervals_in_words(solution),
    )
    checks = lone_clusters(data.terms, data.layout, design.structure, solution)
    if is_checked:
        checks = checks_of(Inspected(design, plan, peak, solution, kept.nonzero()[0])) + checks
    return JointFitted(
        plan.name, data.terms, solution, with_checks(description, checks), design, plan, peak
    )


def _solve_exactly(design: Design, plan: JointPlan) -> CensoredFitted:
    y, ways = design.sample.y, censored_ways(design, "censored_regression")
    found = solve_line("Linear regression", design, y, _exact_plan(plan), False, "", ways)
    errors = Parametric(plan.errors, found.solution.scale)
    cautions = (BINARY,) if y.exact.all() and is_binary(y.lower) else ()
    about = found.description
    about = replace(
        about,
        label=plan.label,
        errors=describe_errors(found, errors),
        notes=(*about.notes, *cautions),
        cautions=(*about.cautions, *cautions),
    )
    # The family's own plan names the errors too, which is all that the members of a line read.
    found = replace(found, method=plan.name, description=about, plan=cast(LinePlan, plan))
    return CensoredFitted(**vars(found), errors=errors)


def _require_errors_apply(plan: JointPlan) -> None:
    if plan.errors != "normal" and not plan.family.dispersed:
        raise DataError(f"A {plan.family.name} outcome has no errors. Leave errors= out.")


def check(design: Design | JointDesign, plan: JointPlan) -> None:
    _require_errors_apply(plan)
    if isinstance(design, Design):
        checked_basis(design, _exact_plan(plan), design.sample.y)
    elif plan.method.keeps is None:
        Search(plan.settings, np.random.default_rng(0)).first_chain(design.data)


def _errors(design: JointDesign, plan: JointPlan, solution: Solution) -> str:
    if not plan.family.dispersed:
        return plan.family.name
    deviation = Parametric(plan.errors, solution.scale).deviation
    by = f" on average, by {design.structure.spread}" * (design.spread is not None)
    return f"{plan.errors}, standard deviation {deviation:.4g}{by}"


def _facts(design: JointDesign, peak: Peak) -> dict[str, str]:
    """A line for each column that hides something."""
    y, facts = peak.data.y[~peak.data.y.missing], {}
    if not y.exact.all():
        facts["Outcome"] = f"{hidden_in(y)}; each counts by the chance of its interval"
    facts |= {f"Column {x.name}": describe(peak, x) for x in peak.data.variables}
    if draws := peak.sampler.most_draws:
        facts["Algorithm"] = f"Monte Carlo EM, with {draws:,} draws for a row that hides the most"
    return facts


def _notes(design: JointDesign, plan: JointPlan, kept: Any, is_filled: bool) -> Iterator[str]:
    data = design.data
    if is_filled and plan.method.bias:
        yield plan.method.bias
    if plan.method.keeps is None and (extra := int(data.y.missing.sum())):
        yield f"Rows without the outcome ({extra:,}) were kept, to inform the covariates' model."
    if (data.blank & ~kept).any():
        yield (
            "Rows with a blank covariate were dropped. That biases the fit if being blank depends "
            "on the outcome."
        )


def _unconverged(peak: Peak, plan: JointPlan, solution: Solution) -> str:
    if peak.ascent.spent or peak.ascent.covariance is None:
        return stopped_short(plan.name, solution.n_iter, "Raise max_iter=, or use fewer terms.")
    reached = float((monte_carlo_errors(peak) / solution.standard_errors).max())
    return (
        f"At its largest sample, the fit has a Monte Carlo error of {reached:.2g} standard errors, "
        f"not {plan.stop.tolerance:g}. If that is small enough, raise tolerance=."
    )


def _result(fitted: Fitted) -> Fit:
    return JointFit(fitted) if isinstance(fitted, JointFitted) else ExactFit(fitted)  # type: ignore[arg-type]


FAMILY = Family(
    "regression",
    regression,
    JointPlan,
    design=joint_design,
    solve=solve,
    result=_result,
    trial=like,
    example_data="valley_metals",
    example={"formula": "log(zinc) ~ zone + log(copper)"},
    check=check,
)
