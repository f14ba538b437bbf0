"""The front door of the single-index model."""

from dataclasses import replace
from typing import Any

import numpy as np

from halfseen.base.errors import DataError, EstimationError, listing, require_choice, require_count
from halfseen.engines.glm import glm
from halfseen.families.smoothing.curves import alarms_of, fit_curves, smoothness_in_words
from halfseen.families.smoothing.design import FEWEST_VALUES, expand, smooth_design
from halfseen.families.smoothing.fit import IndexFit, SmoothFitted
from halfseen.families.smoothing.index import parted, search
from halfseen.fitting.family import warned
from halfseen.formula.design import Design
from halfseen.numerics.linear import orthonormal_basis
from halfseen.numerics.responses import RESPONSES
from halfseen.numerics.threads import one_thread
from halfseen.results.fit import Description

# Each method's title, and the family of its link.
LINKS = {"ichimura": ("Ichimura", "gaussian"), "klein-spady": ("Klein and Spady", "binomial")}
CONTINUOUS = 10  # distinct values
_CLEAR = 4.0  # standard errors from 0, for a coefficient that others can be measured against


def single_index(
    formula: str, data: Any, method: str = "ichimura", *, knots: int | None = None
) -> IndexFit:
    """Fit a mean that is an unknown curve in one weighted sum of the terms, the index.

    The curve absorbs the index's origin and unit, so there is no intercept and the first term's
    coefficient is 1. Put first a term whose effect is clear.

    Args:
        formula: `outcome ~ terms`, with at least two terms, one of them continuous.
        data: A DataFrame. Rows that lack the outcome or a covariate are left out and counted.
        method: `"ichimura"` is least squares, and `"klein-spady"` a likelihood for 0 or 1.
        knots: The most knots of the curve. The default grows with the rows, from 8 to 20.

    >>> from halfseen import load
    >>> fit = single_index("ozone ~ temp + wind + solar", load("airquality"))
    >>> fit.params.round(1).to_dict()
    {'temp': 1.0, 'wind': -2.0, 'solar': 0.0}
    """
    require_choice("method", method, list(LINKS))
    design, _ = smooth_design(formula, data, LINKS[method][1])
    return IndexFit(warned(fit_index(design, method, knots)))


@one_thread()
def fit_index(design: Design, method: str, knots: int | None) -> SmoothFitted:
    _require_an_index(design)
    knots = min(max(round(4 * len(design.x) ** 0.2), 8), 20) if knots is None else knots
    require_count("knots", knots, FEWEST_VALUES)
    title, family = LINKS[method][0], RESPONSES[LINKS[method][1]]
    y, terms = design.sample.y.face, tuple(design.encoder.terms[1:])
    basis = orthonormal_basis(design.x, design.encoder.terms)
    if not family.dispersed:
        glm(design.x, y, family, design.encoder.terms)  # names the terms that separate the outcomes
    x, to_terms = np.ascontiguousarray(basis.x[:, 1:]), basis.to_terms[1:, 1:]
    groups = {
        term: column == column.max()
        for term, column in zip(terms, design.x.T[1:], strict=True)
        if len(np.unique(column)) == 2
    }
    index = search(x, y, family, knots, list(groups.values()))
    raw = to_terms @ index.direction
    if abs(raw[0]) * design.x[:, 1].std() < 1e-8:
        raise EstimationError(f"{terms[0]} has no part in the index. Put another term first.")

    beta = raw / raw[0]
    line = np.column_stack([design.x[:, 0], design.x[:, 1:] @ beta])
    expansion = expand(line, ("Intercept", "index"), [1], [], knots)
    link = fit_curves(design, line, expansion, family, index.bends + 2)
    spread = to_terms @ index.covariance @ to_terms.T
    ratios = np.eye(len(beta)) / raw[0]
    ratios[:, 0] -= beta / raw[0]
    covariance = ratios @ spread @ ratios.T
    covariance[0] = covariance[:, 0] = np.nan

    notes = [f"The coefficient of {terms[0]} is fixed at 1, and the others are relative to it."]
    if abs(raw[0]) < _CLEAR * np.sqrt(spread[0, 0]):
        notes.append(
            f"The effect of {terms[0]} is itself uncertain, so ratios to it are unstable and their "
            "intervals unreliable. Put a clearer term first."
        )
    if apart := [term for term, rows in groups.items() if parted(line[:, 1], rows)]:
        notes.append(
            f"The groups of {listing(apart)} hardly overlap on the index. How far apart they lie "
            "is then a guess, whatever its interval says."
        )
    converged = index.converged and link.converged
    description = Description(
        title=f"Single-index model by {title}",
        label=method,
        formula=design.sample.formula.text,
        counts=design.sample.counts,
        standard_errors="sandwich, allowing for the unknown curve",
        errors=f"standard deviation {link.scale:.4g}" if family.dispersed else family.name,
        alarms=tuple(alarms_of(converged, "Use fewer terms.")),
        notes=(*design.sample.notes, *link.notes, *notes),
    )
    solution = replace(
        link, beta=beta, covariance=covariance, converged=converged, n_iter=index.n_iter
    )
    rule = smoothness_in_words(design, family, None)
    return SmoothFitted(method, terms, solution, description, design, family, expansion, link, rule)


def _require_an_index(design: Design) -> None:
    sample, terms = design.sample, design.encoder.terms[1:]
    outcome = sample.formula.outcome.text
    if not sample.y.exact.all():
        raise DataError(
            f"{outcome}, {sample.name_rows(~sample.y.exact)}: the outcome is censored, and this "
            "model needs it exact. partially_linear and censored_regression take that."
        )
    if len(terms) < 2:
        raise DataError("An index needs at least two terms. For one, use smoothing_spline.")
    if not any(len(np.unique(column)) >= CONTINUOUS for column in design.x.T):
        raise DataError(
            f"An index needs a term with at least {CONTINUOUS} distinct values, and "
            f"{listing(terms)} have fewer. Add a continuous term, or use partially_linear."
        )
    if np.ptp(sample.y.face) == 0:
        raise EstimationError(f"{outcome} is the same in every usable row, so it has no index.")
