"""The table of censored-regression methods. A new estimator is one file and one row here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from halfseen.censored import checks
from halfseen.censored.buckley_james import TAILS, buckley_james
from halfseen.censored.chatterjee_mcleish import chatterjee_mcleish
from halfseen.censored.em import expectation_maximisation
from halfseen.censored.ml import maximum_likelihood
from halfseen.censored.ols import ordinary_least_squares
from halfseen.censored.windows import known_limits, window_estimate
from halfseen.core.iteration import Solution, Stop
from halfseen.core.laws import LAWS
from halfseen.windows.losses import LOSSES
from halfseen.windows.search import STOP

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
