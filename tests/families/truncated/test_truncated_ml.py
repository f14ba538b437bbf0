import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

import halfseen as hs


def sample(rng, n=300, lower=0.5, upper=np.inf):
    data = pd.DataFrame({"x": rng.normal(size=4 * n), "own": rng.uniform(-1, 1, 4 * n)})
    data["y"] = 1 + data["x"] + rng.normal(size=4 * n)
    low = data[lower] if isinstance(lower, str) else lower
    return data[(data["y"] > low) & (data["y"] < upper)][:n]


@pytest.mark.parametrize(("lower", "upper"), [(0.5, np.inf), (-np.inf, 1), (-0.5, 3), ("own", 3)])
def test_against_a_simplex_search_on_scipys_density(lower, upper):
    data = sample(np.random.default_rng(0), 300, lower, upper)
    low = data["own"] if lower == "own" else lower

    def law(point):
        mean = point[0] + point[1] * data["x"]
        return stats.truncnorm((low - mean) / point[2], (upper - mean) / point[2], mean, point[2])

    def falling(point):
        return -law(point).logpdf(data["y"]).sum()

    top = optimize.minimize(falling, [1, 1, 1], method="Nelder-Mead", tol=1e-8)
    fit = hs.truncated_regression("y ~ x", data, lower=lower, upper=upper)
    np.testing.assert_allclose([*fit.params, fit.scale, -fit.llf], [*top.x, top.fun], rtol=1e-5)
    covariance = np.linalg.inv(approx_hess(top.x, falling))
    np.testing.assert_allclose(fit.cov_params(), covariance[:2, :2], rtol=1e-3)
    np.testing.assert_allclose(fit.predict(data, "observed"), law(top.x).mean(), atol=1e-5)
    pd.testing.assert_series_equal(fit.predict(kind="observed"), fit.predict(data, "observed"))


def test_a_limit_that_hides_nothing_gives_least_squares_and_a_note():
    data = sample(np.random.default_rng(0), lower=-np.inf)
    fit, ols = hs.truncated_regression("y ~ x", data, lower=-60), smf.ols("y ~ x", data).fit()
    np.testing.assert_allclose([*fit.params, fit.llf], [*ols.params, ols.llf])
    assert "changes nothing" in repr(fit)
    naive = hs.truncated_regression("y ~ x", data, "ols", lower=-60)
    np.testing.assert_allclose(naive.conf_int(), ols.conf_int())


@pytest.mark.slow
def test_coverage():
    def ml(data, rng):
        return hs.truncated_regression("y ~ x", data, lower=0.5)

    table = hs.Study(sample, {"ml": ml}, {"Intercept": 1, "x": 1}).run(500, seed=1).performance()
    assert (table["failures"] == 0).all()
    assert (abs(table["coverage"] - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 500)).all()


def test_a_tail_too_long_for_a_normal_law_has_no_maximum():
    rng = np.random.default_rng(0)
    data = {"x": rng.normal(size=500), "y": rng.lognormal(0, 1.5, 500)}
    with pytest.raises(hs.EstimationError, match="no maximum"):
        hs.truncated_regression("y ~ x", data, lower=0)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("hours ~ age", {}, "Say where the sample is truncated"),
        ("hours ~ age", {"lower": 13}, r"hours, rows? \d+.*12 is below the lower limit of 13"),
        ("hours ~ age", {"upper": 4900}, r"hours, row \d+.*4950 is above the upper limit"),
        ("hours ~ age", {"lower": 12}, "at the lower limit.*censored_regression"),
        ("hours ~ age", {"lower": 0, "upper": 0}, "lower= must be below upper="),
        ("hours ~ age", {"lower": "agee"}, 'Did you mean "age"'),
        ("hours ~ age", {"lower": [0, 1]}, "one for each of 428 rows"),
        ("hours ~ age", {"lower": np.nan}, "not a number"),
        ("Limits(hours, upper=3000) ~ age", {"lower": 0}, "the value is censored"),
        ("hours ~ age", {"lower": 0, "upper": 5000, "method": "lt"}, "For both, use method='ml'"),
        ("hours ~ age", {"lower": 0, "window": 500}, "applies to qme, lt and cos, not to ml"),
        ("hours ~ age", {"lower": 0, "method": "qme", "window": (1, 2)}, "one positive number"),
        ("hours ~ age", {"lower": 0, "method": "lt", "window": (1, -2)}, "or two"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(hs.DataError, match=message):
        hs.truncated_regression(formula, hs.load("mroz_workers"), **options)


def test_the_bundled_workers_are_those_of_the_whole_sample():
    workers = hs.load("mroz").query("hours > 0").reset_index(drop=True)
    pd.testing.assert_frame_equal(hs.load("mroz_workers"), workers)
