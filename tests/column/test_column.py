import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import halfseen as hs
from support import texts

numbers = st.floats(allow_nan=False, allow_infinity=False)
intervals = st.one_of(
    numbers.map(lambda v: (v, v)),
    st.tuples(numbers, numbers).map(sorted),
    st.tuples(st.just(-np.inf), numbers),
    st.tuples(numbers, st.just(np.inf)),
    st.just((-np.inf, np.inf)),
)


def series(*cells):
    return pd.Series(list(cells), dtype="censored")


def test_every_value_is_an_interval():
    y = series("2", "<0.5", ">60", "12+", "[3, 7]", None).array
    assert y.lower.tolist() == [2, -np.inf, 60, 12, 3, -np.inf]
    assert y.upper.tolist() == [2, 0.5, np.inf, np.inf, 7, np.inf]
    assert y.isna().tolist() == [False] * 5 + [True]


def test_prints_as_written():
    printed = series("<0.5", ">60", "[3, 7]", "0.123456789", None).to_string(index=False)
    assert [line.strip() for line in printed.split("\n")] == [
        "<0.5",
        ">60",
        "[3, 7]",
        "0.123457",
        "NaN",
    ]


def test_the_ends_cannot_be_written_through():
    with pytest.raises(ValueError, match="read-only"):
        series("<1").array.upper[0] = 5


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [([2], [1], "above the upper"), ([np.inf], [np.inf], "infinite"), ([1, 2], [3], "same length")],
)
def test_impossible_ends_are_refused(lower, upper, message):
    with pytest.raises(hs.DataError, match=message):
        hs.Censored(lower, upper)


@pytest.mark.parametrize(
    "use",
    [
        lambda s: s.mean(),
        lambda s: s.array.mean(),
        lambda s: np.mean(s),
        lambda s: s.median(),
        lambda s: s.sum(),
        lambda s: s.max(),
        lambda s: s.std(),
        lambda s: s.cumsum(),
        lambda s: s.rank(),
        lambda s: s.quantile(0.5),
        lambda s: s.to_frame().mean(),
        lambda s: s.groupby([0, 0, 1]).mean(),
        lambda s: s.astype(float),
        lambda s: s.astype("Float64"),
        lambda s: s.to_numpy(dtype=float),
        lambda s: np.asarray(s, dtype=float),
        lambda s: float(s[0]),
        lambda s: s > 1,
    ],
)
def test_a_limit_never_becomes_a_number(use):
    with pytest.raises(TypeError) as caught:
        use(series("<0.5", "2", "3"))
    assert "censored_regression" in f"{caught.value}{caught.value.__cause__}"


def test_an_uncensored_column_converts():
    np.testing.assert_array_equal(series("2", None).astype(float), [2, np.nan])


def test_numeric_summaries_pass_the_column_by():
    frame = pd.DataFrame({"y": series("<1", "2"), "x": [1.0, 3.0]})
    assert frame.mean(numeric_only=True).to_dict() == {"x": 2.0}
    with pytest.warns(hs.DataWarning, match="hs.describe"):
        assert list(frame.describe()) == ["x"]


@pytest.mark.parametrize(
    ("transform", "expected"),
    [
        (np.log10, ["0", "<2", ">4", "[0, 2]", "nan"]),
        (np.sqrt, ["1", "<10", ">100", "[1, 10]", "nan"]),
        (lambda y: y**2, ["1", "<10000", ">100000000", "[1, 10000]", "nan"]),
        (lambda y: 1 + y, ["2", "<101", ">10001", "[2, 101]", "nan"]),
        (lambda y: y / 2, ["0.5", "<50", ">5000", "[0.5, 50]", "nan"]),
        (lambda y: -2 * y, ["-2", ">-200", "<-20000", "[-200, -2]", "nan"]),
        (lambda y: 1 - y, ["0", ">-99", "<-9999", "[-99, 0]", "nan"]),
        (lambda y: y * np.array([1, -1, 1, np.nan, 1]), ["1", ">-100", ">10000", "nan", "nan"]),
    ],
)
def test_monotone_transforms(transform, expected):
    y = series("1", "<100", ">10000", "[1, 100]", None)
    assert texts(transform(y)) == texts(transform(y.array)) == expected


def test_log_opens_a_lower_bound_of_zero():
    assert texts(np.log(series("[0, 1]", ">0"))) == ["<0", "nan"]


@pytest.mark.parametrize("cell", ["0", "-1", "<0", "[-1, 2]"])
def test_log_names_the_position_it_cannot_take(cell):
    with pytest.raises(hs.DataError, match="position 1: log needs values above 0"):
        np.log(series("1", cell))


@pytest.mark.parametrize(
    "transform",
    [np.sin, np.abs, lambda y: 1 / y, lambda y: y + y, lambda y: y**-1, lambda y: 0 * y],
)
def test_other_transforms_are_refused(transform):
    with pytest.raises(hs.DataError):
        transform(series("<1", "2"))


def test_concat_with_a_batch_that_had_no_non_detects():
    assert texts(pd.concat([series("<1"), pd.Series([2.5]), pd.Series([3])])) == ["<1", "2.5", "3"]


def test_merge_keeps_the_type_and_fills_with_missing():
    lab = pd.DataFrame({"id": [1, 2], "y": series("<1", "2")})
    merged = pd.DataFrame({"id": [2, 3, 1]}).merge(lab, how="left")
    assert merged["y"].dtype == "censored"
    assert texts(merged["y"]) == ["2", "nan", "<1"]


@given(st.lists(intervals, max_size=8))
def test_csv_and_pickle_round_trips_keep_every_bit(tmp_path_factory, ends):
    frame = pd.DataFrame({"y": hs.Censored(*np.array([(-np.inf, 1), *ends]).T), "id": 1})
    path = tmp_path_factory.mktemp("round") / "trip.csv"
    frame.to_csv(path, index=False)
    for back in (hs.read_table(path), pickle.loads(pickle.dumps(frame))):
        np.testing.assert_array_equal(back["y"].array.lower, frame["y"].array.lower)
        np.testing.assert_array_equal(back["y"].array.upper, frame["y"].array.upper)
