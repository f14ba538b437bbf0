"""The compiled recursions, against numerical derivatives, brute force and statsmodels."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

import halfseen as hs
from halfseen.families.series import backward, hellinger
from halfseen.families.series.effects import Traces, added_effects
from halfseen.families.series.model import Model, Outliers
from halfseen.families.series.order import Order
from support import REFERENCE

ORDERS = [
    Order((1, 0, 0)),
    Order((3, 0, 2)),
    Order((2, 0, 1), presample="drop"),
    Order((1, 1, 1), drift=True),
    Order((1, 1, 1), (1, 1, 1, 4)),
    Order((0, 0, 2), (2, 1, 1, 3), drift=True, presample="drop"),
]
EXACT = [Order((2, 0, 1), presample="exact"), Order((1, 1, 1), (1, 1, 1, 4), presample="exact")]


def random_model(order, blanks=()):
    rng = np.random.default_rng(0)
    values = rng.normal(size=40)
    values[list(blanks)] = np.nan
    model = Model.of(values, order).at_sample_mean()
    return model, rng.uniform(-0.7, 0.7, model.size)


@pytest.mark.parametrize("order", ORDERS, ids=str)
def test_analytic_derivatives_equal_numerical_ones(order):
    model, theta = random_model(order)
    steps = 1e-6 * np.eye(model.size)
    above, below = (model.linearise(theta + sign * steps).errors for sign in (1, -1))
    np.testing.assert_allclose(
        model.linearise(theta[None]).slopes[0], (below - above) / 2e-6, atol=1e-7
    )
    moves = [order.coefficients(theta + step) - order.coefficients(theta - step) for step in steps]
    np.testing.assert_allclose(order.derivative(theta), np.transpose(moves) / 2e-6, atol=1e-8)
    np.testing.assert_allclose(order.parameters(order.coefficients(theta)), theta)


def test_the_recursion_is_the_thesis_s_by_hand():
    model, theta = random_model(Order((1, 0, 1)))
    mean, ar, ma = model.order.coefficients(theta)
    errors, before = [0.0], mean
    for value in model.z:
        errors.append(value - mean - ar * (before - mean) - ma * errors[-1])
        before = value
    np.testing.assert_allclose(model.linearise(theta[None]).errors[0], errors[1:])


@pytest.mark.parametrize("blanks", [(), (2, 11, 12, 30)], ids=["whole", "blanks"])
@pytest.mark.parametrize("order", ORDERS[1:] + EXACT, ids=str)
def test_one_backward_pass_equals_an_outlier_put_in_at_each_time(order, blanks):
    model, theta = random_model(order, blanks)
    at, errors = model.filter(theta), model.on_grid(model.linearise(theta[None]).errors[0])
    products, squares = (
        backward.products(*at[:4], errors * np.sqrt(at.weight)),
        backward.squares(*at),
    )
    for time in model.used:
        for kind in range(4):
            one = Outliers(np.array([time]), np.array([kind]))
            added = added_effects(one, np.ones(1), 40)
            if kind == backward.IO:
                added = model.generate(theta, np.eye(40)[time])
            trace = model.on_grid(model.linearise(theta[None], model.z + added).errors[0]) - errors
            row = np.zeros((1, 40))
            Traces(at, one).subtract(-np.ones((1, 1)), row)
            np.testing.assert_allclose(row[0], trace, atol=1e-8)
            assert (products[kind, time], squares[kind, time]) == pytest.approx(
                (trace @ errors, trace @ trace), abs=1e-8
            )


@pytest.mark.parametrize(
    ("order", "seasonal"),
    [((2, 0, 1), None), ((1, 1, 1), None), ((1, 0, 0), (1, 0, 1, 4)), ((0, 1, 1), (0, 1, 1, 4))],
)
def test_the_exact_likelihood_blanks_and_forecasts_agree_with_statsmodels(order, seasonal):
    ar = np.convolve([1, -0.5, 0.3][: order[0] + 1], [1, 0, 0, 0, -0.5 * (seasonal or [0])[0]])
    ma = np.convolve([1, 0.4 * order[2]], [1, 0, 0, 0, 0.4 * bool(seasonal)])
    y = hs.simulate_arma(160, -ar[1:], ma[1:])["y"]
    if order[1]:
        y = y.cumsum() if seasonal is None else y.groupby(y.index % 4).cumsum().cumsum()
    y[[20, 50, 51, 52, 158]] = np.nan
    fit = hs.robust_arima(y, method="cls", presample="exact", order=order, seasonal=seasonal)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = ARIMA(y, order=order, seasonal_order=seasonal or (0, 0, 0, 0))
        variance = fit.scale**2 * (1 - len(fit.params) / fit.resid.count())
        peer = model.smooth([*fit.params, variance], cov_type="approx")
        assert model.fit(peer.params).llf - peer.llf < 1e-4
    assert fit.llf == pytest.approx(peer.llf, abs=0.01)
    np.testing.assert_allclose(fit.bse, peer.bse[:-1], rtol=0.2)

    rescale = fit.scale / np.sqrt(variance)
    blanks = peer.states.smoothed @ model["design"][0] + fit.params.get("mean", 0)
    np.testing.assert_allclose(fit.blanks["estimate"], blanks[y.isna()], atol=1e-3)
    errors = peer.get_prediction(information_set="smoothed").se_mean[y.isna()]
    np.testing.assert_allclose(fit.blanks["std_error"], rescale * errors, rtol=1e-3)
    ours, theirs = fit.forecast(6), peer.get_forecast(6)
    np.testing.assert_allclose(ours["mean"], theirs.predicted_mean, atol=1e-3)
    assert pd.Series(ours["std_error"] / (rescale * theirs.se_mean)).between(1, 1.05).all()


def test_a_blank_among_the_first_values_of_a_differenced_series():
    y = hs.simulate_arma(60, seed=0)["y"].cumsum()
    y[[0, 1]] = np.nan
    fit = hs.robust_arima(y, order=(0, 1, 0))
    assert fit.scale == pytest.approx(np.sqrt((y.diff() ** 2).mean()))
    np.testing.assert_allclose(fit.blanks["estimate"], y[2], atol=1e-3)
    np.testing.assert_allclose(fit.blanks["std_error"], fit.scale * np.sqrt([2, 1]), rtol=1e-3)


def test_hellinger_weights_agree_with_r_wle():
    case = json.loads((REFERENCE / "hellinger_weights.json").read_text())
    weights = hellinger.hellinger_weights(
        np.array([case["residuals"]]), np.sqrt([case["variance"]])
    )
    np.testing.assert_allclose(weights[0], case["weights"], atol=1e-7)


def test_the_binned_density_gives_the_weights_of_the_definition():
    errors = np.append(stats.t(3).rvs(1500, random_state=0), [-40, 1e6])
    found = stats.norm.pdf(errors[:, None], errors, 1.2 * np.sqrt(0.03)).mean(axis=1)
    d = found / np.maximum(stats.norm.pdf(errors, 0, 1.2 * np.sqrt(1.03)), 1e-300) - 1
    expected = np.minimum(1, np.maximum(0, 2 * (np.sqrt(d + 1) - 1) + 1) / (d + 1))
    weights = hellinger.hellinger_weights(errors[None], np.array([1.2]))[0]
    np.testing.assert_allclose(weights, expected, atol=2e-4)
