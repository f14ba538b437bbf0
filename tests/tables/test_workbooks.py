"""What a workbook shows beside what it stores, in each of its three formats."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from odf import number, opendocument, table, text
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import halfseen as hs
from support import texts

MEASURED = [[k, 1.5 + k / 4] for k in range(1, 9)]


def xlsx(rows, formats=(), merges=(), mac=False, change=lambda book: None):
    """`formats` are pairs of a place, from 0, and a code; a merge is top, left, bottom, right."""
    book = openpyxl.Workbook()
    if mac:
        book.epoch = CALENDAR_MAC_1904
    for row in rows:
        book.active.append(row)
    for (i, j), code in formats:
        book.active.cell(i + 1, j + 1).number_format = code
    for merge in merges:
        book.active.merge_cells(None, *(place + 1 for place in merge))
    change(book)
    book.save(out := io.BytesIO())
    return out.getvalue()


def xls(rows, formats=(), merges=(), mac=False):
    book, formats = xlwt.Workbook(), dict(formats)
    book.dates_1904 = mac
    sheet = book.add_sheet("data", cell_overwrite_ok=True)
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, xlwt.easyxf(num_format_str=formats.get((i, j), "General")))
    for top, left, bottom, right in merges:
        sheet.merge(top, bottom, left, right)
    book.save(out := io.BytesIO())
    return out.getvalue()


def ods(rows, shown=(), merges=()):
    book, sheet, shown = opendocument.OpenDocumentSpreadsheet(), table.Table(name="a"), dict(shown)
    for sign in {shown[0] for shown in shown.values()}:
        book.styles.addElement(style := number.NumberStyle(name=f"N{ord(sign)}"))
        style.addElement(number.Text(text=sign))
    spans = {(t, j): (b - t + 1, r - j + 1) for t, j, b, r in merges}
    for i, row in enumerate(rows):
        sheet.addElement(line := table.TableRow())
        for j, value in enumerate(row):
            if value is None:
                line.addElement(table.CoveredTableCell())
                continue
            kind = {"valuetype": "string"}
            kind = kind if isinstance(value, str) else {"valuetype": "float", "value": value}
            if (i, j) in spans:
                kind |= dict(zip(["numberrowsspanned", "numbercolumnsspanned"], spans[i, j]))  # noqa: B905
            line.addElement(cell := table.TableCell(**kind))
            cell.addElement(text.P(text=shown.get((i, j), str(value))))
    book.spreadsheet.addElement(sheet)
    book.save(out := io.BytesIO())
    return out.getvalue()


excel = pytest.mark.parametrize("write", [xlsx, xls])
FORMATS = [
    ('"<"0.0', 0.1, "<0.1"),
    (r"\<0.0", 0.1, "<0.1"),
    ("<0.0", 0.1, "<0.1"),
    ('"< "General', 0.1, "<0.1"),
    ('"≤"0.00', 0.1, "<0.1"),
    ('"<"0.0', 0.125, "<0.125"),
    ('0.0" U"', 0.1, "<0.1"),
    ('"ND ("0.0")"', 0.1, "<0.1"),
    ('"<"0.0" mg/L"', 0.1, "<0.1"),
    ('">"#,##0.0', 2419.6, ">2419.6"),
    ('0"+"', 60, ">60"),
    ('[<=0.5]"<0.5";0.0', 0.3, "<0.5"),
    ('[<=0.5]"<0.5";0.0', 0.7, "0.7"),
    ('[<0.5]"<0.5";[>60]">60";0.0', 70, ">60"),
    ('0.0;"<"0.0', -0.2, "<0.2"),
    ('0.0;"<"0.0', 0.2, "0.2"),
    ('0.0;-0.0;"<0.05"', 0, "<0.05"),
    ('[Red]"<"0.0_)', 0.1, "<0.1"),
    ('0.0" (U)"', 0.1, "<0.1"),
    ('0.0" mg/L U"', 0.1, "<0.1"),
    ("[$<]0.0", 0.1, "<0.1"),
    ('"Yes";"Yes";"No"', 1, "1"),
    ('0.0" J"', 0.1, "0.1"),
    ('0.0" mg/L"', 0.1, "0.1"),
    ("0.00E+00", 0.1, "0.1"),
    ("0%", 0.1, "0.1"),
    ("0.0_);(0.0)", -0.1, "-0.1"),
    ('"+"0.0;"-"0.0', 0.1, "0.1"),
]


@excel
def test_a_cell_is_what_its_format_shows(read, write):
    rows = [["k", "lead"], *([k, value] for k, (_, value, _) in enumerate(FORMATS))]
    found = read(write(rows, [((k + 1, 1), code) for k, (code, *_) in enumerate(FORMATS)]))
    assert texts(found["lead"]) == [shown for *_, shown in FORMATS]
    assert 'as B2 does "<0.1"' in found.attrs["reading"][0]


def test_opendocument_keeps_what_is_shown(read):
    rows = [["k", "lead"], [0, 0.125], [0, 0.1], [0, 60], *MEASURED]
    found = read(ods(rows, {(1, 1): "<0.1", (2, 1): "0.1 U", (3, 1): ">60"}))
    assert texts(found["lead"])[:4] == ["<0.125", "<0.1", ">60", "1.75"]


@excel
def test_a_format_that_shows_a_word_needs_a_limit(read, write):
    content = write([["k", "lead"], [0, 0], *MEASURED], [((1, 1), '"ND"')])
    with pytest.raises(hs.DataError, match='lead, row 2: "ND" is censored but gives no limit'):
        read(content)
    assert texts(read(content, limits={"lead": 0.5})["lead"])[:2] == ["<0.5", "1.75"]


@excel
def test_a_format_that_shows_an_unknown_word_is_asked_about(read, write):
    content = write([["k", "lead"], [0, 0.5], *MEASURED], [((1, 1), '"trace"')])
    with pytest.raises(hs.DataError, match='"trace" is not a number'):
        read(content)
    assert str(read(content, limits={"lead": 0.5}, below=["trace"])["lead"][0]) == "<0.5"


@excel
def test_formats_follow_their_cells_under_a_title_and_beside_a_margin(read, write):
    rows = [[], [None, "Wells"], [], *([None, *r] for r in [["k", "lead"], [0, 0.1], *MEASURED])]
    assert texts(read(write(rows, [((4, 2), '"<"0.0')]))["lead"])[:2] == ["<0.1", "1.75"]


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_a_merged_label_belongs_to_all_its_rows(read, write):
    sites = ["north", None, None, "south", None, None, None, "east"]
    rows = [["site", "k", "lead"], *([s, *row] for s, row in zip(sites, MEASURED, strict=True))]
    found = read(write(rows, merges=[(1, 0, 3, 0), (4, 0, 6, 0)]))
    assert found["site"].fillna("blank").tolist() == [
        *["north"] * 3,
        *["south"] * 3,
        "blank",
        "east",
    ]


@excel
def test_a_merged_title_is_no_heading(read, write):
    found = read(write([["Wells of the valley"], ["k", "lead"], *MEASURED], merges=[(0, 0, 0, 1)]))
    assert found.to_numpy().tolist() == MEASURED
    assert list(found) == ["k", "lead"]


@excel
@pytest.mark.parametrize(("mac", "serial"), [(False, 40606), (True, 39144)])
def test_serial_dates_count_from_the_workbook_own_day(read, write, mac, serial):
    rows = [["day", "shown"], *([serial + k, serial + k] for k in range(3))]
    content = write(rows, [((k, 1), "yyyy-mm-dd") for k in (1, 2, 3)], mac=mac)
    found = read(content, dates=["day", "shown"])
    expected = [pd.Timestamp(2011, 3, 4 + k) for k in range(3)]
    assert found["day"].tolist() == found["shown"].tolist() == expected


def test_a_series_reads_serial_months_from_1904(read):
    months = pd.date_range("2011-01-01", periods=40, freq="MS")
    serials = (months - datetime.datetime(1904, 1, 1)).days.tolist()
    flow = np.random.default_rng(0).normal(size=40).tolist()
    found = read(xlsx([["month", "flow"], *zip(serials, flow, strict=True)], mac=True))
    fit = hs.robust_arima("flow", found, time="month", order=(1, 0, 0), method="cls")
    assert str(fit.forecast(1).index[0]).startswith("2014-05")


def test_a_formula_with_no_stored_value_is_told(read, run, tmp_path):
    rows = [["k", "lead", "twice"], *([*row, 2 * row[1]] for row in MEASURED)]
    rows[3][2] = "=2*B4"
    with pytest.warns(hs.DataWarning, match="twice, row 4: the cell is a formula whose value"):
        assert read(xlsx(rows))["twice"].isna().sum() == 1
    status, _, err = run("fit", "censored", tmp_path / "lab.csv", "--formula", "twice ~ k")
    assert status == 2
    assert "twice, row 4: the cell is a formula" in err


def test_a_formula_with_a_stored_value_is_that_value(read):
    rows = [["k", "lead"], *MEASURED, [9, "=1+2"]]
    source, out = zipfile.ZipFile(io.BytesIO(xlsx(rows))), io.BytesIO()
    with zipfile.ZipFile(out, "w") as computed:
        for name in source.namelist():
            part = source.read(name).replace(b"<v />", b"<v>3</v>").replace(b"<v></v>", b"<v>3</v>")
            computed.writestr(name, part.replace(b"<v/>", b"<v>3</v>"))
    assert read(out.getvalue())["lead"].iloc[-1] == 3


@pytest.mark.slow
def test_a_stray_cell_in_the_last_row_is_left_out(read):
    content = xlsx([["k", "lead"], *MEASURED], change=lambda b: b.active.cell(1_048_576, 26, "x"))
    with pytest.warns(hs.DataWarning, match="far under the table: the cell Z1048576"):
        assert read(content).to_numpy().tolist() == MEASURED


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*Choose with sheet=")
@pytest.mark.parametrize("column", [26, 16_384])
def test_a_stray_cell_on_another_sheet_does_no_harm(read, column):
    def spoil(book):
        book.create_sheet("notes").append(["Sampled by boat"])
        book["notes"].cell(1_048_576, column, "x")

    assert read(xlsx([["k", "lead"], *MEASURED], change=spoil)).to_numpy().tolist() == MEASURED
