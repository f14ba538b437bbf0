import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from support import texts


@pytest.mark.parametrize(
    "event",
    [
        [1, 0, None],
        [2, 1, None],
        [True, False, None],
        pd.array([True, False, None], dtype="boolean"),
        pd.array([2, 1, None], dtype="Int8"),
        pd.Categorical([1, 0, None]),
    ],
)
def test_surv_codings(event):
    assert texts(hs.Surv([5, 6, 7], event)) == ["5", ">6", "nan"]


@pytest.mark.parametrize(("code", "expected"), [(1, "5"), (2, "5"), (0, ">5")])
def test_surv_with_one_code_reads_as_r_does(code, expected):
    assert texts(hs.Surv([5], [code])) == [expected]


@pytest.mark.parametrize(
    ("event", "found"),
    [([0, 1, 2], "0, 1 and 2"), (["dead", "alive", "dead"], "'alive' and 'dead'")],
)
def test_surv_lists_other_codes_and_shows_the_comparison(event, found):
    with pytest.raises(hs.DataError, match=f"state has the codes {found}.*state == "):
        hs.Surv([1, 2, 3], pd.Series(event, name="state"))


def test_limits_may_differ_by_row_or_be_blank():
    y = hs.Limits([1, 1, 1, 9, None], lower=[1, 0.5, None, 1, 1], upper=8)
    assert texts(y) == ["<1", "1", "1", ">8", "nan"]


def test_limits_censors_a_censored_column_further():
    y = pd.Series(["<0.5", "0.7", "<2", "3"], dtype="censored")
    assert texts(hs.Limits(y, lower=1)) == ["<1", "<1", "<2", "3"]


@pytest.mark.parametrize(
    ("flag", "expected"),
    [
        (["<", None, " u ", "J;U"], ["<1", "2", "<3", "<4"]),
        ([">", "J", "", "="], [">1", "2", "3", "4"]),
        ([True, False, None, True], ["<1", "2", "nan", "<4"]),
        ([1, None, None, 1], ["<1", "2", "3", "<4"]),
        ([None] * 4, ["1", "2", "3", "4"]),
    ],
)
def test_below(flag, expected):
    assert texts(hs.Below([1, 2, 3, 4], flag)) == expected


def test_between():
    y = hs.Between([1, None, 3, -np.inf, None], [2, 2, np.inf, 4, None])
    assert texts(y) == ["[1, 2]", "<2", ">3", "<4", "nan"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hs.Limits([1]), "needs a limit"),
        (lambda: hs.Limits([1], lower=2, upper=2), "not below the upper"),
        (lambda: hs.Below([1, 2], ["<", "R"]), 'position 1: the remark "R"'),
        (lambda: hs.Below([1, 2], [1, 2]), "codes 1 and 2"),
        (lambda: hs.Between([3], [2]), "above the upper end"),
        (lambda: hs.Surv([1, 2], [1]), "different lengths"),
        (lambda: hs.Surv(pd.Series([1, 2]), pd.Series([1, 0], [1, 0])), "different indexes"),
        (lambda: hs.Surv(hs.Between([1], [2]), [1]), "censored already"),
        (lambda: hs.Surv([-np.inf], [0]), "infinite"),
        (lambda: hs.Surv(pd.to_timedelta([1], "D"), [1]), "dates or durations"),
    ],
)
def test_faults(build, message):
    with pytest.raises(hs.DataError, match=message):
        build()
