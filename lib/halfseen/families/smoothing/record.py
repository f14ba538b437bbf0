"""The smoothers as one kind of report: which of their functions the options call for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from halfseen.base.errors import DataError, InapplicableError, as_written
from halfseen.base.options import Option
from halfseen.families.smoothing.design import as_names, smooth_design
from halfseen.families.smoothing.fit import IndexFit, SmoothFit, SmoothFitted
from halfseen.families.smoothing.regression import fit_along, fit_partly_linear, fit_spline
from halfseen.families.smoothing.single_index import CONTINUOUS, LINKS, fit_index
from halfseen.fitting.family import Family
from halfseen.fitting.options import CHECKS
from halfseen.fitting.plan import BaseMethod, Plan
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Mask
from halfseen.numerics.iteration import Stop
from halfseen.numerics.responses import RESPONSES

METHODS = {
    "spline": BaseMethod("penalised splines"),
    "robinson": BaseMethod("Robinson's double residuals"),
    "ichimura": BaseMethod("Ichimura's single index"),
    "klein-spady": BaseMethod("Klein and Spady's single index"),
}
_CURVES = ("spline", "robinson")


@dataclass(frozen=True, eq=False)
class Curves:
    """A design, and the places of the terms that its curves run along."""

    formula: str
    design: Design
    along: list[int]

    @property
    def notes(self) -> tuple[str, ...]:
        return self.design.notes

    @property
    def names(self) -> list[str]:
        """Of those terms, as a formula has them."""
        terms, table = self.design.encoder.terms, self.design.sample.table
        return [as_written(terms[j]) if terms[j] in table else terms[j] for j in self.along]


class CurvePlan(Plan[BaseMethod]):
    methods = METHODS
    declared = (
        Option.one_of("family", RESPONSES, "The law of the outcome."),
        Option(
            "smooth",
            str,
            "A term that gets a curve. Default: each with ten values or more.",
            methods=_CURVES,
            labelled=False,
            many=True,
            reads="terms",
        ),
        Option(
            "along",
            str,
            "A term along which the other coefficients vary.",
            methods=("spline",),
            labelled=False,
            reads="terms",
        ),
        Option(
            "varying",
            str,
            "With that, a term whose coefficient varies. Default: all.",
            methods=("spline",),
            labelled=False,
            many=True,
        ),
        Option(
            "df", (float, int), "A curve's degrees of freedom.", methods=_CURVES, labelled=False
        ),
        Option("knots", int, "The most knots of a curve."),
        CHECKS,
    )

    @property
    def stop(self) -> Stop:
        return self.usual_stop()

    def usual_stop(self) -> Stop:
        return Stop(0.0, 1)  # each smoother has its own rule

    def estimate(self, sample: Any, rng: np.random.Generator, label: str | None) -> NoReturn:
        raise DataError("The smoothers fit a formula, and no sample of arrays.")


def smooth_regression(
    formula: str,
    data: Any,
    method: str = "spline",
    *,
    family: str = "gaussian",
    smooth: Any = None,
    along: str | None = None,
    varying: Any = None,
    df: float | None = None,
    knots: int | None = None,
    checks: bool = True,
) -> SmoothFit:
    """Any of the smoothers, as the command reaches them.

    Args:
        family, smooth, df, knots, checks: As for `partially_linear`.
        along, varying: As for `varying_coefficient`.
    """
    return FAMILY.fit(**locals())


def curves_of(formula: str, data: Any, options: Mapping[str, Any], within: Mask | None) -> Curves:
    smooth, along = options["smooth"], options["along"]
    if smooth and along:
        raise DataError("along= gives the intercept its curve already. Leave smooth= out.")
    if options["varying"] and not along:
        raise DataError("varying= needs the term that they vary along. Name it with along=.")
    option = "along" if along else "smooth"
    named = as_names(option, along or smooth or [])
    design, places = smooth_design(formula, data, options["family"], option, named, within)
    if not named:
        alone = {str(term) for term in design.encoder.formula.terms if len(term.factors) == 1}
        places = [
            j
            for j, term in enumerate(design.encoder.terms)
            if term in alone and len(np.unique(design.x[:, j])) >= CONTINUOUS
        ]
    if not places:
        raise DataError(
            f"No term has {CONTINUOUS} distinct values or more. Name the one that gets a curve "
            "with smooth=, or use hs.regression."
        )
    return Curves(formula, design, places)


def solve(curves: Curves, plan: CurvePlan) -> SmoothFitted:
    design, given = curves.design, plan.options
    if plan.name in LINKS:
        if given["family"] != (needed := LINKS[plan.name][1]):
            raise InapplicableError(f"{plan.name} needs family={needed!r}.")
        return fit_index(design, plan.name, given["knots"])
    shared = {name: given[name] for name in ("family", "df", "checks")}
    shared |= {} if given["knots"] is None else {"knots": given["knots"]}
    if given["along"]:
        return fit_along(curves.formula, design, curves.along, given["varying"], **shared)
    if len(design.encoder.terms) == 2 and not given["smooth"]:
        return fit_spline(curves.formula, design, **shared)
    return fit_partly_linear(curves.formula, design, curves.along, plan.name, **shared)


def _no_trial(fit: Any, bootstrap: int, most_rows: int | None = None) -> NoReturn:
    raise DataError("The smoothers' methods are not ranked.")


FAMILY = Family(
    "smoothing",
    smooth_regression,
    CurvePlan,
    design=curves_of,
    solve=solve,
    result=lambda own: IndexFit(own) if own.method in LINKS else SmoothFit(own),
    trial=_no_trial,
    example_data="motorcycle",
    example={"formula": "accel ~ times"},
)
