"""A series' checks: that each fault is found, and that following its advice cures it."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import halfseen as hs
from advice import options_in, with_warnings
from support import REFERENCE

AR = {"order": (1, 0, 0)}
STEPS = np.arange(100)


def noise(seed, n=100, ar=0.3):
    return hs.simulate_arma(n, ar, seed=seed)["y"].to_numpy()


def formula_in(message):
    return json.loads(re.search(r'the formula ("(?:[^"\\]|\\.)*")', message)[1])


@pytest.mark.slow
def test_a_right_model_is_seldom_warned_of():
    fits = [hs.robust_arima(10 + noise(seed, ar=0.6), **AR) for seed in range(300)]
    assert np.mean([fit.checks["matters"].any() for fit in fits]) < 0.07


def test_skipping_the_checks_changes_no_estimate():
    y = 0.05 * STEPS + noise(0)
    (fit, said), (other, none) = (
        with_warnings(hs.robust_arima, y, checks=checks, **AR) for checks in (True, False)
    )
    assert (bool(said), none, len(other.checks)) == (True, "", 0)
    pd.testing.assert_frame_equal(fit.tidy(), other.tidy())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:ma1 reached the boundary")
def test_a_trend_is_chosen_before_a_shift_and_a_clear_shift_before_a_trend():
    trending = [hs.robust_arima(0.05 * STEPS + noise(seed)) for seed in range(12)]
    assert sum("drift" in fit.params and fit.order[1] == 0 for fit in trending) >= 10
    ahead = np.mean([fit.forecast(20)["mean"].iloc[-1] for fit in trending])
    assert ahead == pytest.approx(0.05 * 119, abs=0.4)
    shifted = [hs.robust_arima(4 * (STEPS >= 50) + noise(seed)).outliers for seed in range(12)]
    assert sum((found["kind"] == "LS").any() for found in shifted) >= 11


@pytest.mark.parametrize("unit", ["M", "Q-MAR", "W", "D"])
def test_a_given_order_is_kept_and_both_readings_are_offered(unit):
    data = pd.DataFrame({"t": pd.period_range("2001-01", periods=100, freq=unit)})
    data["y"] = 0.05 * STEPS + noise(1)
    fit, said = with_warnings(hs.robust_arima, "y", data, time="t", **AR)
    assert list(fit.params.index) == ["mean", "ar1"]
    assert "LS" not in fit.outliers["kind"].tolist()
    assert "forecasts run low" in said
    (drift,) = options_in(said, "drift")
    cured, none = with_warnings(hs.robust_arima, "y", data, time="t", drift=drift, **AR)
    assert none == ""
    assert abs(cured.params["drift"] - 0.05) < 3 * cured.bse["drift"]
    start = re.search(r"level shift at (\S+)", said)[1]
    other = hs.robust_arima(formula_in(said), data, "cls", time="t", order=(0, 0, 0))
    means = data["y"].groupby(data["t"].astype(str) >= start).mean()
    assert other.params.iloc[-1] == pytest.approx(means[True] - means[False])


def test_a_trend_that_a_shift_would_beat_says_so():
    y = 2 * (STEPS >= 50) + 0.5 * noise(0)
    fit = hs.robust_arima(y, drift=True, critical=50, **AR)
    assert "level shift of" in fit.summary()
    assert " at 50 fits" in fit.checks["evidence"]["shape of the mean"]


def test_a_bend_in_a_covariate():
    data = pd.DataFrame({"a b": noise(5)}).assign(y=lambda d: d["a b"] ** 2 / 2 + noise(6))
    said = with_warnings(hs.robust_arima, "y ~ `a b`", data, "cls", **AR)[1]
    cured, none = with_warnings(hs.robust_arima, formula_in(said), data, "cls", **AR)
    assert none == ""
    assert abs(cured.params.iloc[-1] - 0.5) < 3 * cured.bse.iloc[-1]


def growing(seed, power):
    line = 2 + 0.08 * np.arange(300)
    steady = {0: line / 6 + 0.1 * noise(seed, 300), 0.5: line + 0.4 * noise(seed, 300)}[power]
    return pd.DataFrame({"the sales": steady**2 if power else np.exp(steady)})


@pytest.mark.parametrize(
    ("left", "power", "advised"),
    [
        ("the sales", 0, "log(`the sales`)"),
        ("sqrt(`the sales`)", 0, "log(`the sales`)"),
        ("the sales", 0.5, "sqrt(`the sales`)"),
        ("log10(`the sales`)", 0.5, "sqrt(`the sales`)"),
    ],
)
def test_a_spread_that_follows_the_level_is_cured_by_the_advised_transform(left, power, advised):
    data, options = growing(0, power), {"order": (0, 1, 1), "drift": True}
    fit, said = with_warnings(hs.robust_arima, left, data, **options)
    assert f"Make the left side {advised}, whose" in said
    assert (fit.outliers["looks_like"] == "event").sum() <= len(fit.outliers) / 10
    assert hs.robust_arima(advised, data, order=(1, 0, 0), drift=True).checks["holds"]["spread"]


@pytest.mark.slow
@pytest.mark.parametrize("column", ["gas", "earnings"])
def test_two_real_series_whose_forecasts_hold_once_they_are_logged(column):
    data = hs.load("uk_gas") if column == "gas" else hs.read_table(REFERENCE / "earnings.csv")
    later = data[column][-8:].to_numpy()
    plain, said = with_warnings(hs.robust_arima, column, data[:-8], time="quarter")
    logged = hs.robust_arima(re.search(r"left side (\S+),", said)[1], data[:-8], time="quarter")
    before, after = (
        ((table["lower"] < later) & (later < table["upper"])).sum()
        for table in (plain.forecast(8), logged.forecast(8, original=True))
    )
    assert f"left side log({column})" in said
    assert before <= 4
    assert after >= 7


@pytest.mark.parametrize("level", [0, 100])
def test_a_spread_that_grows_with_time_gets_no_logarithm(level):
    y = level + noise(0, 200) * np.where(np.arange(200) < 120, 1, 3)
    said = with_warnings(hs.robust_arima, y, **AR)[1]
    assert "grows with time" in said
    assert "Make the left side" not in said


def test_counts_with_zeros_get_a_root_and_a_series_alone_gets_numpy_s():
    counts = np.random.default_rng(0).poisson(0.5 + np.arange(300) / 8)
    options = {"order": (0, 1, 1), "drift": True}
    for left in ("y", "log(y + 1)"):
        said = with_warnings(hs.robust_arima, left, {"y": counts}, **options)[1]
        assert "Make the left side sqrt(y)," in said
    assert "Fit np.sqrt of the series" in with_warnings(hs.robust_arima, counts, **options)[1]


def test_skewed_errors_get_the_logarithm():
    said = with_warnings(hs.robust_arima, "y", {"y": np.exp(noise(0, 200, 0))}, order=(0, 0, 0))[1]
    assert "Make the left side log(y)" in said


def test_heavy_tails_are_told_from_a_slip_and_the_advised_critical_value_leaves_only_that():
    y = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).standard_t(5, 2000))
    y[700] += 25
    fit, said = with_warnings(hs.robust_arima, y, **AR)
    looks = fit.outliers.set_index("position")["looks_like"]
    assert looks.pop(700) == "event"
    assert len(looks) > 3
    assert (looks == "heavy tail").mean() > 0.7
    assert re.search(r"Student's t on [457] degrees", said)
    (critical,) = options_in(said, "critical")
    assert hs.robust_arima(y, critical=critical, **AR).outliers["position"].tolist() == [700]


@pytest.mark.parametrize("method", ["cls", "huber"])
def test_another_method_is_told_of_the_outliers_that_it_does_not_resist(method):
    y = hs.simulate_arma(200, 0.7, share=0.03, size=10)["y"]
    fit, said = with_warnings(hs.robust_arima, y, method=method, **AR)
    cured = hs.robust_arima(y, method=options_in(said, "method")[0], **AR)
    assert abs(cured.params["ar1"] - 0.7) < 3 * cured.bse["ar1"] < abs(fit.params["ar1"] - 0.7)


def test_autocorrelation_that_is_left():
    y = hs.simulate_arma(300, [1.0, -0.6])["y"]
    assert "leave out order=" in with_warnings(hs.robust_arima, y, **AR)[1]
    assert hs.robust_arima(y).checks["holds"]["independent errors"]
