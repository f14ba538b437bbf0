"""The checks of a regression on hidden covariates."""

import numpy as np

from halfseen.engines.hidden.imitation import fill_in
from halfseen.engines.hidden.joint import Joint
from halfseen.fitting.hidden_checks import Filled, HiddenChecks, rows_to_check
from halfseen.fitting.stray_rows import Refit
from halfseen.fitting.verdicts import dispersion
from halfseen.formula.hidden_design import PartialDesign
from halfseen.numerics.arrays import Positions
from halfseen.numerics.iteration import Solution
from halfseen.numerics.partial import Partial
from halfseen.numerics.responses import Response
from halfseen.results.checks import Check


def checks_of(
    design: PartialDesign, family: Response, solution: Solution, joint: Joint | None, refit: Refit
) -> list[Check]:
    """Without a `joint` model, the fit is of the complete rows."""
    data = design.data
    order = data.fixed_order()
    order = order if joint is not None else order[data.complete[order]]
    rows = order[rows_to_check(len(order))]
    checks = HiddenChecks.run(
        design, family, solution, len(order), lambda: _filled(data, rows, joint), refit
    )
    return checks + _dispersion(data, solution, family)


def _filled(whole: Partial, rows: Positions, joint: Joint | None) -> Filled:
    data, rng = whole[rows], np.random.default_rng(0)
    x = data.design.copy()
    for term in data.continuous:
        x[:, term.column] = term.bounds.face
    if joint is not None and data.blank.any():
        fill_in(x, joint, data, data.blank, rng)
    return Filled(data, x, data.y, rows)


def _dispersion(data: Partial, solution: Solution, family: Response) -> list[Check]:
    if family.name != "poisson" or (df := int(data.complete.sum()) - len(data.terms)) <= 0:
        return []
    mean = family.mean(data.as_measured(data.complete) @ solution.beta)
    return [dispersion(data.y[data.complete], mean, df, "The complete rows' counts")]
