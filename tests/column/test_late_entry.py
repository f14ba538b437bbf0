"""Entry times go wherever their values go, or else the operation is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from advice import told
from support import texts

LATE = "Surv(exit, died, entry=entry)"


@pytest.fixture
def home():
    data = hs.load("channing_house")
    return data.assign(age=hs.Surv(data["exit"], data["died"], entry=data["entry"]))


def test_transforms():
    column = hs.Surv([100, 1000], [1, 0], entry=[0, 10])
    assert texts(np.log10(column) + 1) == ["3", ">4 (entry 2)"]
    assert texts(5 - column / 10) == ["-5 (entry 5)", "<-95 (entry 4)"]


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.sample(frac=1, random_state=0),
        lambda d: pd.concat([d[100:], d[:100]]),
        lambda d: pickle.loads(pickle.dumps(d)),
        lambda d: d.sort_values("age").reindex([*d.index, -1]),
        lambda d: d.merge(pd.DataFrame({"sex": ["male", "female"]})),
    ],
)
def test_a_stored_column_keeps_its_entries(home, change):
    fit = hs.censored_regression("log(age) ~ sex", change(home))
    expected = hs.censored_regression(f"log({LATE}) ~ sex", home)
    np.testing.assert_allclose(fit.params, expected.params)


def test_rows_with_and_without_entries_join():
    parts = [pd.Series(hs.Surv([5], [1])), pd.Series(hs.Surv([9], [0], entry=2))]
    assert texts(pd.concat(parts)) == ["5", ">9 (entry 2)"]


def test_nothing_drops_them_in_silence(home, tmp_path):
    for use in (
        lambda: hs.Limits(home["age"], upper=1100),
        lambda: pd.Series(list(home["age"]), dtype="censored"),
        lambda: home["age"][home["died"] == 1].astype(float),
    ):
        assert "would lose the entry times" in told(use)
    home.to_csv(tmp_path / "a.csv", index=False)
    assert "(entry 1042)" in told(
        lambda: hs.kaplan_meier("age ~ 1", hs.read_table(tmp_path / "a.csv"))
    )


def test_a_time_that_is_not_after_its_entry(home):
    home.loc[3, "exit"] = home.loc[3, "entry"]
    assert "row 5 (index 3): the time is not after" in told(hs.kaplan_meier, f"{LATE} ~ 1", home)


def test_a_blank_entry_makes_the_row_missing(home):
    home["entry"] = home["entry"].mask(home.index < 4)
    assert hs.censored_regression(f"log({LATE}) ~ sex", home).nobs == len(home) - 4


def test_a_curve_by_hand():
    """At 3, the row that enters at 3 is not yet at risk: 1 of 6 dies; then 1 of 6 at 5."""
    data = pd.DataFrame({"exit": [3, 5, 6, 6, 6, 6, 6], "died": [1, 1, 0, 0, 0, 0, 0]})
    curve = hs.kaplan_meier(f"{LATE} ~ 1", data.assign(entry=[0, 0, 1, 1, 2, 2, 3]))
    assert curve.at([3, 5])["survival"].tolist() == pytest.approx([5 / 6, 25 / 36])


def test_a_curve_that_falls_while_few_are_at_risk(home):
    assert "male takes a large step at 781" in told(hs.kaplan_meier, f"{LATE} ~ sex", home)
    later = home.query("exit > 816").assign(entry=lambda d: d["entry"].clip(lower=816))
    assert hs.kaplan_meier(f"{LATE} ~ sex", later).median["male"] > 1000
