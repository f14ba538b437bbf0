"""What all four smoothers share: coverage, invariances, predictions and refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import halfseen as hs

MODELS = {
    "spline": lambda d: hs.smoothing_spline("y ~ t", d),
    "gaussian": lambda d: hs.partially_linear("y ~ x", d, "spline", smooth="t"),
    "robinson": lambda d: hs.partially_linear("y ~ x", d, "robinson", smooth="t"),
    "binomial": lambda d: hs.partially_linear("event ~ x", d, smooth="t", family="binomial"),
    "poisson": lambda d: hs.partially_linear("count ~ x", d, smooth="t", family="poisson"),
    "censored": lambda d: hs.partially_linear("Limits(y, lower=limit) ~ x", d, smooth="t"),
    "varying": lambda d: hs.varying_coefficient("y ~ x", d, along="t"),
    "index": lambda d: hs.single_index("y ~ x + t", d),
}
every_model = pytest.mark.parametrize("model", MODELS)


def sample(seed, n=200):
    rng = np.random.default_rng(seed)
    t = rng.random(n)
    x = np.cos(2 * np.pi * t + 1) + rng.normal(size=n)
    eta = 0.5 * x + np.sin(2 * np.pi * t)
    outcomes = {"event": rng.random(n) < special.expit(eta), "count": rng.poisson(np.exp(eta))}
    return pd.DataFrame(
        {"t": t, "x": x, "y": eta + 0.7 * rng.normal(size=n), "limit": -0.3, **outcomes}
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", [name for name in MODELS if name not in ("spline", "index")])
def test_intervals_and_bands_cover(model):
    at, slopes, bands = np.linspace(0.02, 0.98, 25), [], []
    for seed in range(120):
        data = sample(seed, 400)
        fit = MODELS[model](data)
        curve, truth = fit.curve("t", at), np.sin(2 * np.pi * at) + 0.5 * data["x"].mean()
        slopes.append(abs(fit.params["x"] - 0.5) < 1.96 * fit.bse["x"])
        bands.append(((curve["lower"] < truth) & (truth < curve["upper"])).mean())
    assert abs(np.mean(slopes) - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 120)
    assert 0.92 < np.mean(bands) < 0.98


@every_model
@settings(max_examples=4)
@given(st.integers(0, 10_000), st.sampled_from([1e-9, -1.0, 1e6]), st.sampled_from([0.0, 1.6e6]))
def test_row_order_shifts_scales_and_reflection(model, seed, unit, origin):
    data = sample(seed)
    moved = data.assign(t=unit * (data["t"] + origin), x=3 * data["x"] + origin)
    moved = moved.assign(y=7 * data["y"] - 100, limit=7 * data["limit"] - 100)
    one, two = MODELS[model](data), MODELS[model](moved.sample(frac=1, random_state=seed))
    expected = one.predict() if model in ("binomial", "poisson") else 7 * one.predict() - 100
    np.testing.assert_allclose(two.predict().sort_index(), expected, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(two.edf, one.edf, atol=0.01)
    np.testing.assert_allclose(two.pvalues[1:], one.pvalues[1:], atol=1e-3)


@every_model
def test_it_predicts_plots_and_pickles_with_blanks(model):
    data = sample(0)
    data.loc[3, "t"] = np.nan
    fit = pickle.loads(pickle.dumps(MODELS[model](data)))
    assert "199 used" in repr(fit)
    again = fit.predict(data)
    assert np.isnan(again[3])
    pd.testing.assert_series_equal(again.drop(3), fit.predict(), check_index_type=False)
    assert fit.predict(data.loc[[3]]).isna().all()
    figure = fit.plot()
    figure.draw_without_rendering()
    assert len(figure.axes) == len(fit.edf)


def test_a_category_varies_by_its_name():
    data = sample(0).assign(g=list("abcd") * 50)
    fit = hs.varying_coefficient("y ~ x + g", data, along="t", varying="g")
    assert list(fit.edf.index) == ["t", "g[T.b]", "g[T.c]", "g[T.d]"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: hs.smoothing_spline("y ~ t + x", d), "use partially_linear"),
        (lambda d: hs.smoothing_spline("y ~ limit", d), "limit has too few distinct"),
        (lambda d: hs.smoothing_spline("y ~ t", d, df=1), "between 2, a straight line, and 200"),
        (lambda d: hs.smoothing_spline("y ~ t", d, family="binomial"), "row.*0 or 1"),
        (lambda d: hs.partially_linear("y ~ x", d, smooth="tt"), 'smooth= .*Did you mean "t"'),
        (lambda d: hs.partially_linear("y ~ x", d, smooth="C(count)"), "is a category"),
        (lambda d: hs.partially_linear("y ~ x", d, smooth="y"), "the outcome"),
        (lambda d: hs.partially_linear("y ~ x", d, smooth=d["t"]), "takes names"),
        (lambda d: hs.partially_linear("y ~ 0 + x", d, smooth="t"), "Keep the intercept"),
        (lambda d: hs.partially_linear("y ~ I(2 * t)", d, smooth="t"), "collinear with t"),
        (lambda d: hs.partially_linear("y ~ x", d, smooth="t", df={"x": 3}), 'curve "x"'),
        (lambda d: hs.partially_linear("Limits(y, 0) ~ x", d, "robinson", smooth="t"), "spline"),
        (lambda d: hs.varying_coefficient("y ~ x", d, along="t", varying="z"), 'term "z"'),
        (lambda d: hs.single_index("y ~ x", d), "smoothing_spline"),
        (lambda d: hs.single_index("Limits(y, 0) ~ x + t", d), "censored"),
        (lambda d: hs.single_index("y ~ event + I(t > 0.5)", d), "continuous term"),
        (lambda d: MODELS["varying"](d).curve(), "Name t or x"),
        (lambda d: MODELS["spline"](d).curve(at=[1, None]), "no blanks"),
        (lambda d: MODELS["censored"](d).predict(kind="mean"), "latent"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(hs.DataError, match=message):
        call(sample(0))


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("x > 0 ~ x", "binomial", "separation"),
        ("abs(t - 0.5) < 0.2 ~ 1", "binomial", "predict the outcome perfectly"),
        ("2 * x ~ x", "gaussian", "exactly through every row"),
        ("Limits(y, lower=99) ~ x", "gaussian", "Every row"),
    ],
)
def test_no_finite_estimate(formula, family, message):
    data = sample(0)
    with pytest.raises(hs.EstimationError, match=message):
        hs.partially_linear(formula, data.assign(u=data["t"]), smooth="u", family=family)
