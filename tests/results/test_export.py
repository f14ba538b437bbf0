import datetime
import io
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import mistune
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

import halfseen as hs
from halfseen.families import FAMILIES
from halfseen.results.exhibit import one_line
from halfseen.results.export import exported
from halfseen.results.fit import inner
from support import HEART

SUFFIXES = [".md", ".tex", ".xlsx"]
LABELS = [
    *("=SUM(A1)", "+1", "-x", "@name", "#N/A", "_x0041_", "<script>alert(1)</script>", "$x$"),
    *("a|b", r"a\|b", "50%_&#{}~^\\", "[T.b]", "*bold*", "_it_", "<0.5", "&lt;", "`code`"),
    *("[a](b)", "![a](b)", "https://example.org", r"\input{x}", "^^41", "a--b", "!`", "1. one"),
    *("µg/L", "Łódź, Plzeň", 'say "it\'s"'),
]
PLUGINS = ["table", "math", "strikethrough", "url", "mark", "insert", "superscript", "subscript"]
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


class Rendered(HTMLParser):
    """What a reader of the Markdown sees."""

    def __init__(self, markdown):
        super().__init__()
        self.tags, self.rows, self.items, self._into = set(), [], [], None
        self.feed(mistune.create_markdown(escape=False, plugins=PLUGINS)(markdown.decode()))

    def handle_starttag(self, tag, _):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th", "li"):
            self._into = self.items if tag == "li" else self.rows[-1]
            self._into.append("")

    def handle_endtag(self, _):
        self._into = None

    def handle_data(self, data):
        if self._into is not None:
            self._into[-1] += data


def rendered(what):
    page = Rendered(exported(what, ".md"))
    assert page.tags <= {"p", "strong", "table", "thead", "tbody", "tr", "th", "td", "ul", "li"}
    return page


def sheets(what):
    """By a reader that shares no code with the writer."""
    content = exported(what, ".xlsx")
    for sheet in openpyxl.load_workbook(io.BytesIO(content)):
        assert not {cell.data_type for row in sheet for cell in row} & {"f", "e"}
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    rows = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    return {name: pd.DataFrame(body, columns=head) for name, (head, *body) in rows.items()}


def typeset(what, folder, fits_the_page=True):
    """The words of the PDF, after one run."""
    hs.export(what, folder / "table.tex")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "table.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True)
    log = (folder / "table.log").read_text("latin-1")
    assert done.returncode == 0, re.findall(r"^!.*", log, re.MULTILINE)
    assert "Missing character" not in log
    assert not (fits_the_page and "Overfull" in log)
    if not shutil.which("pdftotext"):
        pytest.skip("it compiles, but pdftotext is not there to read it")
    words = subprocess.check_output(["pdftotext", "-layout", "table.pdf", "-"], cwd=folder)
    return " ".join(words.decode().split())


@pytest.fixture(scope="module")
def fits():
    heart = hs.load("stanford_heart")
    short = hs.censored_regression("log10(Surv(days, died)) ~ age", heart, "ols")
    return {"full": hs.censored_regression(HEART, heart), "short": short}


@pytest.fixture(scope="module")
def awkward():
    """A fit whose levels are the labels, and whose spread differs between them."""
    rng, codes = np.random.default_rng(0), np.arange(30 * len(LABELS)) % len(LABELS)
    size = rng.uniform(0, 3, len(codes))
    y = rng.normal(0, np.exp(size))
    data = pd.DataFrame({"y": y, "g": np.array(LABELS)[codes], "<b>$|%": size})
    return hs.censored_regression("y ~ g + `<b>$|%`", data)


def test_a_fit_reads_as_its_summary_does(fits):
    fit = fits["full"]
    page, printed = rendered(fit), " ".join(str(fit).split())
    assert page.rows[0][:5] == ["term", "estimate", "std. error", "95% lower", "95% upper"]
    assert [row[0] for row in page.rows[1:]] == list(fit.params.index)
    assert all(" ".join(row[1:]).strip() in printed for row in page.rows)
    assert page.items[:2] == [
        "Method: Censored regression by maximum likelihood (ml)",
        f"Formula: {HEART}",
    ]
    assert page.items[2].startswith(f"Rows: {fit.nobs} used")


def test_the_workbook_has_every_digit_of_the_fits_own_intervals(fits):
    fit = fits["full"]
    found = sheets(fit)
    table = found["Coefficients"].set_index("term")
    assert np.array_equal(table[fit.tidy().columns], fit.tidy())
    assert table.loc["age", "ratio_lower"] == fit.ratios().loc["age", "lower"]
    assert found["About"].set_index("item").loc["Formula", "text"] == HEART
    assert list(found["Checks"]["assumption"]) == list(fit.checks.index)
    assert sheets(pd.DataFrame({"x": [0.1 + 0.2]}))["Table"]["x"][0] == 0.1 + 0.2


def test_fits_stand_side_by_side(fits):
    page = rendered(fits)
    assert page.rows[0] == ["term", "", "full", "short"]
    estimate, interval, p_value = page.rows[-3:]
    assert (estimate[0], estimate[3], interval[3], p_value[3]) == ("mismatch", "", "", "")
    ends = [float(end) for end in interval[2].split(" to ")]
    assert ends == pytest.approx(list(fits["full"].conf_int().loc["mismatch"]), abs=5e-4)
    assert sum(item.startswith("Formula") for item in page.items) == 2
    table = sheets(fits)["Coefficients"].set_index(["fit", "term"])
    assert table.loc[("short", "age"), "p_value"] == fits["short"].pvalues["age"]
    assert rendered([fits["full"]] * 2).rows[0][2:] == ["ml", "ml #2"]


def test_a_comparison_keeps_its_labels_and_its_criterion(fits):
    table = hs.compare({"a": fits["full"], "b": fits["full"]}, aic=True)
    rows = rendered(table).rows
    assert rows[0] == ["term", "a", "b"]
    assert re.fullmatch(r"-0\.\d+ \(0\.\d+\)", rows[2][1])
    assert rows[-1][1] == f"{fits['full'].aic:.1f}"
    found = sheets(table)["Table"].set_index("term")
    assert list(found["b: estimate"]) == list(table["b", "estimate"])
    assert rendered(table["a"]).rows[0] == ["term", "estimate", "std_error"]


def test_notes_and_failed_checks_go_with_the_numbers(awkward, fits):
    failed = awkward.checks.loc["spread"]
    assert failed["matters"]
    said = f"{failed['evidence']} {failed['way_out']}"
    assert f"Check of spread (FAILS): {said}" in rendered(awkward).items
    assert said in list(sheets(awkward)["About"]["text"])
    assert fits["short"].notes
    assert {f"Note: {note}" for note in fits["short"].notes} <= set(rendered(fits).items)


def test_labels_stay_text_in_markdown_and_in_a_workbook(awkward):
    assert [row[0] for row in rendered(awkward).rows[1:]] == list(awkward.params.index)
    assert list(sheets(awkward)["Coefficients"]["term"]) == list(awkward.params.index)
    assert rendered(dict.fromkeys(LABELS, awkward)).rows[0][2:] == LABELS
    table = pd.DataFrame([LABELS] * len(LABELS), LABELS, LABELS)
    assert rendered(table).rows == [["", *LABELS], *([label, *LABELS] for label in LABELS)]
    found = sheets(table)["Table"]
    assert list(found)[1:] == list(found[""]) == list(found.iloc[0])[1:] == LABELS


@settings(max_examples=200)
@given(st.text(st.sampled_from("\\`*_[]()<>|~$#^{}@&;!=:/+-.aw1 \n")) | st.text())
def test_any_text_stays_text_in_markdown(text):
    table = pd.DataFrame({"a": [text], "b": "end"})
    table.attrs["note"] = f"{text}."
    page = rendered(table)
    assert page.rows[1] == [one_line(text), "end"]
    assert page.items == [f"Note: {one_line(f'{text}.')}"]


def test_what_no_file_can_show_is_marked():
    table = pd.DataFrame({"a": ["x\r\n\n# y\tz", "\x00\x1b[0m\ud800\uffff"]}, dtype=object)
    assert rendered(table).rows[1:] == [["x # y z"], ["��[0m��"]]
    assert list(sheets(table)["Table"]["a"]) == ["x\n\n# y z", "��[0m��"]
    assert rb"x \# y z \\" in exported(table, ".tex")


def test_each_kind_of_cell():
    days = pd.to_datetime(["2020-01-02", None])
    cells = {
        "limit": hs.Censored([-np.inf, 2.5], [1 / 3, 2.5]),
        "count": pd.array([123456, None], "Int64"),
        "year": [1999.0, np.nan],
        "size": [123456.7, -np.inf],
        "p_value": [1e-9, 0.25],
        "yes": [True, False],
        "day": days,
        "zoned": days.tz_localize("UTC"),
        "list": [[1, 2], None],
    }
    table = pd.DataFrame(cells).set_axis(pd.MultiIndex.from_tuples([("a", 1), ("b", 2)]))
    assert rendered(table).rows[1:] == [
        [
            "a",
            "1",
            "<0.3333",
            "123456",
            "1999",
            "123457",
            "<0.001",
            "True",
            "2020-01-02",
            "2020-01-02",
            "[1, 2]",
        ],
        ["b", "2", "2.5", "", "", "-inf", "0.250", "False", "", "", ""],
    ]
    found = sheets(table)["Table"]
    assert list(found["limit"]) == [f"<{1 / 3}", 2.5]
    assert list(found["size"]) == [123456.7, "-inf"]
    assert list(found["day"]) == [datetime.date(2020, 1, 2), ""]
    assert found["zoned"][0] == "2020-01-02 00:00:00+00:00"
    assert rendered(table[:0]).rows == rendered(table).rows[:1]


@needs_latex
@pytest.mark.slow
def test_labels_stay_text_in_latex(awkward, tmp_path):
    words = typeset(pd.DataFrame({"a": "end"}, LABELS), tmp_path)
    assert [label for label in LABELS if f" {label} end" not in words] == []
    assert "Check of spread (FAILS)" in typeset(awkward, tmp_path)
    typeset(dict.fromkeys(LABELS[:7], awkward), tmp_path)


@needs_latex
@pytest.mark.slow
def test_latex_compiles_with_any_letter(tmp_path):
    codes = [*range(0x600), *range(0x1D00, 0x2300), 0x3192, 0x4E2D, 0xD800, 0xFEFF, 0x1F600]
    letters = [" ".join(map(chr, codes[k : k + 4])) for k in range(0, len(codes), 4)]
    typeset(pd.DataFrame({"a": letters}, dtype=object), tmp_path, fits_the_page=False)
    words = typeset(pd.DataFrame({"a": ["αβγ", "≤", "锌"]}), tmp_path)
    assert "αβγ ≤ [U+950C]" in words


@needs_latex
@pytest.mark.slow
def test_a_table_too_wide_and_too_long_for_a_page_loses_nothing(tmp_path):
    table = pd.DataFrame(np.arange(3000).reshape(120, 25) + 10_000).add_prefix("column ")
    table["note"] = ["some words " * 20, "x" * 90, ""] * 40
    words = set(typeset(table, tmp_path).split())
    assert {str(number) for number in range(10_000, 13_000)} <= words
    assert "geometric_mean" in typeset(hs.describe("zinc ~ well", hs.load("zinc_wells")), tmp_path)


def example(kind):
    if kind == "pooled":
        tables = hs.impute(hs.load("valley_metals"), 3)
        return hs.pool(hs.regression("log(zinc) ~ zone", table) for table in tables)
    family = FAMILIES[kind]
    options = {"order": (0, 1, 1), "seasonal": (0, 1, 1, 12)} if kind == "series" else {}
    return family.function(data=hs.load(family.example_data), **family.example | options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*FAMILIES, "pooled"])
def test_every_kind_of_fit(kind, tmp_path):
    fit = example(kind)
    assert list(sheets(fit)["Coefficients"]["estimate"]) == list(fit.params)
    assert len(sheets([fit, fit])["Coefficients"]) == 2 * len(fit.params)
    assert rendered(fit).items == rendered([fit]).items
    if kind == "series":
        assert list(sheets([fit])["Outliers"]["effect"]) == list(fit.outliers["effect"])
        assert len(rendered(fit).rows) == 2 + len(fit.params) + len(fit.outliers)
    if shutil.which("pdflatex"):
        assert f"({inner(fit).description.label})" in typeset(fit, tmp_path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_file_is_the_same_each_time(fits, suffix, tmp_path):
    path = tmp_path / "new" / f"fits{suffix.upper()}"
    hs.export(fits, str(path))
    assert path.read_bytes() == exported(fits, suffix)


def test_a_failure_leaves_the_old_file(fits, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "fit.md"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(hs.DataError, match="No space left"):
        hs.export(fits, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_refusals_say_what_to_do_and_write_nothing(fits, tmp_path):
    fit, path = fits["full"], tmp_path / "fit.xlsx"
    for what, where, message in [
        (fit, tmp_path / "fit.docx", r'as "\.docx"\. End its name in \.md'),
        (fit, tmp_path / "fit", "has no suffix"),
        (fit, fit, "Several fits go in one list"),
        ("fit.md", path, "and then the path. It was given a str"),
        (fit.params, path, r"Add \.to_frame\(\)"),
        ([fit, 3], path, "export takes fits, not a int"),
        ({}, path, "at least one fit"),
        (pd.DataFrame(), path, "no columns"),
        (pd.DataFrame({"a": np.zeros(2**20)}), path, "Export a part"),
    ]:
        with pytest.raises(hs.DataError, match=message):
            hs.export(what, where)
    assert not list(tmp_path.iterdir())
