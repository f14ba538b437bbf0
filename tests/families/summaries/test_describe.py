from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import halfseen as hs
from advice import options_in, told, with_warnings

NUMBERS = ["mean", "std", "mean_se", "ucl"]
METHODS = ["kaplan-meier", "ros", "ml", "proucl"]


def column(cells, **more):
    return pd.DataFrame({"y": pd.array(cells.split(), "censored"), **more})


def row(cells, *arguments, **options):
    return hs.describe("y ~ 1", column(cells), *arguments, **options).iloc[0]


def sample(seed, n=30, groups=3):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(size=n * groups).round(1) + 0.1
    y = hs.Limits(values, rng.choice([0.5, 0.8, 2.0], n * groups))
    return pd.DataFrame({"y": y, "g": np.arange(n * groups) % groups})


def test_a_case_by_hand():
    """<4 shares its fifth between the two rows under it: 0.3 at 1 and 2, and 0.2 at 5 and 9."""
    found = row("5 <4 2 9 <1")
    assert found["mean"] == pytest.approx(0.3 + 0.6 + 1 + 1.8)
    assert found["std"] ** 2 == pytest.approx(0.3 + 1.2 + 5 + 16.2 - 3.7**2)
    areas = np.array([0.3, 0.3 + 1.8, 0.3 + 1.8 + 3.2])
    error = np.sqrt(4 / 3 * (areas**2 / [2 * 1, 4 * 3, 5 * 4]).sum())
    assert found["mean_se"] == pytest.approx(error)
    tail = (1 - 0.05 ** (1 / 5)) * (9 - 3.7)
    assert found["ucl"] == pytest.approx(3.7 + stats.t.ppf(0.95, 4) * error + tail)
    assert found["ucl_method"] == "t-plus-tail"
    assert [str(found["25%"]), found["median"], found["75%"]] == ["<1", 2, 5]
    assert found["geometric_mean"].upper == pytest.approx(2**0.3 * 45**0.2)
    ranges = found[["lowest_limit", "highest_limit", "lowest_detect", "highest_detect"]]
    assert list(ranges) == [1, 4, 2, 9]
    assert row("5 <4 2 9 <1", ucl="chebyshev")["ucl"] == pytest.approx(3.7 + 19**0.5 * error)


@pytest.mark.parametrize(
    ("cells", "median"),
    [
        ("<0.5 <0.5 <0.5 2 3", "<0.5"),
        ("<0.5 <0.5 <0.5", "<0.5"),
        ("<1 <1 3 5", "<2"),  # the mean of a value under 1, and 3
        ("<1 <5 <5 <5 <5 6 7", "<5"),  # one row at 1 cannot speak for the others
        ("<1 <1 <1 <1 <5 6 7", "<1"),
        ("<1 <1 1 1 4", "1.0"),
        ("3 >9 >9 >9 5", ">9"),
        ("<1 4 >20 >20 >20", ">20"),
        ("<1 >20", "nan"),
        ("0 0 <2 0", "0.0"),
    ],
)
def test_a_median_past_a_limit_is_a_bound(cells, median):
    assert str(row(cells)["median"]) == median


@pytest.mark.parametrize("method", METHODS)
def test_groups_that_tell_nothing_stop_no_other(method):
    good = "<1 2 3 5 8 13 4 6"
    data = column(f"<1 <1 <2 <1 <1 4 7 {good}", g=[*"aaabbbc", *"d" * 8])
    data = pd.concat([data, pd.DataFrame({"y": [np.nan], "g": ["e"]})], ignore_index=True)
    table = hs.describe("y ~ g", data, method)
    assert table["n"].to_dict() == {"a": 3, "b": 3, "c": 1, "d": 8, "e": 0}
    assert table["missing"].tolist() == [0, 0, 0, 0, 1]
    assert table.loc[["a", "b", "e"], NUMBERS].isna().all(axis=None)
    assert table.loc["c", ["std", "mean_se", "ucl"]].isna().all()
    assert table["note"].drop("d").all()
    assert str(table.loc["a", "median"]) == "<1"
    assert list(table.loc["d", NUMBERS]) == pytest.approx(list(row(good, method)[NUMBERS]))


def test_a_limit_over_every_value_changes_no_estimate():
    cells = "<1 2 3 5 8 13 4 6"
    for method in ("kaplan-meier", "ros"):
        with_it = row(f"{cells} <50 <50", method)[NUMBERS]
        assert list(with_it) == pytest.approx(list(row(cells, method)[NUMBERS]))


def test_without_censoring_the_numbers_are_the_ordinary_ones():
    values = np.random.default_rng(0).lognormal(size=24)
    data = pd.DataFrame({"y": values})
    for method, ddof, rule in (("kaplan-meier", 0, "averaged_inverted_cdf"), ("ros", 1, "linear")):
        found = hs.describe("y ~ 1", data, method, ucl="t", percentiles=[0.1, 0.75]).iloc[0]
        ucl = stats.ttest_1samp(values, 0, alternative="less").confidence_interval().high
        wanted = [values.mean(), values.std(ddof=ddof), stats.sem(values), ucl, stats.gmean(values)]
        assert list(found[[*NUMBERS, "geometric_mean"]]) == pytest.approx(wanted)
        percentiles = np.quantile(values, [0.1, 0.5, 0.75], method=rule)
        assert list(found[["10%", "median", "75%"]]) == pytest.approx(percentiles)


def test_the_lognormal_limit_is_that_of_simulating_its_pivot():
    logs = stats.norm.ppf((np.arange(20) + 0.5) / 20)
    rng = np.random.default_rng(0)
    variance = 20 * logs.var() / rng.chisquare(19, 200_000)
    pivot = rng.normal(size=200_000) * np.sqrt(variance / 20) + variance / 2
    found = hs.describe("y ~ 1", pd.DataFrame({"y": np.exp(logs)}), "ml").iloc[0]
    assert found["ucl"] == pytest.approx(np.exp(np.quantile(pivot, 0.95)), rel=0.02)
    delta = found["mean"] * np.sqrt(logs.var() / 20 + logs.var() ** 2 / 40)
    assert found["mean_se"] == pytest.approx(delta)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_bootstrap_limit_is_that_of_resampling_the_table(sign):
    data, rng = sample(1, 40, 1), np.random.default_rng(2)
    data = pd.concat([data, column("0.1 0.1 0.1 0.1 0.1 0.1")], ignore_index=True)
    data["y"] *= sign
    whole = hs.describe("y ~ 1", data, ucl="bootstrap-t", bootstrap=9999).iloc[0]
    drawn = data.iloc[rng.integers(46, size=46 * 4000)].assign(g=np.arange(46 * 4000) // 46)
    each = hs.describe("y ~ g", drawn)
    t = np.quantile((each["mean"] - whole["mean"]) / each["mean_se"], 0.05)
    assert (whole["mean"] - whole["ucl"]) / whole["mean_se"] == pytest.approx(t, rel=0.08)


@given(st.integers(0, 999), st.sampled_from(METHODS), st.sampled_from([1e-9, 3.0, 1e9]))
def test_row_order_and_scale(seed, method, factor):
    data = sample(seed)
    options = {"ucl": "bootstrap-t", "bootstrap": 99} if seed % 2 and method != "ml" else {}
    first = hs.describe("y ~ g", data, method, **options)
    changed = data.sample(frac=1, random_state=seed).assign(y=lambda t: t["y"] * factor)
    second = hs.describe("y ~ g", changed, method, **options)
    np.testing.assert_allclose(second[NUMBERS] / factor, first[NUMBERS], rtol=1e-6)


@given(st.integers(0, 999))
def test_reflection_shift_and_the_curve(seed):
    data = sample(seed)
    first, second = hs.describe("y ~ g", data), hs.describe("1000 - y ~ g", data)
    np.testing.assert_allclose(1000 - second["mean"], first["mean"], rtol=1e-9)
    np.testing.assert_allclose(second[["std", "mean_se"]], first[["std", "mean_se"]], rtol=1e-9)
    ours = first["median"].astype("censored").array
    seen = ours.lower == ours.upper
    np.testing.assert_allclose(ours.upper[seen], hs.kaplan_meier("y ~ g", data).median[seen])


@given(st.integers(0, 999), st.sampled_from(["ros", "ml"]))
def test_a_lognormal_method_takes_right_censoring_as_the_inverse_of_left(seed, method):
    data = sample(seed)
    left, right = (hs.describe(f"{y} ~ g", data, method) for y in ("y", "exp(-log(y))"))
    np.testing.assert_allclose(1 / right["geometric_mean"], left["geometric_mean"], rtol=1e-6)


warnings_of = partial(with_warnings, hs.describe)


def test_an_absurd_lognormal_mean_is_warned_of_and_a_sound_one_is_not():
    site = hs.load("proucl_site")
    table, said = warnings_of("concentration ~ 1", site, "ml")
    assert "8,638" in table["note"].item()
    (method,) = options_in(said, "method")
    assert hs.describe("concentration ~ 1", site, method)["mean"].round().item() == 8638
    assert "skewed" in warnings_of("concentration ~ 1", site)[1]
    for method in ("kaplan-meier", "ros", "ml"):
        assert warnings_of("manganese ~ 1", hs.load("manganese"), method)[1] == ""


def test_a_mean_that_stops_at_a_limit_has_no_upper_limit():
    table, said = warnings_of("Surv(weeks, relapse) ~ group", hs.load("aml"))
    assert table["ucl"].isna().tolist() == [True, False]
    assert "where group is maintained is censored at its top" in said


def test_a_mean_that_is_mostly_limits_says_how_low_it_could_be():
    table, said = warnings_of("y ~ 1", column("<1 " * 16 + "1.5 2 2.5 4"))
    assert table["mean"].item() == pytest.approx(26 / 20)
    assert "as low as 0.5" in table["note"].item()
    assert options_in(said, "method") == ["ros"]


def test_proucl_moves_no_limit_above_and_tied_detects_draw_no_line():
    assert row("1 2 3 >100 >100", "proucl")["mean"] == pytest.approx(206 / 5)
    assert "too little spread" in row("<1 <1 <1 2 2 2 2", "ros")["note"]


def test_both_sides():
    found = row("<1 <1 4 8 >20 16")
    assert found["mean"] == pytest.approx(50 / 6)
    assert np.isnan(found["ucl"])
    assert "no geometric mean" in found["note"]
    tangled = column("<1 <6 4 8 >5 16 3 >20")
    table, said = warnings_of("y ~ 1", tangled)
    assert table[NUMBERS].isna().all(axis=None)
    assert (
        str(table["median"].item()) == "[4.5, 7]"
    )  # the middles of the lower and of the upper ends
    assert row("<1 <10 3 20 59 70 >2419.6 3450 >24196")["median"] == 59
    fit = hs.censored_regression("log(y) ~ 1", tangled)
    advised = hs.describe("y ~ 1", tangled, *options_in(said, "method"))
    assert advised["median"].item() == pytest.approx(np.exp(fit.params.item()))


def test_values_that_differ_by_rounding_are_tied():
    limit = 0.1 + 0.2  # a little over 0.3
    data = pd.DataFrame({"y": hs.Censored([-np.inf, 0.3, 0.1, 1, 2], [limit, 0.3, 0.1, 1, 2])})
    assert hs.describe("y ~ 1", data)["mean"].item() == pytest.approx(3.5 / 5)


def test_groups_of_two_columns_and_rows_in_none():
    data = sample(0).assign(h=["b", "a"] * 45)
    data.loc[0, "h"] = None
    with pytest.warns(hs.DataWarning, match="1 row has a blank in g or h"):
        table = hs.describe("y ~ g + h", data)
    assert list(table.index) == [(g, h) for g in range(3) for h in "ab"]
    own = hs.describe("y ~ 1", data.query("g == 2 and h == 'a'"))
    assert table.loc[(2, "a"), "ucl"] == pytest.approx(own["ucl"].item())


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ 1", {"method": "km"}, "kaplan-meier"),
        ("y ~ 1", {"percentiles": [25]}, "shares between 0 and 1"),
        ("y ~ 1", {"ucl": "lognormal"}, "Leave ucl out"),
        ("y ~ 1", {"ucl": "bootstrap-t", "bootstrap": 5}, "at least 20"),
        ("y - 2 ~ 1", {"method": "ros"}, "rows 2 and 3 (index 0 and 1): ros takes logarithms"),
        ("y ~ log(g)", {}, "Store it as a column"),
        ("g ~ y", {}, "y is censored"),
    ],
)
def test_refusals(formula, options, words):
    assert words in told(hs.describe, formula, column("<1 2 3 4", g=[1, 1, 2, 2]), **options)


@pytest.mark.parametrize(
    "use",
    [
        lambda t: t["y"].mean(),
        lambda t: t.describe(),
        lambda t: t["y"].describe(),
        lambda t: t.groupby("g")["y"].describe(),
    ],
)
def test_pandas_points_here(use):
    data = column("<1 2 3 4", g=[1, 1, 2, 2])
    call = told(use, data).partition("Use ")[2].partition(")")[0] + ")"
    assert eval(call, {"hs": hs, "data": data})["mean"].item() == 2.5
