import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import halfseen as hs
from halfseen.results.fit import inner
from support import MISSING_METHODS, gappy_sample

every_method = pytest.mark.parametrize("method", MISSING_METHODS)
few = settings(max_examples=6)
seeds = st.integers(0, 10_000)


def fitted(data, method):
    formula = "y ~ a" if method == "modified-zero-order" else "y ~ a + b + w + g"
    return hs.missing_regression(formula, data, method, bootstrap=0)


@every_method
@pytest.mark.parametrize("formula", ["y ~ a + b + g", "y ~ 0 + a"])
def test_with_no_gaps_it_is_least_squares(method, formula):
    data = gappy_sample(share=0)
    fit, ols = hs.missing_regression(formula, data, method), smf.ols(formula, data).fit()
    order = fit.params.index
    np.testing.assert_allclose(fit.params, ols.params[order])
    np.testing.assert_allclose(fit.conf_int(), ols.conf_int().loc[order])
    assert (fit.rsquared, fit.llf, fit.scale**2) == pytest.approx(
        (ols.rsquared, ols.llf, ols.scale)
    )
    test = fit.anova().loc["regression"]
    assert (test["F"], test["p_value"]) == pytest.approx(
        (ols.fvalue, ols.f_pvalue), rel=1e-9, abs=0
    )


@every_method
@few
@given(seeds)
def test_row_order_and_empty_rows_change_nothing(method, seed):
    data = gappy_sample(seed=seed)
    shuffled = data.reindex(range(83)).sample(frac=1, random_state=seed)
    one, two = fitted(data, method), fitted(shuffled, method)
    pd.testing.assert_frame_equal(one.tidy(), two.tidy(), rtol=1e-6)
    pd.testing.assert_frame_equal(one.filled, two.filled.sort_index(), rtol=1e-6)
    assert sum(inner(two).description.counts.values()) == 83


@pytest.mark.slow
@every_method
@few
@given(seeds, st.sampled_from([1e-9, 1.0, 1e6]), st.sampled_from([0.0, -50.0, 1.6e9]))
def test_shifts_and_scales(method, seed, unit, origin):
    data = gappy_sample(seed=seed)
    moved = data.assign(y=7 * data["y"] - 100, a=unit * (data["a"] + origin), w=data["w"] + origin)
    one, two = fitted(data, method), fitted(moved, method)
    assert two.params["a"] * unit == pytest.approx(7 * one.params["a"], abs=1e-4)
    assert two.bse["a"] * unit == pytest.approx(7 * one.bse["a"], rel=1e-4, nan_ok=True)
    np.testing.assert_allclose(two.predict(), 7 * one.predict() - 100, atol=1e-3)
    assert two.rsquared == pytest.approx(one.rsquared, abs=1e-5)


@pytest.mark.parametrize("method", [m for m in MISSING_METHODS if m != "multiple-imputation"])
@few
@given(seeds)
def test_reflection(method, seed):
    data = gappy_sample(seed=seed)
    one, two = fitted(data, method), fitted(data.assign(y=-data["y"]), method)
    np.testing.assert_allclose(two.params, -one.params, atol=1e-7)


@pytest.mark.parametrize("method", ["ml", "multiple-imputation", "first-order", "mixed"])
def test_the_order_of_terms_does_not_matter(method):
    one, two = (
        hs.missing_regression(formula, gappy_sample(), method).tidy().sort_index()
        for formula in ("y ~ a + b + w", "y ~ w + b + a")
    )
    pd.testing.assert_frame_equal(one, two, rtol=1e-6)


@pytest.mark.parametrize("method", ["ml", "zero-order", "first-order", "mixed"])
def test_levels_may_stand_in_for_the_intercept(method):
    one, two = (hs.missing_regression(f"y ~ {k} + g + a", gappy_sample(), method) for k in (0, 1))
    np.testing.assert_allclose(one.predict(), two.predict())
    assert (one.bse["a"], one.rsquared) == pytest.approx((two.bse["a"], two.rsquared))


@every_method
@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(*[st.sampled_from([np.nan, 0.0, 1.0, 2.0, 3.5, 7.0])] * 3),
        min_size=1,
        max_size=12,
    )
)
def test_any_tiny_sample_gives_a_sane_fit_or_one_of_our_errors(method, rows):
    formula = "y ~ a" if method == "modified-zero-order" else "y ~ a + b"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hs.ConvergenceWarning)
            fit = hs.missing_regression(
                formula, pd.DataFrame(rows, columns=[*"yab"]), method, bootstrap=20
            )
    except (hs.DataError, hs.EstimationError):
        return
    assert np.isfinite(fit.params).all()
    assert np.isfinite(fit.filled.to_numpy()).all()
    assert f"{fit.nobs} used" in fit.summary()
