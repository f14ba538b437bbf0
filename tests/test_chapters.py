"""What nbval cannot see, and proof that it sees the rest."""

import ast
import re
import shutil
import subprocess
import sys

import nbformat
import pytest

from halfseen.book.cells import caption_of, is_folded, opens_solution
from halfseen.book.contents import contents
from support import ROOT

FOLDER = ROOT / "notebooks"
every_chapter = pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.ipynb")), ids=lambda p: p.stem
)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@every_chapter
def test_every_cell_was_run_once_in_order_and_none_is_skipped(path):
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


def prose(path):
    if path.suffix == ".md":
        return path.read_text("utf-8")
    cells = nbformat.read(path, 4).cells
    return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


PAGES = {path.name: prose(path) for path in [*FOLDER.glob("*.ipynb"), *FOLDER.glob("*.md")]}
WHOLE = "\n\n".join(PAGES.values())


def needs_caption(cell):
    shown = [output.get("data", {}) for output in cell.get("outputs", [])]
    if any("image/png" in data for data in shown):
        return "Figure"
    is_frame = any('class="dataframe"' in data.get("text/html", "") for data in shown)
    return "Table" if is_frame or re.search(r"^\| ---", cell.source, re.MULTILINE) else None


@every_chapter
def test_every_figure_and_table_has_its_caption_and_they_count_up(path):
    cells = nbformat.read(path, 4).cells
    captions = [caption_of(cell) for cell in cells]
    assert [c and c.kind for c in captions[1:]] + [None] == list(map(needs_caption, cells))
    numbers = [[c.number for c in captions if c and c.kind == k] for k in ("Figure", "Table")]
    for found in [*numbers, re.findall(r"\\tag\{(.*?)\}", PAGES[path.name])]:
        assert found == [f"{int(path.name[:2])}.{k + 1}" for k in range(len(found))]


def test_every_number_that_is_cited_exists():
    for cited in set(re.findall(r"(?:Figure|Table) \d+\.\d+", WHOLE)):
        assert f"**{cited}.**" in WHOLE
    docstrings = "".join(path.read_text("utf-8") for path in ROOT.glob("lib/**/*.py"))
    cited = re.findall(r"\[\((\d+\.\d+)\)\]", WHOLE)
    cited += re.findall(r"quations? \((\d+\.\d+)\)", docstrings)
    assert len(cited) > 30
    assert [number for number in cited if f"\\tag{{{number}}}" not in WHOLE] == []


def test_the_bibliography_holds_just_what_is_cited():
    listed = set(re.findall(r'<a id="([\w-]+)"></a>(?!\*\*)', PAGES["bibliography.md"]))
    assert set(re.findall(r"\(bibliography\.md#([\w-]+)\)", WHOLE)) == listed


def test_the_title_page_lists_every_page():
    listed = {name for names in contents().parts.values() for name in names}
    assert listed == set(PAGES) - {"title.md"} | {"../data/SOURCES.md"}


@every_chapter
def test_solutions_are_folded_and_folded_code_says_what_it_does(path):
    cells = nbformat.read(path, 4).cells
    is_exercise = [cell.source.startswith("### Exercise") for cell in cells]
    assert [opens_solution(cell) for cell in cells] == [False, *is_exercise[:-1]]
    assert all(cell.source.startswith("# ") for cell in cells if is_folded(cell))


@every_chapter
def test_code_that_is_shown_uses_no_name_that_only_folded_code_defines(path):
    """The PDF leaves folded code out."""
    folded, shown = set(), set()
    for cell in code_cells(nbformat.read(path, 4)):
        nodes = list(ast.walk(ast.parse(cell.source)))
        names = [node for node in nodes if isinstance(node, ast.Name)]
        bound = {name.id for name in names if isinstance(name.ctx, ast.Store)}
        bound |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        if is_folded(cell):
            folded |= bound - shown
        else:
            local = {node.arg for node in nodes if isinstance(node, ast.arg)}
            assert not {name.id for name in names} - bound - local & folded, cell.source
            folded, shown = folded - bound, shown | bound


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
    changes = {"text": ("mean 0.40", "mean 0.41"), "text/html": ("<td>0.82", "<td>0.83")}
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
    for helper in FOLDER.glob("chapter_*.py"):
        shutil.copy(helper, tmp_path)

    # The flags that `make test` itself uses.
    flags = re.findall(r"--nbval\S*", (ROOT / "Makefile").read_text())
    command = [sys.executable, "-m", "pytest", *flags, "changed.ipynb"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert {
        int(n) for n in re.findall(r"FAILED changed.ipynb::Cell (\d+)", done.stdout)
    } == expected
