"""Kinds of file, code pages, and where in a file the table lies."""

import io
import sys
import warnings
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

import halfseen as hs
from support import texts

BODY = "north,2.5,<0.5\nmill,4,1.25\nweir,6,3\n"
TABLE = "site,depth,lead\n" + BODY


@pytest.mark.parametrize(
    "content",
    [
        '"Big" survey, 2020\nby the water board\n' + TABLE,
        "# exported today\n# by a machine\n" + TABLE + "# the end\n",
        "Project:,Wells,\nYear:,2020,\n" + TABLE,
        "Project,Wells,deep\n\n" + TABLE,
        "site,depth,lead\n,m,µg/L\n" + BODY,
        TABLE + "\nResults in ug/L, filtered\nSource: the board\n",
        TABLE + "* below the limit,,\n",
        TABLE.replace("\n", ",,\n"),
        "site,depth,lead\n" + BODY.replace("\n", ",\n"),
        "\n\n" + "".join(f",{line}\n" for line in TABLE.splitlines()),
        TABLE.replace("weir", "site,depth,lead\nweir"),
        "sep=|\n" + TABLE.replace(",", "|"),
        TABLE.replace(",", "   "),
        TABLE.replace(",", ", ").replace("north", '"north"'),
        TABLE.replace("\n", "\r\r\n") + "\x1a",
        TABLE.encode("utf-16-be"),
    ],
)
def test_the_table_is_found(read, content):
    pd.testing.assert_frame_equal(read(content), read(TABLE))


def test_rows_that_only_look_like_notes_stay(read):
    assert len(read(TABLE + "ford,,\nnorth,,\n")) == 5
    assert list(read(",a,,c\n0,1,2,3\n")) == ["column 1", "a", "column 3", "c"]
    assert list(read("a,,c\nx,y,z\nu,v,w\n")) == ["a", "column 2", "c"]
    assert list(read("site,2019,2020\nx,1,2\n")) == ["site", "2019", "2020"]
    assert texts(read("lead\n1,5\n\n<0,5\n")["lead"]) == ["1.5", "nan", "<0.5"]
    assert read("a,remark\n1\n2,<\n3\n")["remark"].isna().tolist() == [True, False, True]


def test_doubtful_layouts_are_flagged_and_can_be_overridden(read):
    with pytest.warns(hs.DataWarning, match='as a summary: "Mean 4.2 2"'):
        assert len(read(TABLE + "Mean,4.2,2\n")) == 3
    assert len(read(TABLE + "Mean,4.2,2\n", footer=0)) == 4
    assert len(read(TABLE + "Limit,0,0.5\n\n", footer=1)) == 3
    with pytest.warns(hs.DataWarning, match="header=0"):
        read("1,2\n3,4\n")
    assert read("1,2\n3,4\n", header=0)["column 2"].tolist() == [2, 4]
    assert list(read("a,b,c\n" + TABLE, header=2)) == ["site", "depth", "lead"]
    assert read("a:b\n1:2\n", sep=":")["b"][0] == 2


def test_a_blank_row_does_not_close_up_a_series(read):
    lines = [f"{k},{y:.2f}\n" for k, y in enumerate(np.random.default_rng(0).normal(size=40))]
    table = read("".join(["n,y\n", *lines[:20], ",\n", *lines[20:]]))
    assert len(hs.robust_arima("y", table, "cls", order=(1, 0, 0)).adjusted) == 41


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", ["Côte d'Azur", "São João", "µg/L", "Ålesund"]),
        ("cp1250", ["Łódź", "Kraków", "Gdańsk"]),
        ("cp1251", ["Москва", "Северный", "мельница"]),
        ("cp1256", ["تهران", "اصفهان", "چاه شمال"]),
        ("cp874", ["เชียงใหม่", "กรุงเทพ"]),
        ("big5", ["臺北", "高雄", "淡水河"]),
        ("gbk", ["北京", "上游监测站", "长江"]),
        ("cp932", ["東京", "大阪", "みなと"]),
        ("mac_roman", ["Süd", "Mühle", "Genève"]),
    ],
)
def test_a_code_page_is_told_or_flagged(read, encoding, words):
    content = "".join(f"{word},1\n" for word in words).encode(encoding)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = read(b"site,n\n" + content)["site"].tolist()
    assert found == words or (encoding == "gbk" and "gb18030" in str(caught[0].message))
    assert read(b"site,n\n" + content, encoding=encoding)["site"].tolist() == words


def test_a_code_page_that_cannot_be_told_is_flagged(read):
    with pytest.warns(hs.DataWarning, match=r'"Plzeò".*cp1250 \("Plzeň"\).*encoding='):
        read("site,n\nPlzeň,1\n".encode("cp1250"))


FRAME = pd.DataFrame(
    {"site": ["北區", "mill", None], "depth": [1.234, 2.0, np.nan], "lead": ["<0,5", "1,25", "NS"]}
)


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "dta", "parquet"])
def test_other_kinds_of_file(tmp_path, suffix):
    path = tmp_path / f"lab.{suffix}"
    if suffix == "dta":
        FRAME.to_stata(path, write_index=False, version=118)
    else:
        (FRAME.to_parquet if suffix == "parquet" else FRAME.to_excel)(path, index=False)
    table = hs.read_table(path)
    pd.testing.assert_frame_equal(table[["site", "depth"]], FRAME[["site", "depth"]].fillna(np.nan))
    assert texts(table["lead"]) == ["<0.5", "1.25", "nan"]


def test_parquet_without_its_package(read, monkeypatch):
    for package in ("pyarrow", "fastparquet"):
        monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(hs.DataError, match="pip install pyarrow"):
        read(b"PAR1\0PAR1")


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = "A cover"
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def test_sheets(read):
    rows = [
        ["day", "lead", "wet"],
        [date(2011, 3, 4), 1.234, True],
        [date(2011, 3, 5), "<0,5", False],
    ]
    content = workbook(wells=rows, rivers=[["a", "b"], [1, 2]])
    with pytest.warns(hs.DataWarning, match='"wells" was read, and not rivers'):
        table = read(content)
    assert [texts(table[name]) for name in table] == [
        ["2011-03-04", "2011-03-05"],
        ["1.234", "<0.5"],
        ["True", "False"],
    ]
    assert read(content, sheet="rivers").to_dict("list") == {"a": [1], "b": [2]}
    with pytest.raises(hs.DataError, match='Did you mean "rivers"'):
        read(content, sheet="river")
    with pytest.raises(hs.DataError, match="sheet= does not apply"):
        read(TABLE, sheet="rivers")


def test_a_stray_cell_in_the_far_corner_is_refused(read):
    source, stream = (
        zipfile.ZipFile(io.BytesIO(workbook(a=[["a", "b"], [1, 2], [3]]))),
        io.BytesIO(),
    )
    with zipfile.ZipFile(stream, "w") as archive:
        for name in source.namelist():
            part = source.read(name).replace(b'r="3"', b'r="1048576"')
            archive.writestr(name, part.replace(b'r="A3"', b'r="XFD1048576"'))
    with pytest.raises(hs.DataError, match=r"too large.*stray cells"):
        read(stream.getvalue())


@pytest.mark.parametrize(
    ("variable", "value", "content"),
    [
        ("HALFSEEN_MAX_FILE_MB", "0.00001", TABLE),
        ("HALFSEEN_MAX_UNPACKED_MB", "0.001", workbook(a=[["a", "b"], [1, 2]])),
        ("HALFSEEN_MAX_COLUMNS", "2", TABLE),
        ("HALFSEEN_MAX_COLUMNS", "many", TABLE),
    ],
    ids=["file", "unpacked", "columns", "no number"],
)
def test_limits_can_be_moved(read, monkeypatch, variable, value, content):
    assert len(read(content))
    monkeypatch.setenv(variable, value)
    with pytest.raises(hs.DataError, match=variable):
        read(content)


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ";;"},
        {"encoding": "rot13"},
        {"decimal": ",", "thousands": ","},
        {"header": 9},
        {"footer": -1},
        {"limits": 0.5},
        {"limits": {"lead": "site"}},
        {"limits": {"lead": "lead"}},
        {"limits": {"led": 1}},
        {"suffixes": {"L": "low"}},
    ],
    ids=str,
)
def test_bad_options(read, options):
    with pytest.raises(hs.DataError, match=next(iter(options))):
        read(TABLE, **options)


def test_an_error_names_the_spreadsheet_row_however_many_files_were_read_since(read):
    table = read("Survey of wells\n\n" + TABLE + "\npond,0,2\nlake,5,4\n")
    for _ in range(40):
        read("Another survey\n\n" + TABLE)
    with pytest.raises(hs.DataError, match=r"row 8 \(index 3\)"):
        hs.censored_regression("lead ~ log(depth)", table)
