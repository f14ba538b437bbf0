"""The table of censored-regression methods. A new estimator is one file and one row here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from halfseen.engines.intervals import checks
from halfseen.engines.intervals.ml import maximum_likelihood
from halfseen.engines.intervals.ols import ordinary_least_squares
from halfseen.engines.windows.losses import LOSSES
from halfseen.engines.windows.search import STOP
from halfseen.families.censored.buckley_james import TAILS, buckley_james
from halfseen.families.censored.chatterjee_mcleish import chatterjee_mcleish
from halfseen.families.censored.em import expectation_maximisation
from halfseen.families.censored.windows import known_limits, window_estimate
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.laws import LAWS

# The choices of each option that only some methods take, default first.
OPTIONS = {"errors": tuple(LAWS), "tail": TAILS}


@dataclass(frozen=True)
class Method:
    title: str
    estimate: Callable[..., Solution]  # (x, y, stop, **options)
    check: checks.Check
    stop: Stop
    # How the estimator makes its own standard errors. A method with none assumes no error law:
    # it is bootstrapped, and its errors' distribution is estimated from its residuals.
    standard_errors: str | None = None
    options: tuple[str, ...] = ()
    bias: str | None = None  # what to tell the reader of a method that censoring biases
    same_as: str | None = None  # the method whose estimate this one reaches by another road
    windowed: bool = False  # whether it needs every row's limit


METHODS = {
    "ml": Method(
        "maximum likelihood",
        maximum_likelihood,
        checks.finite_likelihood,
        Stop(1e-8, 200),
        standard_errors="observed information",
        options=("errors",),
    ),
    "em": Method(
        "maximum likelihood through EM",
        expectation_maximisation,
        checks.finite_likelihood,
        Stop(1e-9, 20_000),
        standard_errors="observed information",
        same_as="ml",
    ),
    "buckley-james": Method(
        "Buckley-James",
        buckley_james,
        checks.one_sided,
        Stop(1e-6, 2_000),
        options=("tail",),
    ),
    "chatterjee-mcleish": Method(
        "Chatterjee-McLeish",
        chatterjee_mcleish,
        checks.some_exact_rows,
        Stop(1e-9, 20_000),
        bias="Chatterjee-McLeish fills censored rows with too little, so it is biased and its "
        "intervals do not hold their level.",
    ),
    "ols": Method(
        "least squares on the limits",
        ordinary_least_squares,
        checks.not_all_censored,
        Stop(0.0, 1),
        standard_errors="least squares, as if nothing were censored",
        bias="Least squares takes limits as if they were values, so it is biased and its "
        "intervals do not hold their level.",
    ),
    **{
        name: Method(
            LOSSES[name].title,
            partial(window_estimate, LOSSES[name]),
            known_limits,
            STOP,
            windowed=True,
        )
        for name in ("scls", "clad", "wme", "rc")
    },
}
