from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from halfseen.study.performance import MEASURES, measure


def test_a_case_worked_by_hand():
    # Four fits and a failure, with the truth at 2 and intervals of two standard errors.
    fits = iter([(1, 1), (2, 0.5), None, (3, 0.25), (6, 1)])

    def method(data, rng):
        estimate, error = next(fits)
        interval = [[estimate - 2 * error, estimate + 2 * error]]
        return SimpleNamespace(
            params=pd.Series({"x": estimate}), bse=[error], conf_int=lambda: interval
        )

    row = hs.Study(lambda rng: None, {"m": method}, {"x": 2}).run(5).performance().iloc[0]
    assert row[["replicates", "failures", "intervals"]].tolist() == [5, 1, 4]
    # The errors are -1, 0, 1, 4; their squares have mean 9/2 and variance 59.
    # The squared standard errors are 1, 1/4, 1/16, 1, with mean 37/64 and variance 249/1024.
    expected = {
        "bias": (1, np.sqrt(14 / 3 / 4)),
        "median_bias": (0.5, (3.90997 + 0.96999) / 2 / 1.96),
        "empirical_se": (np.sqrt(14 / 3), np.sqrt(14 / 3 / 6)),
        "model_se": (np.sqrt(37 / 64), np.sqrt(249 / 1024 / (4 * 4 * 37 / 64))),
        "rmse": (np.sqrt(9 / 2), np.sqrt(59 / (4 * 4 * 9 / 2))),
        "coverage": (2 / 4, 1 / 4),
        "rejection": (3 / 4, np.sqrt(3) / 8),
    }
    for name, pair in expected.items():
        assert (row[name], row[f"{name}_mcse"]) == pytest.approx(pair, rel=1e-4), name


def test_monte_carlo_errors_are_the_spread_over_repeated_studies():
    rng, rows = np.random.default_rng(0), []
    for _ in range(1000):
        estimate, error = rng.normal(2.2, 1, 400), rng.uniform(0.8, 1.2, 400)
        rows.append(measure(np.c_[estimate, error, estimate - 2 * error, estimate + 2 * error], 2))
    table = pd.DataFrame(rows)
    for name in MEASURES:
        assert table[f"{name}_mcse"].mean() == pytest.approx(table[name].std(), rel=0.08), name


def test_a_fit_without_a_standard_error_counts_for_bias_and_not_for_coverage():
    row = measure(np.array([[1, 1, -1, 3], [5, np.nan, np.nan, np.nan]]), 2)
    assert (row["bias"], row["coverage"], row["intervals"]) == (1, 1, 1)
