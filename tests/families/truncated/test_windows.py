"""The window estimators of both families."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import halfseen as hs
from halfseen.engines.windows.descent import _sine_and_cosine
from halfseen.families.truncated.thesis import as_table, population
from halfseen.study.bundled import bundled_study
from support import OBJECTIVES

TRUNCATED, CENSORED = ["stls", "qme", "lt", "cos"], ["scls", "clad", "wme", "rc"]
every_method = pytest.mark.parametrize("method", TRUNCATED + CENSORED)
SLOPES = np.array([-2, 1, 2])


def people(n, errors="normal", seed=0):
    return as_table(*population(np.random.default_rng(seed), errors, n))


def fitted(data, method, side="lower", limit=0.0, censored=False, **options):
    options.setdefault("bootstrap", 0)
    if censored or method in CENSORED:
        formula = f"Limits(y, {side}=limit) ~ x1 + x2 + x3"
        return hs.censored_regression(formula, data.assign(limit=limit), method, **options)
    data = data.assign(limit=limit).query("y > limit" if side == "lower" else "y < limit")
    return hs.truncated_regression("y ~ x1 + x2 + x3", data, method, **{side: "limit"}, **options)


@every_method
def test_no_simplex_search_gets_lower(method):
    side, data = "upper" if method == "rc" else "lower", people(600)
    fit = fitted(data, method, side)
    rows = data.loc[fit.in_window.index]
    x, y = np.c_[np.ones(len(rows)), rows[["x1", "x2", "x3"]]], rows["y"].to_numpy()
    y = y.clip(max=0) if method == "rc" else y.clip(0)
    widths = fit.window if method in ("qme", "lt", "cos", "wme", "rc") else (0, 0)

    def objective(beta):
        return OBJECTIVES[method](y, x @ beta, *widths).sum()

    ours = objective(fit.params.to_numpy())
    near, far = (
        optimize.minimize(objective, start, method="Nelder-Mead").fun
        for start in (fit.params, [2, *SLOPES])
    )
    assert ours <= near + 1e-5 * abs(near)
    assert ours <= far + 1e-3 * abs(far)


def test_the_series_for_the_cosine_loss_is_exact_to_rounding():
    angles = np.linspace(-np.pi / 2, np.pi / 2, 1001)
    found = _sine_and_cosine.py_func(angles)
    np.testing.assert_allclose(found, [np.sin(angles), np.cos(angles)], rtol=0, atol=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_under_skew_some_slopes_converge_on_the_truth_and_others_do_not(side):
    data = people(1_000_000, "exponential")

    def missed(method, rows=100_000, **options):
        """By how many standard errors, at worst. Those are scaled from a smaller bootstrap."""
        bse = fitted(data[:10_000], method, side, bootstrap=20, **options).bse[1:]
        bse *= np.sqrt(10_000 / rows)
        assert (bse < 0.035 * abs(SLOPES)).all(), method
        return (
            ((fitted(data[:rows], method, side, **options).params[1:] - SLOPES) / bse).abs().max()
        )

    for method in ("qme", "lt", "cos", "clad", "wme", "rc"):
        assert missed(method) < 4, method
    for method in ("ml", "stls", "scls"):
        assert missed(method) > 5, method
    assert missed("ml", len(data), censored=True) > 5  # censoring does it less harm


@every_method
@settings(max_examples=5)
@given(st.integers(0, 10_000), st.sampled_from([1e-9, 1.0, 1e6]), st.sampled_from([0.0, 1.6e6]))
def test_row_order_shifts_scales_and_reflection(method, seed, unit, origin):
    data = people(800, seed=seed)
    moved = data.assign(y=100 - 7 * data["y"], x1=unit * (data["x1"] + origin))
    one, two = (
        fitted(data, method),
        fitted(moved.sample(frac=1, random_state=seed), method, "upper", 100),
    )
    np.testing.assert_allclose(two.params[1:] * [unit, 1, 1], -7 * one.params[1:], rtol=1e-4)


@pytest.mark.parametrize("method", ["stls", "qme", "lt", "scls", "wme", "rc", "clad"])
def test_with_a_far_limit_and_a_wide_window_it_is_a_familiar_estimator(method):
    data, model = people(301), "y ~ x1 + x2 + x3"
    window = {} if method in ("stls", "scls", "clad") else {"window": 100}
    other = (
        smf.quantreg(model, data).fit(p_tol=1e-9, max_iter=5000)
        if method == "clad"
        else smf.ols(model, data).fit()
    )
    np.testing.assert_allclose(
        fitted(data, method, limit=-999, **window).params, other.params, rtol=1e-4
    )


@pytest.mark.parametrize("method", ["lt", "clad"])
def test_each_row_may_have_its_own_limit(method):
    data = people(800)
    one = fitted(data, method)
    two = fitted(data.assign(y=data["y"] + data["x2"]), method, limit=data["x2"])
    np.testing.assert_allclose(two.params - one.params, [0, 0, 1, 0], atol=1e-4)


@pytest.mark.slow
def test_bootstrap_coverage():
    study = bundled_study(
        "truncated", ["stls", "qme", "lt"], 20, errors=["normal"], n=[250], covariates=[3]
    )
    table = study.run(100, seed=1).performance().query("term != 'Intercept'")
    assert (table["failures"] == 0).all()
    assert table.groupby("method")["coverage"].mean().between(0.90, 0.99).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lt", "wme"])
def test_the_rows_in_the_window_and_the_path_over_widths(method):
    data = people(800)
    fit = pickle.loads(pickle.dumps(fitted(data, method, window=4, bootstrap=20)))
    line = fit.params.iloc[0] + data[["x1", "x2", "x3"]] @ fit.params[1:]
    r = data["y"].clip(0) - line
    inside = (line > 4.0001) & r.between(-4, 8 if method == "lt" else 4)
    assert fit.in_window.tolist() == inside[fit.in_window.index].tolist()
    assert f"{fit.in_window.sum()} rows" in repr(fit)
    assert "intercept is not consistent" in repr(fit)
    path = fit.by_window([3, 4, 500])
    np.testing.assert_allclose(path.loc[3][:4], fitted(data, method, window=3).params)
    assert path.loc[500].isna().all()
    for figure in (fit.plot(), fit.plot_window()):
        figure.draw_without_rendering()


@pytest.mark.parametrize("method", ["qme", "lt", "cos", "wme", "rc"])
def test_an_empty_window_is_no_estimate(method):
    with pytest.raises(hs.EstimationError, match=r"\d+ of the \d+ rows lie in its window"):
        fitted(people(300), method, window=500)


def test_a_level_outside_the_window_is_named():
    formula = "Limits(hours, lower=0) ~ youngkids + age + education + experience"
    with pytest.raises(hs.EstimationError, match="no estimate for youngkids"):
        hs.censored_regression(formula, hs.load("mroz"), "wme", window=1134)


def test_a_narrow_window_is_found_when_the_normal_fit_lies_far_past_the_limit():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.uniform(0, 2, 4000)})
    data = data.assign(y=data["x"] + 1.6 * rng.lognormal(0, 0.8, 4000) - 1).query("y > 0")
    assert hs.truncated_regression("y ~ x", data, lower=0).predict().max() < 0
    fit = hs.truncated_regression("y ~ x", data, "qme", lower=0, window=0.6, bootstrap=30)
    assert abs(fit.params["x"] - 1) < 3 * fit.bse["x"] < 0.6
    # With so long a tail, the objective of lt is lowest for a line far above the rows.
    with pytest.raises(hs.EstimationError, match="passes most rows by"):
        hs.truncated_regression("y ~ x", data, "lt", lower=0, window=0.6)


@pytest.mark.parametrize("method", CENSORED)
def test_random_censoring_is_refused(method, heart):
    with pytest.raises(hs.DataError, match=r"needs every row's limit.*buckley-james"):
        hs.censored_regression("log10(Surv(days, died)) ~ age", heart, method)


def test_a_shared_limit_need_not_be_declared():
    data = people(400)
    data["seen"] = hs.Limits(data["y"], lower=0)
    fit = hs.censored_regression("seen ~ x1 + x2 + x3", data, "clad", bootstrap=0)
    pd.testing.assert_series_equal(fit.params, fitted(data, "clad").params)
