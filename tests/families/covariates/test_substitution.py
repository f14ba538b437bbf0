"""Each comparison method equals a fill done by hand, followed by statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import halfseen as hs
from support import NHANES, hidden_sample


@pytest.fixture(scope="module")
def survey():
    return hs.load("nhanes_metals")


def tail_mean(column):
    """Of the logarithm, by scipy's own censored fit."""
    face, below = np.log(column.array.upper), np.isinf(column.array.lower)
    mean, spread = stats.norm.fit(stats.CensoredData.left_censored(face, below))
    return np.exp(stats.truncnorm(-np.inf, (face[below][0] - mean) / spread, mean, spread).mean())


def detected(column):
    return column.array.upper[np.isfinite(column.array.lower)]


FILLS = {
    "complete-case": lambda column: np.nan,
    "limit": lambda column: column.array.upper,
    "half-limit": lambda column: column.array.upper / 2,
    "limit-over-root-2": lambda column: column.array.upper / np.sqrt(2),
    "richardson-ciampi": tail_mean,
    "schisterman": lambda column: stats.gmean(detected(column)),
}


@pytest.mark.parametrize("method", FILLS)
def test_the_fill_is_made_before_the_logarithm(survey, method):
    rows = survey.dropna(subset="income")
    for metal in ("cadmium", "mercury"):
        column = rows[metal]
        rows[metal] = np.where(
            np.isinf(column.array.lower), FILLS[method](column), column.array.upper
        )
    peer = smf.logit(NHANES.replace("log(", "np.log("), rows).fit(disp=0)
    peer_terms = peer.params.index.str.replace("np.", "")
    fit = hs.covariate_regression(NHANES, survey, method, family="binomial")
    np.testing.assert_allclose(fit.params[peer_terms], peer.params, rtol=1e-4)
    np.testing.assert_allclose(fit.bse[peer_terms], peer.bse, rtol=1e-4)
    np.testing.assert_allclose(fit.predict(), peer.predict(), rtol=1e-4)
    assert fit.nobs == peer.nobs
    assert f"{len(survey) - fit.nobs:,} dropped" in fit.summary()


def test_a_flag_column_and_a_ratio_are_filled_on_the_measured_scale(survey):
    survey = survey.assign(
        value=survey["mercury"].array.upper, flag=np.isinf(survey["mercury"].array.lower)
    )
    by_hand = survey.assign(half=survey["value"] / np.where(survey["flag"], 2, 1))
    expected = hs.covariate_regression("systolic ~ log(half / age)", by_hand).params.to_numpy()
    for term in ("log(mercury / age)", "log(Below(value, flag) / age)"):
        fit = hs.covariate_regression(f"systolic ~ {term}", survey, "half-limit")
        np.testing.assert_allclose(fit.params, expected)


def test_an_upper_limit_stands_for_itself_and_an_interval_for_its_middle():
    cells = ["<2", ">9", "[4, 6]", "3", "7", "8", None]
    data = pd.DataFrame({"x": cells, "y": [1.0, 4, 2, 3, 5, 3, 9]})
    fit = hs.covariate_regression("y ~ x", data, "half-limit")
    np.testing.assert_allclose(fit.params[::-1], np.polyfit([1, 9, 5, 3, 7, 8], data["y"][:6], 1))


def test_fill_in_draws_from_the_fitted_tail():
    rng = np.random.default_rng(0)
    x = rng.normal(size=40_000)
    data = pd.DataFrame({"y": x, "x": hs.Limits(pd.Series(x), lower=0)})
    fit, again = (hs.covariate_regression("y ~ x", data, "fill-in", seed=s) for s in (0, 1))
    # The draws restore the variance of x, and lose the covariance within the lower half.
    assert fit.params["x"] == pytest.approx(1 - 0.5 * (1 - 2 / np.pi), abs=0.01)
    assert fit.params["x"] != again.params["x"]
    assert fit.mcse.isna().all()


def test_half_of_a_negative_limit_is_pointed_out():
    fit = hs.covariate_regression("y ~ x", hidden_sample("gaussian"), "half-limit")
    assert "x has a negative limit" in fit.summary()
    assert (
        "negative limit"
        not in hs.covariate_regression("y ~ x", hidden_sample("gaussian"), "limit").summary()
    )
