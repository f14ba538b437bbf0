"""The checks of a model with curves. The fitted curves stand in them as one more term."""

import math
from contextlib import suppress

import numpy as np

from halfseen.base.errors import DataError
from halfseen.engines.assumptions.examine import Finding, examine
from halfseen.engines.assumptions.influence import far_out
from halfseen.engines.intervals.model import Model
from halfseen.families.smoothing.design import Expansion
from halfseen.families.smoothing.penalised import Penalised
from halfseen.fitting.candidates import candidates, main_effects
from halfseen.fitting.line_checks import add_terms, rescaling
from halfseen.fitting.verdicts import NAMES, Judge, Yardstick, dispersion, use_spread
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Vector
from halfseen.numerics.iteration import Solution
from halfseen.numerics.laws import LAWS
from halfseen.numerics.linear import blocks, orthonormal_basis
from halfseen.numerics.responses import Response
from halfseen.results.checks import Check, Remedy

_UNEVEN = 1.5  # a ratio of spreads that makes a band about a fifth too narrow at one end


def curve_checks(
    design: Design, expansion: Expansion, family: Response, whole: Penalised, linear: Solution
) -> list[Check]:
    own, beta, y = expansion.linear, whole.beta, design.sample.y
    curves = np.concatenate(
        [expansion.matrix(design.x[k])[:, len(own) :] @ beta[len(own) :] for k in blocks(len(y))]
    )
    checks = _as_a_line(design, expansion, family, curves, linear, whole.shares)
    if family.name != "poisson" or (df := len(y) - whole.shares.sum()) <= 0:
        return checks
    eta = curves + (design.x[:, own] - expansion.centre[own]) @ beta[: len(own)]
    return [dispersion(y.face, family.mean(eta), df, "The counts"), *checks]


def spline_like(term: str, edf: float) -> str:
    """A term of a formula that can bend as a curve with these degrees of freedom does."""
    return f"bs({term}, df={max(math.ceil(edf) + 1, 4)})"


def _as_a_line(
    design: Design,
    expansion: Expansion,
    family: Response,
    curves: Vector,
    linear: Solution,
    shares: Vector,
) -> list[Check]:
    sample, own, y = design.sample, expansion.linear, design.sample.y
    terms = [expansion.terms[j] for j in own]
    effects = main_effects(design.encoder, sample.table.columns)
    straight = {name: places for name, places in effects.items() if set(places) <= set(own)}
    bent = {name: places for name, places in effects.items() if name not in straight}
    varying = any(smooth.by is not None for smooth in expansion.smooths)
    edf = max(shares[smooth.columns].sum() for smooth in expansion.smooths)

    def way_out(kind: str, found: Finding) -> str:
        if kind == "shape" and (mixed := [t for t in found.terms if {*t.split(":")} & {*bent}]):
            (name,) = {*mixed[0].split(":")} & {*bent}
            advice = f"varying_coefficient lets a coefficient change with {name}."
            return Remedy(advice, along=name, smooth=None) if len(bent) == 1 else advice
        if kind == "shape":
            return add_terms(sample.formula.text, found)
        splines = " + ".join(spline_like(name, edf) for name in bent)
        start, end = "censored_regression takes ", f", and a curve as {splines}."
        if kind == "spread":
            return use_spread(None, found, start + "{}") + end
        return Remedy(f"{start}other laws{end}", **({"errors": found.law} if found.law else {}))

    with suppress(DataError):  # curves that are flat
        basis = orthonormal_basis(np.column_stack([design.x[:, own], curves]), [*terms, "curves"])
        examined = examine(
            Model(basis.x, y, LAWS["normal"]),
            None,
            ("spread", "law", "shape", "rows") if family.dispersed else ("shape", "rows"),
            lambda rows: candidates(design.x[rows], effects, curved=bent, varying=varying),
            apart=far_out(design.x[:, own], y),
            response=None if family.dispersed else family,
            strictness=0.7,  # the tests count all curves as one term
        )
        yardstick, outcome = Yardstick.of(terms, linear, len(y)), sample.formula.outcome.text
        hides = not y.exact.all()
        judge = Judge(
            yardstick,
            basis.to_terms[:-1],
            outcome,
            "normal",
            sample.name_rows,
            way_out,
            hides=hides,
        )
        uneven = examined.findings.get("spread", Finding()).size > _UNEVEN
        advice = rescaling("log", sample.formula.outcome) if examined.rescale == "log" else ""
        band = " A curve's band is too narrow where the spread is large."
        return [
            check._replace(matters=True, evidence=check.evidence + band)
            if uneven and check.assumption == NAMES["spread"]
            else check._replace(warns=check.warns and not (uneven and advice))
            for check in judge.checks(examined, len(y), advice)
        ]
    return []
