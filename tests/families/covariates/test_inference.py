"""Intervals, predictions and the check of normality, against the truth of a simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import halfseen as hs
from halfseen.engines.intervals.diagnostics import quantile_pairs
from halfseen.engines.intervals.distributions import Parametric
from halfseen.families.covariates.normality import standardised_residuals
from halfseen.families.covariates.thesis import COEFFICIENTS, as_table, thesis_method, thesis_sample
from halfseen.results.fit import inner
from support import hidden_sample

THESIS = "y ~ 0 + x1 + x2 + x3 + z"


@pytest.mark.slow
def test_the_thesis_design_at_half_censoring():
    study = hs.Study(thesis_sample, {"mcem": thesis_method("mcem")}, COEFFICIENTS, {"share": [0.5]})
    table = study.run(replicates=250).performance().set_index("term")
    assert (table["failures"] == 0).all()
    assert 3 + table["bias"]["x1"] == pytest.approx(3.15, abs=3 * table["bias_mcse"]["x1"])
    assert table["coverage"].between(0.92, 0.98).all()


def test_the_thesis_design_is_as_stated_and_the_study_sees_only_what_a_user_would():
    sample = thesis_sample(np.random.default_rng(0), 0.3, n=50_000)
    shares = [side.mean() for x in sample.continuous for side in (x.bounds.below, x.bounds.above)]
    np.testing.assert_allclose(shares, 0.15, atol=0.006)
    assert sample.blank.mean() == pytest.approx(0.77, abs=0.006)
    sample = sample[np.arange(300)]
    for method in ("mcem", "half-limit", "schisterman"):
        on_arrays = thesis_method(method)(sample, np.random.default_rng(0)).solution
        fit = hs.covariate_regression(THESIS, as_table(sample), method, family="binomial")
        np.testing.assert_allclose(on_arrays.beta[:4], fit.params, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_intervals_cover(family):
    truth, covered = [-0.3, 0.3, 0.6, 0.4, -0.5], []
    for seed in range(600):
        data = hidden_sample(family, seed=seed)
        intervals = hs.covariate_regression(
            "y ~ w + x + z", data, family=family, tolerance=0.05
        ).conf_int()
        covered.append((intervals["lower"] < truth) & (truth < intervals["upper"]))
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=3 * np.sqrt(0.05 * 0.95 / 600))


@pytest.mark.slow
def test_the_test_of_normality_holds_its_level_under_censoring():
    rng, found = np.random.default_rng(0), []
    for _ in range(150):
        x = rng.normal(size=500)
        data = pd.DataFrame(
            {"y": x + rng.normal(size=500), "x": hs.Limits(pd.Series(x), lower=-0.5)}
        )
        found.append(hs.covariate_regression("y ~ x", data).normality()["p_value"].item())
    assert stats.kstest(found, "uniform").pvalue > 0.001
    assert np.mean(np.array(found) < 0.05) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 150)


@pytest.mark.slow
def test_the_check_sees_skew_and_is_not_fooled_by_censoring_or_blanks():
    table = as_table(thesis_sample(np.random.default_rng(0), 0.5, n=10_000))
    fit = hs.covariate_regression(THESIS, table, family="binomial")
    assert fit.normality()["p_value"].min() > 0.001
    for r in standardised_residuals(inner(fit).joint):
        expected, found = quantile_pairs(r, np.zeros(len(r)), Parametric("normal", 1.0))
        assert np.abs(expected - found).mean() < 0.03

    survey = hs.load("nhanes_metals")
    raw, logged = (
        hs.covariate_regression(f"systolic ~ age + {x}", survey)
        for x in ("mercury", "log(mercury)")
    )
    assert raw.normality()["skewness"].item() > 3 > 0.3 > logged.normality()["skewness"].item()
    assert "write log(mercury)" in raw.checks.loc["model of mercury", "way_out"]


def test_with_hardly_anything_hidden_the_check_is_jarque_and_bera():
    x = np.random.default_rng(0).gamma(30, size=500)
    data = pd.DataFrame({"y": np.sin(np.arange(500)), "x": hs.Between(pd.Series(x), x + 0.001)})
    row = hs.covariate_regression("y ~ x", data).normality().loc["x"]
    np.testing.assert_allclose(row.iloc[1:3], [stats.skew(x), stats.kurtosis(x)], rtol=0.01)
    # Its variance is simulated, and good to a few percent.
    assert -2 * np.log(row["p_value"]) == pytest.approx(stats.jarque_bera(x).statistic, rel=0.1)


def test_a_prediction_averages_over_what_is_hidden():
    fit = hs.covariate_regression("y ~ x", hidden_sample("binomial"), family="binomial")
    (a, b), model = fit.params, fit.covariate_model
    law = stats.norm(model.coefficients["x"].item(), np.sqrt(model.covariance["x"].item()))
    new = pd.DataFrame({"x": ["0.7", "<-1", "[0, 3]", None]}, index=list("pqrs"))
    ranges = [(-np.inf, -1), (0, 3), (-np.inf, np.inf)]
    for kind, link in (("mean", special.expit), ("link", lambda eta: eta)):
        expected = [link(a + 0.7 * b)] + [
            law.expect(lambda x, link=link: link(a + b * x), lb=low, ub=high, conditional=True)
            for low, high in ranges
        ]
        pd.testing.assert_series_equal(
            fit.predict(new, kind), pd.Series(expected, new.index), check_names=False, atol=1e-3
        )


@pytest.mark.slow
def test_predictions_are_calibrated_on_new_rows_and_refuse_a_new_level():
    fit = hs.covariate_regression(
        "y ~ w + x + z", hidden_sample("poisson", 10_000), family="poisson"
    )
    new = hidden_sample("poisson", 20_000, seed=1)
    new["z"] = new["true_z"].mask(new.index % 2 == 0)
    predicted = fit.predict(new.drop(columns="y"))
    groups = pd.qcut(predicted, 4)
    np.testing.assert_allclose(
        new["y"].groupby(groups).mean(), predicted.groupby(groups).mean(), rtol=0.08
    )
    assert fit.predict(new.head(2).assign(w=[np.nan, 0])).isna().tolist() == [True, False]
    with pytest.raises(hs.DataError, match='"d" is not a level that the fit has seen'):
        fit.predict(new.head(2).assign(z="d"))


@pytest.mark.parametrize(
    ("method", "terms", "panels"), [("mcem", "x + z", 2), ("mcem", "z", 1), ("limit", "x", 1)]
)
def test_figures(method, terms, panels):
    fit = hs.covariate_regression(
        f"y ~ {terms}", hidden_sample("poisson"), method, family="poisson"
    )
    assert len(fit.plot().axes) == panels
    if method == "mcem":
        coefficients = fit.plot_trace().axes
        assert [ax.lines[0].get_ydata()[-1] for ax in coefficients] == pytest.approx(
            list(fit.params)
        )
        assert "Shares of z" in fit.covariate_model.summary()
