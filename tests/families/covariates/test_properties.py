import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import halfseen as hs
from support import COVARIATE_METHODS, FAMILIES, hidden_sample

MODEL = "y ~ w + x + z"
few = settings(max_examples=12)
seeds, families = st.integers(0, 1000), st.sampled_from(FAMILIES)


def assert_same(fit, params, errors):
    """Within five times the Monte Carlo error that two fits may have between them."""
    assert ((fit.params - np.asarray(params)).abs() / fit.bse).max() < 0.07
    np.testing.assert_allclose(fit.bse, errors, rtol=0.03)


@pytest.mark.slow
@few
@given(seeds, families, st.sampled_from(COVARIATE_METHODS))
def test_the_order_of_rows_changes_nothing(seed, family, method):
    data = hidden_sample(family, seed=seed)
    fit = hs.covariate_regression(MODEL, data, method, family=family)
    shuffled = hs.covariate_regression(
        MODEL, data.sample(frac=1, random_state=seed), method, family=family
    )
    np.testing.assert_allclose(shuffled.tidy(), fit.tidy(), rtol=1e-9)


@pytest.mark.slow
@few
@given(seeds, families, st.sampled_from([-3.0, 1e-9, 1e6, -1.0]), st.sampled_from([0, 1.6e9]))
def test_shifts_scales_and_reflections_of_covariates(seed, family, scale, shift):
    data = hidden_sample(family, seed=seed)
    fit = hs.covariate_regression(MODEL, data, family=family)
    moved = data.assign(x=(data["x"] + shift) * scale, w=(data["w"] + shift) * scale)
    change = np.diag([1, 1 / scale, 1 / scale, 1, 1])
    change[0, 1:3] = -shift
    errors = np.sqrt(np.diag(change @ fit.cov_params() @ change.T))
    assert_same(hs.covariate_regression(MODEL, moved, family=family), change @ fit.params, errors)


@pytest.mark.slow
@few
@given(seeds, st.sampled_from([-2.0, 1e-9, 1e9]))
def test_reflecting_or_scaling_the_outcome(seed, scale):
    for family, outcome, factor in (("gaussian", f"y * {scale}", scale), ("binomial", "1 - y", -1)):
        data = hidden_sample(family, seed=seed)
        fit = hs.covariate_regression(MODEL, data, family=family)
        other = hs.covariate_regression(f"{outcome} ~ w + x + z", data, family=family)
        assert_same(other, factor * fit.params, abs(factor) * fit.bse)


@few
@given(seeds, families, st.sampled_from([1e-12, 1e-5, 1e-3]))
def test_narrow_intervals_are_as_good_as_values(seed, family, width):
    data = hidden_sample(family, seed=seed)
    exact = hs.covariate_regression("y ~ w + true_x", data, family=family)
    data["x"] = hs.Between(data["true_x"] - width, data["true_x"] + width)
    assert_same(hs.covariate_regression("y ~ w + x", data, family=family), exact.params, exact.bse)


@pytest.mark.parametrize(
    "terms",
    [
        "z + x + w",
        "0 + z + w + x",
        "w + x + C(z, contr.sum)",
        "w + x + C(z, contr.treatment('c'))",
        "w + x + C(code)",
        "w + `x (mg/L)` + z",
        "w + Between(low, high) + z",
        "w + text + ordered",
    ],
)
def test_one_model_written_in_other_ways(terms):
    data = hidden_sample("poisson")
    fit = hs.covariate_regression(MODEL, data, family="poisson")
    data = data.assign(
        code=data["z"].map({"a": 3, "b": 1, "c": 2}),
        low=np.where(np.isinf(data["x"].array.lower), np.nan, data["x"].array.lower),
        high=data["x"].array.upper,
        text=data["x"].astype(str),
        ordered=pd.Categorical(data["z"], ["c", "unused", "a", "b"]),
        **{"x (mg/L)": data["x"]},
    )
    other = hs.covariate_regression(f"y ~ {terms}", data, family="poisson")
    assert other.params["w"] == pytest.approx(fit.params["w"], abs=0.07 * fit.bse["w"])
    np.testing.assert_allclose(other.predict(data), fit.predict(), rtol=0.02)


@pytest.mark.parametrize("dtype", [float, "Int64", "boolean", object])
def test_a_blank_yes_or_no_is_a_category_and_not_a_normal_variable(dtype):
    data = hidden_sample("gaussian")
    data["label"] = data["z"].replace("c", "a")
    data["flag"] = data["label"].map({"a": False, "b": True}).astype("boolean").astype(dtype)
    fit, expected = (hs.covariate_regression(f"y ~ w + {name}", data) for name in ("flag", "label"))
    np.testing.assert_allclose(fit.tidy(), expected.tidy())
    np.testing.assert_allclose(fit.predict(data), expected.predict())


def test_observed_terms_may_be_of_any_kind_and_the_fit_pickles():
    data = hidden_sample("gaussian").assign(site=lambda d: d.index % 3)
    data.loc[:4, "y"] = np.nan
    fit = hs.covariate_regression("y ~ 0 + C(site) + bs(w, df=4) + C(site):I(w > 0) + x + z", data)
    assert (fit.nobs, fit.converged) == (195, True)
    assert "5 missing the outcome" in fit.summary()
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.summary() == fit.summary()
    np.testing.assert_allclose(copy.predict(data.iloc[5:]), fit.predict(), atol=0.02)
