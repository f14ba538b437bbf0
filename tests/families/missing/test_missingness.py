import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import halfseen as hs
from support import gappy_sample


def test_patterns_are_counted():
    found = hs.missingness(hs.load("airquality"), ["ozone", "solar"])
    counts = {(False, False): 111, (True, False): 35, (False, True): 5, (True, True): 2}
    assert found.patterns.to_dict() == counts
    assert "rows that show nothing: 2" in found.summary()
    assert pickle.loads(pickle.dumps(found)).pvalue == found.pvalue


@pytest.mark.parametrize("data", [hs.load("airquality"), gappy_sample(150).drop(columns="g")])
def test_littles_statistic_by_its_definition(data):
    law = hs.general_location(data, [], list(data))
    mean, statistic, df = law.means.iloc[0], 0.0, -data.shape[1]
    for _, rows in data.groupby([data[name].isna() for name in data]):
        gap = (rows.mean() - mean).dropna()
        statistic += (
            len(rows) * gap @ np.linalg.solve(law.covariance.loc[gap.index, gap.index], gap)
        )
        df += len(gap)
    found = hs.missingness(data)
    assert (found.statistic, found.df) == (pytest.approx(statistic, rel=1e-7), df)
    assert found.pvalue == pytest.approx(stats.chi2.sf(statistic, df), rel=1e-6)


def test_with_one_incomplete_column_it_is_an_analysis_of_variance():
    data = gappy_sample()[["w", "y"]]
    explained = np.corrcoef(data["w"], data["y"].isna())[0, 1] ** 2
    assert hs.missingness(data).statistic == pytest.approx(len(data) * explained)


@pytest.mark.slow
def test_its_level_and_its_power():
    samples = [gappy_sample(150, seed) for seed in range(200)]
    p = [hs.missingness(data).pvalue for data in samples]
    assert stats.kstest(p, "uniform").pvalue > 0.001
    assert np.mean(np.less(p, 0.05)) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 200)
    assert hs.missingness(samples[0].assign(a=lambda d: d["a"].mask(d["w"] > 0.5))).pvalue < 1e-4


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.dropna(), "nothing to test"),
        (lambda d: d.assign(c=2 * d["w"]), "c is collinear with w"),
        (lambda d: d.assign(c=d["w"].where(d["a"].isna())), "c and a are seen together in only 0"),
    ],
)
def test_no_test_comes_with_its_reason(change, words):
    found = hs.missingness(change(gappy_sample()))
    assert np.isnan(found.pvalue)
    assert words in found.summary()
    found.plot().draw_without_rendering()


def test_columns_that_the_test_cannot_take_are_named():
    data = gappy_sample()
    more = data.assign(
        name=[f"<b>{k}" for k in range(80)],
        day=pd.date_range("2020-01-01", periods=80),
        lead=hs.Limits(data["w"], lower=0),
        empty=np.nan,
    )
    found = hs.missingness(more)
    assert found.statistic == hs.missingness(data).statistic
    assert "leaves out name, day, lead and empty" in found.summary()


def test_a_wide_table_is_drawn_and_summarised():
    rng = np.random.default_rng(0)
    data = (
        pd.DataFrame(rng.normal(size=(40, 70)))
        .add_prefix("<b>$x^$")
        .mask(rng.random((40, 70)) < 0.1)
    )
    found = hs.missingness(data)
    assert len(found.patterns) == len(data.isna().drop_duplicates())
    assert "<b>" not in found._repr_html_()
    found.plot().draw_without_rendering()
