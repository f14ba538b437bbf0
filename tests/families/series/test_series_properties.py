import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import halfseen as hs
from support import SERIES_METHODS

methods = st.sampled_from(SERIES_METHODS)
Y = hs.simulate_arma(80, 0.5)["y"]


def fit_by(method, y, **options):
    return hs.robust_arima(
        y, method=method, **options | ({"starts": 3} if method == "bwls" else {})
    )


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 999), methods, st.sampled_from([-1, 1e-9, -1e9]), st.sampled_from([0, 1e6]))
def test_shifts_scales_and_reflections(seed, method, scale, shift):
    y = hs.simulate_arma(150, 0.6, 0.3, share=0.02, size=7, seed=seed)["y"]
    fit, other = (fit_by(method, v, order=(1, 0, 1)) for v in (y, (y + shift) * scale))
    params = other.params / [scale, 1, 1] - [shift, 0, 0]
    assert ((params - fit.params).abs() < 1e-3 * fit.bse).all()
    np.testing.assert_allclose(other.bse / [abs(scale), 1, 1], fit.bse, rtol=1e-3)
    assert other.outliers["kind"].tolist() == fit.outliers["kind"].tolist()
    np.testing.assert_allclose(other.outliers["effect"] / scale, fit.outliers["effect"], rtol=1e-3)
    np.testing.assert_allclose(
        other.forecast(3)["mean"] / scale - shift, fit.forecast(3)["mean"], atol=1e-3
    )


@pytest.mark.parametrize("method", ["chen-liu", "joint"])
def test_with_no_outliers_the_search_is_least_squares(method):
    fit = hs.robust_arima(Y, method=method, order=(1, 0, 0), presample="drop")
    slope, intercept = np.polyfit(Y[:-1], Y[1:], 1)
    assert fit.outliers.empty
    np.testing.assert_allclose(fit.params, [intercept / (1 - slope), slope], atol=1e-5)
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(copy.forecast(), fit.forecast())


@pytest.mark.parametrize("method", SERIES_METHODS)
def test_a_fit_on_the_boundary_says_so(method):
    growing = 1.05 ** np.arange(100) + 0.1 * hs.simulate_arma(100)["y"]
    with pytest.warns(hs.ConvergenceWarning) as caught:
        fit = fit_by(method, growing, order=(1, 0, 0), presample="drop")
    assert any("ar1 reached the boundary of stationarity" in str(w.message) for w in caught)
    assert fit.params["ar1"] == pytest.approx(0.999)


def test_a_difference_too_many_says_so():
    with pytest.warns(hs.ConvergenceWarning, match="ma1 reached the boundary of invertibility"):
        hs.robust_arima(hs.simulate_arma(200, -0.3)["y"], order=(0, 1, 1))


@pytest.mark.slow
@settings(max_examples=120)
@given(
    st.lists(st.sampled_from([0, 0, 1, -1.5, 2.25, 0.3, 40, np.nan]), min_size=1, max_size=30),
    methods,
    st.tuples(st.integers(0, 2), st.integers(0, 2), st.integers(0, 2)),
    st.sampled_from([None, (1, 0, 0, 2), (0, 1, 1, 3)]),
)
def test_any_short_series_gives_a_stationary_fit_or_one_of_our_errors(
    values, method, order, seasonal
):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hs.ConvergenceWarning)
        try:
            fit = fit_by(
                method, np.array(values, float), order=order, seasonal=seasonal, max_iter=30
            )
        except (hs.DataError, hs.EstimationError):
            return
    assert np.isfinite([*fit.params, *fit.bse]).all()
    if "never seen" not in fit.summary():
        assert np.isfinite([*fit.adjusted, *fit.forecast(2).to_numpy().ravel()]).all()
    for part, sign in (("ar", -1), ("ma", 1)):
        polynomial = [1, *sign * fit.params.filter(regex=f"^{part}")]
        assert (np.abs(np.roots(polynomial)) < 1).all()
    assert "ARIMA({},{},{})".format(*order) in fit.summary()


@pytest.mark.parametrize("method", ["chen-liu", "huber", "bwls"])
def test_a_series_that_is_mostly_one_value(method):
    y = np.zeros(100)
    y[::9] = np.arange(12)
    with pytest.raises(hs.EstimationError, match="scale of its errors is 0"):
        hs.robust_arima(y, method=method, order=(1, 0, 0))
    assert hs.robust_arima(y, method="cls", order=(1, 0, 0)).scale > 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": (1, 0)}, "order= takes 3 whole numbers"),
        ({"order": (1, -1, 0)}, "order= takes 3 whole numbers"),
        ({"seasonal": (0, 1, 1, 1)}, "length of the cycle"),
        ({"order": (0, 1, 1), "seasonal": (0, 1, 1, 52)}, "needs at least 108 values"),
        ({"order": (1, 2, 0), "drift": True}, "one difference, or none"),
        ({"method": "huber", "critical": 3}, "applies to chen-liu and joint"),
        ({"method": "bwls", "presample": "exact"}, "does not apply to bwls"),
        ({"critical": 0.05}, "at least 2"),
        ({"time": "yaer"}, 'Did you mean "year"'),
        ({"formula": "flow ~ (1 | year)"}, "takes no random intercept"),
        ({"formula": "Limits(flow, lower=800)"}, "the value is censored"),
        ({"formula": "log(flow - 500)"}, r"row 44.*not a number"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(hs.DataError, match=words):
        hs.robust_arima(**{"formula": "flow", "data": hs.load("nile")} | options)


def test_stopping_short_warns():
    with pytest.warns(hs.ConvergenceWarning, match="without converging"):
        assert not hs.robust_arima(Y, method="huber", order=(1, 0, 1), max_iter=1).converged


@pytest.mark.parametrize("kind", ["AO", "IO"])
def test_the_generator(kind):
    series = hs.simulate_arma(20_000, 0.6, 0.3, share=0.05, size=4, kind=kind, mean=3, scale=2)
    assert series["effect"].abs().value_counts().to_dict() == {0: 19_000, 8: 1000}
    clean, added = series["clean"], series["y"] - series["clean"]
    assert (clean.mean(), clean.var()) == pytest.approx((3, 4 * 1.45 / 0.64), rel=0.05)
    assert clean.autocorr() == pytest.approx(0.9 * 1.18 / 1.45, abs=0.02)
    carried = 0.6 * added.shift(fill_value=0) + 0.3 * series["effect"].shift(fill_value=0)
    np.testing.assert_allclose(added, series["effect"] + (kind == "IO") * carried, atol=1e-9)
    with pytest.raises(hs.DataError, match="stationary"):
        hs.simulate_arma(10, [0.5, 0.6])
