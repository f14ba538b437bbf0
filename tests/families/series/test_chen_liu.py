import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.arima.model import ARIMA

import halfseen as hs
from halfseen.families.series.methods import Ordered, SeriesPlan
from halfseen.families.series.order import Order

AFTER = np.arange(300)
PATTERNS = {"AO": AFTER == 0, "LS": AFTER >= 0, "TC": 0.7**AFTER, "IO": (-0.6) ** AFTER}


def with_outliers(y, outliers):
    y = y.copy()
    for time, (kind, effect) in outliers.items():
        y.iloc[time:] += effect * PATTERNS[kind][: len(y) - time]
    return y


@pytest.mark.slow
def test_three_additive_outliers_are_found_and_clean_series_get_few():
    rng, plan = np.random.default_rng(0), SeriesPlan.checked("chen-liu")
    found, false = [], []
    for _ in range(400):
        series = hs.simulate_arma(200, 0.6, 0.3, share=0.015, size=6, seed=rng)
        spoiled, clean = (
            plan.run(Ordered(series[k].to_numpy(), Order((1, 0, 1))), rng).detail
            for k in ("y", "clean")
        )
        found += np.isin(np.flatnonzero(series["effect"]), spoiled.outliers.times).tolist()
        false.append(len(clean.outliers))
    assert np.mean(found) >= 0.985
    assert np.mean(false) <= 0.28


@pytest.mark.parametrize("blanks", [[], [39, 91, 92, 200, 201]], ids=["whole", "blanks"])
def test_each_kind_is_told_apart_and_measured(blanks):
    planted = {40: ("AO", 9), 90: ("IO", -10), 150: ("LS", 6), 220: ("TC", -9)}
    series = hs.simulate_arma(300, -0.6, mean=5)
    y = with_outliers(series["y"], planted)
    y[blanks] = np.nan
    fit = hs.robust_arima(y, order=(1, 0, 0))
    table = fit.outliers
    assert dict(zip(table["position"], table["kind"], strict=True)) == {
        t: k for t, (k, _) in planted.items()
    }
    assert ((table["effect"] - [9, -10, 6, -9]).abs() < 3 * table["std_error"]).all()
    assert (fit.adjusted - series["y"]).abs().mean() < 0.2
    assert fit.forecast(30)["mean"].iloc[-1] == pytest.approx(11, abs=0.3)


def test_effects_are_those_of_a_regression_with_arima_errors():
    planted = {40: ("AO", 9), 100: ("LS", 7), 160: ("TC", -11)}
    y = with_outliers(hs.simulate_arma(200, ma=-0.5)["y"], planted)
    fit = hs.robust_arima(y, order=(0, 0, 1))
    regressors = np.transpose([with_outliers(0 * y, {t: (k, 1)}) for t, (k, _) in planted.items()])
    peer = ARIMA(y, regressors, order=(0, 0, 1)).fit(cov_type="approx")
    np.testing.assert_allclose(fit.outliers["effect"], peer.params.iloc[1:4], atol=2e-3)
    np.testing.assert_allclose(fit.outliers["std_error"], peer.bse.iloc[1:4], rtol=0.05)
    assert fit.params["ma1"] == pytest.approx(peer.params["ma.L1"], abs=1e-3)
    assert fit.llf == pytest.approx(peer.llf, abs=1e-3)


@pytest.mark.slow
def test_a_level_shift_is_not_mistaken_for_autocorrelation():
    hits = 0
    for seed in range(30):
        y = with_outliers(hs.simulate_arma(150, 0.5, seed=seed)["y"], {70: ("LS", 5)})
        table = hs.robust_arima(y, order=(1, 0, 0)).outliers
        hits += ((table["kind"] == "LS") & table["position"].between(68, 72)).any()
    assert hits >= 29


def test_the_critical_value_grows_so_that_a_long_series_gets_no_more_false_ones():
    assert len(hs.robust_arima(hs.simulate_arma(50_000, 0.6)["y"], order=(1, 0, 0)).outliers) <= 1


def test_a_lower_critical_value_finds_more():
    nile = hs.load("nile")
    table = hs.robust_arima("flow", nile, time="year", order=(0, 0, 0), critical=3).outliers
    assert dict(zip(table["time"], table["kind"], strict=True)) == {1899: "LS", 1913: "AO"}


@pytest.mark.parametrize("method", ["chen-liu", "joint"])
def test_a_spike_at_the_last_point_is_of_undetermined_kind(method):
    y = with_outliers(hs.simulate_arma(100, 0.5)["y"], {99: ("AO", 9)})
    fit = hs.robust_arima(y, method=method, order=(1, 0, 0))
    assert fit.outliers[["position", "kind"]].to_numpy().tolist() == [[99, "undetermined"]]
    assert "only later values can show its kind" in fit.summary()


def test_a_spike_at_the_first_point():
    y = with_outliers(hs.simulate_arma(100, seed=1)["y"].cumsum(), {0: ("AO", 9)})
    table = hs.robust_arima(y, order=(0, 1, 0)).outliers
    assert table[["position", "kind"]].to_numpy().tolist() == [[0, "AO"]]


@pytest.mark.slow
def test_forecast_intervals_cover():
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        y = with_outliers(hs.simulate_arma(106, 0.6, seed=rng)["y"], {30: ("AO", 8), 92: ("LS", 7)})
        table = hs.robust_arima(y[:100], order=(1, 0, 0)).forecast(6)
        covered.append(y[100:].between(table["lower"], table["upper"]))
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=3 * np.sqrt(0.05 * 0.95 / 400))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "differences", "order"),
    [
        ({"ar": 0.6}, 0, (1, 0, 0)),
        ({"ar": [1.2, -0.6]}, 0, (2, 0, 0)),
        ({"ma": -0.5}, 1, (0, 1, 1)),
    ],
)
def test_the_order_is_chosen_on_the_adjusted_series(options, differences, order):
    chosen = []
    for seed in range(3):
        series = hs.simulate_arma(400, **options, share=0.01, size=15, seed=seed)
        y = (series["clean"].cumsum() if differences else series["clean"]) + series["effect"]
        fit = hs.robust_arima(y)
        chosen.append(fit.order)
        assert "chosen by BIC" in fit.summary()
    assert chosen.count(order) >= 2


@pytest.mark.slow
def test_a_season_and_a_drift_are_chosen_too():
    shocks = hs.simulate_arma(160, ma=[0, 0, 0, -0.5])["y"]
    y = shocks.groupby(shocks.index % 4).cumsum() + 0.5 * shocks.index
    fit = hs.robust_arima(y.set_axis(pd.period_range("1980Q1", periods=160, freq="Q")))
    assert (fit.order, fit.seasonal) == ((0, 0, 0), (0, 1, 1, 4))
    assert ((fit.params - pd.Series({"drift": 0.5, "sma1": -0.5})).abs() < 3 * fit.bse).all()
