"""`halfseen book --pdf`."""

import re
import shutil
import subprocess

import pytest

import halfseen as hs
from halfseen.book import pdf
from support import ROOT, halfseen

needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="LaTeX or poppler is not installed",
)


@pytest.mark.slow
@needs_latex
def test_the_whole_book_is_typeset_within_its_margins(tmp_path, monkeypatch):
    typeset = pdf.typeset
    monkeypatch.setattr(pdf, "typeset", lambda scratch: typeset(tmp_path))  # to keep the log
    written = pdf.build_pdf(tmp_path / "out")
    assert list(written.parent.iterdir()) == [tmp_path / "out" / "halfseen.pdf"]

    log = next(tmp_path.rglob("halfseen.log")).read_text("latin-1")
    assert not re.findall("Missing character|Float too large|undefined|Rerun to get", log)
    assert max(map(float, re.findall(r"Overfull \\[hv]box \(([\d.]+)pt", log)), default=0) < 2

    text = subprocess.check_output(["pdftotext", written, "-"], encoding="utf-8")
    chapters = "".join(path.read_text("utf-8") for path in ROOT.glob("notebooks/*.ipynb"))
    captions = re.findall(r"\*\*((?:Figure|Table) \d+\.\d+\.)\*\*", chapters)
    equations = [f"({number})" for number in re.findall(r"\\\\tag\{([\d.]+)\}", chapters)]
    headings = ["Abstract", "Preface", "Part IV", "Chapter 0", "Chapter 13", "Bibliography"]
    assert len(captions) > 100
    assert [item for item in [*headings, *captions, *equations] if item not in text] == []
    assert not re.findall(r"\.md\b|\.ipynb|\*\*Figure|\\begin|\$\$", text)


@pytest.mark.slow
def test_without_latex_it_says_what_to_install_and_writes_nothing(tmp_path):
    done = halfseen("book", "--pdf", "-o", "out", cwd=tmp_path, PATH=str(tmp_path))
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    packages = re.search("apt install (.*?)\\. ", " ".join(done.stderr.split()))[1]
    assert packages in (ROOT / ".ci" / "run").read_text()  # so the advice is what CI follows


@pytest.mark.slow
@needs_latex
def test_an_absent_package_is_named(tmp_path, monkeypatch):
    style = tmp_path / "thesis.sty"
    style.write_text(r"\RequirePackage{not-installed}")
    monkeypatch.setattr(pdf, "_STYLE", style)
    monkeypatch.setattr(pdf, "_pages", lambda book: ({"index.md": "# A book"}, {}))
    with pytest.raises(hs.DataError, match=r"needs LaTeX's not-installed\.sty.*apt install"):
        pdf.build_pdf(tmp_path / "out")
    assert not (tmp_path / "out").exists()
