"""What one model refuses or warns of, and that its advice works."""

import warnings

import numpy as np
import pandas as pd
import pytest

import designs
import halfseen as hs
from advice import options_in, told


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 200
    x, (w, z, e), g = rng.lognormal(size=n), rng.normal(size=(3, n)), np.array([*"ab"] * 100)
    y = np.log(x) + z + e
    columns = {
        "y": y,
        "cut": hs.Limits(y, 0),
        "w": w,
        "g": g,
        "site": np.arange(n) // 10,
        "raw": np.maximum(x, 0.6),
        "flag": np.where(x < 0.6, "<", ""),
        "x": hs.Limits(x, 0.6),
        "mg": hs.Limits(x / 1000, 0.0006),
        "z": np.where(np.arange(n) < 40, np.nan, z),
        "early": np.where(np.arange(n) < 40, w, np.nan),
        "blank": np.nan,
        "never": hs.Limits(x, 1000),
        "rare": hs.Limits(x, np.quantile(x, 0.96)),
        "in_b": hs.Limits(np.where(g == "a", 0.1, x), 0.6),
        "count": rng.poisson(2, n),
    }
    return pd.DataFrame(columns).assign(total=lambda d: d["z"] + d["w"])


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ blank", {}, "blank is never seen"),
        ("y ~ log(never)", {}, "never is never detected"),
        ("y ~ rare", {}, "rare is detected in only 8 of 200 rows"),
        ("y ~ I(x < 0.3) + w", {}, r"cannot identify I\(x < 0.3\)"),
        ("y ~ log(in_b) + g", {}, "in_b is never detected in rows 2, 4, .* which g sets apart"),
        ("y ~ z + early", {}, "never both known"),
        ("y ~ log(x) + mg", {}, "x follows exactly from mg"),
        ("y ~ z + total + w", {}, "follows exactly from"),
        ("y ~ x + I(2 * x)", {}, "collinear with x"),
        ("y ~ z.rank()", {}, "depends on the other rows"),
        ("y ~ z + z.isna()", {}, "Compute the term as a column"),
        ("y ~ log(z)", {}, r"log\(z\), rows .* not a finite number"),
        ("log(x) ~ x", {}, "both sides"),
        ("y ~ Below(raw, flag) + Below(log(raw), flag)", {}, "reads it in another way"),
        ("y ~ x + offset(w):g", {}, "a term by itself"),
        ("cut ~ x", {"family": "poisson"}, "the outcome is censored"),
        ("count ~ x", {"family": "poisson", "spread": "g"}, "no spread of its own"),
        ("count ~ x", {"family": "poisson", "errors": "logistic"}, "has no errors"),
        ("w > 0 ~ w + x", {"family": "binomial"}, "separation"),
        ("I(x > 2) ~ x", {"family": "binomial"}, "censored"),
        ("y ~ x", {"covariate_law": "lognormal"}, "Choose auto or normal"),
    ],
)
@pytest.mark.filterwarnings("ignore::halfseen.DataWarning")
def test_a_refusal_names_the_fault(data, formula, options, words):
    with pytest.raises((hs.DataError, hs.EstimationError), match=words):
        hs.regression(formula, data, **options)


def test_a_hidden_covariate_that_separates_the_outcome(data):
    table = data.assign(high=1 * (data["raw"] > 1.5))
    with pytest.raises(hs.EstimationError, match=r"no finite estimate for log\(x\)"):
        hs.regression("high ~ log(x)", table, family="binomial")


def test_clusters_take_the_place_of_a_random_intercept(data):
    (cluster,) = options_in(told(hs.regression, "cut ~ log(x) + (1 | site)", data), "cluster")
    assert "20 clusters of site" in str(hs.regression("cut ~ log(x)", data, cluster=cluster))


def test_a_fit_that_is_cut_short_says_so(data):
    with pytest.warns(hs.ConvergenceWarning, match="Raise max_iter="):
        fit = hs.regression("cut ~ x + z", data, max_iter=1, tolerance=1e-5)
    assert not fit.converged


def warned(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hs.AssumptionWarning)
        fit = hs.regression(*arguments, **options)
    return fit, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("fault", [{"ratio": 2}, {"skewed": True}])
def test_a_normal_law_that_is_wrong(fault):
    table = designs.censored_covariate(np.random.default_rng(0), 1000, **fault)
    wrong, (message, *_) = warned("y ~ x + g", table, covariate_law="normal")
    (law,) = options_in(message, "covariate_law")
    mended, rest = warned("y ~ x + g", table, covariate_law=law)
    assert rest == []
    assert (np.abs(mended.params - [0, 1, 0]) < 3 * mended.bse).all()
    assert (np.abs(wrong.params - [0, 1, 0]) > 3 * wrong.bse).any()


def test_a_fault_past_the_limit_shows_in_the_outcome():
    table = designs.stretched_past_the_limit(np.random.default_rng(0), 3000)
    _, (message, *_) = warned("y ~ x + z", table)
    (method,) = options_in(message, "method")
    mended = hs.regression("y ~ x + z", table, method)
    assert abs(mended.params["x"] - 0.5) < 2 * mended.bse["x"]


def test_a_missing_square_and_a_missing_spread():
    table = designs.all_faults(np.random.default_rng(0), 5000)
    _, messages = warned("y ~ log(x) * g + d + w", table)
    assert '"y ~ log(x) * g + d + w + I(log(x)**2)"' in " ".join(messages)
    table = designs.blank_by_outcome(np.random.default_rng(0), 1000, growth=0.3)
    _, (message, *_) = warned("y ~ x", table)
    (spread,) = options_in(message, "spread")
    mended, rest = warned("y ~ x", table, spread=spread)
    assert (rest, abs(mended.params["x"] - 0.5) < 2.5 * mended.bse["x"]) == ([], True)


def test_counts_that_vary_too_much():
    table = designs.counts_in_sites(np.random.default_rng(0), 1000, 1)
    model = ("y ~ log(x) + offset(log(years))", table)
    fit, messages = warned(*model, family="poisson")
    (errors,) = options_in(messages[-1], "standard_errors")
    (method,) = options_in(messages[-1], "method")
    mended, rest = warned(*model, method, family="poisson", standard_errors=errors)
    assert (mended.bse > 1.1 * fit.bse).all()
    assert abs(mended.params["log(x)"] - 0.5) < 2 * mended.bse["log(x)"]
    assert not [message for message in rest if "Poisson" in message]
    assert "biased too" in warned(*model, family="poisson", standard_errors=errors)[1][0]


@pytest.mark.filterwarnings("ignore::halfseen.ConvergenceWarning")
def test_a_code_for_a_blank_a_binary_outcome_and_a_column_that_is_mostly_hidden(data):
    slipped = data.assign(y=data["y"].mask(data.index == 3, -999.0))
    assert "y, row 5 (index 3)" in warned("y ~ z", slipped)[1][0]
    assert "family='binomial'" in warned("w > 0 ~ log(x)", data)[1][0]
    mostly = data.assign(x=hs.Limits(data["raw"], data["raw"].quantile(0.85)))
    assert "With 85% past a limit" in warned("y ~ log(x)", mostly)[1][0]


def test_a_blank_that_is_stretched_to_fit_its_outcome_is_named():
    wells, model = hs.load("valley_metals"), "log(zinc) ~ zone + log(copper)"
    assert "copper, row 39 (index 37)" in str(hs.regression(model, wells))
    assert "far above" not in str(hs.regression(model, wells.drop(37)))
