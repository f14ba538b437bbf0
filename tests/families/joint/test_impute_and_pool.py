import json
import pickle
import re
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import designs
import halfseen as hs
from advice import options_in, told
from support import REFERENCE


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), 150
    z = rng.multivariate_normal(np.zeros(6), 0.5 + 0.5 * np.eye(6), n).T
    columns = {
        "both": hs.Limits(np.exp(z[0]), rng.choice([0.3, 0.6], n), 4),
        "steps": hs.Between(np.floor(z[1]), np.floor(z[1]) + 1),
        "text": [f"{value:.3f}" if value > 0.5 else "<0.5" for value in np.exp(z[2])],
        "zeros": np.maximum(z[3], 0),
        "answer": np.clip(z[4].round(), -1, 1) + 2,
        "label": pd.Categorical(np.where(z[5] > 0, "low", "high"), ["low", "high", "unused"]),
        "flag": pd.array(z[0] + z[5] > 0, "boolean"),
    }
    data = pd.DataFrame(columns).mask(rng.random((n, 7)) < 0.1)
    more = {
        "id": [f"s{k}" for k in range(n)],
        "day": pd.date_range("2020", periods=n),
        "whole": hs.Limits(z[1], -99),
    }
    return data.assign(**more).set_axis(pd.Index(rng.integers(50, size=n), name="site"))


def test_every_value_respects_its_limits_and_its_column(table):
    before, tables = table.copy(), hs.impute(table.drop(columns="steps"), 5)
    pd.testing.assert_frame_equal(table, before)
    assert isinstance(tables, list)
    assert "id has 150 labels" in str(tables)
    for one in tables:
        assert one.index.equals(table.index)
        assert not one.isna().any().any()
        for name in ("both", "text", "whole"):
            limits = table[name].astype("censored").array
            assert one[name].dtype == float
            assert one[name].between(limits.lower, limits.upper).all()
        assert (one[["both", "text"]] > 0).all().all()
        assert (one["zeros"] >= 0).all()
        assert set(one["answer"]) == {1, 2, 3}
        for name in ("zeros", "answer", "label", "flag", "id", "day"):
            seen = table[name].notna().to_numpy()
            pd.testing.assert_series_equal(one[name][seen], table[name][seen])
    assert not tables[0].equals(tables[1])
    assert len(tables.plot().axes) == 6
    assert str(pickle.loads(pickle.dumps(tables))) == str(tables)


def test_a_seed_fixes_the_values_wherever_a_row_stands(table):
    data = table.reset_index(drop=True)[["both", "steps", "label", "day"]]
    first = hs.impute(data, 2)[1]
    pd.testing.assert_frame_equal(hs.impute(data.iloc[::-1], 2)[1].iloc[::-1], first, rtol=1e-6)
    assert first["steps"].between(data["steps"].array.lower, data["steps"].array.upper).all()
    assert not hs.impute(data, 2, seed=1)[1].equals(first)
    chosen = hs.impute(data, 2, columns=["both", "day"])[0]
    assert chosen.dtypes.tolist() == [float, *data.dtypes[1:]]


@pytest.mark.parametrize("rows", [200, 3000, 9000])
def test_the_tables_carry_the_uncertainty_of_the_parameters(rows):
    """With half a column blank and nothing to predict it from, half the information is lost."""
    x = np.random.default_rng(1).normal(size=rows)
    data = pd.DataFrame({"x": np.where(np.arange(rows) % 2, x, np.nan)})
    fit = hs.pool(sm.OLS(t["x"], np.ones(rows)).fit() for t in hs.impute(data, 300))
    assert fit.params.item() == pytest.approx(data["x"].mean(), abs=0.2 * data["x"].sem())
    assert fit.bse.item() == pytest.approx(data["x"].sem(), rel=0.08)
    assert fit.fmi.item() == pytest.approx(0.5, abs=0.07)


@pytest.mark.slow
@pytest.mark.parametrize("rows", [500, 8000])
def test_imputing_from_the_formula_gives_its_maximum_likelihood_fit(rows):
    data = designs.all_faults(np.random.default_rng(2), rows)
    direct = hs.regression(designs.FAULTS, data)
    assert (hs.impute(data, 1, formula=designs.FAULTS)[0]["y"] > 0).all()  # as all that is seen is
    shifted = data.assign(y=data["y"] - 1)
    tables = hs.impute(shifted, 60, formula=designs.FAULTS)
    pooled = hs.pool(
        hs.regression(designs.FAULTS, t.assign(y=t["y"] + 1), checks=False) for t in tables
    )
    assert pooled.checks["holds"].all()
    assert ((pooled.params - direct.params) / direct.bse).abs().max() < 0.4
    np.testing.assert_allclose(pooled.bse, direct.bse, rtol=0.15)


@pytest.mark.slow
def test_a_skewed_covariate_is_imputed_well_in_a_large_table():
    data = designs.blank_predictor(np.random.default_rng(3), 10_000, skewed=True)
    tables = hs.impute(data)
    fit = hs.pool(smf.ols("y ~ x + w", t).fit() for t in tables)
    assert (np.abs(fit.params - [1, 0.5, 0.3]) < 3 * fit.bse).all()
    assert tables[0]["y"].equals(data["y"])


def test_rubins_rules_as_in_mice():
    rules = json.loads((REFERENCE / "mice.json").read_text())["rules"]
    fits = [
        SimpleNamespace(params=pd.Series({"a": q}), bse=[u**0.5], df_resid=rules["complete_df"])
        for q, u in zip(rules["estimates"], rules["variances"], strict=True)
    ]
    fit, reach = hs.pool(fits), stats.t.ppf(0.975, rules["df"]) * rules["variance"] ** 0.5
    assert fit.conf_int().loc["a"].tolist() == pytest.approx(
        [rules["estimate"] - reach, rules["estimate"] + reach]
    )
    assert fit.fmi.item() == pytest.approx(rules["fmi"])
    assert fit.checks["holds"].isna().all()
    assert "imputations=" in str(fit)


def test_our_fits_pool_as_those_of_statsmodels_do():
    tables = hs.impute(hs.load("valley_metals"), 5)
    model = "np.log(zinc) ~ zone + np.log(copper)"
    ours, theirs = (
        hs.pool(hs.regression(model, t) for t in tables),
        hs.pool(smf.ols(model, t).fit() for t in tables),
    )
    pd.testing.assert_frame_equal(ours.tidy(), theirs.tidy())
    pd.testing.assert_series_equal(ours.predict(tables[0]), theirs.predict(tables[0]))
    assert (ours.nobs, theirs.nobs, len(ours.plot().axes)) == (118, 118, 3)
    assert hs.compare(ours, hs.regression(model, hs.load("valley_metals"))).shape == (3, 4)
    assert ours.joint_test().pvalue < 0.001


@pytest.mark.slow
def test_non_detects_in_a_cox_model():
    rng, n = np.random.default_rng(4), 1500
    x = rng.normal(size=n)
    time = rng.exponential(np.exp(-0.5 * x))
    data = pd.DataFrame(
        {"x": hs.Limits(np.exp(x), 0.8), "time": np.minimum(time, 1.5), "died": time < 1.5}
    )
    cox = [
        smf.phreg("time ~ np.log(x)", t, status=t["died"]).fit()
        for t in [*hs.impute(data, 10), data.assign(x=np.exp(x))]
    ]
    fit = hs.pool(cox[:-1])
    assert fit.params["np.log(x)"] == pytest.approx(cox[-1].params[0], abs=1.5 * cox[-1].bse[0])
    assert (fit.nobs, fit.ratios()["ratio"].item()) == (n, pytest.approx(np.exp(fit.params.item())))


def test_the_members_of_lifelines():
    fits = [
        SimpleNamespace(
            params_=pd.Series({"a": q}), variance_matrix_=pd.DataFrame([[0.04]]), durations=range(9)
        )
        for q in (1.0, 1.2)
    ]
    assert (hs.pool(fits).bse.item(), hs.pool(fits).nobs) == (
        pytest.approx((0.04 + 1.5 * 0.02) ** 0.5),
        9,
    )


def pooled(formula, tables):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hs.AssumptionWarning)
        fit = hs.pool(smf.ols(formula, t).fit() for t in tables)
    return fit, [str(w.message) for w in caught]


@pytest.mark.parametrize("term", ["x:w", "I(x ** 2)", "I(x * w)"])
def test_a_term_that_the_tables_cannot_support(term):
    rng = np.random.default_rng(5)
    x, w, e = rng.normal(size=(3, 600))
    y = x + (x * x if "2" in term else x * w) + e
    data = pd.DataFrame({"x": np.where(rng.random(600) < 0.4, np.nan, x), "w": w, "y": y})
    model = f"y ~ x + w + {term}"
    _, (message,) = pooled(model, hs.impute(data, 10))
    (formula,) = options_in(message, "formula")
    fit, rest = pooled(model, hs.impute(data, 10, formula=formula))
    assert (rest, abs(fit.params[term] - 1) < 3 * fit.bse[term]) == ([], True)


def test_an_outcome_that_was_left_out():
    data = designs.censored_covariate(np.random.default_rng(6), 600, blank=0.4)
    weak, (message,) = pooled("y ~ x", hs.impute(data, 10, columns=["x", "g"]))
    (columns,) = options_in(message, "columns")
    fit, rest = pooled("y ~ x", hs.impute(data, 10, columns=columns))
    assert (rest, abs(fit.params["x"] - 1) < 3 * fit.bse["x"], weak.params["x"] < 0.7) == (
        [],
        True,
        True,
    )


def test_a_column_that_cannot_be_imputed(table):
    data = table[["both", "zeros"]].assign(never=hs.Limits(np.ones(150), 2))
    (columns,) = options_in(told(hs.impute, data), "columns")
    assert hs.impute(data, 2, columns=columns)[0]["both"].notna().all()
    with pytest.raises(hs.EstimationError, match="follows exactly from"):
        hs.impute(table[["both"]].assign(logged=np.log(table["both"])))
    with pytest.warns(hs.AssumptionWarning, match="which under sets apart"):
        hs.impute(
            table[["both"]]
            .assign(under=table["both"].array.upper <= 0.6)
            .query("both.notna()")
            .pipe(lambda d: d.assign(under=d["both"].array.lower < 0)),
            2,
        )
    with pytest.warns(hs.DataWarning, match="flags of non-detects"):
        hs.impute(table[["zeros"]].assign(remark=["<", ""] * 75), 2)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda fit, t: fit, "a list of fits"),
        (lambda fit, t: [fit], "at least 2"),
        (lambda fit, t: [t, t], "DataFrame, which has no params"),
        (lambda fit, t: [fit, smf.ols("zinc ~ 1", t).fit()], "only one has copper"),
        (
            lambda fit, t: [fit, SimpleNamespace(params=fit.params, bse=fit.bse * np.nan)],
            "Fit 2 has no finite",
        ),
    ],
)
def test_what_cannot_be_pooled(make, words):
    (one,) = hs.impute(hs.load("valley_metals"), 1)
    with pytest.raises(hs.DataError, match=words):
        hs.pool(make(smf.ols("zinc ~ copper", one).fit(), one))


def test_with_nothing_hidden_the_correlation_is_pearsons():
    data = pd.DataFrame(
        np.random.default_rng(7).multivariate_normal([0, 0], [[1, 0.6], [0.6, 2]], 25),
        columns=[*"ab"],
    )
    theirs, ours = (
        stats.pearsonr(data["a"], data["b"]),
        hs.correlation(data, alpha=0.1).loc["a", "b"],
    )
    assert ours[["estimate", "lower", "upper"]].tolist() == pytest.approx(
        [theirs.statistic, *theirs.confidence_interval(0.9)], abs=1e-6
    )


@pytest.mark.slow
def test_the_correlation_of_censored_columns_covers():
    rng, found = np.random.default_rng(8), []
    for _ in range(400):
        a, b = np.exp(rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 60)).T
        data = pd.DataFrame(
            {"a": hs.Limits(a, 0.8), "b": hs.Limits(b, rng.choice([0.5, 1.0], 60), 4)}
        )
        found.append(hs.correlation(data, ["log(a)", "log(b)"]).iloc[0])
    found = pd.DataFrame(found)
    assert found["estimate"].mean() == pytest.approx(0.7, abs=0.015)
    assert 0.92 < ((found["lower"] < 0.7) & (found["upper"] > 0.7)).mean() < 0.98


def test_a_correlation_names_its_scale_and_warns_of_a_wrong_one():
    wells = hs.load("valley_metals")
    assert hs.correlation(wells).index.tolist() == [("log(copper)", "log(zinc)")]
    assert hs.correlation(wells).to_numpy() == pytest.approx(
        hs.correlation(wells, ["log10(copper)", "log(zinc)"]).to_numpy(), abs=1e-3
    )
    with pytest.warns(hs.AssumptionWarning, match="far from normal"):
        hs.correlation(wells, ["I(copper)", "log(zinc)"])
    with pytest.raises(hs.DataError, match="two numeric columns"):
        hs.correlation(wells[["zone", "zinc"]])


@pytest.mark.slow
@pytest.mark.parametrize(("count", "rows", "tie"), [(6, 100, 0.6), (10, 200, 0.8)])
def test_a_panel_of_analytes(count, rows, tie):
    rng = np.random.default_rng(9)
    z = rng.multivariate_normal(np.zeros(count), tie + (1 - tie) * np.eye(count), rows)
    tables = hs.impute({f"a{j}": hs.Limits(np.exp(z[:, j]), 0.7) for j in range(count)})
    found, true = np.mean([np.log(t).corr() for t in tables], axis=0), np.corrcoef(z.T)
    assert np.abs(found - true).mean() < 0.04


@pytest.mark.parametrize("stray", [0.0, -0.02])
def test_a_stray_reading_leaves_a_concentration_positive(stray):
    x = np.random.default_rng(10).lognormal(size=2000)
    data = pd.DataFrame({"x": hs.Limits(x, 1), "sex": [*"MFUF"] * 500})
    data.loc[:2, "x"] = stray
    tables = hs.impute(data, 5)
    filled = np.array([t["x"][3:][x[3:] < 1] for t in tables])
    assert (filled.min() > 0, tables[0]["x"][0], "given sex" in str(tables)) == (True, stray, True)
    assert filled.mean() == pytest.approx(x[x < 1].mean(), abs=0.08)


@pytest.fixture(scope="module")
def sites():
    rng, n = np.random.default_rng(11), 600
    site, years, day = rng.integers(12, size=n), rng.lognormal(size=n), rng.integers(3000, size=n)
    x = np.exp(rng.uniform(-1, 1, 12)[site] + rng.normal(size=n))
    columns = {
        "site": site,
        "years": years,
        "y": np.log(x) + rng.normal(size=n),
        "x": hs.Limits(x, 0.4),
    }
    date = pd.Timestamp("2010") + pd.to_timedelta(day, "D")
    return pd.DataFrame(columns).assign(cases=rng.poisson(years * x**0.5), date=date)


@pytest.mark.parametrize(
    ("given", "analysis", "words"),
    [
        (None, lambda t: smf.ols("y ~ np.log10(x) + np.log(years)", t), None),
        (None, lambda t: smf.ols("np.log(x + years) ~ y", t), None),
        (None, lambda t: smf.ols("y ~ np.log(x) + C(site)", t), r"no term like C\(site\)"),
        (None, lambda t: smf.ols("y ~ I(x > 2)", t), "no term like I"),
        (None, lambda t: smf.ols("np.log(x) ~ date.dt.month", t), "no term like"),
        (None, lambda t: smf.ols("np.log(x) ~ y * years", t), "no term like y:years"),
        (None, lambda t: smf.gee("y ~ np.log(x)", "site", t), "groups of rows"),
        (
            None,
            lambda t: smf.poisson("cases ~ x", t, exposure=t["years"]),
            "family='poisson'.* offset",
        ),
        ("y ~ log(x) + C(site)", lambda t: smf.ols("y ~ np.log10(x)", t), None),
        ("y ~ log(x)", lambda t: smf.ols("y ~ x", t), "no term like x"),
    ],
)
def test_what_else_the_tables_cannot_support(sites, given, analysis, words):
    (check,) = hs.pool(
        analysis(t).fit() for t in hs.impute(sites, 2, formula=given)
    ).checks.itertuples()
    assert (check.holds, check.matters) == (words is None, words is not None)
    assert words is None or re.search(words, f"{check.evidence} {check.way_out}")
