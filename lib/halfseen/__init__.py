"""Regression with data that is only half seen. The names below are the whole public interface."""

from halfseen import interrupts as _interrupts  # noqa: F401  (first, so that it covers the rest)
from halfseen.censored.kaplan_meier import kaplan_meier
from halfseen.censored.regression import censored_regression
from halfseen.censored.simulate import simulate_censored
from halfseen.core.column import Censored
from halfseen.core.comparison import compare
from halfseen.core.constructors import Below, Between, Limits, Surv
from halfseen.core.errors import ConvergenceWarning, DataError, DataWarning, EstimationError
from halfseen.core.fit import Fit
from halfseen.covariates.general_location import general_location
from halfseen.covariates.regression import covariate_regression
from halfseen.missing.missingness import missingness
from halfseen.missing.regression import missing_regression
from halfseen.series.regression import robust_arima
from halfseen.series.simulate import simulate_arma
from halfseen.smoothing.regression import partially_linear, smoothing_spline, varying_coefficient
from halfseen.smoothing.single_index import single_index
from halfseen.study.ranking import rank_methods
from halfseen.study.result import read_study
from halfseen.study.study import Study
from halfseen.tables.datasets import load
from halfseen.tables.reading import read_table
from halfseen.truncated.regression import truncated_regression

__version__ = "0.1.0"

__all__ = [
    "Below",
    "Between",
    "Censored",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "EstimationError",
    "Fit",
    "Limits",
    "Study",
    "Surv",
    "censored_regression",
    "compare",
    "covariate_regression",
    "general_location",
    "kaplan_meier",
    "load",
    "missing_regression",
    "missingness",
    "partially_linear",
    "rank_methods",
    "read_study",
    "read_table",
    "robust_arima",
    "simulate_arma",
    "simulate_censored",
    "single_index",
    "smoothing_spline",
    "truncated_regression",
    "varying_coefficient",
]
