"""A table that a release pickled opens whole."""

import pandas as pd

import halfseen as hs
from support import ROOT, texts


def test_a_pickled_table_with_a_censored_column():
    table = pd.read_pickle(ROOT / "tests" / "stored" / "table-v1.pickle")
    assert isinstance(table["lead"].array, hs.Censored)
    assert texts(table["lead"].dropna()) == ["<0.5", "1.25", "[3, 7]", ">60"]
    assert table["site"].tolist() == ["north", "mill", "weir", "mill", "weir"]
    assert hs.censored_regression("log(lead) ~ depth", table).nobs == 4
