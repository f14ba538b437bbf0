import os
import re
import sys
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

import halfseen as hs
from halfseen.report.batch import _stems, publish_batch
from halfseen.report.brief import Brief
from halfseen.report.censored import CensoredReport
from halfseen.report.index import Listed, index_page
from halfseen.report.kinds import checked_report
from halfseen.report.parameters import Entry, read_parameters
from support import ROOT, from_readme, halfseen

BASE = 'kind = "censored"\nfile = "lab.csv"\n'
ONE = BASE + 'formula = "lead ~ depth"\n'


@pytest.fixture
def lab(tmp_path):
    data = hs.simulate_censored(60, side="left").rename(columns={"y": "lead", "x1": "depth"})
    data["zinc (mg/L)"] = 2 * data["lead"]
    data["site"] = ["../<b>"] * 30 + ["mill"] * 25 + [None] * 5
    data.loc[data["site"] == "mill", "lead"] = "<0.5"
    data.loc[data["site"].isna(), "depth"] = np.nan
    data.to_csv(tmp_path / "lab.csv", index=False)
    return data


@pytest.fixture
def read(tmp_path, lab):
    def reader(text, **overrides):
        (tmp_path / "job.toml").write_text(text)
        return read_parameters(tmp_path / "job.toml", overrides)

    return reader


@pytest.mark.slow
def test_a_batch_by_group_with_an_index(tmp_path, lab):
    (tmp_path / "job.toml").write_text(ONE + 'by = "site"\nmethod = "ml"\nreplicates = 0\n')
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    done = halfseen("report", "../job.toml", cwd=elsewhere)
    assert done.returncode == 1
    assert "site = mill: Every row of the outcome is left-censored" in done.stderr

    index = elsewhere / done.stdout.strip()
    page = index.read_text(encoding="utf-8")
    assert "1 of 3 reports were made" in page
    assert "site missing" in page
    assert "<b>" not in page
    slope = hs.censored_regression("lead ~ depth", lab[:30]).params["depth"]
    assert f" is {slope:.2f} higher for each increase of 1 in depth" in page
    (link,) = set(re.findall(r'<a href="([^"]+)"', page))
    assert "the 30 rows with site = ../&lt;b&gt;" in (index.parent / unquote(link)).read_text(
        "utf-8"
    )


@pytest.mark.slow
def test_one_report_with_a_flag_that_overrides_the_file(tmp_path, lab):
    (tmp_path / "job.toml").write_text(ONE + 'output = "my/page.html"\nerrors = "normal"\n')
    flags = ["--errors", "logistic", "--replicates", 20, "--bootstrap", 0]
    done = halfseen("report", "job.toml", *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "my" / "page.html").read_text(encoding="utf-8")
    assert "The truth is the ml (logistic) fit" in page
    assert "Budget: 20 samples" in page


@pytest.mark.slow
def test_the_study_command_writes_a_report_and_a_store(tmp_path):
    flags = ["--replicates", 4, "--store", "runs", "--bootstrap", 3]
    done = from_readme("halfseen study", *flags, cwd=tmp_path)
    table = hs.read_study(tmp_path / "runs").performance()
    assert len(table) == 36 * 4 * 3
    worst = table.query("method == 'ols' and term == 'x1'")["bias"].abs().max()
    assert re.search(rf"^ols +{worst:.3f}", done.stdout, re.MULTILINE)
    page = (tmp_path / done.stdout.splitlines()[-1]).read_text(encoding="utf-8")
    assert page.count("data:image/png") == 3
    assert "so those are ours" in page


def test_files_outcomes_and_groups_multiply(read, lab, tmp_path):
    lab[:30].to_csv(tmp_path / "lab [2].csv", index=False)
    text = 'kind = "censored"\nfile = "lab*.csv"\noutcome = ["lead", "zinc (mg/L)"]\nby = "site"\n'
    request = read(text + 'formula = "{outcome} / 2 ~ depth"')
    assert len(request.entries) == 2 * (1 + 3)
    assert request.entries[1].labels == ("lab [2].csv", "zinc (mg/L)", "site = ../<b>")
    assert request.entries[1].parameters["formula"] == "`zinc (mg/L)` / 2 ~ depth"


def test_a_group_with_one_status_code_is_read_as_the_whole_file_codes_it(tmp_path, heart):
    heart.assign(state=heart["died"] + 1, arm=heart["died"]).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(hs.EstimationError, match="right-censored"):
        CensoredReport(tmp_path / "a.csv", "Surv(days, state) ~ age", group=["arm", "0"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE + "bootstrp = 5", 'the key "bootstrp" is not known. Did you mean "bootstrap"'),
        (ONE + "[options]\nseed = 1", 'the key "options" is not known'),
        (ONE + 'seed = "1"', "seed must be a whole number"),
        (ONE + "seed = true", "seed must be a whole number"),
        (ONE + "method = [1]", "method must be text in quotes, or a list"),
        (ONE + "version = 2", "version 2"),
        (BASE, "needs formula"),
        (BASE + "formula = lead", "not valid UTF-8 TOML"),
        (ONE + 'outcome = ["lead"]', "go together"),
        (BASE + 'formula = "{outcome} ~ 1"', "go together"),
        (ONE + 'by = "sit"', 'Did you mean "site"'),
        (ONE.replace("lab.csv", "x*.csv"), "no file matches"),
        (ONE.replace("censored", "tobit"), "kind"),
    ],
)
def test_bad_parameter_files(read, text, message):
    with pytest.raises(hs.DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + 'formula = "{outcome} ~ age"\noutcome = ["lead"]', 'lab.csv: .*"age"'),
        (BASE + 'formula = "log(lead - 5) ~ 1"\nby = "site"', "log needs values above 0"),
        (BASE + 'formula = "lead ~ site"\nby = "site"', "same throughout a group"),
        (ONE + 'by = "site"', "not a halfseen index"),
    ],
)
def test_a_bad_batch_writes_nothing(read, tmp_path, text, message):
    folder = tmp_path / "out"
    folder.mkdir()
    (folder / "index.html").write_text("my own page")
    with pytest.raises(hs.DataError, match=message):
        publish_batch(read(text), folder, "title")
    assert [path.read_text() for path in folder.iterdir()] == ["my own page"]


QUICK = 'method = "ml"\nreplicates = 0\n'


@pytest.mark.slow
def test_a_bad_file_loses_no_other_report_and_the_index_compares_them(
    read, lab, tmp_path, monkeypatch
):
    monkeypatch.setattr("halfseen.report.batch.cores", lambda: 2)
    lab[:30].to_csv(tmp_path / "lab1.csv", index=False)
    lab[:30].assign(depth=100 * lab["depth"]).to_csv(tmp_path / "lab2.csv", index=False)
    (tmp_path / "lab3.csv").write_text("lead,deep\n1,2\n")
    request = read(ONE.replace("lab.csv", "lab*.csv") + QUICK)
    index, failed = publish_batch(request, tmp_path / "out", "title")
    assert [(name[:8], own.is_bad_input) for name, own in failed.items()] == [("lab3.csv", True)]
    page = index.read_text("utf-8")
    assert "3 of 4 reports were made" in page
    assert page.count("<img") == 1

    # The reports chose different steps of depth, and the index has one.
    assert "<th>depth, per 1</th>" in page
    cells = re.findall(r">(lab\d).csv</a></th><td>30</td>.*?<td>(?:<strong>)?([^<]+)", page)
    slope = hs.censored_regression("lead ~ depth", lab[:30]).params["depth"]
    expected = {"lab1": slope, "lab2": slope / 100}
    assert {name: float(cell) for name, cell in cells} == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a process for each report")
def test_a_process_that_dies_loses_only_its_own_report(read, tmp_path, monkeypatch):
    def publish(kind, parameters, *_, **__):
        if parameters["formula"].startswith("depth"):
            os._exit(1)
        return Brief("fine")

    monkeypatch.setattr("halfseen.report.batch.cores", lambda: 2)
    monkeypatch.setattr("halfseen.report.batch.publish", publish)
    text = BASE + 'formula = "{outcome} ~ 1"\noutcome = ["depth", "lead", "zinc (mg/L)"]\n'
    index, failed = publish_batch(read(text + QUICK), tmp_path / "out", "title")
    assert [*failed] == ["lab.csv, depth"]
    assert "2 of 3 reports were made" in index.read_text("utf-8")


def test_the_index_shows_the_clear_effect_among_many(report):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(100, 7)), columns=[*"abcdefy"])
    brief = report(data.assign(y=data["y"] + data["f"]), "y ~ a + b + c + d + e + f").brief()
    page = index_page("title", [Listed(("one",), "one.html", brief)])
    assert "<th>checks</th><th>f, per 1</th>" in page
    assert "Of 6 effects, these are the 4" in page


def test_report_names_are_safe_and_distinct():
    labels = [("index.csv",), ("a.csv", "../x"), ("A.csv", "x"), ("?.csv",)]
    assert _stems([Entry(row, {}) for row in labels]) == ["index-2", "a-x", "A-x-2", "report"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [*sorted((ROOT / "reports").glob("*.toml")), ROOT / "tests/stored/parameters-v1.toml"],
    ids=lambda p: p.name,
)
def test_the_examples_and_a_version_1_file_with_every_key(path):
    request = read_parameters(path, {})
    for entry in request.entries:
        assert checked_report(request.kind, entry.parameters).main_fit.converged
