"""Intervals from the profile likelihood, against direct searches."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import designs
import halfseen as hs
from designs import log_chances, mixed


def test_the_profile_interval_ends_where_the_ratio_says():
    """With the other rows sure to be censored, it is least squares on the 9 exact ones."""
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(size=9), [-300, -310])
    data = pd.DataFrame({"x": x, "y": hs.Limits(5 * x + rng.normal(size=11), lower=-50)})
    fit, line = (
        hs.censored_regression("y ~ x", data),
        hs.censored_regression("y ~ x", data[:9], "ols"),
    )
    assert "profile likelihood" in fit.summary()
    np.testing.assert_allclose(fit.conf_int(), line.conf_int(), rtol=1e-4)
    assert fit.pvalues["Intercept"] == pytest.approx(line.pvalues["Intercept"], rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_both_ends_of_a_profile_interval_have_one_likelihood_and_its_p_value(seed):
    data = mixed(seed, sites=5, size=3)
    fit = hs.censored_regression("y ~ x", data)

    def profile(slope):
        def loss(t):
            return -log_chances(data, stats.norm, t[0] + slope * data["x"], np.exp(t[1])).sum()

        return optimize.minimize(loss, [1, 0.5]).fun

    lower, upper = fit.conf_int().loc["x"]
    assert profile(lower) == pytest.approx(profile(upper), abs=1e-4)
    assert 3.84 < 2 * (profile(lower) + fit.llf) < 6
    tilted = data.assign(y=data["y"] - upper * data["x"])
    assert hs.censored_regression("y ~ x", tilted).pvalues["x"] == pytest.approx(0.05, abs=1e-5)


@pytest.mark.parametrize("seed", [2, 12, 21, 63, 84])
def test_a_truncated_likelihood_that_is_nearly_flat(seed):
    """The estimate lies far out on a ridge, and the interval must reach back along it."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=1000)
    data = pd.DataFrame({"x": x, "y": np.exp(0.5 * x + 0.8 * rng.normal(size=1000))})
    data = data.query("y > 0.5")[:100]
    fit = hs.truncated_regression("y ~ x", data, lower=0.5)
    (lower, upper), (x, y) = fit.conf_int().loc["x"], data.to_numpy().T

    def loss(t):
        mean, scale = t[0] * np.exp(2 * t[1]) + lower * x, np.exp(t[1])
        return -(stats.norm.logpdf(y, mean, scale) - special.log_ndtr((mean - 0.5) / scale)).sum()

    drop = 2 * (fit.llf + optimize.minimize(loss, [-0.3, 1], method="Nelder-Mead").fun)
    expected = 100 * np.log1p(stats.t.ppf(0.975, 98) ** 2 / 98)
    assert (drop, upper) == (pytest.approx(expected, abs=0.01), np.inf)


@pytest.mark.parametrize("seed", range(4))
def test_a_truncated_prediction_at_0_has_the_intercepts_interval(seed):
    data = designs.truncated(np.random.default_rng(seed), 40, limit=1)
    fit = hs.truncated_regression("y ~ x", data, lower=1)
    found, ends = fit.predict_interval({"x": [0]}, "median").iloc[0], fit.conf_int().iloc[0]
    for end in ("lower", "upper"):
        assert found[end] - found["estimate"] == pytest.approx(
            ends[end] - fit.params["Intercept"], rel=0.08
        )
