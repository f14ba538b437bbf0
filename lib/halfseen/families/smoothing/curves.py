"""From an expanded design to its penalised fit, for any kind of outcome."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from halfseen.base.errors import EstimationError, InapplicableError
from halfseen.engines.glm import glm
from halfseen.engines.intervals.allowance import one_spread
from halfseen.engines.intervals.checks import finite_likelihood
from halfseen.engines.intervals.model import row_worth
from halfseen.families.smoothing import penalised
from halfseen.families.smoothing.design import Expansion
from halfseen.families.smoothing.penalised import Penalised
from halfseen.families.smoothing.robinson import double_residuals
from halfseen.fitting.faults import check_design
from halfseen.formula.design import Design, require_more_rows
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.iteration import stopped_short
from halfseen.numerics.laws import LAWS
from halfseen.numerics.linear import blocks, orthonormal_basis
from halfseen.numerics.responses import Response

_LEAK = 0.75  # standard errors
_CROWDED = 0.8  # of a curve's knots, past which they limit it


def fit_curves(
    design: Design,
    x: Matrix,
    expansion: Expansion,
    family: Response,
    df: Any,
    robinson: bool = False,
) -> Penalised:
    """The coefficients of `expansion.matrix(x)`, for the outcome of `design`."""
    y, free, sizes = design.sample.y, expansion.free, expansion.blocks(df)
    wide = np.empty((len(x), expansion.width))
    for rows in blocks(len(x)):
        wide[rows] = expansion.matrix(x[rows])
    # The curves' straight parts come first, so that a linear term is blamed for a collinearity.
    linear = len(expansion.linear)
    curves = linear + sum(smooth.by is None for smooth in expansion.smooths)
    order = np.r_[0, linear:curves, 1:linear, curves:free]
    plain, names = wide[:, order], [expansion.free_names[j] for j in order]
    require_more_rows(plain, names)
    basis = orthonormal_basis(plain, names)
    wide[:, :free] = basis.x

    if robinson and not (family.dispersed and y.exact.all()):
        raise InapplicableError(
            "robinson needs a normal outcome that is not censored. Use method='spline'."
        )
    if robinson and linear > 1:
        found = double_residuals(wide, y.face, free, sizes, linear - 1)
    elif not y.exact.all():
        encoder = replace(design.encoder, terms=names)
        check_design(finite_likelihood, replace(design, x=plain, encoder=encoder), basis, y)
        found = penalised.censored(wide, y, free, sizes)
        worth = row_worth(y, LAWS["normal"], wide @ found.beta, np.full(len(y), found.scale)).sum()
        assert found.covariance is not None
        found = replace(found, inference=one_spread(found.covariance, worth, found.shares.sum()))
    elif family.dispersed:
        found = penalised.least_squares(wide, y.face, free, sizes)
    else:
        glm(plain, y.face, family, names)  # names the terms that separate the outcomes
        found = penalised.generalised(wide, y.face, free, sizes, family)
        if family.name == "binomial" and ((wide @ found.beta > 0) == (y.face > 0)).all():
            raise penalised.runaway()
    notes = [*_crowding(expansion, found.shares)]
    change = np.eye(expansion.width)
    change[order, :free] = basis.to_terms
    return replace(found.mapped(change), notes=tuple(notes))


def leak_note(
    design: Design, expansion: Expansion, family: Response, found: Penalised
) -> list[str]:
    """What smoothing takes from a curve can leak into a term that follows it (Rice 1986)."""
    if len(expansion.linear) == 1:
        return []
    rougher = {
        s.name: min(2 * found.shares[s.columns].sum() + 4, len(s.columns) + 1)
        for s in expansion.smooths
    }
    try:
        other = fit_curves(design, design.x, expansion, family, rougher)
    except EstimationError:
        return []
    slopes = slice(1, len(expansion.linear))
    moves = np.abs(other.beta - found.beta)[slopes] / found.standard_errors[slopes]
    if moves.max() < _LEAK:
        return []
    j = 1 + int(moves.argmax())
    return [
        f"With rougher curves, {expansion.free_names[j]} moves from {found.beta[j]:.4g} to "
        f"{other.beta[j]:.4g}, by {moves.max():.1f} standard errors. Its interval may be off by "
        "that much; a larger df= is safer for it."
    ]


def smoothness_in_words(design: Design, family: Response, df: Any) -> str:
    is_least_squares = family.dispersed and design.sample.y.exact.all()
    rule = "generalised cross-validation" if is_least_squares else "Akaike's criterion"
    if df is None:
        return f"chosen by {rule}"
    return f"set by df=, or else by {rule}" if isinstance(df, dict) else "set by df="


def errors_in_words(family: Response, scale: float) -> str:
    if family.dispersed:
        return f"normal, standard deviation {scale:.4g}"
    return f"{family.name}; the exponential of a coefficient is its {family.ratio}"


def alarms_of(converged: bool, advice: str) -> list[str]:
    return [] if converged else [stopped_short("The fit", 0, advice)]


def _crowding(expansion: Expansion, shares: Vector) -> Iterator[str]:
    for smooth in expansion.smooths:
        if shares[smooth.columns[1:]].mean() > _CROWDED and not smooth.spline.has_all_knots:
            yield f"The curve of {smooth.name} is nearly as rough as its knots allow. Raise knots=."
