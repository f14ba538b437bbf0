"""What nbval cannot see, and proof that it sees the rest."""

import re
import shutil
import subprocess
import sys

import nbformat
import pytest

from support import ROOT

FOLDER = ROOT / "notebooks"
every_chapter = pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.ipynb")), ids=lambda p: p.stem
)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@every_chapter
def test_every_cell_was_run_once_in_order_and_none_is_hidden(path):
    cells = code_cells(nbformat.read(path, 4))
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert [cell.metadata.get("tags") for cell in cells] == [["parameters"]] + [None] * (
        len(cells) - 1
    )
    assert not re.search("nbval|pytest_validate", path.read_text(encoding="utf-8"), re.IGNORECASE)


@every_chapter
def test_stored_output_is_whole_rounded_and_small(path):
    for cell in code_cells(nbformat.read(path, 4)):
        for output in cell.outputs:
            text = output.get("text") or output["data"]["text/plain"]
            assert "..." not in text, "nbval cannot compare rows that a display cut off"
            assert not re.search(r"\.\d{7}|0x[0-9a-f]{6}", text), text
    assert path.stat().st_size < 1_000_000


def test_the_errata_name_tests_that_exist():
    text = "\n".join(cell.source for cell in nbformat.read(FOLDER / "10_errata.ipynb", 4).cells)
    named = re.findall(r"`(\w+/test_\w+\.py)`: ([\w ]+) \|", text)
    assert len(named) == len(re.findall(r"\| \[\d\]\(", text)) > 30
    for file, words in named:
        (path,) = (ROOT / "tests").rglob(file)
        assert f"def test_{words.replace(' ', '_')}(" in path.read_text("utf-8")


@pytest.mark.slow
def test_a_changed_digit_fails_nbval(tmp_path):
    notebook = nbformat.read(FOLDER / "01_censoring.ipynb", 4)
    changes = {"text": ("mean 0.19", "mean 0.18"), "text/html": ("<td>0.82", "<td>0.83")}
    expected = set()
    for number, cell in enumerate(code_cells(notebook)):
        for output in cell.outputs:
            stored = output.get("data", output)
            for key, (old, new) in changes.items():
                if old in stored.get(key, ""):
                    stored[key] = stored[key].replace(old, new)
                    expected.add(number)
    assert len(expected) == 2
    nbformat.write(notebook, tmp_path / "changed.ipynb")
    shutil.copy(FOLDER / "chapter_figures.py", tmp_path)

    # The flags that `make test` itself uses.
    flags = re.findall(r"--nbval\S*", (ROOT / "Makefile").read_text())
    command = [sys.executable, "-m", "pytest", *flags, "changed.ipynb"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert {
        int(n) for n in re.findall(r"FAILED changed.ipynb::Cell (\d+)", done.stdout)
    } == expected
