import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.duration.survfunc import SurvfuncRight

import halfseen as hs
from halfseen.column.array import bounds_of
from halfseen.engines.intervals.product_limit import turnbull

samples = st.lists(st.tuples(st.integers(1, 8), st.booleans()), min_size=2, max_size=25).filter(
    lambda rows: any(event for _, event in rows)
)


def curve(cells):
    return hs.kaplan_meier("y ~ 1", {"y": pd.array(cells.split(), dtype="censored")})


def test_the_thesis_example_needs_45_censored():
    times, printed = [9, 12, 18, 23, 30, 34, 47], [0.91, 0.82, 0.72, 0.61, 0.49, 0.37, 0.18]
    survival = curve("9 12 12+ 18 23 28+ 30 34 45+ 47 160+").at(times)["survival"]
    factors = [10 / 11, 9 / 10, 7 / 8, 6 / 7, 4 / 5, 3 / 4, 1 / 2]
    np.testing.assert_allclose(survival, np.cumprod(factors))
    assert survival.round(2).tolist() == printed
    as_listed = curve("9 12 12+ 18 23 28+ 30 34 45 47 160+").at(times)["survival"]
    assert as_listed.round(2).tolist() == [*printed[:-1], 0.12]


@given(samples)
def test_equals_statsmodels_and_turnbull_under_heavy_ties(rows):
    time, event = np.array(rows).T
    peer = SurvfuncRight(time, event)
    ours = hs.kaplan_meier("Surv(t, d) ~ 1", {"t": time, "d": event}).at(peer.surv_times)
    np.testing.assert_allclose(ours["survival"], peer.surv_prob, atol=1e-12)
    alive = peer.surv_prob > 0
    np.testing.assert_allclose(ours["std_error"][alive], peer.surv_prob_se[alive])
    support, mass = turnbull(bounds_of(hs.Surv(time, event)))
    np.testing.assert_allclose(1 - mass[support.exact].cumsum(), peer.surv_prob, atol=1e-5)


def test_turnbull_by_hand():
    # The likelihood is p^2 q (p + q) on the two intervals that can hold mass.
    support, mass = turnbull(bounds_of(hs.Between([0, 1, 4, 1], [2, 3, 6, 5])))
    assert (support.lower.tolist(), support.upper.tolist()) == ([1, 4], [2, 5])
    assert mass == pytest.approx([2 / 3, 1 / 3], abs=1e-6)


@pytest.mark.parametrize(
    ("cells", "median"),
    [("1 2 3 7", 2.5), ("1 2 3+ 7", 4.5), ("1 2 3+ 7+", 2), ("1 2 3", 2), ("<1 2 3 7", 2.5)],
)
def test_median_as_r_prints_it(cells, median):
    assert curve(cells).median == median


@pytest.mark.parametrize(("cells", "text"), [("1 2+ 3+ 7+", "not reached"), ("<1 <1 <2 7", "<1")])
def test_a_median_that_the_data_do_not_reach(cells, text):
    assert np.isnan(curve(cells).median)
    assert text in curve(cells).summary()


def test_left_censoring_by_hand():
    # Downward: P(y < 5) = 4/5, P(y < 3) = 4/5 * 3/4, and "<3" leaves before P(y < 2) = 3/5 * 1/2.
    table = curve("<1 2 <3 3 5").at([0.5, 1, 1.9, 2, 3, 4, 5])
    np.testing.assert_allclose(table["survival"], [np.nan, 0.7, 0.7, 0.4, 0.2, 0.2, 0])
    assert table.loc[2, "std_error"] == pytest.approx(0.6 * np.sqrt(1 / 20 + 1 / 12))
    assert table.loc[2, "lower"] < 0.4 < table.loc[2, "upper"]


def test_the_ends_of_the_curve():
    table = curve("2 3 4+").at([1, 4, 4.1])
    assert table.iloc[0].tolist() == [1, 0, 1, 1]
    assert table["survival"].iloc[1] == pytest.approx(1 / 3)
    assert table.iloc[2].isna().all()
    assert curve("2 3").at(99)["survival"].tolist() == [0]


def test_rounding_error_ties_but_a_second_in_a_timestamp_does_not():
    tied = hs.kaplan_meier("Surv(t, d) ~ 1", {"t": [0.3, 0.1 + 0.2, 1], "d": [0, 1, 1]})
    assert tied.at(0.3)["survival"].item() == pytest.approx(2 / 3)
    apart = hs.kaplan_meier("Surv(t, d) ~ 1", {"t": 1.6e9 + np.array([0, 1, 9]), "d": [0, 1, 1]})
    assert apart.at(1.6e9 + 1)["survival"].item() == pytest.approx(1 / 2)


def test_groups_equal_separate_fits_in_any_row_order():
    aml = hs.load("aml").assign(half=lambda d: d.index % 2).sample(frac=1, random_state=0)
    grouped = pickle.loads(
        pickle.dumps(hs.kaplan_meier("Surv(weeks, relapse) ~ group + half", aml))
    )
    for key, rows in aml.groupby(["group", "half"]):
        alone = hs.kaplan_meier("Surv(weeks, relapse) ~ 1", rows.sort_index())
        pd.testing.assert_frame_equal(grouped.at([10, 30]).loc[key], alone.at([10, 30]))
        assert grouped.median[key] == alone.median


@pytest.mark.slow
@pytest.mark.parametrize("side", ["right", "left"])
def test_bands_cover(side):
    inside = []
    for seed in range(600):
        data = hs.simulate_censored(80, censoring="random", coefficients=[0], side=side, seed=seed)
        row = hs.kaplan_meier("y ~ 1", data).at(0).iloc[0]
        inside.append(row["lower"] < 0.5 < row["upper"])
    assert np.mean(inside) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 600))


def test_the_plot_draws_the_estimate():
    aml = hs.load("aml").replace({"maintained": "_$a$"})
    fit = hs.kaplan_meier("Surv(weeks, relapse) ~ group", aml)
    (ax,) = fit.plot().axes
    times, heights = ax.lines[0].get_data()
    np.testing.assert_allclose(heights, fit.at(times).loc["_$a$", "survival"])
    assert [text.get_text() for text in ax.get_legend().texts] == [r" _\$a\$", "nonmaintained"]


def test_refusals():
    with pytest.raises(hs.DataError, match="1 left-censored and 1 right-censored"):
        curve("<1 2 3+")
    with pytest.raises(hs.DataError, match="groups by columns"):
        hs.kaplan_meier("Surv(weeks, relapse) ~ I(weeks > 9)", hs.load("aml"))
