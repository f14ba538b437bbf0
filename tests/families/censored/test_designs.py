"""Real designs, against likelihoods written out here, R's survey package and repeated rows."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, special, stats
from statsmodels.tools.numdiff import approx_hess

import designs
import halfseen as hs
from advice import options_in, told
from designs import log_chances, mixed
from halfseen.results.fit import inner
from support import REFERENCE

LAWS = {"normal": stats.norm, "logistic": stats.logistic, "extreme-value": stats.gumbel_l}
EVERY = {"spread": "g", "cluster": "block", "strata": "region", "weights": "w", "counts": "n"}


def agrees(fit, llf, theta):
    """At `theta`, whose first values are the coefficients, `llf` is at its top and curves so."""
    hessian, count = approx_hess(theta, llf), len(fit.params)
    slope = [(llf(theta + h) - llf(theta - h)) / 2e-5 for h in 1e-5 * np.eye(len(theta))]
    assert fit.llf == pytest.approx(llf(theta), abs=1e-5)
    assert np.abs(np.linalg.solve(hessian, slope)).max() < 1e-5
    np.testing.assert_allclose(fit.bse, np.sqrt(np.linalg.inv(-hessian).diagonal()[:count]), 1e-4)


@pytest.mark.parametrize("errors", LAWS)
def test_a_spread_under_each_law(errors):
    data = mixed()
    fit = hs.censored_regression("y ~ x", data, errors=errors, spread="g + x", counts="n")

    def llf(t):
        scale = np.exp(t[2] + t[3] * data["g"] + t[4] * data["x"])
        return data["n"] @ log_chances(data, LAWS[errors], t[0] + t[1] * data["x"], scale)

    agrees(fit, llf, np.append(fit.params, fit.spread_params["estimate"]))
    assert fit.aic == pytest.approx(10 - 2 * fit.llf)
    assert fit.bic == pytest.approx(5 * np.log(data["n"].sum()) - 2 * fit.llf)


@pytest.mark.parametrize("errors", LAWS)
def test_late_entry_under_each_law(errors):
    data, law = designs.late(np.random.default_rng(0), 80), LAWS[errors]
    data.iloc[:9, data.columns.get_loc("entry")] = 0.0
    fit = hs.censored_regression(designs.LATE, data, errors=errors)

    def llf(t):
        own = law(t[0] + t[1] * data["x"], np.exp(t[2]))
        with np.errstate(divide="ignore"):
            time, entry = np.log(data["t"]), np.log(data["entry"])
        return (np.where(data["d"], own.logpdf(time), own.logsf(time)) - own.logsf(entry)).sum()

    agrees(fit, llf, np.append(fit.params, np.log(fit.scale)))


def test_a_truncated_spread():
    data = designs.truncated(np.random.default_rng(0), 200, growth=0.2).query("y < 4")
    fit = hs.truncated_regression("y ~ x", data, lower=0, upper=4, spread="x")

    def llf(t):
        own = stats.norm(t[0] + t[1] * data["x"], np.exp(t[2] + t[3] * data["x"]))
        return (own.logpdf(data["y"]) - np.log(own.cdf(4) - own.cdf(0))).sum()

    agrees(fit, llf, np.append(fit.params, fit.spread_params["estimate"]))


def test_a_random_intercept_with_a_spread_and_counts():
    data, grid = mixed(sites=12), np.linspace(-7, 7, 281)
    fit = hs.censored_regression("y ~ x + (1 | site)", data, spread="g", counts="n")

    def llf(t):
        mean = t[0] + t[1] * data["x"].to_numpy() + t[4] * grid[:, None]
        rows = log_chances(data, stats.norm, mean, np.exp(t[2] + t[3] * data["g"].to_numpy()))
        sites = (rows * data["n"].to_numpy()).reshape(len(grid), 12, -1).sum(axis=2)
        return special.logsumexp(sites.T + stats.norm.logpdf(grid), axis=1, b=0.05).sum()

    agrees(fit, llf, np.r_[fit.params, fit.spread_params["estimate"], fit.group_scale])


@pytest.mark.parametrize("ratio", [2.5, 6, 40])
def test_groups_that_differ_far_more_than_their_rows(ratio):
    """A group that is wholly censored then has an integrand like a step."""
    data = designs.sites(np.random.default_rng(1), 15, 4, correlation=1 / (1 + ratio**-2))
    data["y"] = hs.Limits(data["y"].array.upper, lower=0, upper=1)
    fit, y = hs.censored_regression("y ~ x + (1 | site)", data), data["y"].array
    rows, u = data.assign(lower=y.lower, upper=y.upper), np.linspace(-7, 7, 2801)

    def llf(t):
        mean = t[0] + t[1] * data["x"].to_numpy() + t[3] * u[:, None]
        sites = log_chances(rows, stats.norm, mean, t[2]).reshape(len(u), 15, 4).sum(axis=2)
        return special.logsumexp(sites.T + stats.norm.logpdf(u), axis=1, b=0.005).sum()

    assert fit.n_iter < 20
    agrees(fit, llf, np.r_[fit.params, fit.scale, fit.group_scale])


def test_groups_that_do_not_differ():
    data = designs.line(np.random.default_rng(0), 60)
    data["site"] = np.argsort(np.argsort(data["latent"] - data["x0"])) % 6  # alike by design
    fit, plain = (hs.censored_regression(f"y ~ x0{more}", data) for more in (" + (1 | site)", ""))
    assert (fit.group_scale, fit.converged) == (0, True)
    np.testing.assert_allclose(
        [*fit.params, *fit.bse, fit.llf], [*plain.params, *plain.bse, plain.llf]
    )
    assert np.isnan(plain.group_scale)
    assert fit.lr_test(plain).pvalue == pytest.approx(1, abs=1e-3)


def test_a_balanced_random_intercept_is_the_t_test_of_the_sites_means():
    data = designs.sites(np.random.default_rng(0), limit=-99)
    means = data.assign(y=data["y"].astype(float)).groupby("site").mean()
    expected = stats.ttest_ind(*(means["y"][means["g"] == g] for g in (1, 0))).pvalue
    assert hs.censored_regression("y ~ g + (1 | site)", data).pvalues["g"] == pytest.approx(
        expected
    )
    assert hs.censored_regression("y ~ g", data, cluster="site").pvalues["g"] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("parts", ["weights", "weights strata", "weights strata cluster"])
def test_the_sandwich_is_that_of_the_survey_package(parts):
    expected = json.loads((REFERENCE / "survey.json").read_text())[parts]
    data = hs.load("schools").eval("region = district % 3\nw = weight * (1 + meals / 50)")
    data["score"] = data["score"].mask(data["district"] == 61)  # it still counts as drawn
    columns = {"weights": "w", "strata": "region", "cluster": "district"}
    options = {key: columns[key] for key in parts.split()} | {"standard_errors": "sandwich"}
    fit = hs.censored_regression("Limits(score, upper=750) ~ meals", data, **options)
    np.testing.assert_allclose([fit.params, fit.bse], [expected["params"], expected["bse"]], 1e-6)


@pytest.mark.parametrize("method", ["ml", "ols"])
def test_the_default_is_bell_and_mccaffreys_for_least_squares(method):
    data = designs.sites(np.random.default_rng(0), uneven=True, treated=0.3, limit=-99)
    fit = hs.censored_regression("y ~ g + x", data, method, cluster="site")
    x, y = (
        np.column_stack([np.ones(len(data)), data[["g", "x"]]]),
        data["y"].astype(float).to_numpy(),
    )
    solve = np.linalg.pinv(x)
    rest, members = np.eye(len(x)) - x @ solve, data.groupby("site").indices.values()
    parts = [solve[:, k] @ linalg.inv(linalg.sqrtm(rest[np.ix_(k, k)])) @ rest[k] for k in members]
    np.testing.assert_allclose(fit.bse, np.linalg.norm([part @ y for part in parts], axis=0), 2e-3)
    products = np.einsum("gjn,hjn->jgh", parts, parts)
    df = np.einsum("jgg->j", products) ** 2 / (products**2).sum(axis=(1, 2))
    reach = (fit.conf_int()["upper"] - fit.params) / fit.bse
    np.testing.assert_allclose(reach, stats.t.ppf(0.975, df), 0.02)


def table(fit):
    return np.append(fit.tidy().to_numpy(), [fit.scale, fit.nobs])


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x", {}),
        ("y ~ x", {"method": "em"}),
        ("y ~ x", {"method": "ols"}),
        ("y ~ x", {"spread": "g", "weights": "w", "strata": "region"}),
        ("y ~ x", {"cluster": "site", "weights": "w"}),
        ("y ~ x + (1 | site)", {}),
        ("Limits(latent, lower=0) ~ x", {"method": "buckley-james", "bootstrap": 20}),
        ("Limits(latent, lower=0) ~ x", {"method": "clad", "bootstrap": 20, "cluster": "site"}),
    ],
)
def test_counts_are_repeated_rows(formula, options):
    data = mixed(sites=16, size=2)
    fit = hs.censored_regression(formula, data, counts="n", **options)
    repeated = hs.censored_regression(formula, data.loc[data.index.repeat(data["n"])], **options)
    np.testing.assert_allclose(table(fit), table(repeated), rtol=1e-4, atol=1e-12)
    np.testing.assert_allclose(fit.bic, repeated.bic)
    assert fit.plot().axes


def test_counts_too_large_to_repeat():
    data = mixed().eval("many = n * 10**9")
    fit, few = (hs.censored_regression("y ~ x", data, counts=name) for name in ("many", "n"))
    np.testing.assert_allclose([fit.params, fit.bse * 10**4.5], [few.params, few.bse], rtol=1e-6)
    assert "Use method='ml'" in told(hs.censored_regression, "y ~ x", data, "em", counts="many")


@settings(max_examples=8, derandomize=True, deadline=None)
@given(
    st.integers(0, 99), st.sampled_from([-1e4, -1, 1e-4, 3]), st.sampled_from(["", " + (1 | site)"])
)
def test_row_order_labels_units_and_reflection(seed, factor, more):
    data = mixed(seed)
    other = data.sample(frac=1, random_state=seed).eval("w = w * 1e6")
    other = other.assign(y=(other["y"] + 5) * factor, site=other["site"].map("s{}".format))
    fit, moved = (hs.censored_regression(f"y ~ x{more}", d, **EVERY) for d in (data, other))
    np.testing.assert_allclose(moved.params / factor, fit.params + np.array([5, 0]), rtol=1e-5)
    np.testing.assert_allclose(moved.bse / abs(factor), fit.bse, rtol=1e-5)
    assert moved.pvalues["x"] == pytest.approx(fit.pvalues["x"], rel=1e-3)


def test_a_fit_of_every_option_pickles_and_says_what_it_is():
    data = mixed()
    data.loc[:2, "block"], data.loc[5:9, "w"] = np.nan, 0
    fit = hs.censored_regression("y ~ x + (1 | site)", data, **EVERY)
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()
    assert fit.nobs == data["n"].drop([0, 1, 2, *range(5, 10)]).sum()
    for words in (
        "12 clusters of block",
        "2 strata of region",
        "23 levels of site",
        "block (3)",
        "of 0 were dropped (5)",
    ):
        assert words in fit.summary()
    assert np.isnan(fit.aic)


def test_a_bootstrap_takes_whole_clusters():
    data = designs.line(np.random.default_rng(0), 80).assign(row=range(80))
    once = hs.censored_regression("y ~ x0", data, "buckley-james", cluster="row", bootstrap=60)
    again = hs.censored_regression(
        "y ~ x0", pd.concat([data] * 4), "buckley-james", cluster="row", bootstrap=60
    )
    np.testing.assert_allclose(again.bse, once.bse, rtol=0.02)
    assert "bootstrap of whole clusters" in again.summary()


def test_a_term_that_one_cluster_fixes_has_no_interval():
    data = mixed().eval("first = site == 0")
    with pytest.warns(hs.AssumptionWarning, match="Only one level of site bears on first"):
        fit = hs.censored_regression("y ~ x + first", data, cluster="site", checks=False)
    assert fit.conf_int().isna().any(axis=1).tolist() == [False, False, True]


GROUPED = "y ~ x + (1 | site)"


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {"cluster": "sight"}, 'Did you mean "site"'),
        ("y ~ x", {"weights": "x"}, r"x, rows \d.*0 or more"),
        ("y ~ x", {"counts": "w"}, r'w, rows 2.*weights="w"'),
        ("y ~ x", {"weights": np.ones(120)}, "name of one column"),
        ("y ~ x", {"spread": "0 + g"}, "keep its intercept"),
        ("y ~ x", {"spread": "h"}, 'spread="h": The formula names "h"'),
        ("y ~ x", {"strata": "site", "cluster": "site"}, "a stratum with one cluster"),
        ("y ~ x", {"standard_errors": "robust"}, "Choose sandwich"),
        ("y ~ x + (1 | x)", {}, "Each level of x has one row"),
        ("log(w) ~ x", {"spread": "w"}, "cannot depend on the outcome, w"),
        ("y ~ x + C(site) + (1 | site)", {}, "its own mean already"),
        ("y ~ x + (1 | region:site)", {}, "a label for each combination"),
        ("Surv(x, latent, g) ~ x", {}, r"Surv\(exit, event, entry=entry\)"),
        ("y ~ x", {"cluster": "y"}, r'text=\["y"\]'),
        ("y ~ x + (1 | sight)", {}, 'Did you mean "site"'),
        ("y ~ x", {"spread": "C(latent < 0)"}, "The spread has no finite estimate"),
    ],
)
def test_refusals(formula, options, message):
    assert re.search(message, told(hs.censored_regression, formula, mixed(), **options))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (GROUPED, {"errors": "logistic"}),
        (GROUPED, {"weights": "n"}),
        ("y ~ x + (x | site)", {}),
        ("y ~ x + (1 | site) + (1 | block)", {}),
        ("y ~ x + (1 | site/g)", {}),
        ("Surv(latent, g, entry=latent - w) ~ x + (1 | site)", {}),
    ],
)
def test_a_random_effect_that_is_refused_leads_to_clusters(formula, options):
    (cluster,) = options_in(told(hs.censored_regression, formula, mixed(), **options), "cluster")
    fit = hs.censored_regression(formula.split(" + (")[0], mixed(), cluster=cluster, **options)
    assert "24 clusters of site" in fit.summary()


@pytest.mark.parametrize("method", ["em", "buckley-james", "clad"])
@pytest.mark.parametrize("options", [{"spread": "g"}, {"weights": "w"}])
def test_a_method_that_lacks_an_option_names_one_that_has_it(method, options):
    formula = "Limits(latent, lower=0) ~ x"
    (other,) = options_in(
        told(hs.censored_regression, formula, mixed(), method, **options), "method"
    )
    assert hs.censored_regression(formula, mixed(), other, **options).converged


@pytest.mark.parametrize(
    "function", [hs.missing_regression, hs.covariate_regression, hs.smoothing_spline]
)
def test_other_models_refuse_what_they_would_ignore(function):
    assert "no random intercept" in told(function, "latent ~ x + (1 | site)", mixed())
    assert "has entry times" in told(function, "Surv(latent, n > 0, entry=latent - 1) ~ x", mixed())


def test_the_command_and_a_parameter_file_take_every_option(run, tmp_path):
    data = mixed().drop(columns="y")
    data.replace([np.inf, -np.inf], np.nan).to_csv(tmp_path / "a.csv", index=False)
    formula = "Between(lower, upper) ~ x + (1 | site)"
    flags = [word for key, value in EVERY.items() for word in (f"--{key}", value)]
    _, out, _ = run("fit", "censored", tmp_path / "a.csv", "--formula", formula, "--json", *flags)
    fit, found = hs.censored_regression(formula, data, **EVERY), json.loads(out)
    assert found["bse"] == pytest.approx(fit.bse.to_dict())
    assert found["group_scale"] == pytest.approx(fit.group_scale)
    assert list(found["checks"]) == list(fit.checks.index)


@pytest.mark.parametrize("spelling", ["1.{}", "9000000000000000{:02}", "{}J", "{}"])
def test_a_files_labels_are_not_merged_as_numbers(run, tmp_path, spelling):
    data = mixed()[["latent", "x", "site"]]
    data.assign(site=data["site"].map(spelling.format)).to_csv(tmp_path / "a.csv", index=False)
    for formula, cluster in (("latent ~ x", "site"), ("latent ~ x + (1 | site)", None)):
        flags = ["--formula", formula, "--json", *(["--cluster", cluster] if cluster else [])]
        found = json.loads(run("fit", "censored", tmp_path / "a.csv", *flags)[1])["bse"]
        fit = hs.censored_regression(formula, data, cluster=cluster)
        assert found == pytest.approx(fit.bse.to_dict())


def test_labels_that_look_alike_are_pointed_out():
    data = mixed().astype({"site": str})
    data.loc[5, "site"] = "01"
    assert '"01" and "1"' in hs.censored_regression("y ~ x", data, cluster="site").notes[-1]


def test_a_cluster_that_counts_nobody():
    data = mixed().assign(n=lambda d: d["n"] * (d["site"] > 3))
    counted = hs.censored_regression("y ~ x", data, cluster="site", counts="n")
    repeated = hs.censored_regression(
        "y ~ x", data.loc[data.index.repeat(data["n"])], cluster="site"
    )
    np.testing.assert_allclose(table(counted), table(repeated), rtol=1e-6)


def test_late_entry_keeps_every_death_in_the_quantile_plot():
    home = hs.load("channing_house")
    figure = hs.censored_regression("log(Surv(exit, died, entry=entry)) ~ sex", home).plot()
    assert len(figure.axes[1].lines[0].get_xdata()) == home["died"].sum()


@pytest.mark.slow
def test_a_ranking_of_truncated_clusters_keeps_the_fitted_line():
    data = designs.sites(np.random.default_rng(0), 80, 10, limit=-99).astype({"y": float})
    fit = hs.truncated_regression("y ~ x", data.query("y > -0.3"), lower=-0.3, cluster="site")
    found = hs.rank_methods(fit, 100, bootstrap=0).performance()
    found = found.query("method == 'ml' and errors == 'normal'")
    assert (found["bias"].abs() < 3.5 * found["bias_mcse"]).all()


def test_a_ranking_simulates_the_design():
    from halfseen.families import FAMILIES

    rng = np.random.default_rng(0)
    data = designs.sites(rng, 300, 8, limit=-99)
    data["y"] = data["y"] * (1 + data["g"])
    fit = hs.censored_regression("y ~ g * x", data, spread="g", cluster="site")
    trial = FAMILIES["censored"].trial(inner(fit), 0)
    errors = trial.simulate(rng, "normal").y.face - fit.predict()
    spreads = errors.groupby(data["g"]).std()
    assert spreads[1] / spreads[0] == pytest.approx(2, rel=0.2)
    pairs = (errors / data["g"].map(spreads)).to_numpy().reshape(-1, 2)
    assert np.corrcoef(pairs.T)[0, 1] == pytest.approx(0.5, abs=0.1)
    assert list(trial.methods) == ["ml"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["late entry, 300 rows", "truncated, spread=", "random intercept, 10 sites"]
)
def test_ml_holds_on_the_rankings_normal_samples(name):
    case = designs.CASES[name]
    fit = case.fit(case.make(np.random.default_rng(0)))
    found = hs.rank_methods(fit, 60, bootstrap=0).performance()
    found = found.query("method == 'ml' and errors == 'normal'")
    assert (found["bias"].abs() < 3.5 * found["bias_mcse"]).all()
    assert (found["coverage"] > 0.85).all()


def test_a_ranking_answers_a_failed_check():
    fit = hs.censored_regression("y ~ g", designs.two_spreads(np.random.default_rng(0), 200))
    ranking = hs.rank_methods(fit, 20, bootstrap=0)
    assert ranking.preferred == "ml (spread by g)"
    assert "a spread that changes with g" in ranking.summary()
