"""The banded algebra behind many outliers, and the intervals, against dense matrices."""

import numpy as np
import pytest
from scipy import linalg, special, stats

import halfseen as hs
from halfseen.families.series.backward import AO, LS
from halfseen.families.series.effects import Together, Traces
from halfseen.families.series.model import Model, Outliers
from halfseen.families.series.order import Order
from halfseen.numerics.iteration import Stop


@pytest.mark.parametrize("kinds", [[0, 2, 3], [0, 1, 2, 3], [1]])
def test_the_band_equals_the_dense_matrix(kinds):
    rng, model = np.random.default_rng(0), Model.of(np.sin(np.arange(900.0)), Order((1, 0, 1)))
    outliers = Outliers(np.sort(rng.choice(880, 40, replace=False)) + 5, rng.choice(kinds, 40))
    traces, rows = Traces(model.filter(np.array([0, 0.5, -0.3])), outliers), np.zeros((40, 900))
    traces.subtract(-np.eye(40), rows)
    extra, values = rng.normal(size=(2, 900)), rng.normal(size=(42, 3))
    gram = traces.gram().bordered(traces.products(extra), extra @ extra.T)
    dense = np.vstack([rows, extra]) @ np.vstack([rows, extra]).T
    for _ in range(2):
        np.testing.assert_allclose(gram.times(values), dense @ values, atol=1e-8)
        np.testing.assert_allclose(gram.solve(values), np.linalg.solve(dense, values), atol=1e-7)
        np.testing.assert_allclose(gram.inverse_diagonal(), np.linalg.inv(dense).diagonal(), 1e-7)
        assert gram.log_determinant() == pytest.approx(np.linalg.slogdet(dense)[1])
        gram, dense[[3, 17]], dense[:, [3, 17]] = gram.without(np.array([3, 17])), 0, 0
        dense[[3, 17], [3, 17]] = 1


def test_dropping_many_weak_outliers_at_once_keeps_the_strong_ones():
    series = hs.simulate_arma(6000, 0.6, share=0.01, size=9)
    y, real = series["y"].to_numpy() + 5 * (series.index >= 3001), np.flatnonzero(series["effect"])
    times = np.union1d(real, np.arange(20, 6000, 40))
    tried = Outliers(times, np.full(len(times), AO)) + Outliers(
        np.array([900, 3001]), np.full(2, LS)
    )
    model = Model.of(y, Order((1, 0, 0), presample="exact"))
    kept = Together.fit(model, tried, model.origin, Stop(0.01, 50)).significant(4.5, robust=False)
    assert kept.times.tolist() == sorted([*real, 3001])


@pytest.mark.slow
def test_a_thousand_outliers():
    series = hs.simulate_arma(100_000, 0.6, 0.3, share=0.01, size=8)
    fit = hs.robust_arima(series["y"], order=(1, 0, 1))
    found = fit.outliers.set_index("position")
    planted = (series["effect"] != 0).astype(int)
    # Two in a row can be read as other kinds, at other times.
    crowded = planted.rolling(7, center=True, min_periods=1).sum() > 1
    found = found[~crowded[found.index].to_numpy()]
    assert len(set(found.index) ^ set(np.flatnonzero(planted & ~crowded))) <= 3
    assert ((fit.params - [0, 0.6, 0.3]).abs() < 3 * fit.bse).all()
    misses = (found["effect"] - series["effect"][found.index]) / found["std_error"]
    assert misses.std() == pytest.approx(1, abs=0.1)


def test_the_interval_follows_the_restricted_likelihood_of_dense_matrices():
    n = 60
    x = np.column_stack([np.ones(n), np.arange(n), np.arange(n) >= 40])
    y = hs.simulate_arma(n, 0.4)["y"].to_numpy()
    fit = hs.robust_arima(
        "y ~ law", {"y": y, "law": x[:, 2]}, order=(1, 0, 0), drift=True, critical=50
    )
    grid, logs = np.linspace(-0.6, 0.99, 400), []
    for ar in grid:
        root = np.linalg.cholesky(linalg.toeplitz(ar ** np.arange(n)) / (1 - ar**2))
        white, outcome = np.linalg.solve(root, x), np.linalg.solve(root, y)
        squares, volume = (
            np.linalg.lstsq(white, outcome)[1][0],
            np.linalg.slogdet(white.T @ white)[1],
        )
        logs.append(-(n - 3) / 2 * np.log(squares) - np.log(root.diagonal()).sum() - volume / 2)
    weights = special.softmax(logs)
    mean = weights @ grid
    expected = stats.t(n - 4, mean, np.sqrt(weights @ (grid - mean) ** 2)).interval(0.95)
    np.testing.assert_allclose(fit.conf_int().loc["ar1"], expected, atol=0.01)
    assert mean - fit.params["ar1"] > 0.05


@pytest.mark.parametrize("method", ["chen-liu", "huber"])
def test_an_interval_at_the_level_of_the_p_value_ends_at_0(method):
    data = hs.simulate_arma(80, 0.3, 0.2, share=0.03, size=7).assign(x=np.sin(np.arange(80)))
    fit = hs.robust_arima("y ~ x", data, method, order=(1, 0, 1))
    for term, p in fit.pvalues.items():
        assert fit.conf_int(p).loc[term].abs().min() == pytest.approx(0, abs=1e-6)
        assert fit.joint_test(term).pvalue == pytest.approx(p)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:ma1 reached the boundary")
def test_the_interval_reaches_the_edge_when_a_difference_is_one_too_many():
    fits = [hs.robust_arima(hs.simulate_arma(80, seed=s)["y"], order=(0, 1, 1)) for s in range(100)]
    assert np.mean([fit.conf_int().loc["ma1", "lower"] <= -0.999 for fit in fits]) >= 0.9


def test_a_shift_that_only_just_passed_widens_the_interval_toward_the_fit_without_it():
    y = hs.simulate_arma(100, seed=3)["y"]
    reaches = []
    for size in (1.6, 6):
        fit = hs.robust_arima(y + size * (y.index >= 15), order=(0, 0, 0))
        assert fit.outliers["kind"].tolist() == ["LS"]
        reaches.append((fit.conf_int().loc["mean"] - fit.params["mean"]) / fit.bse["mean"])
    assert reaches[0]["upper"] > 2.5
    np.testing.assert_allclose(reaches[1], stats.t(98).interval(0.95), atol=0.01)
