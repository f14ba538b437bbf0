"""The censored methods and their options. A new estimator is one file and one row here."""

from dataclasses import replace
from functools import partial

import numpy as np

from halfseen.base.options import Option
from halfseen.engines.intervals import checks
from halfseen.engines.intervals.ols import ordinary_least_squares
from halfseen.engines.windows.losses import LOSSES
from halfseen.engines.windows.search import STOP
from halfseen.families.censored.buckley_james import TAILS, buckley_james
from halfseen.families.censored.chatterjee_mcleish import chatterjee_mcleish
from halfseen.families.censored.em import expectation_maximisation
from halfseen.families.censored.windows import known_limits, window_estimate
from halfseen.fitting.censored_fit import MAXIMUM_LIKELIHOOD
from halfseen.fitting.designs import RESAMPLED, SURVEYED
from halfseen.fitting.line import Line, LineMethod, LinePlan
from halfseen.fitting.options import (
    BOOTSTRAP,
    CHECKS,
    DESIGN,
    ITERATION,
    LIKELIHOOD_ASSUMES,
    window_assumes,
    window_option,
)
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Bounds, Limited
from halfseen.numerics.iteration import Likely, Solution, Stop
from halfseen.numerics.laws import LAWS
from halfseen.numerics.linear import least_squares

METHODS = {
    "ml": MAXIMUM_LIKELIHOOD,
    "em": LineMethod(
        "maximum likelihood through EM",
        expectation_maximisation,
        Stop(1e-9, 20_000),
        "observed information",
        checks.finite_likelihood,
        LIKELIHOOD_ASSUMES,
        (*RESAMPLED, "sandwich"),
        same_as="ml",
    ),
    "buckley-james": LineMethod(
        "Buckley-James",
        buckley_james,
        Stop(1e-6, 2_000),
        check=checks.one_sided,
        assumes=("spread", "shape"),
    ),
    "chatterjee-mcleish": LineMethod(
        "Chatterjee-McLeish",
        chatterjee_mcleish,
        Stop(1e-9, 20_000),
        check=checks.some_exact_rows,
        bias="Chatterjee-McLeish fills censored rows with too little, so it is biased and its "
        "intervals do not hold their level.",
    ),
    "ols": LineMethod(
        "least squares on the limits",
        ordinary_least_squares,
        Stop(0.0, 1),
        "least squares, as if nothing were censored",
        checks.not_all_censored,
        takes=SURVEYED,
        bias="Least squares takes limits as if they were values, so it is biased and its "
        "intervals do not hold their level.",
    ),
    **{
        name: LineMethod(
            LOSSES[name].title,
            partial(window_estimate, LOSSES[name]),
            STOP,
            check=known_limits,
            assumes=window_assumes(name),
        )
        for name in ("scls", "clad", "wme", "rc")
    },
}


class CensoredPlan(LinePlan):
    methods = METHODS
    declared = (
        Option.one_of("errors", LAWS, "The error law.", "ml"),
        Option.one_of("tail", TAILS, "The rule for a censored largest residual.", "buckley-james"),
        window_option(METHODS),
        *DESIGN,
        CHECKS,
        BOOTSTRAP,
        *ITERATION,
    )

    def for_the_mean(self, solution: Solution, sample: Line) -> Solution:
        if not (offset := LAWS[self.options["errors"]].mean):
            return solution
        scales = np.full(len(sample), solution.scale)
        if sample.layout.spread is not None and isinstance(solution, Likely):
            scales = np.exp(sample.layout.spread @ solution.gamma)
        shift = least_squares(sample.x)(offset * scales)
        return replace(solution, beta=solution.beta + shift)


def outcome_for(design: Design, plan: LinePlan) -> Bounds:
    """With any declared limits, for a method that needs the limit of every row."""
    y, limits = design.sample.y, design.sample.declared_limits() if plan.name in LOSSES else None
    return y if limits is None else Limited(y.lower, y.upper, limits)
