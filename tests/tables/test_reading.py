import pandas as pd
import pytest

import halfseen as hs
from support import ROOT, texts


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        path = tmp_path / "lab.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return hs.read_table(path, **options)

    return reader


def test_each_column_gets_its_type(read):
    table = read(
        "\ufeffsite, lead ,weeks,n,depth,wet,band\r\n"
        'north,<0.5,12+,1,2.0,TRUE,"<30"\r\n'
        '"mill, east",>60,9,2,NA,false,30-50\r\n'
        "None, 1.5 ,,3,1e2,True,>50\r\n\r\n"
    )
    assert table.dtypes.astype(str).to_dict() == {
        "site": "str",
        "lead": "censored",
        "weeks": "censored",
        "n": "int64",
        "depth": "float64",
        "wet": "bool",
        "band": "str",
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
        ("a;b\n1,5;2\n", "separated by commas"),
        ("a\tb\n1\t2\n", "separated by commas"),
        ("a,a\n1,2\n", 'two columns are named "a"'),
        ("a,b\n1,2\n1,2,3\n", "row 3: the row has 3 cells"),
        ("a,b\n1,2\n1\n", "row 3: the row has 1 cell"),
        ('a,b\n1,"2\n3,4\n', "row 2: .*quotation marks"),
        ("a\n1\ninf\n", '"inf" is not a number'),
        ("a\n1\n1e999\n", '"1e999" is not a number'),
        ("a\nx\né\n".encode("cp1252"), "row 3: the text is not UTF-8"),
        ("a\n1\n".encode("utf-16"), "UTF-16"),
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
