"""The thesis's four methods, against slow code that follows their definitions."""

import numpy as np
import pytest
from scipy import optimize, signal, stats

import halfseen as hs
from halfseen.families.series.thesis import MODELS, thesis_method, thesis_sample, thesis_truth
from support import SERIES_METHODS

every_model = pytest.mark.parametrize("order", [(1, 0, 0), (0, 0, 1), (1, 0, 1)], ids=str)


def spoiled(order, kind="IO", seed=0):
    ar, ma = [0.6] * order[0], [0.4] * order[2]
    return hs.simulate_arma(120, ar, ma, share=0.04, size=7, kind=kind, mean=10, seed=seed)["y"]


def polynomials(beta, order):
    return [1, *-beta[1 : 1 + order[0]]], [1, *beta[1 + order[0] :]]


def shocks(beta, y, order):
    return signal.lfilter(*polynomials(beta, order), y - beta[0])


def weighted_fit(y, order, start, weights=1.0):
    scaled = lambda beta: np.sqrt(weights) * shocks(beta, y, order)  # noqa: E731
    return optimize.least_squares(scaled, start, xtol=1e-13, ftol=1e-15, gtol=1e-13).x


def least_squares(y, order):
    if order[2]:
        return weighted_fit(y, order, [y.mean(), *[0.1] * (order[0] + 1)])
    slope, intercept = np.polyfit([y.mean(), *y[:-1]], y, 1)
    return np.array([intercept / (1 - slope), slope])


@every_model
def test_cls(order):
    y = spoiled(order)
    fit = hs.robust_arima(y, method="cls", order=order)
    np.testing.assert_allclose(fit.params, least_squares(y.to_numpy(), order), atol=1e-5)
    np.testing.assert_allclose(fit.predict() + fit.resid, y)


def test_a_seasonal_model_multiplies_its_parts():
    y = np.log(hs.load("uk_drivers")["casualties"].to_numpy())
    w = np.diff(y[12:] - y[:-12])

    def errors(beta):
        seasonal = [1, *[0] * 11, beta[2]]
        return signal.lfilter([1, -beta[0]], np.convolve([1, beta[1]], seasonal), w)

    expected = optimize.least_squares(errors, np.zeros(3), xtol=1e-12, ftol=1e-14)
    fit = hs.robust_arima(y, method="cls", order=(1, 1, 1), seasonal=(0, 1, 1, 12))
    np.testing.assert_allclose(fit.params, expected.x, atol=1e-5)
    covariance = np.linalg.inv(expected.jac.T @ expected.jac) * 2 * expected.cost / (len(w) - 3)
    np.testing.assert_allclose(fit.cov_params(), covariance, rtol=1e-3)
    assert "slow to forget" in fit.summary()


@every_model
def test_huber(order):
    y = spoiled(order).to_numpy()
    beta = least_squares(y, order)
    for _ in range(25):
        a = shocks(beta, y, order)
        weights = np.minimum(1, 2 * stats.median_abs_deviation(a) * 1.4826 / np.abs(a))
        beta = weighted_fit(y, order, beta, weights)
    fit = hs.robust_arima(y, method="huber", order=order)
    np.testing.assert_allclose(fit.params, beta, atol=1e-5)
    np.testing.assert_allclose(fit.weights, weights, atol=1e-4)


@every_model
def test_bwls(order):
    y = spoiled(order).to_numpy()
    beta = least_squares(y, order)
    scale = shocks(beta, y, order).std()
    for _ in range(40):
        a = shocks(beta, y, order)
        found = stats.norm.pdf(a[:, None], a, scale * np.sqrt(0.03)).mean(axis=1)
        d = found / stats.norm.pdf(a, 0, scale * np.sqrt(1.03)) - 1
        weights = np.minimum(1, np.maximum(0, 2 * (np.sqrt(d + 1) - 1) + 1) / (d + 1))
        beta = weighted_fit(y, order, beta, weights)
        scale = np.sqrt(weights @ shocks(beta, y, order) ** 2 / (weights.sum() - len(beta)))
    fit = hs.robust_arima(y, method="bwls", order=order)
    np.testing.assert_allclose([*fit.params, fit.scale], [*beta, scale], atol=1e-5)
    np.testing.assert_allclose(fit.weights, weights, atol=1e-4)
    assert fit.roots["starts"].tolist() == [100]


@pytest.mark.filterwarnings("ignore::halfseen.ConvergenceWarning")
def test_bwls_lists_distinct_roots_and_averages_them():
    noise = np.random.default_rng(0).normal(size=(5, 60))  # so the two coefficients can cancel
    fits = [hs.robust_arima(y, method="bwls", order=(1, 0, 1), starts=20) for y in noise]
    several = [fit for fit in fits if len(fit.roots) > 1]
    assert several
    for fit in several:
        roots = fit.roots
        assert fit.params["mean"] == pytest.approx(
            np.average(roots["mean"], weights=roots["starts"])
        )
        assert "roots, and this is their mean" in fit.summary()


@every_model
def test_joint(order):
    y = spoiled(order).to_numpy()
    fit = hs.robust_arima(y, method="joint", order=order)
    rest, flagged = shocks(least_squares(y, order), y, order), []
    while np.abs(rest).max() > 3.5 * np.sqrt((rest**2).mean()):
        flagged.append(np.abs(rest).argmax())
        rest[flagged] = 0
    assert fit.outliers["position"].tolist() == sorted(flagged)
    assert len(flagged) == 5

    beta = least_squares(y, order)
    for _ in range(30):
        effects = np.where(np.isin(np.arange(len(y)), flagged), shocks(beta, y, order), 0)
        adjusted = y - signal.lfilter(*polynomials(beta, order)[::-1], effects)
        beta = least_squares(adjusted, order)
    np.testing.assert_allclose(fit.params, beta, atol=1e-4)
    np.testing.assert_allclose(fit.adjusted, adjusted, atol=1e-3)


@pytest.mark.slow
def test_intervals_cover_with_and_without_innovational_outliers():
    methods = {name: thesis_method(name) for name in SERIES_METHODS}
    grid = {"model": [list(MODELS)[2]], "kind": ["IO"], "share": [0.0, 0.02], "n": [250]}
    table = hs.Study(thesis_sample, methods, thesis_truth, grid).run(250).performance()
    assert (table["failures"] == 0).all()
    # At this length they cover a little under 95%. docs/validation.md has the figures.
    assert table.groupby("method")["coverage"].mean().between(0.92, 0.97).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:ar1 reached the boundary")
def test_the_error_of_the_mean_allows_for_a_start_at_that_mean():
    fits = [
        hs.robust_arima(
            hs.simulate_arma(400, 0.97, 0.3, seed=s)["y"], method="cls", order=(1, 0, 1)
        )
        for s in range(150)
    ]
    spread = np.std([fit.params["mean"] for fit in fits])
    assert np.median([fit.bse["mean"] for fit in fits]) == pytest.approx(spread, rel=0.3)


def test_blanks_do_not_bias_the_coefficients():
    y = hs.simulate_arma(6000, 0.6, 0.3)["y"]
    y[y.index % 7 >= 5] = np.nan
    for method in SERIES_METHODS:
        options = {"starts": 2} if method == "bwls" else {}
        fit = hs.robust_arima(y, method=method, order=(1, 0, 1), **options)
        assert ((fit.params - [0, 0.6, 0.3]).abs() < 3 * fit.bse).all()
        assert fit.scale == pytest.approx(1, abs=0.05)
