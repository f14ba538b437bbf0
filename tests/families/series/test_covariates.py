"""Regression with ARIMA errors: against statsmodels and least squares, and on untidy tables."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.tsa.arima.model import ARIMA

import halfseen as hs
from advice import told, with_warnings
from support import SERIES_METHODS

BELTS = hs.load("seat_belts")
LAW = "log(front) ~ law + log(petrol)"
AIRLINE = {"time": "month", "order": (0, 1, 1), "seasonal": (0, 1, 1, 12)}
AR = {"order": (1, 0, 0)}


def table(seed=0, n=120, start=70):
    x, errors = (hs.simulate_arma(n, 0.5, seed=2 * seed + k)["y"] for k in (0, 1))
    law = 1 * (np.arange(n) >= start)
    return pd.DataFrame({"t": 1900 + np.arange(n), "x": x, "law": law, "y": x + 4 * law + errors})


@pytest.mark.parametrize(
    ("order", "drift", "trend"),
    [
        ((1, 0, 1), False, "c"),
        ((1, 0, 0), True, "ct"),
        ((1, 1, 0), True, "t"),
        ((0, 1, 1), False, "n"),
    ],
)
def test_the_fit_blanks_and_forecasts_agree_with_statsmodels(order, drift, trend):
    data = table(n=156)
    data["y"] += 0.1 * data.index * drift + order[1] * hs.simulate_arma(156, seed=9)["y"].cumsum()
    data.loc[[20, 21, 90], "y"] = np.nan
    past, future, terms = data[:150], data[150:], ["x", "law"]
    options = {"order": order, "drift": drift, "presample": "exact"}
    fit = hs.robust_arima("y ~ x + law", past, "cls", **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = ARIMA(past["y"], past[terms], order=order, trend=trend)
        peer = model.fit(cov_type="approx", method_kwargs={"maxiter": 500})
    names = {"const": "Intercept", "x1": "drift", "ar.L1": "ar1", "ma.L1": "ma1"}
    theirs, errors = (part.rename(names).drop("sigma2") for part in (peer.params, peer.bse))
    if trend == "ct":  # its times start at 1
        theirs["Intercept"] += theirs["drift"]
    assert ((fit.params - theirs) / fit.bse).abs().max(skipna=False) < 0.02
    np.testing.assert_allclose(fit.bse[terms], errors[terms], rtol=0.06)
    assert fit.llf == pytest.approx(peer.llf, abs=0.01)
    expected = peer.get_forecast(6, exog=future[terms]).predicted_mean
    np.testing.assert_allclose(fit.forecast(data=future)["mean"], expected, atol=0.01)
    smoothed = peer.get_prediction(information_set="smoothed").predicted_mean
    np.testing.assert_allclose(fit.blanks["estimate"], smoothed[[20, 21, 90]], atol=0.01)


@pytest.mark.parametrize("formula", ["y ~ x * C(law)", "y ~ x + law - 1", "y ~ t + I(t**2)"])
def test_with_no_memory_it_is_least_squares(formula):
    past, future = table()[:-2], table()[-2:]
    fit, peer = hs.robust_arima(formula, past, "cls", order=(0, 0, 0)), smf.ols(formula, past).fit()
    ours = fit.tidy().loc[peer.params.index]
    np.testing.assert_allclose(ours["estimate"], peer.params, rtol=1e-5)
    np.testing.assert_allclose(ours[["lower", "upper"]], peer.conf_int(), rtol=1e-5)
    ends = peer.get_prediction(future).conf_int(obs=True)
    np.testing.assert_allclose(fit.forecast(data=future)[["lower", "upper"]], ends, rtol=1e-5)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 99), st.sampled_from(SERIES_METHODS), st.sampled_from([-1, 1e-7, 1e7]))
def test_row_order_and_the_units_of_a_covariate(seed, method, scale):
    data, options = table(seed), {"time": "t", **AR} | ({"starts": 3} if method == "bwls" else {})
    data.loc[30, "y"] += 8
    moved = data.assign(x=(data["x"] + 1e4) * scale, y=data["y"] + 3 * data["x"])
    fit, other = (
        hs.robust_arima("y ~ x + law", rows, method, checks=False, **options)
        for rows in (data, moved.sample(frac=1, random_state=seed))
    )
    gaps = other.params * [0, 1, scale, 1] - [0, 0, 3, 0] - fit.params
    assert (gaps.abs() < 2e-3 * fit.bse)[1:].all()
    np.testing.assert_allclose((other.bse * [1, 1, abs(scale), 1])[1:], fit.bse[1:], rtol=2e-3)
    assert other.outliers["time"].tolist() == fit.outliers["time"].tolist()
    assert ((fit.params[2:] - [1, 4]).abs() < 4.5 * fit.bse[2:]).all()


def test_the_search_runs_around_the_covariates():
    data = table()
    data["y"] += 9 * (data.index == 15) - 6 * (data.index >= 35)
    fit = hs.robust_arima("y ~ x + law", data, **AR)
    assert fit.outliers[["position", "kind"]].to_numpy().tolist() == [[15, "AO"], [35, "LS"]]
    known = "y ~ x + law + I(t == 1915) + I(t >= 1935)"
    same = hs.robust_arima(known, data, "cls", presample="exact", **AR)
    np.testing.assert_allclose([*fit.params, *fit.outliers["effect"]], same.params, atol=1e-4)
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(copy.forecast(data=data[:3]), fit.forecast(data=data[:3]))


def test_a_blank_covariate_leaves_its_value_out_and_keeps_its_time():
    data = table()
    fit = hs.robust_arima("y ~ x + law", data.assign(x=data["x"].drop([5, 50])), time="t", **AR)
    same = hs.robust_arima("y ~ x + law", data.drop([5, 50]), time="t", **AR)
    pd.testing.assert_series_equal(fit.params, same.params)
    assert (fit.nobs, len(fit.blanks), fit.adjusted[1905]) == (118, 0, data["y"][5])
    assert same.blanks["estimate"].isna().all()
    assert "blanks in x (2)" in fit.summary()


@pytest.fixture(scope="module")
def belts():
    return hs.robust_arima(LAW, BELTS[:-4], **AIRLINE)


@pytest.mark.parametrize(
    "laid_out",
    [
        lambda d: d,
        lambda d: d.drop(columns="month"),
        lambda d: d[-4:][::-1],
        lambda d: d[-4:][["petrol", "law"]].to_dict("list"),
        lambda d: d.assign(month=pd.to_datetime(d["month"]) + pd.offsets.MonthEnd(0))[-9:],
        lambda d: d.assign(month=pd.to_datetime(d["month"]).dt.strftime("%d/%m/%Y"))[-4:],
        lambda d: d.set_index(pd.PeriodIndex(d["month"], freq="M")).drop(columns="month")[::-1],
    ],
)
def test_future_covariates_in_any_layout(belts, laid_out):
    expected = belts.forecast(4, data=BELTS[-4:])
    pd.testing.assert_frame_equal(belts.forecast(data=laid_out(BELTS)), expected)


def test_missing_future_covariates_are_named_and_the_advice_works(belts):
    assert "lacks law and petrol from 1984-09 to 1984-11" in (said := told(belts.forecast, 3))
    assert "with front left blank" in said
    longer = BELTS.assign(front=BELTS["front"][:-4])
    expected = belts.forecast(data=BELTS)
    pd.testing.assert_frame_equal(hs.robust_arima(LAW, longer, **AIRLINE).forecast(), expected)
    gappy = BELTS.assign(petrol=BELTS["petrol"].drop(189))
    assert "lacks petrol at 1984-10." in told(belts.forecast, data=gappy)
    assert "lacks law and petrol at 1984-10." in told(belts.forecast, data=BELTS.drop(189))
    assert "lacks law from" in told(belts.forecast, data=BELTS.drop(columns="law"))
    assert "twice" in told(belts.forecast, data=pd.concat([BELTS, BELTS[-1:]]))


def test_terms_of_the_time_need_no_future_table(belts):
    dated = hs.robust_arima("log(front) ~ I(month >= '1983-02')", BELTS, **AIRLINE)
    named = hs.robust_arima("log(front) ~ law", BELTS, **AIRLINE)
    pd.testing.assert_frame_equal(dated.forecast(), named.forecast(data={"law": [1] * 12}))
    ends = BELTS.assign(month=pd.to_datetime(BELTS["month"]) + pd.offsets.MonthEnd(0))
    formula = "log(front) ~ years(month) + C(month.dt.month)"
    fit = hs.robust_arima(formula, ends[:-12], "cls", time="month", order=(0, 0, 0))
    peer = hs.censored_regression(formula, ends[:-12], checks=False).predict(ends[-12:])
    np.testing.assert_allclose(fit.forecast()["mean"], peer, rtol=1e-6)


@pytest.mark.parametrize(
    ("term", "options", "words"),
    [
        ("season(month)", AIRLINE, r"remove season\(month\)"),
        ("C(month.dt.quarter)", AIRLINE, r"remove C\(month.dt.quarter\)"),
        ("years(month)", AIRLINE, r"remove years\(month\)"),
        ("I(law + years(month))", AIRLINE, "remove a combination of law and"),
        ("years(month)", {"order": (0, 2, 1)}, "is a steady trend"),
        ("years(month)", {"order": (1, 1, 0), "drift": True}, "Leave out drift="),
        ("years(month)", {"order": (1, 0, 0), "drift": True}, "Leave out drift="),
        ("I(2 * law)", AR, "collinear with law"),
        ("I(0 * petrol)", AR, "does not vary"),
        ("lag(petrol)", AR, r'data\["petrol"\].shift\(1\)'),
        ("month", AR, r"Write years\(month\)"),
    ],
)
def test_a_covariate_that_cannot_be_estimated(term, options, words):
    call = f"log(front) ~ law + {term}", BELTS
    assert re.search(words, told(hs.robust_arima, *call, **{"time": "month"} | options))


@pytest.mark.slow
def test_a_chosen_order_passes_over_differences_that_would_remove_a_covariate():
    fit = hs.robust_arima("log(front) ~ law + C(month.dt.month)", BELTS[96:], time="month")
    assert fit.seasonal is None or fit.seasonal[1] == 0
    assert -0.45 < fit.params["law"] < -0.2


def test_a_covariate_with_the_shape_of_an_outlier_takes_its_place():
    data = table()
    data["y"] += 9 * (data.index == 15)
    fit = hs.robust_arima("y ~ x + law + I(t == 1915)", data, time="t", **AR)
    assert fit.outliers.empty
    assert "law has the shape of a level shift at 1970" in fit.summary()
    assert "has the shape of an additive outlier at 1915" in fit.summary()


@pytest.mark.parametrize(
    ("spoiled", "term", "credited"),
    [
        (lambda d: d.assign(law=1 * (d.index >= 65)), "law", 7),
        (lambda d: d.assign(x=d["x"].mask(d.index == 30, 500)), "x", 0),
    ],
    ids=["misdated", "typo"],
)
def test_an_outlier_that_stands_in_for_a_covariate_is_warned_of(spoiled, term, credited):
    data = table().eval("y = y + 3 * law")
    fit, said = with_warnings(hs.robust_arima, "y ~ x + law", spoiled(data), time="t", **AR)
    assert f"coincides with a change in {term}" in said
    assert not with_warnings(hs.robust_arima, "y ~ x + law", data, time="t", **AR)[1]
    about = float(re.search(rf"moves {term} from \S+ to about (\S+),", said)[1])
    assert about == pytest.approx(credited, abs=0.2 * abs(fit.params[term] - credited))


@pytest.mark.parametrize(
    ("left", "back", "mean"),
    [
        ("log(front)", np.exp, lambda m, s: np.exp(m + s**2 / 2)),
        (
            "log10(front / 9)",
            lambda v: 9 * 10**v,
            lambda m, s: 9 * 10 ** (m + np.log(10) * s**2 / 2),
        ),
        ("sqrt(front)", np.square, lambda m, s: m**2 + s**2),
        ("-log1p(front)", lambda v: np.expm1(-v), lambda m, s: np.expm1(s**2 / 2 - m)),
        ("log(front / petrol)", np.exp, lambda m, s: np.exp(m + s**2 / 2)),
        ("front", lambda v: v, lambda m, s: m),
    ],
)
def test_forecasts_in_the_original_units(left, back, mean):
    fit = hs.robust_arima(left, BELTS, "cls", checks=False, **AIRLINE)
    own, plain = fit.forecast(3, 0.2), fit.forecast(3, 0.2, original=True)
    np.testing.assert_allclose(plain["median"], back(own["mean"]))
    np.testing.assert_allclose(plain[["lower", "upper"]], np.sort(back(own[["lower", "upper"]])))
    np.testing.assert_allclose(plain["mean"], mean(own["mean"], own["std_error"]))


def test_a_transform_that_cannot_be_undone_is_refused():
    fit = hs.robust_arima("np.arcsinh(front)", BELTS, "cls", checks=False, **AIRLINE)
    assert "cannot be undone" in told(fit.forecast, original=True)


@pytest.mark.slow
def test_the_ranking_keeps_the_covariates():
    fit = hs.robust_arima("y ~ x + law", table(), **AR)
    found = hs.rank_methods(fit, 20).performance().query("term == 'law'")
    assert (found["bias"].abs() < 0.5).all()
    assert found["truth"].tolist() == pytest.approx([fit.params["law"]] * len(found))


def test_future_rows_with_no_times_are_refused_where_they_could_start_at_two_places():
    fit = hs.robust_arima(LAW, BELTS[:-2].assign(front=BELTS["front"][:-4]), **AIRLINE)
    assert "Give them their times" in told(fit.forecast, data=BELTS[-2:].drop(columns="month"))
    assert str(fit.forecast(data=BELTS).index[-1]) == "1984-12"


@pytest.mark.parametrize("method", ["chen-liu", "huber"])
def test_codes_that_mask_each_other_in_a_covariate(method):
    data = table()
    coded = data.assign(x=data["x"].mask(data.index.isin([10, 50]), -999))
    said = with_warnings(hs.robust_arima, "y ~ x + law", coded, method, time="t", **AR)[1]
    assert "x is far from its other values at 1910 and 1950" in said
    assert "I(x**2)" not in said
    right = hs.robust_arima("y ~ x + law", data.drop([10, 50]), method, time="t", **AR)
    about = float(re.search(r"to about (\S+),", said)[1])
    assert about == pytest.approx(right.params["x"], abs=0.006)


@pytest.mark.slow
def test_a_trend_is_seldom_credited_to_an_idle_law_in_silence():
    silent, doubted = [], []
    for seed in range(150):
        data = table(seed, 100, 60).assign(y=hs.simulate_arma(100, 0.3, seed=1000 + seed)["y"])
        idle = hs.robust_arima("y ~ law", data.assign(y=data["y"] + 0.03 * data.index), **AR)
        silent.append(idle.pvalues["law"] < 0.05 and "drift=True" not in " ".join(idle.notes))
        real = hs.robust_arima("y ~ law", data.assign(y=data["y"] + 3 * data["law"]), **AR)
        doubted.append("drift=True" in " ".join(real.notes))
    assert np.mean(silent) <= 0.08
    assert np.mean(doubted) <= 0.05


@pytest.mark.slow
@settings(max_examples=100)
@given(
    st.lists(
        st.tuples(*[st.sampled_from([0, 0, 1, -1.5, 2.25, 0.3, 40, np.nan])] * 2),
        min_size=5,
        max_size=40,
    ),
    st.sampled_from(SERIES_METHODS[:4]),
    st.sampled_from([None, (0, 0, 0), (1, 0, 1), (0, 1, 1), (2, 0, 0)]),
    st.booleans(),
)
def test_any_short_table_gives_intervals_or_one_of_our_errors(rows, method, order, drift):
    data = pd.DataFrame(rows, columns=["y", "x"], dtype=float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hs.ConvergenceWarning)
        try:
            fit = hs.robust_arima("y ~ x", data, method, order=order, drift=drift, max_iter=30)
        except (hs.DataError, hs.EstimationError):
            return
    found = fit.tidy()
    assert np.isfinite(found[["estimate", "lower", "upper"]]).all(axis=None)
    assert (found["lower"] < found["upper"]).all()
    assert "x" in fit.summary()


@pytest.mark.parametrize("start", ["1982-06", "1982-11", "1983-04"])
def test_a_misdated_law_is_noticed_under_differences_too(start):
    misdated = BELTS.assign(law=1 * (BELTS["month"] >= start))
    said = with_warnings(hs.robust_arima, LAW, misdated, **AIRLINE)[1]
    assert "level shift at 1983-02 coincides with a change in law" in said
    right = hs.robust_arima(LAW, BELTS, **AIRLINE).params["law"]
    assert float(re.search(r"to about (\S+),", said)[1]) == pytest.approx(right, abs=0.08)
