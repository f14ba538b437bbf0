"""The same 24 samples, saved in twelve ways."""

import json

import pandas as pd
import pytest

import halfseen as hs
from halfseen.report.censored import CensoredReport
from support import ROOT, halfseen

MESSY, MODEL = ROOT / "tests" / "messy", "log(lead) ~ depth"
CLEAN = hs.read_table(MESSY / "clean.csv")
FIT = hs.censored_regression(MODEL, CLEAN)
SITES = {
    "semicolons_cp1252.csv": ["Süd", "Mühle", "Wehr"],
    "thai_cp874.csv": ["บ่อเหนือ", "โรงสี", "ฝายน้ำล้น"],
    "chinese_big5.csv": ["北區測站", "工廠下游", "攔河堰"],
}
SPECIAL = ("bare_nd.csv", "remark_column.csv", "typo.csv")


@pytest.mark.parametrize("name", [p.name for p in sorted(MESSY.iterdir()) if p.name not in SPECIAL])
def test_the_same_table_and_fit(name):
    table = hs.read_table(MESSY / name)
    expected = CLEAN.assign(site=SITES[name] * 8) if name in SITES else CLEAN
    pd.testing.assert_frame_equal(table, expected, check_exact=True)
    assert CensoredReport(MESSY / name, MODEL, ["ml"]).main_fit.tidy().equals(FIT.tidy())


def test_a_remark_column():
    table = hs.read_table(MESSY / "remark_column.csv")
    assert (
        hs.censored_regression("log(Below(lead, remark)) ~ depth", table).tidy().equals(FIT.tidy())
    )


@pytest.mark.slow
def test_a_bare_non_detect(tmp_path):
    path = MESSY / "bare_nd.csv"
    with pytest.raises(hs.DataError, match=r'lead, rows 5, 8.*limits=\{"lead": 0.5\}'):
        hs.read_table(path)
    pd.testing.assert_frame_equal(hs.read_table(path, limits={"lead": 0.5}), CLEAN)
    command = ("fit", "censored", path, "--formula", MODEL, "--json")
    assert "--limits lead=0.5" in halfseen(*command, cwd=tmp_path).stderr
    answer = json.loads(halfseen(*command, "--limits", "lead=0.5", cwd=tmp_path).stdout)
    assert answer["params"] == FIT.params.to_dict()


def test_a_typing_slip_matters_only_in_a_column_that_is_used():
    with pytest.raises(hs.DataError, match=r'lead, row 14: "1.2.3"'):
        hs.read_table(MESSY / "typo.csv")
    assert CensoredReport(MESSY / "typo.csv", "depth ~ site", ["ml"]).main_fit.nobs == 24


def test_a_models_errors_count_rows_as_the_spreadsheet_does():
    table = hs.read_table(MESSY / "title_and_notes.csv").assign(more=1)
    with pytest.raises(hs.DataError, match=r"row 24 \(index 19\)"):
        hs.censored_regression("lead ~ log(abs(depth - 6.6))", table)


@pytest.mark.slow
def test_the_report_states_the_guesses():
    shown = CensoredReport(MESSY / "title_and_notes.csv", MODEL).reading().markup
    for words in ("headings in row 3", "Groundwater survey", "--footer 0", "passed over: 13"):
        assert words in shown
    shown = CensoredReport(MESSY / "semicolons_cp1252.csv", MODEL).reading().markup
    assert "semicolon-separated cp1252" in shown
    assert "Commas were read as decimal marks" in shown
