"""What every method must satisfy on any sample."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import halfseen as hs
from support import METHODS

VARIANTS = [{"method": method} for method in METHODS] + [
    {"errors": "logistic"},
    {"errors": "extreme-value"},
    {"method": "buckley-james", "tail": "renormalise"},
]
every_variant = pytest.mark.parametrize("options", VARIANTS, ids=lambda o: "-".join(o.values()))
quick = settings(max_examples=15)
samples = st.builds(
    hs.simulate_censored,
    n=st.integers(40, 120),
    share=st.floats(0.05, 0.5),
    censoring=st.sampled_from(["type-1", "type-2", "random"]),
    errors=st.sampled_from(["normal", "laplace", "weibull", "lognormal"]),
    side=st.sampled_from(["left", "right"]),
    seed=st.integers(0, 10_000),
)


def fit(data, options, formula="y ~ x1 + x2"):
    return hs.censored_regression(formula, data, bootstrap=0, **options)


@every_variant
@quick
@given(samples)
def test_row_order(options, data):
    shuffled, original = fit(data.sample(frac=1, random_state=0), options), fit(data, options)
    np.testing.assert_allclose(shuffled.tidy(), original.tidy(), atol=1e-7)


@every_variant
@quick
@given(samples, st.floats(-1e3, 1e3), st.sampled_from([1e-6, 0.3, 1e6]))
def test_shift_and_scale_of_the_outcome(options, data, shift, factor):
    moved = fit(data.assign(y=(data["y"] + shift + 2 * data["x1"]) * factor), options)
    original = fit(data, options)
    np.testing.assert_allclose(moved.params / factor - [shift, 2, 0], original.params, atol=1e-6)
    np.testing.assert_allclose(moved.bse / factor, original.bse, rtol=1e-6)
    assert moved.scale / factor == pytest.approx(original.scale, rel=1e-6)


@pytest.mark.parametrize("options", [v for v in VARIANTS if "extreme-value" not in v.values()])
@quick
@given(samples)
def test_reflection(options, data):
    mirrored, original = fit(data, options, "-y ~ x1 + x2"), fit(data, options)
    np.testing.assert_allclose(mirrored.params, -original.params, atol=1e-7)
    assert mirrored.scale == pytest.approx(original.scale)


@pytest.mark.parametrize("method", METHODS)
@quick
@given(samples)
def test_no_censoring_equals_least_squares(method, data):
    ours = fit(data, {"method": method}, "latent ~ x1 + x2")
    peer = smf.ols("latent ~ x1 + x2", data.drop(columns="y")).fit()
    np.testing.assert_allclose(ours.params, peer.params, atol=1e-10)
    if method == "ols":
        np.testing.assert_allclose(ours.conf_int(), peer.conf_int(), atol=1e-10)
        np.testing.assert_allclose(ours.pvalues, peer.pvalues, atol=1e-10)
    assert ours.scale**2 == pytest.approx(
        peer.ssr / (peer.df_resid if method == "ols" else len(data))
    )
    if method in ("ml", "em", "ols"):
        assert ours.llf == pytest.approx(peer.llf)


@every_variant
@pytest.mark.parametrize(("offset", "unit"), [(1.6e9, 1e3), (0, 1e-9), (1e-9, 1e-12)])
@pytest.mark.parametrize("terms", ["x1 + x2", "0 + C(x2 > 0) + x1"])
def test_a_covariate_in_awkward_units(options, offset, unit, terms):
    data = hs.simulate_censored(80, seed=3)
    awkward = fit(data.assign(x1=offset + unit * data["x1"]), options, f"y ~ {terms}")
    original = fit(data, options, f"y ~ {terms}")
    assert awkward.params["x1"] * unit == pytest.approx(original.params["x1"], rel=1e-6)
    assert awkward.bse["x1"] * unit == pytest.approx(original.bse["x1"], rel=1e-6, nan_ok=True)
    np.testing.assert_allclose(awkward.predict(), original.predict(), atol=1e-6)


@every_variant
def test_an_outcome_near_a_timestamp(options):
    data = hs.simulate_censored(80, seed=3)
    late = fit(data, options, "y + 1.6e9 ~ x1 + x2")
    assert late.converged
    np.testing.assert_allclose(late.params - [1.6e9, 0, 0], fit(data, options).params, atol=1e-3)


@pytest.mark.slow
@given(samples, st.floats(0.1, 3))
def test_em_reaches_ml_on_any_mix_of_intervals(data, width):
    low = width * np.floor(data["latent"] / width)
    data["y"] = data["y"].mask(data.index % 3 == 0, hs.Between(low, low + width))
    data["y"] = data["y"].mask(data.index % 3 == 1, hs.Limits(data["latent"], 0, 2))
    em, ml = fit(data, {"method": "em"}), fit(data, {})
    np.testing.assert_allclose(em.tidy(), ml.tidy(), atol=1e-6)
    assert (em.scale, em.llf) == pytest.approx((ml.scale, ml.llf))
