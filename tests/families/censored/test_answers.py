"""Ratios, predictions with intervals, marginal effects, and tests of several terms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import designs
import halfseen as hs
from advice import told

NEW = pd.DataFrame({"x": [0.5, np.nan], "g": ["b", "a"]})


@pytest.fixture
def plain():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=18), "g": list("abc") * 6})
    return data.assign(y=np.exp(2 + 0.3 * data["x"] + 0.4 * rng.normal(size=18)))


def test_with_nothing_censored_all_is_least_squares(plain):
    fit, ols = (
        hs.censored_regression("log(y) ~ x + g", plain),
        smf.ols("np.log(y) ~ x + g", plain).fit(),
    )
    np.testing.assert_allclose(fit.conf_int(), ols.conf_int().loc[fit.params.index])
    theirs = np.exp(ols.get_prediction(NEW[:1]).summary_frame().iloc[0])
    for kind, name in (("median", "mean_ci"), ("value", "obs_ci")):
        ours = fit.predict_interval(NEW, kind)
        np.testing.assert_allclose(ours.iloc[0], theirs[["mean", f"{name}_lower", f"{name}_upper"]])
        assert ours.iloc[1].isna().all()
    expected = ols.f_test("g[T.b] = 0, g[T.c] = 0")
    test = fit.joint_test("g")
    assert (test.statistic, test.df, test.pvalue) == pytest.approx(
        (expected.fvalue, 2, expected.pvalue)
    )
    assert fit.lr_test(hs.censored_regression("log(y) ~ x", plain)).pvalue == pytest.approx(
        test.pvalue
    )
    assert fit.joint_test().pvalue == pytest.approx(ols.f_pvalue)
    assert fit.aic == pytest.approx(ols.aic + 2)  # R counts the scale too


@pytest.mark.parametrize(
    "left",
    [
        "log10(y)",
        "np.log2(y / 1000)",
        "-log(y)",
        "3 - 2 * log(y)",
        "Surv(log(y), y > 0)",
        "log(Limits(y, lower=0.001))",
    ],
)
def test_answers_do_not_depend_on_how_the_logarithm_is_written(plain, left):
    fit, expected = (hs.censored_regression(f"{side} ~ x", plain) for side in (left, "log(y)"))
    pd.testing.assert_frame_equal(fit.ratios(), expected.ratios())
    for options in (
        {},
        {"kind": "quantile", "q": 0.9},
        {"kind": "above", "limit": 9},
        {"kind": "value"},
    ):
        pd.testing.assert_frame_equal(
            *(f.predict_interval(NEW, **options) for f in (fit, expected))
        )


@pytest.mark.parametrize(
    ("left", "back"),
    [
        ("log(y)", np.exp),
        ("log(y + 1)", np.expm1),
        ("sqrt(y)", np.square),
        ("y**(1/3)", lambda v: v**3),
        ("y", np.positive),
    ],
)
@pytest.mark.parametrize(
    ("errors", "law"),
    [("normal", stats.norm), ("logistic", stats.logistic), ("extreme-value", stats.gumbel_l)],
)
def test_estimates_are_those_of_the_fitted_law(plain, left, back, errors, law):
    fit = hs.censored_regression(f"{left} ~ x", plain, errors=errors, spread="x")
    (a, b), (c, d) = fit.params, fit.spread_params["estimate"]
    values = back(law.ppf((np.arange(200_000) + 0.5) / 200_000, a + 0.5 * b, np.exp(c + 0.5 * d)))
    for options, expected in [
        ({}, values.mean()),
        ({"kind": "quantile", "q": 0.9}, np.quantile(values, 0.9)),
        ({"kind": "below", "limit": 7}, np.mean(values < 7)),
    ]:
        estimate, lower, upper = fit.predict_interval(NEW, **options).iloc[0]
        assert estimate == pytest.approx(expected, rel=2e-3)
        assert lower < estimate < upper


def test_a_new_group_has_both_spreads():
    data = designs.sites(np.random.default_rng(0))
    fit = hs.censored_regression("y ~ x + (1 | site)", data)
    chance = stats.norm.sf(1, fit.predict(NEW)[0], np.hypot(fit.scale, fit.group_scale))
    assert fit.predict(NEW, "above", limit=1)[0] == pytest.approx(chance)
    assert fit.predict_interval(NEW, "above", limit=1)["estimate"][0] == pytest.approx(chance)


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "share"), [(20, 0.4), (150, 0.6)])
def test_coverage(rows, share):
    rng, samples, hits, failed = np.random.default_rng(1), 500, [], 0
    truths = [
        ({}, np.exp(1)),
        ({"kind": "median"}, np.exp(0.5)),
        ({"kind": "quantile", "q": 0.95}, np.exp(0.5 + stats.norm.ppf(0.95))),
        ({"kind": "above", "limit": np.exp(1.5)}, stats.norm.sf(1)),
    ]
    limit = stats.norm.ppf(share) * np.sqrt(2)
    for _ in range(samples):
        data = designs.line(rng, rows, share=share)
        try:
            fit = hs.censored_regression(
                "log(v) ~ x0", data.assign(v=np.exp(data["y"])), checks=False
            )
        except hs.EstimationError:
            failed += 1
            continue
        new, value = {"x0": [0.5]}, ({"kind": "value"}, np.exp(0.5 + rng.normal()))
        found = [(fit.predict_interval(new, **o).iloc[0], t) for o, t in [*truths, value]]
        slope = stats.norm.cdf(data["x0"] - limit).mean()
        found.append((fit.marginal_effects(lower=limit).iloc[0], slope))
        hits.append([row["lower"] < truth < row["upper"] for row, truth in found])
    assert failed <= 2
    np.testing.assert_allclose(np.mean(hits, axis=0), 0.95, atol=3 * np.sqrt(0.0475 / samples))


def test_marginal_effects_are_mcdonald_and_moffitts():
    women = hs.load("mroz").assign(kids=lambda d: np.where(d["youngkids"] > 0, "some", "none"))
    fit = hs.censored_regression(
        "Limits(hours, lower=0) ~ kids + age + experience + I(experience**2)", women
    )
    z, b = fit.predict() / fit.scale, fit.params
    ratio = stats.norm.pdf(z) / stats.norm.cdf(z)
    factors = {
        "observed": stats.norm.cdf(z),
        "uncensored": stats.norm.pdf(z) / fit.scale,
        "conditional": 1 - ratio * (z + ratio),
    }
    slope = b["experience"] + 2 * b["I(experience ** 2)"] * women["experience"]
    for kind, factor in factors.items():
        effects = fit.marginal_effects(kind)["estimate"]
        expected = [b["age"] * factor.mean(), (slope * factor).mean()]
        np.testing.assert_allclose(effects[["age", "experience"]], expected, rtol=1e-5)
    none, some = (fit.predict(women.assign(kids=k), "observed").mean() for k in ("none", "some"))
    assert fit.marginal_effects()["estimate"]["kids[T.some]"] == pytest.approx(some - none)


def test_a_marginal_effect_goes_through_the_spread_and_passes_over_a_step():
    data = designs.line(np.random.default_rng(0), 200, slopes=(1, 1), growth=0.3).round({"x1": 0})
    fit = hs.censored_regression("y ~ x0 + I(x1 > 0)", data, spread="x0")
    up, down = (fit.predict(data.eval(f"x0 = x0 + {h}"), "observed").mean() for h in (1e-4, -1e-4))
    expected = {"x0": (up - down) / 2e-4, "x1": np.nan}
    assert fit.marginal_effects()["estimate"].to_dict() == pytest.approx(expected, nan_ok=True)


def test_a_marginal_effect_through_a_spline():
    data = designs.line(np.random.default_rng(0), 200, bend=0.3)
    spline, cubic = (
        hs.censored_regression(f"y ~ {terms}", data).marginal_effects()
        for terms in ("bs(x0, df=3)", "x0 + I(x0**2) + I(x0**3)")
    )
    np.testing.assert_allclose(spline[["estimate", "std_error"]], cubic.iloc[:, :2], rtol=1e-4)


def test_ratios_after_a_shift_say_what_they_are_of():
    data = designs.line(np.random.default_rng(0), 50)
    for left, name in (("log(latent + 9)", "latent + 9"), ("log1p(latent / 9)", "latent + 9")):
        fit = hs.censored_regression(f"{left} ~ x0", data)
        assert fit.ratios().columns.name == f"of {name}"
        assert f"ratio of {name} (95%)" in fit.summary()


def test_a_joint_test_takes_terms_as_they_were_typed():
    fit = hs.censored_regression("y ~ x0 + I(x0**2)", designs.line(np.random.default_rng(0), 50))
    assert fit.joint_test("I(x0**2)").pvalue == pytest.approx(fit.pvalues["I(x0 ** 2)"])
    with pytest.raises(hs.DataError, match="x0"):
        fit.joint_test(1)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["small", "clusters", "spread", "groups"])
def test_tests_hold_their_level(design):
    rng, rejected = np.random.default_rng(2), []
    # Hotelling's test is cautious with few clusters, so it needs more samples to clear the bound.
    for _ in range(2000 if design == "clusters" else 500):
        data = designs.line(rng, 24, slopes=(1, 0, 0, 0), share=0.3).assign(site=np.arange(24) % 6)
        if design == "clusters":
            data = designs.sites(rng, 12, limit=-0.5).eval("h = site % 2")
            fit = hs.censored_regression("y ~ x + g + h", data, cluster="site", checks=False)
            test = fit.joint_test("g", "h")
        elif design == "small":
            test = hs.censored_regression(designs.FOUR, data, checks=False).joint_test(
                "x1", "x2", "x3"
            )
        else:
            more, spread = ("", "x1") if design == "spread" else (" + (1 | site)", None)
            fit = hs.censored_regression(f"y ~ x0{more}", data, spread=spread, checks=False)
            test = fit.lr_test(hs.censored_regression("y ~ x0", data, checks=False))
        rejected.append(test.pvalue < 0.05)
    # The test of a variance of 0 is known to be cautious with few groups.
    assert (0.005 if design == "groups" else 0.02) < np.mean(rejected) < 0.08


def test_fits_that_cannot_be_compared(plain):
    def fit(formula, data=plain, **options):
        return hs.censored_regression(formula, data, **options)

    one = fit("log(y) ~ x")
    assert "Neither fit is the other" in told(one.lr_test, fit("log(y) ~ g"))
    assert "Neither fit is the other" in told(one.lr_test, fit("log(y) ~ x + g", errors="logistic"))
    assert "joint_test()" in told(one.lr_test, fit("log(y) ~ x + g", cluster="x"))
    for other, words in [
        (fit("y ~ x + g"), "outcomes differ"),
        (fit("log(y) ~ 1", plain[1:]), "17"),
    ]:
        assert words in told(one.lr_test, other)
        assert words in told(hs.compare, one, other, aic=True)
    table = hs.compare(one, fit("log(y) ~ x", method="buckley-james", bootstrap=0), aic=True)
    np.testing.assert_allclose(table.loc["AIC"], [one.aic, np.nan, np.nan, np.nan])
    assert "not a logarithm" in told(fit("y ~ x").ratios)
    assert "needs q=" in told(one.predict_interval, kind="quantile")
    assert 'Did you mean "x"' in told(one.joint_test, "X")
