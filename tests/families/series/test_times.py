import numpy as np
import pandas as pd
import pytest

import halfseen as hs

Y = hs.simulate_arma(40, 0.5)["y"]
DAYS = pd.date_range("2021-03-01", periods=41, tz="Europe/London")
TIMES = {
    "years": (np.arange(1950, 1991), "1990"),
    "every fifth year": (np.arange(1800, 2005, 5), "2000"),
    "fractions of a year": (np.round(2000 + np.arange(41) / 12, 3), "2003.333"),
    "months as text": (pd.period_range("2001-01", periods=41, freq="M").astype(str), "2004-05"),
    "month names": (pd.period_range("2001-01", periods=41, freq="M").strftime("%b %Y"), "2004-05"),
    "month ends": (pd.date_range("2001-01-31", periods=41, freq="ME"), "2004-05"),
    "quarters": (pd.period_range("2001Q1", periods=41, freq="Q").strftime("%Y-Q%q"), "2011Q1"),
    "quarter starts": (pd.date_range("2001-01-01", periods=41, freq="QS"), "2011-01"),
    "weeks": (pd.date_range("2021-01-04", periods=41, freq="7D").astype(str), "2021-10-11"),
    "days across a change of clocks": (DAYS, "2021-04-10 00:00:00+01:00"),
    "hours": (pd.date_range("2021-01-01", periods=41, freq="h"), "2021-01-02 16:00"),
    "durations": (pd.to_timedelta(np.arange(41) * 10, "min"), "0 days 06:40"),
}


@pytest.mark.parametrize("name", TIMES)
def test_skipped_and_shuffled_times_stay_on_the_grid(name):
    times, following = TIMES[name]
    skipped = [5, 17, 18]
    table = pd.DataFrame({"when": times[:40], "y": Y}).drop(skipped).sample(frac=1, random_state=0)
    fit = hs.robust_arima("y", table, time="when", order=(1, 0, 0))
    expected = hs.robust_arima(Y.mask(Y.index.isin(skipped)), order=(1, 0, 0))
    np.testing.assert_allclose(fit.tidy(), expected.tidy())
    np.testing.assert_allclose(fit.adjusted, expected.adjusted)
    assert (fit.nobs, len(fit.blanks), fit.adjusted.isna().sum()) == (37, 3, 0)
    assert str(fit.forecast(1).index[0]).startswith(following)
    assert "3 skipped times" in fit.summary()
    assert "sorted by time" in fit.summary()
    fit.plot()


def test_a_series_alone_takes_its_times_from_its_index():
    nile = hs.load("nile")
    expected = hs.robust_arima("flow", nile.drop(40), time="year", order=(1, 0, 0))
    fit = hs.robust_arima(nile.drop(40).set_index("year")["flow"], order=(1, 0, 0))
    pd.testing.assert_frame_equal(fit.outliers, expected.outliers)
    pd.testing.assert_series_equal(fit.adjusted, expected.adjusted)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("1969-03", r"month, rows 4 and 12.*: 1969-03(-01)? occurs more than once"),
        ("Smarch", r'month, row 12.*: "Smarch" is not a time'),
        (None, r"month, row 12.*: a value has no time"),
        ("1969-11-17", "not evenly spaced"),
        ("2169-11", r"row 12.*not evenly spaced, as at 2169-11"),
    ],
)
def test_a_bad_time_is_named(cell, words):
    data = hs.load("uk_drivers")
    data.loc[data.index[10], "month"] = cell
    with pytest.raises(hs.DataError, match=words):
        hs.robust_arima("casualties", data, time="month", order=(1, 0, 0))


def test_a_season_that_is_never_seen_gets_no_made_up_numbers():
    y = hs.simulate_arma(140)["y"]
    y = y.groupby(y.index % 7).cumsum().mask(y.index % 7 >= 5)
    y[8] = np.nan
    fit = hs.robust_arima(y, order=(0, 0, 0), seasonal=(0, 1, 0, 7))
    assert fit.forecast(7)["std_error"].isna().tolist() == [False] * 5 + [True] * 2
    assert fit.blanks["estimate"].dropna().to_dict() == {8: pytest.approx((y[1] + y[15]) / 2)}
    assert "2 of the 7 times in a cycle are never seen" in fit.summary()
