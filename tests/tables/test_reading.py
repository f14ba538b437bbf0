import pandas as pd
import pytest

import halfseen as hs
from support import ROOT, texts

TEXT = str(pd.Series(["a"]).dtype)  # object before pandas 3


def test_each_column_gets_its_type(read):
    table = read(
        "\ufeffsite, lead ,weeks,n,depth,wet,band\r\n"
        'north,<0.5,12+,1,2.0,TRUE,"<30"\r\n'
        '"mill, east",>60,9,2,NA,false,30-50\r\n'
        "None, 1.5 ,,3,1e2,True,>50\r\n\r\n"
    )
    assert table.dtypes.astype(str).to_dict() == {
        "site": TEXT,
        "lead": "censored",
        "weeks": "censored",
        "n": "int64",
        "depth": "float64",
        "wet": "bool",
        "band": TEXT,
    }
    assert texts(table["lead"]) == ["<0.5", ">60", "1.5"]
    assert texts(table["weeks"]) == [">12", "9", "nan"]
    assert table["site"].tolist() == ["north", "mill, east", "None"]


def test_a_typing_slip_names_column_row_and_cell(read):
    with pytest.raises(hs.DataError, match=r'lead, row 5: "1.2.3" is not a number. Correct the'):
        read("id,lead\n1,<0.5\n\n2,1.7\n3,1.2.3\n")


def test_a_bare_non_detect_asks_for_its_limit_and_not_for_missing(read):
    with pytest.raises(hs.DataError, match=r"lead, rows 2 and 4: .* gives no limit") as caught:
        read("lead\nND\n1.7\nND\n")
    assert "missing=" not in str(caught.value)


def test_missing_and_text_options(read):
    table = read("id,y\n007,lost\n8,-999.0\n8a,<2\n9,3\n", missing=["lost", -999], text=["id"])
    assert table["id"].tolist() == ["007", "8", "8a", "9"]
    assert texts(table["y"]) == ["nan", "nan", "<2", "3"]
    with pytest.raises(hs.DataError, match='Did you mean "id"'):
        read("id\n1\n", text=["ID"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows"),
        ("a,a\n1,2\n", 'two columns are named "a"'),
        ("a,b\n1,2\n1,2,3\n", "row 3: the row has 3 cells"),
        ("a,b\n1,2\n1\n", "row 3: the row has 1 cell"),
        ('a,b\n1,"2\n3,4\n', "row 2: .*quotation marks"),
        ("a\n<1\ninf\n", "row 3: an infinite value among censored ones"),
        ("a\n1\n1e999\n", '"1e999" is not a number'),
        ("a\nñandú côté\nMühle Süd\n".encode() + b"\xe9\n", "row 4: the text is not utf-8"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text"),
        (b"\x1f\x8b\x08", "compressed"),
        (b"PK\x03\x04 cut short", "cannot be opened as a workbook"),
        (b"\xd0\xcf\x11\xe0 cut short", "cannot be opened as a workbook"),
        (b"<stata_dta>cut short", "cannot be read as Stata"),
        ("<html><table><tr><td>1</td></tr></table>", "web page"),
        ('a,b\n"1,234",1\n"2,500",2\n', 'a, rows 2 and 3: the mark in "1,234".*decimal='),
        ("a;b\n1.234;1\n", 'the mark in "1.234"'),
        ("a;b\n1,5;1\n2,25;1\n2.5;1\n", 'row 4: "2.5" does not fit the decimal'),
        ("a\n1\n3L\n2\n", "Chinese tables.*suffixes="),
        ("a\n1\n10²\n2\n", '"10²" is not a number'),
        ("a,b\nx,1.2.3\ny,2\nz,3\nw,4\n", 'row 2: "1.2.3"'),
        ("a\n1\n2\n3\nlost\n", 'row 5: "lost"'),
    ],
)
def test_files_that_are_refused(read, content, message):
    with pytest.raises(hs.DataError, match=message):
        read(content)


def test_wrong_paths(tmp_path):
    (tmp_path / "lab.csv").touch()
    with pytest.raises(hs.DataError, match=r'does not exist. Did you mean "lab.csv"'):
        hs.read_table(tmp_path / "lba.csv")
    with pytest.raises(hs.DataError, match="cannot be read"):
        hs.read_table(tmp_path)


@pytest.mark.parametrize("path", sorted((ROOT / "data").glob("*.csv")), ids=lambda path: path.stem)
def test_load_equals_pandas_and_every_data_set_is_credited(path):
    ours = hs.load(path.stem)
    censored = {name: "censored" for name in ours if ours[name].dtype == "censored"}
    pd.testing.assert_frame_equal(ours, pd.read_csv(path, dtype=censored))
    assert f"`{path.name}`" in (ROOT / "data" / "SOURCES.md").read_text(encoding="utf-8")


def test_load_suggests_a_name():
    with pytest.raises(hs.DataError, match='Did you mean "stanford_heart"'):
        hs.load("stanford")
