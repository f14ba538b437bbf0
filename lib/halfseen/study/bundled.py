"""The theses' own comparisons, which `halfseen study NAME` runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from halfseen.base.errors import require_choice
from halfseen.families.censored import trials as censored
from halfseen.families.censored.simulate import THESIS_LAWS
from halfseen.families.covariates import thesis as covariates
from halfseen.families.missing import thesis as missing
from halfseen.families.missing.methods import METHODS as MISSING_METHODS
from halfseen.families.series import thesis as series
from halfseen.families.truncated import thesis as truncated
from halfseen.study.replicates import Method
from halfseen.study.scenarios import Truth
from halfseen.study.study import Study


@dataclass(frozen=True)
class Comparison:
    title: str
    description: str
    simulate: Callable[..., Any]
    method: Callable[[str, int], Method]  # from a method's name and a number of resamples
    methods: tuple[str, ...]
    truth: Truth
    grid: Mapping[str, Sequence[Any]]
    replicates: int


COMPARISONS = {
    "censored": Comparison(
        "Four estimators under type I right censoring",
        "The model is y = 1 + x1 - 0.5 x2 + e, with standard normal covariates and errors of mean "
        "0 and variance 1. One limit censors the given share of rows on average. The methods, the "
        "error laws and the two covariates are those of a Thai thesis from Chulalongkorn "
        "University. Its surviving chapter gives no coefficients, sample sizes, shares or shapes, "
        "so those are ours.",
        censored.thesis_sample,
        censored.thesis_method,
        ("ols", "chatterjee-mcleish", "buckley-james", "em"),
        censored.THESIS_TRUTH,
        {"errors": THESIS_LAWS, "n": (30, 100, 300), "share": (0.1, 0.3, 0.5)},
        500,
    ),
    "truncated": Comparison(
        "Window estimators on truncated samples",
        "The model is y = 2 - 2 x1 + x2 + 2 x3 + e, with x1 and x2 uniform from 0 to 10, x3 from "
        "-5 to 5, and errors of mean 0 and standard deviation 5. Further covariates are like x3, "
        "with coefficients of 0.5 and -0.5 in turn. A sample is the first n rows that have y above "
        "0. The three window methods, the two error laws and the growing number of covariates are "
        "listed in the contents of Delaram (2011). Her design does not survive, so that is ours.",
        truncated.thesis_sample,
        truncated.thesis_method,
        ("ols", "ml", "stls", "qme", "lt"),
        truncated.thesis_truth,
        {"errors": truncated.LAWS, "n": (250, 1000), "covariates": (3, 6, 9)},
        200,
    ),
    "mcem": Comparison(
        "Monte Carlo EM for covariates under detection limits",
        "The design of Ting-yin Liu (2012), with samples of 300. The model is logit P(y = 1) = "
        "3 x1 + 0.26 x2 + 0.17 x3 - 0.5 z, where z is 1 with probability 0.7. Given z, the x are "
        "normal with mean z, variance 1 and correlations 0.3, 0.4 and 0.7. The given share of each "
        "x is censored, half in each tail, and z is blank with probability expit(2 y), which is "
        "77% of rows. Few rows are complete, so that fit often has no estimate.",
        covariates.thesis_sample,
        covariates.thesis_method,
        ("mcem", "schisterman", "complete-case"),
        covariates.COEFFICIENTS,
        {"share": tuple(covariates.TOLERANCES)},
        250,
    ),
    "arma": Comparison(
        "Five estimators of ARMA models with outliers",
        "Series of 100 follow AR(1) with ar1 = 0.6, MA(1) with ma1 = 0.6, or ARMA(1,1) with 0.6 "
        "and 0.3, with normal shocks of variance 1. The given share of times gets an innovational "
        "(IO) or additive (AO) outlier of 5, up or down. The three models and the methods other "
        "than chen-liu are those of a Thai thesis. Its surviving chapter gives no design, so the "
        f"rest is ours. bwls has {series.STUDY_STARTS} starts.",
        series.thesis_sample,
        series.thesis_method,
        ("cls", "joint", "huber", "bwls", "chen-liu"),
        series.thesis_truth,
        {"model": tuple(series.MODELS), "kind": ("IO", "AO"), "share": (0.0, 0.02, 0.05, 0.1)},
        200,
    ),
    "missing": Comparison(
        "Nine ways to fit a line to data with blanks",
        "The model is y = slope * x + e, with x and e standard normal. A fifth of the rows, chosen "
        "by lot, lack y. Another fifth lack x: by lot under MCAR, and under MAR with log odds that "
        "rise by 1.5 for each standard deviation of y. The six methods from classical to mixed "
        "are those of a Thai thesis from Chulalongkorn University. Its surviving chapter gives no "
        "design, so that is ours.",
        missing.thesis_sample,
        missing.thesis_method,
        tuple(MISSING_METHODS),
        missing.thesis_truth,
        {"mechanism": missing.MECHANISMS, "n": (30, 100), "slope": (0.0, 0.25, 0.5, 1.0)},
        500,
    ),
}


def bundled_study(
    name: str, methods: Sequence[str] = (), bootstrap: int = 0, **levels: Sequence[Any]
) -> Study:
    """The comparison `name`, with other `methods` or other `levels` of its factors if given."""
    require_choice("The study", name, list(COMPARISONS))
    found = COMPARISONS[name]
    chosen = {method: found.method(method, bootstrap) for method in methods or found.methods}
    return Study(found.simulate, chosen, found.truth, {**found.grid, **levels})
