"""Any term on hidden covariates, the laws that are chosen, and what must not change a fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import designs
import halfseen as hs

quickly = settings(max_examples=6, deadline=None, derandomize=True, database=None)


def faults(seed=0, n=120):
    return designs.all_faults(np.random.default_rng(seed), n)


def assert_same(one, other, errors=1e-6, factors=1.0):
    assert (
        np.abs((one.params.to_numpy() * factors - other.params.to_numpy()) / other.bse).max()
        < errors
    )
    np.testing.assert_allclose(one.bse * np.abs(factors), other.bse, rtol=max(errors, 1e-6))


@quickly
@given(st.integers(0, 1000))
def test_the_order_of_rows_and_of_terms_changes_nothing(seed):
    data = faults(seed)
    fit = hs.regression("y ~ log(x) * g + d", data, checks=False)
    assert_same(
        hs.regression("y ~ log(x) * g + d", data.sample(frac=1, random_state=seed), checks=False),
        fit,
    )
    turned = hs.regression("y ~ d + log(x) * g", data, checks=False)
    assert ((turned.params - fit.params) / fit.bse).abs().max() < 1e-6


@quickly
@given(st.integers(0, 1000), st.sampled_from([1e-6, 1e6]))
def test_units_change_nothing(seed, unit):
    data = faults(seed)
    fit = hs.regression("y ~ x + d + w", data, checks=False)
    scaled = data.assign(x=data["x"] * unit, y=data["y"] * -3, d=data["d"] / unit)
    other = hs.regression("y ~ x + d + w", scaled, checks=False)
    assert_same(fit, other, 0.04, -3 * np.array([1, 1 / unit, unit, 1]))


@quickly
@given(st.integers(0, 1000))
def test_a_shift_and_a_reflection_change_nothing(seed):
    data = faults(seed).assign(x=lambda d: np.log(d["x"]))
    options = {"covariate_law": "normal", "checks": False}
    fit = hs.regression("y ~ x + d", data, **options)
    other = hs.regression(
        "y ~ I(5 - x) + I(d - 1e6)", data.assign(x=5 - data["x"], d=data["d"] + 1e6), **options
    )
    assert_same(fit, other, 0.04)


def test_a_count_stands_for_that_many_rows():
    data = faults().assign(n=np.arange(120) % 3 + 1)
    options = {"covariate_law": "normal", "checks": False}
    counted = hs.regression("y ~ log(x) * g", data, counts="n", **options)
    repeated = hs.regression("y ~ log(x) * g", data.loc[data.index.repeat(data["n"])], **options)
    assert_same(counted, repeated, 0.04)
    assert counted.nobs == repeated.nobs == 240


@pytest.mark.parametrize(
    "terms",
    [
        "bs(log(x), df=4) + w",
        "0 + cr(x, df=3)",
        "poly(log(x), 2) * g",
        "C(g, contr.sum) * log(x) + w:x",
        "0 + g + g:log(x)",
        "C(g, Treatment('b')):d + I(g == 'a')",
        "log(x + exp(d)) + I(x / (1 + w**2))",
        "C(x > 1) * g + x.clip(upper=3)",
        "np.where(g == 'a', x, 0) + center(d)",
    ],
)
def test_a_hair_of_censoring_gives_the_fit_of_the_plain_table(terms):
    rng, n = np.random.default_rng(1), 200
    (w, d, u, e), g = rng.normal(size=(4, n)), rng.choice([*"abc"], n)
    whole = pd.DataFrame({"w": w, "d": d, "x": np.exp(u), "g": g, "y": u + d + e})
    # A row that lacks the outcome makes a label hidden, and can move no coefficient.
    hair = pd.concat([whole, whole.iloc[[0, 0]].assign(g=None)], ignore_index=True)
    hair = hair.assign(**{c: hs.Between(hair[c] - 1e-4, hair[c] + 1e-4) for c in "xd"})
    hair.loc[:150, ["x", "d"]] = whole.loc[:150, ["x", "d"]].astype("censored")
    ours, plain = hs.regression(f"y ~ {terms}", hair), hs.censored_regression(f"y ~ {terms}", whole)
    assert list(ours.params.index) == list(plain.params.index)
    assert np.abs(ours.predict(whole) - plain.predict(whole)).max() < 0.25
    again = pickle.loads(pickle.dumps(ours)).predict(hair.iloc[::-1])
    assert again.to_numpy()[::-1] == pytest.approx(ours.predict().to_numpy(), abs=0.01)


def test_a_constructor_censors_its_column_throughout():
    data = faults()
    flat = data.assign(x=data["x"].array.upper, flag=np.where(data["x"].array.lower < 0, "<", ""))
    fit = hs.regression("y ~ log(Below(x, flag)) + I(log(x)**2)", flat)
    assert_same(fit, hs.regression("y ~ log(x) + I(log(x)**2)", data))
    text = data.assign(x=data["x"].astype(str))
    assert_same(fit, hs.regression("y ~ log(x) + I(log(x)**2)", text), 0.01)


def test_a_prediction_averages_over_what_is_hidden():
    rng = np.random.default_rng(2)
    x, e = rng.normal(size=(2, 4000))
    data = pd.DataFrame({"x": hs.Limits(np.exp(x), 1.0), "y": np.exp(x) + 0.5 * e})
    fit = hs.regression("y ~ x", data)
    new = pd.DataFrame({"x": ["2", "<1", None, ">1"]}, index=[*"abcd"])
    means = [
        2,
        *(
            stats.lognorm(1).expect(lb=a, ub=b, conditional=True)
            for a, b in [(0, 1), (0, 99), (1, 99)]
        ),
    ]
    assert fit.predict(new).tolist() == pytest.approx(means, rel=0.06)
    with pytest.raises(hs.DataError, match='lacks the column "x"'):
        fit.predict(pd.DataFrame({"z": [1]}))


@pytest.mark.parametrize(
    ("make", "law", "spread"),
    [
        (lambda rng: designs.censored_covariate(rng, 2000, skewed=True), "about lognormal", ""),
        (lambda rng: designs.censored_covariate(rng, 2000, ratio=2), "about normal", "g"),
        (
            lambda rng: designs.of_law(rng, stats.gamma(4), 4000).assign(g=0),
            "Box-Cox power of 0.3",
            "",
        ),
        (lambda rng: designs.of_law(rng, stats.t(3), 2000).assign(g=0), "heavier tails", ""),
        (lambda rng: designs.of_law(rng, stats.norm(1), 2000).assign(g=0), "about normal (Yeo", ""),
    ],
)
def test_the_law_is_found_and_named(make, law, spread):
    data = make(np.random.default_rng(3))
    fit = hs.regression("y ~ x" + " + g" * (data["g"].nunique() > 1), data)
    assert law in fit.covariate_model.loc["x", "law"]
    assert law in str(fit)
    assert fit.covariate_model.loc["x", "spread"] == spread
    assert abs(fit.params["x"] - 1) < 3 * fit.bse["x"]


def test_a_row_without_the_outcome_informs_the_covariates():
    """The outcome is blank by `x`, and `x` by the outcome, so dropping either kind is biased."""
    rng, n = np.random.default_rng(4), 20_000
    x, e = rng.normal(size=(2, n))
    y, first = x + e, rng.random(n) < 0.5
    data = pd.DataFrame({"x": x, "y": y}).mask(np.column_stack([~first & (y > 0), first & (x > 0)]))
    fit = hs.regression("y ~ x", data, covariate_law="normal")
    assert (np.abs(fit.params - [0, 1]) < 3 * fit.bse).all()
    dropped = hs.regression("y ~ x", data.dropna(subset="y"), covariate_law="normal")
    assert (np.abs(dropped.params - [0, 1]) > 4 * dropped.bse).any()


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_figures_and_the_ranking(family):
    data = faults().assign(high=lambda d: 1 * (d["y"].array.upper > 1.5))
    fit = hs.regression(
        f"{'y' if family == 'gaussian' else 'high'} ~ log(x) + g", data, family=family
    )
    assert fit.plot().axes
    (x, g) = fit.plot_hidden().axes
    assert sum(bar.get_height() for bar in g.patches) == pytest.approx(120)
    assert x.patches[-1].get_data().values.sum() == pytest.approx(120)


@pytest.mark.slow
def test_the_ranking_prefers_the_whole_table():
    fit = hs.regression("log(zinc) ~ zone + log(copper)", hs.load("valley_metals"))
    table = hs.rank_methods(fit, 25).performance().groupby("method")
    assert table["coverage"].mean()["ml"] > 0.88
    assert table["empirical_se"].mean()["ml"] < table["empirical_se"].mean()["complete-case"]


@pytest.mark.slow
def test_a_sharp_threshold_and_a_ratio_of_three_hidden_columns_converge():
    rng, n = np.random.default_rng(5), 1500
    a, b, c = np.exp(rng.multivariate_normal(np.zeros(3), 0.7 + 0.3 * np.eye(3), n)).T
    e, blank = rng.normal(size=n), np.where(rng.random(n) < 0.3, np.nan, c)
    data = pd.DataFrame({"a": hs.Limits(a, 1), "b": hs.Limits(b, 0.8), "c": blank})
    for term, values in {
        "I(c > 2)": 1.0 * (c > 2),
        "log((a + b) / c)": np.log((a + b) / c),
    }.items():
        fit = hs.regression(f"y ~ {term}", data.assign(y=values + 0.25 * e))
        assert (np.abs(fit.params - [0, 1]) < 3 * fit.bse).all()


def panel(seed, ratio=1.0, n=200):
    """Six lognormal analytes with non-detects. The spread of the last can differ by group."""
    rng, g = np.random.default_rng(seed), np.arange(n) % 2
    own = rng.normal(size=(n, 6))
    own[:, -1] *= ratio**g
    z = 0.8 * rng.normal(size=(n, 1)) + 0.6 * own
    limits = np.exp(stats.norm.ppf(np.linspace(0.1, 0.5, 6)))
    data = pd.DataFrame({f"a{j}": hs.Limits(np.exp(z[:, j]), limits[j]) for j in range(6)})
    data = data.assign(g=g, y=0.5 * (z[:, 0] + z[:, -1]) + rng.normal(size=n))
    formula = "y ~ g + " + " + ".join(f"log(a{j})" for j in range(6))
    return hs.regression(formula, data, tolerance=0.1)


def test_a_lognormal_panel_gets_few_terms_by_chance_and_no_false_alarm():
    fits = [panel(seed) for seed in range(4)]
    laws = pd.concat(fit.covariate_model for fit in fits)
    widened = (laws["spread"] != "") | laws["mean"].str.contains("squared| by |untransformed")
    assert widened.sum() <= 3  # of 24; the tests' levels add up to about 0.1 a column
    assert all(fit.converged and not fit.checks["matters"].any() for fit in fits)


def test_a_real_second_spread_is_still_found_in_a_panel():
    assert panel(0, ratio=3.0, n=400).covariate_model.loc["a5", "spread"] == "g"
