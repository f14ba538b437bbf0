"""Maximum likelihood and multiple imputation, against other algorithms and programs."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

import halfseen as hs
from halfseen.families.missing.rubin import pool
from halfseen.families.missing.thesis import thesis_method, thesis_sample, thesis_truth
from support import FILLS, REFERENCE, gappy_sample

MICE = json.loads((REFERENCE / "mice.json").read_text())
MI = "multiple-imputation"


def direct_fit(data, intercept):
    """`y ~ a + b + w`, by a general optimiser on each pattern's marginal normal density."""
    z, w = data[["a", "b", "y"]].to_numpy(), data["w"].to_numpy()
    patterns = [(p, (~np.isnan(z) == p).all(axis=1)) for p in np.unique(~np.isnan(z), axis=0)]

    def loss(theta):
        slopes, root = theta[:2], np.array([[np.exp(theta[3]), 0], [theta[4], np.exp(theta[5])]])
        x = theta[6:8] + np.outer(w, theta[8:10])
        mean = np.column_stack([x, x @ slopes + theta[2] * w + theta[11:].sum()])
        loadings = np.vstack([root, slopes @ root])
        covariance = loadings @ loadings.T + np.diag([0, 0, np.exp(2 * theta[10])])
        return -sum(
            stats.multivariate_normal.logpdf((z - mean)[rows][:, p], cov=covariance[p][:, p]).sum()
            for p, rows in patterns
            if p.any()
        )

    best = optimize.minimize(loss, np.zeros(11 + intercept), options={"gtol": 1e-5}).x
    errors = np.sqrt(np.linalg.inv(approx_hess(best, loss)).diagonal())
    own = [11] * intercept + [0, 1, 2]
    return best[own], errors[own], np.exp(best[10])


@pytest.mark.slow
@pytest.mark.parametrize(("n", "intercept"), [(70, True), (70, False), (1200, True)])
def test_ml_against_a_direct_maximisation(n, intercept):
    data = gappy_sample(n, share=0.25)
    fit = hs.missing_regression(f"y ~ {int(intercept)} + a + b + w", data)
    params, bse, scale = direct_fit(data, intercept)
    allowance = np.sqrt(data["y"].count() / (data["y"].count() - len(params)))
    np.testing.assert_allclose(fit.params, params, atol=1e-5)
    np.testing.assert_allclose(fit.bse, bse * allowance, rtol=1e-4)
    assert fit.scale == pytest.approx(scale * allowance, rel=1e-5)
    assert np.isnan(fit.llf)


def test_ml_against_andersons_closed_form_when_em_creeps():
    data = gappy_sample(3000, share=0)
    data.loc[25:, "a"] = np.nan
    back = smf.ols("a ~ y", data).fit()
    variance = data["y"].var(ddof=0)
    slope = back.params["y"] * variance / (back.ssr / 25 + back.params["y"] ** 2 * variance)
    fit = hs.missing_regression("y ~ a", data)
    assert fit.params["a"] == pytest.approx(slope, rel=1e-8)
    assert fit.fmi["a"] > 0.98


def test_with_only_outcomes_missing_ml_is_least_squares_on_the_rest():
    data = gappy_sample(share=0.3)
    fit, ols = hs.missing_regression("y ~ w + g", data), smf.ols("y ~ w + g", data).fit()
    order = fit.params.index
    np.testing.assert_allclose(fit.conf_int(), ols.conf_int().loc[order], rtol=1e-7)
    np.testing.assert_allclose(fit.pvalues, ols.pvalues[order], rtol=1e-6)
    assert (fit.llf, fit.scale**2) == pytest.approx((ols.llf, ols.scale))
    assert fit.nobs == len(data)


def test_ml_against_monte_carlo_em():
    data = gappy_sample(200).dropna(subset="y")
    fit, other = (
        f("y ~ a + b + g", data) for f in (hs.missing_regression, hs.covariate_regression)
    )
    assert ((fit.params - other.params).abs() / fit.bse).max() < 0.04
    np.testing.assert_allclose(fit.bse, other.bse, rtol=0.02)
    new = gappy_sample(20, seed=1, share=0.4)
    np.testing.assert_allclose(fit.predict(new), other.predict(new), atol=0.03)
    np.testing.assert_allclose(fit.predict(), fit.predict(data))


@pytest.mark.slow
def test_many_columns_with_no_complete_row():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1500, 33)) + rng.normal(size=(1500, 1))
    data = (
        pd.DataFrame(x).add_prefix("x").assign(y=x @ np.linspace(-1, 1, 33) + rng.normal(size=1500))
    )
    data = data.mask(rng.integers(34, size=(1500, 1)) == np.arange(34))
    fit = hs.missing_regression("y ~ .", data)
    assert fit.converged
    assert "Only 0 rows are complete" in fit.summary()
    assert (np.abs(fit.params[1:] - np.linspace(-1, 1, 33)) < 4 * fit.bse[1:]).all()


def test_a_short_iteration_warns():
    with pytest.warns(hs.ConvergenceWarning, match="after 2 steps"):
        assert not hs.missing_regression("y ~ a + b", gappy_sample(), max_iter=2).converged
    with pytest.raises(hs.EstimationError, match="Raise max_iter"):
        hs.missing_regression("y ~ a + b", gappy_sample(), MI, max_iter=2)


def test_rubins_rules_against_mice():
    case = MICE["rules"]
    estimates, variances = np.array(case["estimates"]), np.array(case["variances"])
    ones = np.ones(len(estimates))
    found = pool(
        estimates[:, None], variances[:, None, None], ones, ones / 2, ones, case["complete_df"]
    )
    solution = found.solution
    ours = [solution.beta[0], solution.covariance[0, 0], solution.df[0], found.fmi[0]]
    assert ours == pytest.approx(
        [case[k] for k in ("estimate", "variance", "df", "fmi")], rel=1e-10
    )


def test_imputation_against_mice():
    case = MICE["air"]
    fit = hs.missing_regression(
        "ozone ~ solar + wind + temp", hs.load("airquality"), MI, imputations=4000
    )
    assert (np.abs(fit.params - case["params"]) < 3 * np.hypot(fit.mcse, case["mcse"])).all()
    # 4,000 imputations leave an error of 2.2% in the variance between them, which is under a third.
    np.testing.assert_allclose(fit.bse, case["bse"], rtol=0.015)
    np.testing.assert_allclose(fit.fmi, case["fmi"], atol=0.02)
    assert fit.rsquared == pytest.approx(case["rsquared"], abs=0.003)


@pytest.mark.parametrize("labels", [False, True])
def test_the_imputations_are_what_was_pooled_and_keep_what_was_seen(labels):
    data = gappy_sample(120)
    data["g"] = data["g"].mask(labels & (data.index % 7 == 0))
    fit = hs.missing_regression("y ~ a + b + g", data, MI, imputations=5)
    estimates = []
    for table in fit.imputations:
        seen = data.loc[table.index, ["y", "a", "b"]]
        pd.testing.assert_frame_equal(table[seen.columns].where(seen.notna()), seen)
        assert set(map(tuple, table.iloc[:, 3:].to_numpy())) == {(0, 0), (1, 0), (0, 1)}
        x = np.column_stack([np.ones(len(table)), table.iloc[:, 1:]])
        estimates.append(np.linalg.lstsq(x, table["y"])[0])
    np.testing.assert_allclose(fit.params, np.mean(estimates, axis=0))
    np.testing.assert_allclose(fit.mcse, np.std(estimates, axis=0, ddof=1) / 5**0.5)
    assert pickle.loads(pickle.dumps(fit)).predict(data).equals(fit.predict(data))


@pytest.mark.slow
def test_a_blank_category_goes_to_monte_carlo_em():
    data = gappy_sample(400)
    data["g"] = data["g"].mask((data["y"] > 3) & (data.index % 3 != data.index % 4))
    fit, other = (f("y ~ a + g", data) for f in (hs.missing_regression, hs.covariate_regression))
    pd.testing.assert_frame_equal(fit.tidy(), other.tidy())
    np.testing.assert_allclose(fit.predict(data), other.predict(data))
    assert f"{data['y'].isna().sum()} dropped with a missing outcome" in fit.summary()

    imputed = hs.missing_regression("y ~ a + g", data, MI, imputations=150)
    assert ((imputed.params - fit.params).abs() < 3 * imputed.mcse + 0.1 * fit.bse).all()
    np.testing.assert_allclose(imputed.bse, fit.bse, rtol=0.08)
    np.testing.assert_allclose(imputed.fmi, fit.fmi, atol=0.09)
    assert imputed.rsquared == pytest.approx(fit.rsquared, abs=0.01)


def test_a_level_that_never_occurs_in_a_group_is_hardly_imputed_there():
    data = gappy_sample(300, share=0).assign(man=np.arange(300) % 2)
    data["pregnant"] = (
        ((data["man"] == 0) & (data["w"] > 0)).astype(float).mask(data.index % 5 == 0)
    )
    fit = hs.missing_regression("y ~ man + pregnant", data, MI, imputations=40)
    men = (data["man"] == 1) & data["pregnant"].isna()
    assert fit.filled["pregnant"][men].mean() < 0.02


@pytest.mark.slow
def test_intervals_cover_when_x_is_missing_by_y():
    methods = {name: thesis_method(name, 0) for name in ("ml", MI, "complete-case")}
    grid = {"mechanism": ["MAR"], "n": [200], "slope": [1.0]}
    table = hs.Study(thesis_sample, methods, thesis_truth, grid).run(1500).performance()
    sound = table[table["method"] != "complete-case"]
    assert sound["coverage"].between(0.93, 0.97).all(), sound["coverage"]
    assert table["failures"].sum() == 0
    assert (table.drop(sound.index)["coverage"] < 0.85).all()


@pytest.mark.slow
def test_the_bootstrap_measures_each_fills_spread():
    grid = {"mechanism": ["MCAR"], "n": [100], "slope": [1.0]}
    methods = {name: thesis_method(name, 20) for name in FILLS}
    table = hs.Study(thesis_sample, methods, thesis_truth, grid).run(300).performance()
    gap = (table["model_se"] - table["empirical_se"]) / table["empirical_se_mcse"]
    assert gap.abs().max() < 3
