"""The README's shell commands, read from it. A family's tests run those of its own report."""

import math
import re
import shutil
import subprocess

import nbformat
import pytest

import halfseen as hs
from halfseen.families import FAMILIES
from halfseen.report.kinds import checked_report, showcase
from support import ROOT, from_readme, readme_commands


def page_of(done, folder):
    return (folder / done.stdout.strip()).read_text(encoding="utf-8")


def test_every_command_is_run_by_some_test():
    sources = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    starts = (*re.findall(r'from_readme\(\s*"([\w ./]+)"', sources), *(f"make {t} " for t in MADE))
    assert len(readme_commands()) > 10
    assert [line for line in readme_commands() if not line.startswith(starts)] == []


# The report and the book are themselves tested, and the tests cannot run the tests.
MADE = {"report": "halfseen report\n", "book": "halfseen book\n", "test": "pytest --nbval"}
MADE["pdf"] = "halfseen book --pdf\n"
MADE["check"] = 'pytest -q -m "not slow"'


@pytest.mark.skipif(shutil.which("make") is None, reason="make is not installed")
@pytest.mark.parametrize("target", MADE)
def test_make_creates_the_environment_and_then_runs_the_command(target):
    plan = subprocess.check_output(["make", "--dry-run", "-B", target], cwd=ROOT, text=True)
    assert plan.index("-m venv .venv") < plan.index(f".venv/bin/{MADE[target]}")


@pytest.mark.parametrize("kind", ["censored", "truncated", "covariates", "missing", "smoothing"])
def test_a_report_is_of_its_kinds_example_so_one_run_tests_both(kind):
    flags = " ".join(f"--{name} {value}" for name, value in FAMILIES[kind].example.items())
    line = f"halfseen report {kind} data/{FAMILIES[kind].example_data}.csv {flags}"
    assert line in [command.replace('"', "") for command in readme_commands()]


def test_what_it_says_of_the_example_that_make_report_writes():
    kind, file, given = showcase({"replicates": 0, "methods": ["ml"], "checks": False})
    opening = checked_report(kind, {"file": file, **given}).opening
    fits = [opening.asked, *(own.found for own in opening.shortcuts)]
    right, halved, dropped = (fit.answers[0].estimates[0] for fit in fits)
    assert round(math.expm1(right.value), 2) == -0.07
    assert halved.value / right.value == pytest.approx(0.5, abs=0.03)
    assert dropped.lower < 0 < dropped.upper


@pytest.mark.slow
def test_the_fit_is_that_of_the_python_example(tmp_path):
    done = from_readme("halfseen fit censored data/ammonium", cwd=tmp_path)
    assert done.stdout == f"{hs.censored_regression('log(ammonium) ~ week', hs.load('ammonium'))}\n"


@pytest.mark.slow
def test_the_survey_fit_is_that_of_the_library(tmp_path):
    done = from_readme("halfseen fit censored data/schools", cwd=tmp_path)
    model, design = "Limits(score, upper=750) ~ meals", {"cluster": "district", "weights": "weight"}
    assert done.stdout == f"{hs.censored_regression(model, hs.load('schools'), **design)}\n"


@pytest.mark.slow
def test_the_series_report(tmp_path):
    done = from_readme("halfseen report series", "--replicates", 0, cwd=tmp_path)
    assert "a level shift at 1899" in page_of(done, tmp_path)


@pytest.mark.slow
def test_the_batch(tmp_path):
    flags = ["--method", "ml", "--replicates", 0]
    done = from_readme("halfseen report reports/metals.toml", *flags, cwd=tmp_path)
    assert "4 of 4 reports were made" in page_of(done, tmp_path)


@pytest.mark.slow
def test_a_chapter_at_a_larger_size(tmp_path):
    from_readme("papermill", cwd=tmp_path)
    cells = nbformat.read(tmp_path / "larger.ipynb", 4).cells
    assert any("rows = 200000\n" in cell.source for cell in cells)
    assert all(cell.execution_count for cell in cells if cell.cell_type == "code")
