import pickle
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import halfseen as hs
from advice import calls_in, options_in, told, with_warnings

SIDES = st.sampled_from([(1, 0), (0, 1), (1, 1)])


def series(cells):
    return pd.DataFrame({"y": cells.split()}).rename_axis("t").reset_index()


def sample(seed, sides=(1, 0), n=30):
    """With ties in the values and in the times."""
    rng = np.random.default_rng(seed)
    t = rng.integers(20, size=n)
    values = (0.25 * t + rng.normal(0, 2, n)).round()
    lower = rng.choice([0, 2], n) if sides[0] else None
    upper = rng.choice([4, 6], n) if sides[1] else None
    y = hs.Limits(values, lower, upper)
    return pd.DataFrame({"y": y, "t": t, "s": rng.integers(2, size=n)})


def by_every_pair(data, slope=0.0, within=False):
    ends, t, s = data["y"].array, data["t"].to_numpy(), data["s"].to_numpy() * within
    lower, upper = ends.lower - slope * t, ends.upper - slope * t
    exact = lower == upper
    touching = (lower[:, None] == upper) & ~(exact[:, None] & exact)
    higher = ((lower[:, None] > upper) | touching) & (s[:, None] == s)
    return (higher * np.sign(t[:, None] - t)).sum()


def test_a_case_by_hand():
    """1 is over <1, and 3 is over all three others. <2 cannot be set against 1 or <1."""
    found = hs.trend("y ~ t", series("<2 <1 1 3"))
    assert (found.statistic, found.tau) == (4, 4 / 6)
    variance = (2**2 - 1) / 3 + (4**2 - 1) / 3
    assert found.pvalue == pytest.approx(2 * stats.norm.sf(3 / np.sqrt(variance)))


@given(st.integers(0, 999), SIDES, st.booleans())
def test_the_count_and_the_slope_are_those_of_every_pair(seed, sides, within):
    data = sample(seed, sides)
    found = hs.trend("y ~ t", data, season="s" if within else None)
    assert found.statistic == by_every_pair(data, 0, within)
    sizes = np.bincount(data["s"] * within)
    assert found.tau == pytest.approx(found.statistic / (sizes @ (sizes - 1) / 2))

    ends, t = data["y"].array, data["t"].to_numpy()
    face, (i, j) = (
        np.where(np.isinf(ends.lower), ends.upper, ends.lower),
        np.nonzero(t[:, None] > t),
    )
    slopes = np.unique((face[i] - face[j]) / (t[i] - t[j]))
    after = np.array([by_every_pair(data, b + 1e-7, within) for b in slopes])
    wanted = (slopes[np.argmax(after <= 0)] + slopes[np.argmax(after < 0)]) / 2
    assert found.slope == pytest.approx(wanted, rel=1e-9, abs=0)


@pytest.mark.parametrize("n", [11, 12, 40])
def test_without_censoring_it_is_mann_kendall_and_theil_sen(n):
    t, y = np.arange(n), np.random.default_rng(n).normal(size=n) + 0.05 * np.arange(n)
    found = hs.trend("y ~ t", pd.DataFrame({"y": y, "t": t}))
    assert found.tau == pytest.approx(stats.kendalltau(t, y).statistic)
    assert found.slope == pytest.approx(stats.theilslopes(y, t).slope)
    error = np.sqrt(n * (n - 1) * (2 * n + 5) / 18)
    assert found.pvalue == pytest.approx(2 * stats.norm.sf((abs(found.statistic) - 1) / error))
    slopes = np.sort([(y[j] - y[i]) / (j - i) for j in t for i in range(j)])
    outside = int(np.ceil((len(slopes) - stats.norm.ppf(0.975) * error - 1) / 2))
    assert found.conf_int() == pytest.approx((slopes[outside - 1], slopes[-outside]))


def test_tied_values_have_kendalls_variance():
    y = np.array([1, 2, 2, 1, 3, 2, 3, 3, 4, 2.0])
    found = hs.trend("y ~ t", pd.DataFrame({"y": y, "t": range(10)}))
    ties = np.unique(y, return_counts=True)[1]
    variance = (10 * 9 * 25 - (ties * (ties - 1) * (2 * ties + 5)).sum()) / 18
    assert found.pvalue == pytest.approx(2 * stats.norm.sf((found.statistic - 1) / variance**0.5))


@given(st.integers(0, 999), st.sampled_from([(1, 0), (0, 1)]), st.booleans())
def test_row_order_shift_scale_and_reflection(seed, sides, dependent):
    data = sample(seed, sides).assign(t=np.random.default_rng(seed).random(30))
    first = hs.trend("y ~ t", data, dependent=dependent)
    changed = data.sample(frac=1, random_state=seed).assign(t=lambda d: 1000 * d["t"] + 1.6e9)
    second = hs.trend("5 - 4 * y ~ t", changed, dependent=dependent)
    assert second.tau == -first.tau
    assert second.slope * -250 == pytest.approx(first.slope, rel=1e-5)
    if not dependent:  # the two residuals that the slope makes equal may fall either way
        assert second.pvalue == pytest.approx(first.pvalue)
        assert np.multiply(second.conf_int()[::-1], -250) == pytest.approx(first.conf_int(), 1e-5)
    lower, upper = first.conf_int()
    assert lower <= first.slope <= upper
    assert not (first.pvalue > 0.05 and (lower > 0 or upper < 0))
    assert not (first.pvalue < 0.05 and lower < 0 < upper)


@pytest.mark.parametrize(
    "written",
    [
        lambda d: d,
        lambda d: d.strftime("%Y-%m-%d"),
        lambda d: d.strftime("%d.%m.%Y"),
        lambda d: d.strftime("%Y%m%d").astype(int),
        lambda d: d.tz_localize("Asia/Bangkok"),
        lambda d: d.to_period("D"),
        lambda d: d.date,
    ],
)
@pytest.mark.parametrize("term", ["date", "years(date)"])
def test_over_dates_the_slope_is_for_a_year(written, term):
    dates = pd.date_range("2001-01-15", periods=12, freq="100D")
    data = pd.DataFrame({"y": np.arange(12) * 200 / 365.25, "date": written(dates)})
    found = hs.trend(f"y ~ {term}", data)
    assert found.slope == pytest.approx(2)
    assert "slope a year" in str(pickle.loads(pickle.dumps(found)))


said = partial(with_warnings, hs.trend)


def test_a_change_of_season_is_warned_of_and_the_advice_removes_its_trend():
    rng, dates = np.random.default_rng(0), pd.date_range("2000-01-01", periods=144, freq="MS")
    summer = (dates.month > 3) & (dates.month < 10)
    data = pd.DataFrame({"date": dates, "y": hs.Limits(2 * summer + rng.normal(size=144), 0)})
    data = data[(summer == (dates.year > 2005)) | (dates.year % 3 == 0)]
    fooled, warning = said("y ~ date", data)
    assert fooled.pvalue < 0.001
    (season,) = options_in(warning, "season")
    found, warning = said("y ~ date", data, season=season)
    assert (found.pvalue > 0.05, warning) == (True, "")
    named = hs.trend("y ~ date", data.assign(m=data["date"].dt.month_name()), season="m")
    assert (named.pvalue, named.slope) == pytest.approx((found.pvalue, found.slope))


def test_repeated_rows_are_warned_of_and_the_advice_undoes_them():
    rng = np.random.default_rng(1)
    once = pd.DataFrame({"t": np.arange(200), "y": hs.Limits(rng.normal(size=200), -0.3)})
    narrow, warning = said("y ~ t", thrice := pd.concat([once] * 3))
    assert options_in(warning, "dependent") == [True]
    width = np.ptp(hs.trend("y ~ t", once).conf_int())
    assert np.ptp(narrow.conf_int()) < 0.7 * width
    wide = hs.trend("y ~ t", thrice, dependent=True)
    assert np.ptp(wide.conf_int()) == pytest.approx(width, rel=0.2)


def test_a_bend_is_not_taken_for_memory():
    data = pd.DataFrame({"y": np.linspace(20, 400, 20), "t": range(20)})
    found = hs.trend("log(y) ~ t", data, dependent=True)
    assert found.pvalue == hs.trend("y ~ t", data).pvalue
    assert found.conf_int()[0] >= 0


@pytest.mark.parametrize("outcome", ["y", "log(y)"])
def test_coarser_rounding_is_warned_of_where_it_makes_a_difference(outcome):
    """The same values twice: as whole numbers with a limit of 1, and with a decimal."""
    values = np.exp(0.5 * stats.norm.ppf((np.arange(600) + 0.5) / 600))
    coarse = [f"{v:.0f}" if v >= 1 else "<1" for v in values]
    data = pd.DataFrame(
        {"y": [*coarse, *(f"{v:.1f}" for v in values)], "g": np.repeat([0, 1], 600)}
    )
    data["t"] = data["g"] + np.tile([0, 0.2, 0.2, 0], 300)
    assert "rounded to 1 and" in said(f"{outcome} ~ t", data)[1]
    test = hs.group_test(f"{outcome} ~ g", data)
    assert test.pvalue < 0.01
    assert float(re.search(r"give p = (\d\.\d+)", test.notes[0])[1]) > 0.05


def test_a_falling_limit_alone_gives_no_test_and_no_slope():
    found, warning = said("y ~ t", series("<5 <5 <5 <1 <1 <1 <0.2 <0.2"))
    assert found.tau == 0
    assert np.isnan([found.pvalue, found.slope]).all()
    assert found.conf_int() == (-np.inf, np.inf)
    assert "no test" in warning


def test_a_slope_that_the_limits_leave_open_is_blank():
    found, warning = said("y ~ t", series("<1 " * 12 + "5"))
    assert np.isnan(found.slope)
    assert found.conf_int(0.5)[1] == np.inf
    assert "any size" in warning


def test_a_line_through_zero_points_to_the_logarithm():
    river = hs.load("skagit_ammonia")
    (note,) = [
        n for n in hs.trend(("Below(ammonia, qualifier) ~ date"), river).notes if "under 0" in n
    ]
    (outcome,) = calls_in(note, "log")
    assert "change a year" in str(hs.trend(f"{outcome} ~ date", river))


def test_blanks_are_left_out_and_counted():
    data = sample(0).astype({"t": float})
    data.loc[0, "t"], data.loc[1, "y"] = np.nan, np.nan
    found = hs.trend("y ~ t", data)
    assert (found.nobs, found.slope) == (28, hs.trend("y ~ t", data[2:]).slope)
    assert "1 missing the outcome; 1 dropped" in str(found)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ t + s", {}, "one time"),
        ("y ~ s", {}, "three or more times"),
        ("y ~ t", {"season": "month"}, "needs dates"),
        ("y ~ t", {"season": "mnth"}, 'Did you mean "month"'),
        ("y ~ t", {"season": 12}, "a column's name"),
        (
            "y ~ word",
            {},
            ('word, rows 2, 3, 4, 5, 6 and 25 more (index 0, 1, 2, 3, 4 and 25 more): "x"'),
        ),
        ("Between(t, t + s) ~ t", {}, "censored to an interval"),
    ],
)
def test_refusals(formula, options, words):
    assert words in told(hs.trend, formula, sample(0).assign(word="x"), **options)
