"""What leaves with a report: its notebook, its PDF and its tables."""

import io
import json
import operator
import re
import shutil
import subprocess

import nbformat
import pandas as pd
import pytest

import halfseen as hs
from halfseen.report.execute import execute
from halfseen.report.kinds import checked_report, complete
from halfseen.report.markup import downloads_in
from halfseen.report.publish import publish
from support import CHROMIUM, HEART, ROOT, halfseen

DATA = ROOT / "data" / "stanford_heart.csv"
QUICK = {"file": str(DATA), "formula": HEART, "methods": ["ml"], "replicates": 0}
# What the notebooks of earlier releases call, beyond the parts that all of them call.
STORED = {
    "censored": ["distribution", "window", "main_fit.plot", "error_laws"],
    "truncated": ["main_fit.plot", "window"],
    "regression": ["columns", "hidden_values", "diagnostics"],
    "covariates": ["covariate_model", "diagnostics", "normality", "trace"],
    "missing": ["main_fit.missingness.plot", "thesis_tables", "main_fit.plot"],
    "series": ["blanks", "forecast_figure", "forecast_table"],
}
SHARED = ["trust.start", "finding", "reading", "picture", "summary", "checks", "comparison"]
SHARED += ["intervals", "trust.text", "trust.figure", "provenance"]


@pytest.mark.parametrize("kind", STORED)
def test_a_stored_notebook_still_finds_its_parts(kind):
    made = checked_report(kind, complete(kind, None, {"replicates": 0}))
    assert all(callable(operator.attrgetter(part)(made)) for part in SHARED + STORED[kind])


@pytest.mark.slow
def test_papermill_gives_the_notebook_that_the_command_writes(tmp_path):
    publish("censored", QUICK, tmp_path / "a.html", "title")
    ours = nbformat.read(tmp_path / "a.ipynb", 4)
    nbformat.validate(ours)
    theirs = execute(tmp_path / "a.ipynb", {}, tmp_path)

    def shown(notebook):
        """A command names the file from where the report was asked for."""
        outputs = [own.data for cell in notebook.cells for own in cell.get("outputs", ())]
        texts = [own.get("text/html") or own["text/plain"] for own in outputs]
        return [re.sub(r"\S*/stanford_heart", "", text) for text in texts]

    assert len(shown(ours)) > 12
    assert shown(ours) == shown(theirs)


def test_the_downloads_hold_both_fits(report, heart):
    files = dict(downloads_in(report(heart, HEART, "censored").downloads().markup))
    assert list(files) == [".md", ".tex", ".xlsx"]
    cells = (
        pd.concat(pd.read_excel(io.BytesIO(files[".xlsx"]), None, engine="openpyxl").values())
        .to_numpy()
        .ravel()
    )
    numbers = [cell for cell in cells if isinstance(cell, float)]
    mended = hs.censored_regression(f"{HEART} + I(age**2)", heart, spread="age")
    assert pytest.approx(mended.params.iloc[-1]) in numbers
    assert b"as you asked" in files[".md"]


def test_fit_exports_its_table_and_never_over_the_data(run, tmp_path):
    flags = ["--formula", "log10(Surv(days, died)) ~ mismatch", "--no-checks"]
    code, out, _ = run("fit", "censored", DATA, *flags, "--json", "-o", "t.md")
    assert code == 0
    assert f"{abs(json.loads(out)['params']['mismatch']):.2f}" in (tmp_path / "t.md").read_text(
        "utf-8"
    )
    pd.read_csv(DATA).to_excel(tmp_path / "d.xlsx", index=False)
    before = (tmp_path / "d.xlsx").read_bytes()
    assert "is the data file itself" in run("fit", "censored", "d.xlsx", *flags, "-o", "d.xlsx")[2]
    assert (tmp_path / "d.xlsx").read_bytes() == before


@pytest.mark.slow
@pytest.mark.skipif(not (CHROMIUM and shutil.which("pdftotext")), reason="needs Chromium")
def test_the_pdf_has_the_verdict_on_its_first_page_and_no_code(tmp_path):
    done = halfseen("report", "censored", "--replicates", 0, "-o", "a.pdf", cwd=tmp_path)
    assert done.stdout.split() == ["a.html", "a.pdf"], done.stderr
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".html", ".ipynb", ".pdf"]
    text = subprocess.check_output(["pdftotext", tmp_path / "a.pdf", "-"], text=True)
    assert "Do not rely on this model yet" in text.split("\f")[0]
    assert "Tobin, J." in text
    assert "report.finding" not in text


@pytest.mark.parametrize(
    ("browser", "error", "message"),
    [("no-such", hs.DataError, "which is no program"), ("false", hs.EstimationError, "no PDF")],
)
def test_without_a_working_browser_nothing_is_written(
    tmp_path, monkeypatch, browser, error, message
):
    monkeypatch.setenv("HALFSEEN_BROWSER", browser)
    with pytest.raises(error, match=message):
        publish("censored", QUICK, tmp_path / "a.html", "title", pdf=True)
    assert not list(tmp_path.iterdir())


def test_someone_else_s_pdf_is_not_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("HALFSEEN_BROWSER", "false")
    (tmp_path / "a.pdf").write_text("my thesis")
    with pytest.raises(hs.DataError, match="is not a halfseen report"):
        publish("censored", QUICK, tmp_path / "a.html", "title", pdf=True)
