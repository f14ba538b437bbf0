import base64
import hashlib
import io
import json
import re
from fractions import Fraction
from html import unescape

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import halfseen as hs
from advice import calls_in, options_in, told
from halfseen.report.markup import downloads_in
from halfseen.report.monitoring.numbers import number
from halfseen.report.monitoring.report import MonitoringReport
from halfseen.report.monitoring.units import factor
from support import ROOT, from_readme, halfseen, in_browser, run_module

DATES = pd.date_range("2010-01-15", periods=24, freq="91D").strftime("%Y-%m-%d")
# The same values in an order with no trend, no seasons and no memory.
NOISE = np.exp(0.4 * stats.norm.ppf((np.arange(24) + 0.5) / 24))[
    [12, 3, 20, 7, 16, 22, 1, 10, 5, 18, 14, 9, 23, 8, 0, 15, 11, 19, 4, 21, 6, 2, 17, 13]
]


def rows(site, results, analyte="lead", unit="ug/L"):
    results = [cell if isinstance(cell, str) else f"{cell:.4g}" for cell in results]
    names = {"analyte": analyte, "site": site, "date": DATES[: len(results)]}
    return pd.DataFrame({**names, "result": results, "unit": unit})


@pytest.fixture
def report(tmp_path):
    def make(*parts, standards=None, formula="result", **options):
        pd.concat(parts).to_csv(tmp_path / "results.csv", index=False)
        if standards:
            (tmp_path / "standards.csv").write_text(standards, "utf-8")
            options["standards"] = str(tmp_path / "standards.csv")
        options = {"analyte": "analyte", "site": "site", "time": "date"} | options
        return MonitoringReport(str(tmp_path / "results.csv"), formula, **options)

    return make


def words(part):
    return unescape(re.sub("<[^>]*>", " ", part.markup))


TEN = "analyte,standard,unit\nLead,0.01,mg/L\n"


def test_each_state_against_a_standard(report):
    wanted = {
        "mean above": 20 * NOISE,
        "mean may be above": 9.5 * NOISE,
        "latest result above": [*NOISE[:23], 11],
        "earlier results above": [11, *NOISE[1:]],
        "upper limit above": [2, 9.5, 9],
        "cannot tell": ["<50"] * 24,
        "below": [*NOISE[:23], "<10"],
    }
    made = report(*(rows(state, own) for state, own in wanted.items()), standards=TEN)
    assert made.table["state"].tolist() == made.table["site"].tolist() == sorted(wanted)
    assert set(made.table["standard"]) == {10}
    assert "1 has a mean clearly above the standard, and none is rising" in made.finding().text


def test_high_limits_alone_put_no_mean_above(report):
    made = report(rows("a", ["<50"] * 21 + [52, 55, 60]), rows("b", [">60"] * 8), standards=TEN)
    assert "&lt;50.7" in made.above().markup
    assert made.table["state"].tolist() == ["latest result above", "mean above"]
    assert "21 of 24 results have a limit" in words(made.faults())


def test_a_rise_is_found_and_a_new_limit_or_many_falls_make_none(report):
    years = np.arange(24) * 91 / 365.25
    new_limit = ["<5" if k < 12 else value for k, value in enumerate(NOISE)]
    falls = [rows(f"f{k}", NOISE * 0.5**years) for k in range(30)]
    faint = rows("faint", NOISE * 1.125**years)
    made = report(rows("up", NOISE * 1.5**years), rows("limit", new_limit), faint, *falls)
    table = made.table.set_index("site")
    assert table.loc[["up", "limit", "faint", "f0"], "trend"].tolist() == [
        *("rising", "none found", "none found", "falling")
    ]
    assert table.loc["faint", "trend_p"] < 0.05
    alone = hs.trend("log(result) ~ date", rows("up", NOISE * 1.5**years))
    assert table.loc["up", "change"] == pytest.approx(100 * np.expm1(alone.slope))
    assert table.loc["up", "change_lower"] < 50 < table.loc["up", "change_upper"]
    assert table.loc["up", "trend_q"] == pytest.approx(33 * alone.pvalue)


@pytest.mark.parametrize("noise", [0, 0.2])
def test_a_clear_rise_or_fall_of_any_shape_is_found_and_is_above(report, noise):
    t = np.arange(24)
    shapes = {
        "straight": 20 + 20 * t,
        "breakthrough": 20 + 160 / (1 + np.exp(6 - t / 2)),
        "late": 20 * np.exp(0.25 * np.maximum(t - 12, 0) + t / 1000),
        "to a plateau": 100 + 900 * np.exp(-t / 4),
    }
    table = report(*(rows(k, v * NOISE**noise) for k, v in shapes.items()), standards=TEN).table
    assert table["trend"].tolist() == ["rising", "rising", "rising", "falling"]
    assert set(table["state"]) == {"mean above"}
    assert not (table["change_lower"][:3] <= 0).any()


def test_a_first_leak_is_rising_and_a_huge_result_hides_no_high_mean(report):
    leak, spike = ["<1"] * 18 + [1.5, 2, 4, 3.5, 6, 8], [*50 * NOISE[:23], 50_000]
    table = report(rows("leak", leak), rows("spike", spike), standards=TEN).table
    assert (table["trend"][0], table["state"][1]) == ("rising", "mean above")


def test_three_values_among_high_limits_are_not_clearly_above(report):
    made = report(rows("a", ["<100"] * 18 + [20, 21, 22]), standards=TEN)
    assert made.table["state"].item() == "mean may be above"


@pytest.mark.parametrize(("heading", "flags"), [("Qualifier", ("U", "")), ("detected", ("N", "Y"))])
def test_a_forgotten_flag_is_warned_of_and_the_advice_reads_it(report, heading, flags):
    part = rows("a", [20] * 6 + [1, 2, 3, 4, 30, 40]).assign(**{heading: np.repeat(flags, 6)})
    for message in (report(part).finding().text, told(hs.describe, "result ~ 1", part)):
        formula = calls_in(message, "Below")[0]
        assert report(part, formula=formula).table["censored"].item() == 6


def test_a_rejected_result_is_left_out(report):
    part = rows("a", [1, 2, 900, 3]).assign(flag=["U", "", "R", "J"])
    made = report(part, formula="Below(result, flag)")
    assert made.table["mean"].item() == 2
    assert "row 4 was read as rejected" in words(made.faults())


def test_a_limit_in_a_unit_of_its_own(report):
    part = rows("a", [4, "", 6], unit=["ug/L", "", "ug/L"])
    part = part.assign(flag=["", "U", ""], limit=0.05, limit_unit="mg/L")
    made = report(part, formula="Below(result, flag, limit=limit)")
    assert made.table.loc[0, ["unit", "highest_limit"]].tolist() == ["ug/L", 50]


def test_a_code_for_no_result_is_refused_and_the_advice_drops_it(report):
    part = rows("a", [30, 28, -9999, 32])
    (missing,) = options_in(told(report, part), "missing")
    assert report(part, missing=missing).table["mean"].item() == 30
    assert "a negative result" in report(rows("a", [30, 28, -1, 32])).finding().text


def test_excel_dates_are_warned_of_and_the_advice_reads_them(report):
    part = rows("a", 2.0 ** np.arange(8)).assign(date=40_000 + 1461 * np.arange(8))
    assert "--dates date" in report(part).finding().text
    assert report(part, reading={"dates": ["date"]}).table["change"].item() == pytest.approx(
        100 * (2**0.25 - 1)
    )


def test_seasons_are_chosen_for_the_series_that_has_them(report):
    made = report(rows("a", NOISE * np.resize([1, 4, 9, 3], 24)), rows("b", NOISE))
    assert made.table["seasons"].tolist() == ["quarter", ""]


@pytest.mark.parametrize(
    ("source", "target", "by"),
    [
        ("mg/L", "µg/L", 1000),
        ("UG/L", "μg/l", 1),
        ("mcg/dL", "ug/L", 10),
        ("ng/mL", "ug/L", 1),
        ("mg L-1", "g/m³", 1),
        ("mg/kg", "ug/g", 1),
        ("cfu/100 mL", "CFU/mL", Fraction(1, 100)),
        ("mS/m", "umhos/cm", 10),
        ("mmol/L", "umol/L", 1000),
        ("ppm", "ppb", 1000),
        ("micrograms per liter", "mg/L", Fraction(1, 1000)),
        ("mg/L as N", "ug/L as N", 1000),
        ("mg/L as N", "mg/L as NO3", None),
        ("mg/L as N", "mg/L", None),
        ("mg/L", "mg/kg", None),
        ("mg/L", "mmol/L", None),
        ("ppb", "ug/L", None),
        ("ppt", "ppm", None),
        ("MBq/L", "mBq/L", None),
        ("NTU", "FNU", None),
    ],
)
def test_units(source, target, by):
    assert factor(source, target) == by


@pytest.mark.parametrize("options", [{"unit": "unit"}, {}])
def test_mixed_units_give_the_numbers_of_one(report, options):
    cells = ["<7", 7, 9, 12, "<7", 7, 30, 8, "<7", 15]
    mixed = rows("a", ["<0.007", 0.007, 0.009, *cells[3:]], unit=["mg/L"] * 3 + ["ug/L"] * 7)
    made = report(mixed, **options)
    pd.testing.assert_frame_equal(made.table, report(rows("a", cells)).table)
    assert made.table["ucl"][0] == hs.describe("result ~ 1", rows("a", cells))["ucl"].item()
    assert "mg/L in rows 2, 3 and 4, and was converted to ug/L" in words(made.faults())


@pytest.mark.parametrize(
    ("units", "standards", "message"),
    [
        (["ug/L", "mg/kg", "ug/L"], None, 'unit, row 3: lead is in "mg/kg" there'),
        (["deg C", "deg F", "deg C"], None, 'lead is in "deg F" there'),
        (["ug/L", "mg/L", ""], None, "unit, row 4: the unit is blank"),
        (
            ["ug/L", "mg/L", "ug/L"],
            "analyte,standard\nlead,10\n",
            ("row 2: the standard has no unit"),
        ),
        ("ppb", TEN, "Write the standard in ppb"),
        ("ug/L", TEN + "Lead,5,ug/L\n", "rows 2 and 3: lead has two standards"),
        ("ug/L", "analyte,standard\nzinc,10\n", "no standard for lead"),
        ("ug/L", "analyte,standard\nlead,>5\n", "row 2: standard must be one plain number"),
        ("ug/L", "analyte,a,b\nlead,5,6\n", "not clear which"),
    ],
)
def test_refusals(report, units, standards, message):
    assert message in told(report, rows("a", [1, 2, 3], unit=units), standards=standards)


def test_a_transformed_result_and_pooled_sites_are_refused(report):
    parts = rows("a", NOISE), rows("b", NOISE)
    assert "changes the results" in told(report, *parts, formula="log(result)")
    assert "with site=" in told(report, *parts, site=None)
    assert report(parts[0], site=None, analyte=None).table["n"].tolist() == [24]


def test_standards_by_site_and_in_a_heading(report):
    standards = "Place,Name,MCL (mg/L)\nb,lead,0.002\n,lead,0.01\n,led,1\n,pH,6.5-8.5\n"
    made = report(rows("a", NOISE), rows("b", NOISE), rows("a", NOISE, "zinc"), standards=standards)
    np.testing.assert_array_equal(made.table["standard"], [10, 2, np.nan])
    assert 'Did you mean "lead"' in words(made.faults())
    assert "no standard for zinc" in words(made.faults())
    assert re.search("1 has no standard.*did not match", made.finding().text)
    bare = report(rows("a", NOISE), standards="analyte,standard\nlead,0.01\n")
    assert "a standard with no unit" in bare.finding().text


def test_duplicates_count_once_and_hide_no_high_result(report):
    first, again = rows("a", [4, "<5", "<5", 3, 2]), rows("a", [12, 6, "<2", 3])
    made = report(first, again, standards=TEN)
    alone = hs.describe("result ~ 1", rows("a", [8, 6, "<2", 3, 2]))
    assert made.table.loc[0, ["n", "mean", "results_above"]].tolist() == [
        5,
        alone["mean"].item(),
        1,
    ]
    assert "2010-01-15 has 4 and 12, in rows 2 and 7" in words(made.faults())


def test_a_duplicate_above_its_limit_is_not_averaged_away(report):
    assert report(rows("a", [3, 4]), rows("a", [">100"])).table["highest_limit"].item() == 100


def test_two_fractions_and_a_spiked_sample_are_named_at_the_top(report):
    total, dissolved = (rows("a", k * NOISE).assign(fraction=f) for k, f in ((13, "T"), (6, "D")))
    total["type"] = ["Routine"] * 23 + ["Quality Control Sample-Lab Matrix Spike"]
    made = report(total, dissolved.assign(type="Routine"), standards=TEN)
    assert "may not be samples and duplicates that may be different" in made.finding().text
    assert re.search("Spike. in row 25.*They differ in fraction\\.", words(made.faults()))
    apart = report(total, dissolved, standards=TEN, group=["fraction", "T"])
    assert apart.table["state"].item() == "mean above"


def test_a_mean_with_results_above_their_limit_is_a_bound(report):
    made = report(rows("a", [*(100 * NOISE[:20]), *[">2419.6"] * 4]), standards=TEN)
    assert re.search(r">49\d", words(made.above()))


def test_a_summer_of_temperatures_has_no_percentage_and_is_doubted(report):
    dates = pd.date_range("2020-04-01", periods=24, freq="7D")
    made = report(rows("a", 8 + np.arange(24) / 2 + NOISE, "water", "deg C").assign(date=dates))
    assert "a rise in a short record" in made.finding().text
    assert re.search(r"\+2\d[.\d]* \(\+", words(made.rising()))


def test_what_could_change_the_lists_is_said_at_the_top(report):
    slip = rows("a", [*NOISE[:23], 1200])
    made = report(
        slip,
        rows("A", ["<2", "<2", "<1", 3]),
        rows("", [1]),
        rows("c", [""]),
        rows("d", [1]).assign(date="1900-01-01"),
    )
    assert re.search("left out, names that look alike, a date far.*wrong unit", made.finding().text)
    for text in (
        "site is blank in row 30",
        "blank for lead at c",
        ("fell from 2 to 1 by 2010-07-16"),
        "1 of 4 results is",
    ):
        assert text in words(made.faults())


def test_a_number_is_never_rounded_onto_its_standard():
    assert [number(v, 3, 10) for v in (10.004, 9.9996, 10, 12345.6)] == [
        "10.004",
        "9.9996",
        "10",
        "12,300",
    ]


def test_labels_stay_text(report):
    labels = ["=SUM(A1)", "+1 well", "-deep", "@home", "<script>x</script>"]
    made = report(*(rows(label, NOISE - 1, "=lead") for label in labels))
    assert "<script>" not in (made.series() + made.faults() + made.rising()).markup
    files = dict(downloads_in(made.downloads().markup))
    assert files == dict(downloads_in(made.downloads().markup))
    text = pd.read_csv(io.BytesIO(files[".csv"]))
    assert {*text["site"], *text["analyte"]} == {
        labels[4],
        *(f"'{x}" for x in [*labels[:4], "=lead"]),
    }
    assert text["lowest_detect"].lt(0).all()
    cells = openpyxl.load_workbook(io.BytesIO(files[".xlsx"]))["series"]["B"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(label, "s") for label in labels}


def test_the_example_is_what_its_script_makes(tmp_path):
    namespace = {"__name__": "wells"}
    exec((ROOT / "tools" / "simulate_wells.py").read_text("utf-8"), namespace)
    made = namespace["wells"]().to_csv(index=False, lineterminator="\n")
    assert made == (ROOT / "data" / "simulated_wells.csv").read_text("utf-8")


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monitoring")
    return folder / from_readme("halfseen report monitoring", cwd=folder).stdout.strip()


@pytest.mark.slow
def test_the_example_finds_what_was_planted_and_writes_its_table(page):
    assert "This example is simulated" in page.read_text("utf-8")
    table = pd.read_csv(page.with_suffix(".csv")).set_index(["analyte", "site"])
    book = pd.read_excel(page.with_suffix(".xlsx"), engine="calamine").set_index(
        ["analyte", "site"]
    )
    pd.testing.assert_series_equal(book["ucl"], table["ucl"])
    assert table.query("against_standard == 'mean above'").index.tolist() == [("arsenic", "W03")]
    planted = {("benzene", "W07"): 0.35, ("nitrate", "W05"): 0.12, ("lead", "W02"): -0.2}
    for name, slope in planted.items():
        found = table.loc[name]
        assert found["trend"] == ("rising" if slope > 0 else "falling")
        assert found["percent_change_lower"] < 100 * np.expm1(slope) < found["percent_change_upper"]


USER = """
const seen = {}, all = (css) => [...document.querySelectorAll(css)];
const shown = (css) => all(css).filter((element) => element.getClientRects().length);
const column = (k) => shown("tr.brief").map((row) => row.cells[k].textContent.replace("<", ""));
const press = (name) => all("thead button").find((b) => b.textContent === name).click();
const choose = (name, value) => {
  const field = document.querySelector(`[name=${name}]`);
  field.value = value;
  field.dispatchEvent(new Event("input", { bubbles: true }));
};
seen.figures = shown("svg").length;
press("mean"); seen.rising = column(6);
press("mean"); seen.falling = column(6);
press("site"); seen.sites = column(1);
choose("state", "rising"); seen.trends = column(10);
choose("words", "NITRATE w05"); seen.searched = column(0);
shown("tr.brief")[0].click(); seen.opened = shown("svg").map((svg) => svg.ariaLabel);
shown("tr.brief")[0].click(); seen.closed = shown("svg").length;
document.querySelector("table.attention a").click();
seen.followed = shown("svg").map((svg) => svg.ariaLabel);
document.title = JSON.stringify(seen);
"""


@pytest.mark.slow
def test_a_browser_sorts_filters_and_opens_a_series(page, tmp_path):
    digest = base64.b64encode(hashlib.sha256(USER.encode()).digest()).decode()
    html = page.read_text("utf-8").replace("script-src ", f"script-src 'sha256-{digest}' ")
    (used := tmp_path / "used.html").write_text(
        html.replace("</body>", f"<script>{USER}</script>"), "utf-8"
    )
    seen = json.loads(re.search("<title>(.*)</title>", in_browser(used.as_uri(), tmp_path))[1])
    means = [float(text) for text in seen["rising"] if text]
    blanks = [""] * (48 - len(means))
    assert len(means) > 30
    assert means == sorted(means)
    assert [text and float(text) for text in seen["falling"]] == means[::-1] + blanks
    assert seen["sites"] == sorted(seen["sites"])
    assert set(seen["trends"]) == {"rising"}
    assert seen["searched"] == ["nitrate"]
    assert (seen["figures"], seen["opened"], seen["closed"]) == (0, ["nitrate at W05 over time"], 0)
    assert seen["followed"] == ["arsenic at W03 over time"]


@pytest.mark.slow
def test_a_parameter_file_and_a_table_that_would_replace_the_data(tmp_path):
    (folder := tmp_path / "in").mkdir()
    rows("a", 20 * NOISE).to_csv(folder / "wells.csv", index=False)
    (folder / "standards.csv").write_text(TEN)
    keys = {"kind": "monitoring", "file": "wells.csv", "formula": "result", "time": "date"}
    keys |= {"analyte": "analyte", "standards": "standards.csv"}
    (folder / "a.toml").write_text("".join(f'{key} = "{value}"\n' for key, value in keys.items()))
    refused = halfseen("report", "in/a.toml", "-o", "in/wells.html", cwd=tmp_path)
    assert (refused.returncode, len(list(folder.iterdir()))) == (2, 3)
    assert "would replace it" in refused.stderr
    assert halfseen("report", "in/a.toml", "-o", "out/a.html", cwd=tmp_path).returncode == 0
    assert pd.read_csv(tmp_path / "out/a.csv")["against_standard"].tolist() == ["mean above"]


@pytest.mark.slow
def test_the_bare_template_runs_the_example(tmp_path):
    template = ROOT / "reports" / "monitoring.ipynb"
    done = run_module("papermill", template, "out.ipynb", "--cwd", template.parent, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Of 48 series, 1 has a mean" in (tmp_path / "out.ipynb").read_text("utf-8")
