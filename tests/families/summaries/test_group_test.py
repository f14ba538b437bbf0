import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.duration.survfunc import survdiff
from statsmodels.stats.multitest import multipletests

import halfseen as hs
from advice import told, with_warnings
from halfseen.families.summaries import rank_test


def groups(**cells):
    rows = [(cell, name) for name, own in cells.items() for cell in own.split()]
    return pd.DataFrame(rows, columns=["y", "g"])


def sample(seed, count=4):
    rng = np.random.default_rng(seed)
    g = np.arange(25 * count) % count
    values = (rng.lognormal(size=len(g)) * (1 + g / 2)).round(1) + 0.1
    return pd.DataFrame({"y": hs.Limits(values, rng.choice([0.3, 1.0, 2.0], len(g))), "g": g})


def test_a_case_by_hand():
    """At 5 and at 3, b has 1 of 2 shares, then 1 of 3 rows. The weights are 1 and 3/4."""
    test = hs.group_test("y ~ g", groups(a="<2 3", b="<1 5"))
    excess = (1 - 1 / 2) + 3 / 4 * (0 - 1 / 3)
    assert test.statistic == pytest.approx(excess**2 / (1 / 4 + 9 / 16 * 2 / 9))
    assert test.pairwise()["higher"].item() == "b"


@given(st.integers(0, 999))
def test_the_log_rank_test_is_that_of_statsmodels_in_any_order_and_scale(seed):
    data = sample(seed)
    ends = data["y"].array
    theirs = survdiff(100 - ends.upper, 1 * (ends.lower == ends.upper), data["g"])
    for formula in ("y ~ g", "log(y) ~ g", "-y ~ g"):
        test = hs.group_test(formula, data.sample(frac=1, random_state=seed), "log-rank")
        assert (test.statistic, test.pvalue) == pytest.approx(theirs, rel=1e-7, abs=1e-14)


def test_many_values_are_taken_in_parts(monkeypatch):
    whole = hs.group_test("y ~ g", sample(0))
    monkeypatch.setattr(rank_test, "_CELLS", 30)
    parts = hs.group_test("y ~ g", sample(0))
    assert (parts.pvalue, parts.cautious_pvalue) == pytest.approx(
        (whole.pvalue, whole.cautious_pvalue), abs=0
    )


@pytest.mark.parametrize(("adjust", "theirs"), [("holm", "holm"), ("fdr", "fdr_bh")])
def test_pairs_are_tests_of_two_groups_and_are_adjusted(adjust, theirs):
    data = sample(3)
    pairs = pickle.loads(pickle.dumps(hs.group_test("y ~ g", data))).pairwise(adjust)
    tests = [hs.group_test("y ~ g", data[data["g"].isin(pair)]) for pair in pairs.index]
    alone, cautious = np.transpose([(test.pvalue, test.cautious_pvalue) for test in tests])
    np.testing.assert_allclose(
        pairs["cautious_adjusted"], multipletests(cautious, method=theirs)[1]
    )
    assert len(alone) == 6
    np.testing.assert_allclose(pairs["pvalue"], alone)
    np.testing.assert_allclose(pairs["adjusted"], multipletests(alone, method=theirs)[1])
    assert pairs.loc[(0, 3), "higher"] == 3
    assert hs.group_test("-y ~ g", data).pairwise().loc[(0, 3), "higher"] == 0


def test_a_group_whose_limits_hide_all_is_left_out():
    data = sample(0, 2).astype({"g": str})
    blind = groups(c="<99 <99 <99").astype({"y": "censored"})
    with pytest.warns(hs.AssumptionWarning, match="where g is c hide all"):
        test = hs.group_test("y ~ g", pd.concat([data, blind], ignore_index=True))
    assert (test.df, test.pvalue) == (1, pytest.approx(hs.group_test("y ~ g", data).pvalue))
    assert test.pairwise()["adjusted"].dropna().tolist() == [pytest.approx(test.pvalue)]
    assert "0 and c" in str(test)


@pytest.mark.parametrize("other", ["<1 <1", "1 2 3"])
def test_nothing_to_compare_gives_no_p_value(other):
    with pytest.warns(hs.AssumptionWarning, match="there is no test"):
        test = hs.group_test("y ~ g", groups(a="<5 <5 <5", b=other))
    assert np.isnan(test.pvalue)
    assert "none" in str(test)


@pytest.mark.parametrize("formula", ["y ~ g", "Below(y, flag) ~ g"])
def test_many_small_groups_get_the_p_value_of_kruskal_and_wallis(formula):
    """One group has the top ranks but a few, and the others are dealt out evenly."""
    others = np.setdiff1d(np.arange(80), high := [50, 60, 66, 70, 73, 76, 78, 79])
    data = pd.DataFrame({"y": [*high, *others], "g": [9] * 8 + [*range(9)] * 8, "flag": False})
    test, said = with_warnings(hs.group_test, formula, data)
    theirs = stats.kruskal(*(rows["y"] for _, rows in data.groupby("g"))).pvalue
    if "Below" in formula:
        assert test.pvalue < 0.05 < theirs
        assert test.cautious_pvalue == pytest.approx(theirs, rel=0.1)
        assert "Quote cautious_pvalue" in said
    else:
        assert test.cautious_pvalue >= 0.9 * theirs
    assert ("top down" in str(test)) == ("Below" in formula)


def test_an_ordinary_test_has_no_doubt_and_a_group_with_one_detect_has():
    assert hs.group_test("zinc ~ zone", hs.load("valley_metals")).notes == []
    data = groups(a="<1 <1 5", b="<1 " * 30 + "2 3 4 6")
    assert "too few detects" in with_warnings(hs.group_test, "y ~ g", data)[1]


def test_rows_above_every_value_are_tied_at_the_top():
    capped = hs.group_test("y ~ g", groups(a="<1 3 >50 7", b="2 >50 >60 <1 50"))
    tied = hs.group_test("y ~ g", groups(a="<1 3 99 7", b="2 99 99 <1 50"))
    assert capped.statistic == pytest.approx(tied.statistic)


def test_refusals():
    assert "two groups" in told(hs.group_test, "y ~ 1", sample(0))
    tangled = groups(a="<1 3 >2 7", b="2 <5 9 4")
    assert "censored_regression" in told(hs.group_test, "y ~ g", tangled)
    assert hs.censored_regression("y ~ g", tangled).joint_test().df == 1
