import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from support import texts


def column(read, *cells, sep="\t", **options):
    return read(
        "".join(f"{cell}{sep}1\n" for cell in ("y", *cells)).replace("1", "n", 1), **options
    )["y"]


@pytest.mark.parametrize(
    ("cells", "value"),
    [
        (
            [
                "< 0.5",
                "<=0.5",
                "≤0.5",
                "＜０．５",
                "ND<0.5",
                "nd (0.5)",
                "<LOD (0.5)",
                "0.5 U",
                "0.5UJ",
            ],
            "<0.5",
        ),
        (
            ["น้อยกว่า ๐.๕", "小於0.5", "کمتر از ۰٫۵", "less than .5", "<5E-1", "\u200f<\u00a0٠٫٥"],
            "<0.5",
        ),
        ([">2419.6", "≥ 2,419.6", "2419.6+", "มากกว่า 2419.6", ">ULOQ (2419.6)"], ">2419.6"),
        (["−1.5", "'-1.5", "-1.5 J", " -15e-1 "], "-1.5"),
        (["[3, 7]", "[3;7]", "[3,7]"], "[3, 7]"),
        (["", "NA", "N/A", "#N/A", "NULL", "-", ".", "NS", "NR", "n/a"], "nan"),
    ],
)
def test_spellings(read, cells, value):
    assert texts(column(read, ">999.25", *cells))[1:] == [value] * len(cells)


BELOW = [
    "<LOD",
    "< LOQ",
    "<DL",
    "ND",
    "n.d.",
    "BDL",
    "BLQ",
    "Not Detected",
    "未檢出",
    "未检出",
    "ตรวจไม่พบ",
]


@pytest.mark.parametrize("cell", [*BELOW, "> ULOQ"])
def test_a_limit_that_is_given_elsewhere(read, cell):
    with pytest.raises(hs.DataError, match=r"y, row 3: .* gives no limit"):
        column(read, "2", cell)
    side = "<" if cell in BELOW else ">"
    assert texts(column(read, "2", cell, "NS", limits={"y": 0.5})) == ["2", f"{side}0.5", "nan"]
    assert texts(column(read, cell, cell, limits={"y": "n"})) == [f"{side}1"] * 2
    assert texts(hs.Below([0.5], [cell])) == [f"{side}0.5"]


def test_limits_on_both_sides_and_by_row(read):
    file = "y;lod\nND;0,5\nND;0,25\n>ULOQ;\n3,5;\n<0,1;1\n"
    for limits in ({"y": ("lod", 60)}, ["y=lod..60"]):
        assert texts(read(file, limits=limits)["y"]) == ["<0.5", "<0.25", ">60", "3.5", "<0.1"]
    with pytest.raises(hs.DataError, match=r"y, row 4: .*Give both"):
        read(file, limits={"y": 0.5})
    with pytest.raises(hs.DataError, match=r"y, row 6: .*its limit is blank"):
        read(file.replace("<0,1;1", "ND;"), limits={"y": ("lod", 60)})


@pytest.mark.parametrize("side", "<>")
def test_the_letter_l_means_what_the_user_says(read, side):
    assert texts(column(read, "5", "3L", suffixes={"L": side})) == ["5", f"{side}3"]


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        (["1,234", "980.5"], {}, [1234, 980.5]),
        (["1,234", "0,5"], {}, [1.234, 0.5]),
        (["1,234", "0,125"], {}, [1.234, 0.125]),
        (["1.234", "1.234,5"], {}, [1234, 1234.5]),
        (["1,234", "12,34,567"], {}, [1234, 1234567]),
        (["1\u202f234,5", "1'000"], {}, [1234.5, 1000]),
        (["1,234"], {"decimal": ","}, [1.234]),
        (["1,234"], {"decimal": "."}, [1234]),
        (["1,234"], {"thousands": "none"}, [1.234]),
        (["1.234"], {"thousands": "."}, [1234]),
    ],
)
def test_decimal_and_thousands_marks(read, cells, options, values):
    assert column(read, *cells, **options).tolist() == values


def test_another_column_can_settle_the_mark(read):
    assert read("a;b\n1,234;0,5\n")["a"][0] == 1.234
    assert read("a;b\n1.234;0,5\n")["a"][0] == 1234
    assert read("a,b\n1.234,1\n")["a"][0] == 1.234


@pytest.mark.parametrize(
    ("cells", "doubt"),
    [
        (["1.234"], "read as a decimal point"),
        (["1.5", "2.25", "1,234"], "read with a thousands mark, as 1234"),
        ([f"{k}%" for k in range(9)], "has a unit"),
    ],
)
def test_doubtful_cells_are_flagged(read, cells, doubt):
    with pytest.warns(hs.DataWarning, match=doubt):
        column(read, *cells)


@pytest.mark.parametrize(
    "cells", [["+", "-"], ["NS", "BC"], ["ND", "SD"], ["ND"], ["400 U", "800 U"], ["1L", "2L"]]
)
def test_labels_that_only_look_censored_or_missing_stay(read, cells):
    assert column(read, *cells).tolist() == cells


def test_missing_labels(read):
    assert column(read, "yes", "no", "-", ".", "NR", "NA").isna().sum() == 4
    assert column(read, "Kenya", "NA", keep=["NA"]).tolist() == ["Kenya", "NA"]


def test_a_dataframe_of_text_is_read_alike():
    data = {
        "y": ["≤0.5", "ND (0.5)", "1.2", "0.7 J", "2"],
        "z": ["<0.5", "<0.5", "1.2", "0.7", "2"],
    }
    y, z = (hs.censored_regression(f"{name} ~ 1", data) for name in data)
    assert y.params.equals(z.params)


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["2011-03-04", "2012/2/29"], {}),
        (["04/03/2011", "29/02/2012"], {}),
        (["3/4/11", "2/29/12 12:00 AM"], {}),
        (["4.3.2011", "29.2.2012"], {}),
        (["4 Mar 2011", "February 29, 2012"], {}),
        (["2554-03-04", "2555-02-29"], {}),
        (["4 มี.ค. 2554", "๒๙/๐๒/๒๕๕๕"], {}),
        (["2011年3月4日", "29-Feb-12"], {}),
        (["40606", "40968"], {}),
    ],
)
def test_dates(read, cells, options):
    found = column(read, *cells, "", dates=["y"], **options)
    assert found.dt.strftime("%Y-%m-%d").fillna("").tolist() == ["2011-03-04", "2012-02-29", ""]


def test_a_date_that_could_go_either_way(read):
    assert column(read, "03/04/2011").tolist() == ["03/04/2011"]
    with pytest.raises(hs.DataError, match=r"y, row 2: .*dayfirst=True"):
        column(read, "03/04/2011", dates=["y"])
    assert [column(read, "03/04/2011", dayfirst=first)[0].month for first in (True, False)] == [
        4,
        3,
    ]
    with pytest.raises(hs.DataError, match='row 4: "04/23/2011" is not a time'):
        column(read, "13/04/2011", "14/04/2011", "04/23/2011", dates=["y"])


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: t.strftime("%d/%m/%Y"),
        lambda t: t.strftime("%m/%d/%Y"),
        lambda t: t.strftime("%b-%y"),
        lambda t: f"{t.month}/{t.year + 543}",
        lambda t: (t - pd.Timestamp("1899-12-30")).days,
    ],
)
def test_the_months_of_a_series(spell):
    months = pd.date_range("2011-01-01", periods=40, freq="MS")
    data = {"t": [*map(spell, months)], "y": np.random.default_rng(0).normal(size=40)}
    fit = hs.robust_arima("y", data, "cls", time="t", order=(1, 0, 0))
    assert fit.adjusted.index.equals(months.to_period("M"))
