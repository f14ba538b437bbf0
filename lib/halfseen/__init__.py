"""Regression with data that is only half seen. The names below are the whole public interface."""

from halfseen.base import interrupts as _interrupts  # noqa: F401  (first, so that it covers the rest)
from halfseen.base import moved as _moved  # noqa: F401
from halfseen.base.errors import (
    AssumptionWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    EstimationError,
)
from halfseen.column.array import Censored
from halfseen.column.constructors import Below, Between, Limits, Surv
from halfseen.families.censored.kaplan_meier import kaplan_meier
from halfseen.families.censored.regression import censored_regression
from halfseen.families.censored.simulate import simulate_censored
from halfseen.families.covariates.general_location import general_location
from halfseen.families.covariates.regression import covariate_regression
from halfseen.families.joint.correlation import correlation
from halfseen.families.joint.imputation import impute
from halfseen.families.joint.pooling import pool
from halfseen.families.joint.regression import regression
from halfseen.families.missing.missingness import missingness
from halfseen.families.missing.regression import missing_regression
from halfseen.families.series.regression import robust_arima
from halfseen.families.series.simulate import simulate_arma
from halfseen.families.smoothing.regression import (
    partially_linear,
    smoothing_spline,
    varying_coefficient,
)
from halfseen.families.smoothing.single_index import single_index
from halfseen.families.summaries.describe import describe
from halfseen.families.summaries.group_test import group_test
from halfseen.families.summaries.plot import plot_censored
from halfseen.families.summaries.trend import trend
from halfseen.families.truncated.regression import truncated_regression
from halfseen.results.comparison import compare
from halfseen.results.export import export
from halfseen.results.fit import Fit
from halfseen.study.ranking import rank_methods
from halfseen.study.result import read_study
from halfseen.study.study import Study
from halfseen.tables.reading import load, read_table

__version__ = "0.1.0"

__all__ = [
    "AssumptionWarning",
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
    "correlation",
    "covariate_regression",
    "describe",
    "export",
    "general_location",
    "group_test",
    "impute",
    "kaplan_meier",
    "load",
    "missing_regression",
    "missingness",
    "partially_linear",
    "plot_censored",
    "pool",
    "rank_methods",
    "read_study",
    "read_table",
    "regression",
    "robust_arima",
    "simulate_arma",
    "simulate_censored",
    "single_index",
    "smoothing_spline",
    "trend",
    "truncated_regression",
    "varying_coefficient",
]
