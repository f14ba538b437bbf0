"""The spline models against R, scipy and a direct maximisation."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import interpolate, optimize, stats
from statsmodels.tools.numdiff import approx_hess

import halfseen as hs
from support import REFERENCE

R = json.loads((REFERENCE / "smoothers.json").read_text())
CRASH, SWISS = hs.load("motorcycle"), hs.load("swiss_labor")
AIR = hs.load("airquality").dropna(subset=["ozone", "solar"])
MODELS = {
    "gaussian": ("log(ozone) ~ wind + solar", AIR, "temp"),
    "binomial": ('participation == "yes" ~ income + youngkids', SWISS, "age"),
    "poisson": ("oldkids ~ education", SWISS, "age"),
}


@pytest.mark.parametrize("case", R["splines"], ids=lambda case: f"{case['df']:.0f}")
def test_smooth_spline_at_matched_smoothness(case):
    fit = hs.smoothing_spline("accel ~ times", CRASH, df=case["df"])
    # R's penalty writes 1/3 as 0.3330, which moves the curve in its fourth digit.
    np.testing.assert_allclose(fit.predict({"times": case["at"]}), case["curve"], atol=0.02)
    np.testing.assert_allclose(fit.curve(at=case["at"])["estimate"], case["curve"], atol=0.02)


def test_scipys_smoothing_spline_at_matched_smoothness():
    rng = np.random.default_rng(0)
    x = np.sort(rng.random(60))
    y = np.sin(6 * x) + rng.normal(size=60)
    hat = np.array([interpolate.make_smoothing_spline(x, e, lam=1e-4)(x) for e in np.eye(60)])
    fit = hs.smoothing_spline("y ~ x", {"x": x, "y": y}, df=np.trace(hat))
    np.testing.assert_allclose(fit.predict(), hat @ y, atol=1e-6)


def test_cross_validation_and_the_band_are_mgcvs():
    fit, theirs = hs.smoothing_spline("accel ~ times", CRASH), R["crash"]
    assert fit.edf["times"] == pytest.approx(theirs["df"] + 1, abs=1e-3)
    band = fit.curve(at=CRASH["times"][:6])
    np.testing.assert_allclose(band["estimate"], theirs["link"], atol=1e-3)
    np.testing.assert_allclose(band["std_error"], theirs["link_se"], rtol=1e-4)


@pytest.mark.parametrize("family", MODELS)
def test_partially_linear_is_mgcvs(family):
    (formula, data, smooth), theirs = MODELS[family], R[family]
    options = {"method": "spline", "smooth": smooth, "family": family, "knots": 100}
    fit = hs.partially_linear(formula, data, df=theirs["df"] + 1, **options)
    np.testing.assert_allclose(fit.params, theirs["params"], rtol=1e-5)
    np.testing.assert_allclose(fit.bse, theirs["bse"], rtol=1e-4)
    np.testing.assert_allclose(fit.predict(data[:6], "link"), theirs["link"], atol=1e-5)
    assert fit.scale == pytest.approx(theirs["scale"], rel=1e-6)
    # mgcv minimises the criterion itself, and we its quadratic at each step.
    chosen = hs.partially_linear(formula, data, **options)
    assert ((chosen.params - fit.params).abs() < 0.05 * fit.bse).all()


def test_varying_coefficient_is_mgcvs():
    theirs = R["varying"]
    df = {"temp": theirs["df"][0] + 1, "wind": theirs["df"][1]}
    fit = hs.varying_coefficient("log(ozone) ~ wind", AIR, along="temp", df=df, knots=100)
    np.testing.assert_allclose(fit.predict()[:6], theirs["link"], atol=1e-4)
    assert fit.scale == pytest.approx(theirs["scale"], rel=1e-5)
    level, slope = (fit.curve(name, AIR["temp"])["estimate"].to_numpy() for name in df)
    np.testing.assert_allclose(level + slope * (AIR["wind"] - AIR["wind"].mean()), fit.predict())
    assert slope.mean() == pytest.approx(fit.params["wind"])


def test_robinson_is_least_squares_on_residuals_from_splines():
    fit = hs.partially_linear(*MODELS["gaussian"][:2], "robinson", smooth="temp", df=6)
    left = pd.DataFrame(
        {
            name: hs.smoothing_spline(f"{column} ~ temp", AIR, df=6).resid
            for name, column in {"y": "log(ozone)", "wind": "wind", "solar": "solar"}.items()
        }
    )
    ols = smf.ols("y ~ 0 + wind + solar", left).fit()
    np.testing.assert_allclose(fit.params[1:], ols.params, rtol=1e-6)
    np.testing.assert_allclose(fit.bse[1:] / fit.scale, ols.bse / ols.scale**0.5, rtol=1e-6)


def test_a_censored_outcome_against_a_direct_maximisation():
    rng = np.random.default_rng(0)
    t, x, knots = rng.integers(7, size=150), rng.normal(size=150), np.arange(7.0)
    y = (np.sin(t) + 0.5 * x + 0.5 * rng.normal(size=150)).clip(-0.5, 1.2)
    grid = np.linspace(0, 6, 6001)
    bends = interpolate.CubicSpline(knots, np.eye(7), bc_type="natural")(grid, 2)
    rough = 3.0 * np.trapezoid(bends[:, :, None] * bends[:, None], grid, axis=0)

    def llf(theta):  # the curve at each knot, the slope and 1, all over sigma
        z = theta[8] * y - theta[t] - theta[7] * x
        exact = stats.norm.logpdf(z) + np.log(theta[8])
        return np.select([y == -0.5, y == 1.2], [stats.norm.logcdf(z), stats.norm.logsf(z)], exact)

    def objective(theta):
        return theta[:7] @ rough @ theta[:7] / 2 - llf(theta).sum()

    top = optimize.minimize(objective, np.r_[np.zeros(8), 2.0], jac="3-point", tol=1e-8).x
    covariance = np.linalg.inv(approx_hess(top, objective))
    df = 7 - np.trace(covariance[:7, :7] @ rough)
    data = {"t": t, "x": x, "y": y}
    fit = hs.partially_linear("Limits(y, -0.5, 1.2) ~ x", data, smooth="t", df=df)
    curve = fit.predict({"t": knots, "x": 0.0})
    np.testing.assert_allclose(
        [*curve, fit.params["x"], fit.scale], [*top[:8], 1] / top[8], atol=1e-5
    )
    gradient = np.r_[np.zeros(7), 1, -top[7] / top[8]] / top[8]
    assert fit.bse["x"] == pytest.approx(np.sqrt(gradient @ covariance @ gradient), rel=1e-4)
    assert fit.llf == pytest.approx(llf(top).sum(), abs=1e-3)
    assert curve.name.startswith("latent mean")


def test_a_straight_curve_gives_the_linear_model():
    women, model = hs.load("mroz"), "Limits(hours, lower=0) ~ education + age"
    fit, tobit = (
        hs.partially_linear(model, women, smooth="age", df=2),
        hs.censored_regression(model, women),
    )
    np.testing.assert_allclose(
        fit.tidy().loc["education"], tobit.tidy().loc["education"], rtol=1e-3
    )
    pd.testing.assert_series_equal(
        fit.predict(kind="observed"), tobit.predict(kind="observed"), rtol=1e-4
    )
    fit = hs.varying_coefficient("log(ozone) ~ wind", AIR, along="temp", df=2)
    ols = smf.ols("np.log(ozone) ~ wind * temp", AIR).fit()
    np.testing.assert_allclose(fit.predict(), ols.fittedvalues, rtol=1e-5)


def test_two_curves_and_a_transform_are_recovered():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": rng.random(4000), "b": rng.lognormal(size=4000)})
    data["x"] = data["a"] ** 2 + rng.normal(size=4000)
    mean = 2 * data["x"] + np.sin(20 * data["a"]) + np.cos(np.log(data["b"]))
    data["y"] = mean + 0.5 * rng.normal(size=4000)
    for method in ("spline", "robinson"):
        fit = hs.partially_linear("y ~ x + a", data, method, smooth=["a", "log(b)"])
        assert list(fit.params.index) == ["Intercept", "x"]
        assert abs(fit.params["x"] - 2) < 3 * fit.bse["x"]
        assert np.sqrt(((fit.predict() - mean) ** 2).mean()) < 0.06  # 0.5 * sqrt(40 / 4000)
        assert fit.edf["a"] > 2 * fit.edf["log(b)"]


@pytest.mark.slow
def test_a_faint_curve_that_leaks_into_a_slope_is_pointed_out():
    rng, said = np.random.default_rng(0), {0.0: [], 1.0: []}
    for follows in [0.0, 1.0] * 30:
        t = rng.random(200)
        x = follows * np.sin(2 * np.pi * t) + rng.normal(0, 0.5, 200)
        data = {"t": t, "x": x, "y": x + 0.25 * np.sin(2 * np.pi * t) + rng.normal(0, 0.5, 200)}
        fit = hs.partially_linear("y ~ x", data, "spline", smooth="t")
        said[follows].append("With rougher curves" in repr(fit))
    assert np.mean(said[0.0]) < 0.1 < 0.3 < np.mean(said[1.0])
    assert hs.partially_linear("y ~ x", data, smooth="t").method == "robinson"


def test_overdispersion_and_too_few_knots_are_pointed_out():
    rng = np.random.default_rng(0)
    t = rng.random(500)
    for mixing, said in ((1.0, False), (rng.gamma(2, 0.5, 500), True)):
        data = {"t": t, "y": rng.poisson(np.exp(2 + np.sin(12 * t)) * mixing)}
        assert (
            "times as much" in repr(hs.smoothing_spline("y ~ t", data, family="poisson"))
        ) == said
    assert "Raise knots=" in repr(hs.smoothing_spline("y ~ t", data, family="poisson", knots=6))
