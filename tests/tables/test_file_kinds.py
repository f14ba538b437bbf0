"""Files that come with types, come packed, or come from an agency's database."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import halfseen as hs
from advice import options_in, told
from support import texts

CSV = b"depth,lead\n1,<0.5\n2,1.5\n3,2.25\n"
LEAD = ["<0.5", "1.5", "2.25"]


def zipped(**files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda content: zipped(a=content)]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_packed_file_is_the_file(read, pack):
    assert texts(read(pack(CSV))["lead"]) == LEAD
    assert texts(read(pack(CSV.replace(b",", b"|")), sep="|")["lead"]) == LEAD


@pytest.mark.parametrize("pack", PACKERS)
def test_a_packed_file_is_limited_by_its_size_unpacked(read, pack, monkeypatch):
    content = pack(CSV + b"4,1.5\n" * 400_000)
    monkeypatch.setenv("HALFSEEN_MAX_UNPACKED_MB", "1")
    with pytest.raises(hs.DataError, match=r"too large unpacked.*HALFSEEN_MAX_UNPACKED_MB"):
        read(content)


@pytest.mark.parametrize("pack", PACKERS)
def test_a_packed_file_that_is_cut_short_gives_no_rows(read, pack):
    content = pack(CSV + b"".join(b"%d,1.5\n" % k for k in range(5_000)))
    with pytest.raises(hs.DataError, match="cut short"):
        read(content[: len(content) // 2])


def test_what_a_mac_adds_to_an_archive_is_passed_over(read):
    assert texts(read(zipped(**{"a.csv": CSV, "__MACOSX/._a.csv": b"\0"}))["lead"]) == LEAD


def test_an_archive_inside_another_is_refused(read):
    with pytest.raises(hs.DataError, match="holds another archive"):
        read(gzip.compress(gzip.compress(CSV)))


def test_an_open_file(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(CSV)
    with path.open() as text, path.open("rb") as binary:
        for stream in (text, binary, io.StringIO(CSV.decode()), io.BytesIO(gzip.compress(CSV))):
            assert texts(hs.read_table(stream)["lead"]) == LEAD
            assert not stream.closed


RDB = (
    "# U.S. Geological Survey\n#\n# p00608\t- Ammonia, mg/L\n"
    "site_no\tsample_dt\tremark_cd\tresult_va\n15s\t10d\t1s\t12n\n"
    "12200500\t1978-01-17\t<\t0.01\n12200500\t1978-02-14\t\t0.04\n"
)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_survey_file_of_two_sites(read, ending):
    found = read((RDB + RDB.replace("12200500", "12200600")).replace("\n", ending))
    assert found["site_no"].tolist() == [12200500] * 2 + [12200600] * 2
    assert texts(hs.Below(found["result_va"], found["remark_cd"])) == ["<0.01", "0.04"] * 2


def test_a_survey_file_counts_its_comments_as_rows(read):
    with pytest.raises(hs.DataError, match=r'result_va, row 7: "0\.0\.4"'):
        read(RDB.replace("0.04", "0.0.4"))


def stata(table, labels=None):
    table.to_stata(out := io.BytesIO(), write_index=False, value_labels=labels)
    return out.getvalue()


@pytest.fixture
def spss(tmp_path):
    def write(table, labels=None, **more):
        pyreadstat.write_sav(table, tmp_path / "a.sav", variable_value_labels=labels, **more)
        return (tmp_path / "a.sav").read_bytes()

    return write


@pytest.fixture(params=["Stata", "SPSS"])
def labelled(request, spss):
    return stata if request.param == "Stata" else spss


AGES = pd.DataFrame({"age": [*range(20, 60), 99, 99]})


@pytest.mark.parametrize("code", ["99", 99, "refused"])
def test_one_label_leaves_a_measurement_a_number(read, labelled, code):
    ages = read(labelled(AGES, {"age": {99: "refused"}}), missing=[code])["age"]
    assert (ages.mean(), ages.isna().sum()) == (39.5, 2)


@pytest.mark.parametrize(
    ("label", "cell"),
    [("60 or more", ">60"), ("60+", ">60"), ("60 years and over", ">60"), ("under 20", "<20")],
)
def test_a_label_at_the_end_of_a_scale_is_censored(read, labelled, label, cell):
    assert texts(read(labelled(AGES, {"age": {99: label}}))["age"])[-3:] == ["59", cell, cell]


def test_a_label_used_twice_is_one_level(read, labelled):
    content = labelled(pd.DataFrame({"g": [1, 2, 3, 1]}), {"g": {1: "no", 2: "yes", 3: "yes"}})
    assert read(content)["g"].tolist() == ["no", "yes", "yes", "no"]


def test_the_codes_that_spss_calls_missing(read, spss):
    content = spss(AGES, {"age": {99: "refused"}}, missing_ranges={"age": [99]})
    assert read(content)["age"].mean() == 39.5
    content = spss(AGES, {"age": {99: "below LOD"}}, missing_ranges={"age": [99]})
    assert texts(read(content, limits={"age": 18})["age"])[-1] == "<18"


def test_a_missing_code_whose_label_is_not_known_is_asked_about(read, spss):
    content = spss(AGES, {"age": {99: "unter Nachweisgrenze"}}, missing_ranges={"age": [99]})
    message = told(read, content)
    options = {name: options_in(message, name, LIMIT=18)[0] for name in ("below", "limits")}
    assert texts(read(content, **options)["age"])[-1] == "<18"
    assert read(content, missing=options_in(message, "missing")[0])["age"].count() == 40


@pytest.mark.parametrize("form", ["sav", "zsav", "xpt"])
def test_spss_and_sas(tmp_path, form):
    days = pd.to_datetime(["2011-03-04", "2011-03-05", None])
    table = pd.DataFrame({"depth": [1.5, np.nan, 3], "lead": LEAD, "day": days})
    if form == "xpt":
        pyreadstat.write_xport(table, tmp_path / "a")
    else:
        pyreadstat.write_sav(table, tmp_path / "a", compress=form == "zsav")
    found = hs.read_table(tmp_path / "a")
    assert texts(found["lead"]) == LEAD
    assert found["depth"].equals(table["depth"])
    assert texts(found["day"]) == texts(days)


@pytest.mark.parametrize("through_file", [False, True])
@pytest.mark.parametrize(("side", "limit"), [("lower", 0.1), ("lower", 0.7), ("upper", 2.3)])
def test_single_precision_meets_its_limit(read, through_file, side, limit):
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    y = (x + rng.normal(size=300) + 0.5).round(3)
    table = pd.DataFrame({"x": x, "y": (np.maximum if side == "lower" else np.minimum)(y, limit)})
    single = table.astype({"y": np.float32})
    formula = f"Limits(y, {side}={limit}) ~ x"
    expected = hs.censored_regression(formula, table).params.tolist()
    for spoiled in (single, single.astype(float)):
        found = hs.censored_regression(formula, read(stata(spoiled)) if through_file else spoiled)
        assert found.params.tolist() == pytest.approx(expected, rel=1e-6)


def test_single_precision_meets_a_code_for_missing(read):
    content = stata(pd.DataFrame({"y": np.float32([1.5, -99.9, 2])}))
    assert read(content, missing=["-99.9"])["y"].isna().tolist() == [False, True, False]


EVERY_KIND = hs.Censored([-np.inf, 0.1, 3, 60, -np.inf], [0.5, 0.1, 7, np.inf, np.inf])


@pytest.mark.parametrize("form", ["parquet", "feather"])
def test_a_censored_column_round_trips(tmp_path, form):
    table = pd.DataFrame({"k": range(5), "y": EVERY_KIND})
    getattr(table, f"to_{form}")(tmp_path / "a")
    for found in (hs.read_table(tmp_path / "a"), getattr(pd, f"read_{form}")(tmp_path / "a")):
        pd.testing.assert_frame_equal(found, table)


def test_to_numeric_keeps_exact_values():
    numbers = pd.to_numeric(pd.Series(EVERY_KIND), errors="coerce")
    assert numbers.fillna(-1).tolist() == [-1, 0.1, -1, -1, -1]


def test_a_small_exact_value_is_not_printed_as_zero():
    column = pd.Series(hs.Censored([-np.inf, 2e-8, 6], [1e-8, 2e-8, 6]))
    assert column.to_string().split()[1::2] == ["<1e-08", "2e-08", "6"]


def test_a_polars_table_is_a_table(heart):
    formula = "log(Surv(days, died)) ~ age + mismatch"
    frame = pl.DataFrame(
        {name: heart[name].to_numpy() for name in ("days", "died", "age", "mismatch")}
    )
    for table in (frame, frame.lazy(), frame.fill_nan(None), frame.to_arrow()):
        assert hs.censored_regression(formula, table).params.equals(
            hs.censored_regression(formula, heart).params
        )


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        ("1.5 #DIV/0! <0.5 #WERT!", "1.5 nan <0.5 nan"),
        ("1:20 <1:10 >1:1280 1:40", "20 <10 >1280 40"),
        ("1:40 1:1.280 <1:10", "40 1280 <10"),
        ("2/38 >4/76 <=0.5/9.5 1/19", "2 >4 <0.5 1"),
        ("=4 E0.03 <0.5 1.2", "4 0.03 <0.5 1.2"),
    ],
)
def test_cells_of_laboratories(read, cells, meant):
    column = read("k,y\n" + "".join(f"{k},{cell}\n" for k, cell in enumerate(cells.split())))["y"]
    shown = ["nan" if pd.isna(cell) else str(cell).removesuffix(".0") for cell in column]
    assert shown == meant.split()


def test_infinite_ends_as_r_and_pandas_write_them(read):
    found = read("from,to\n-Inf,2\n3,inf\n4,Inf\n1,5\n")
    assert texts(hs.Between(found["from"], found["to"])) == ["<2", ">3", ">4", "[1, 5]"]
