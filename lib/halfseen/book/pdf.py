"""`halfseen book --pdf`: the stored chapters, typeset as a thesis by LaTeX."""

import posixpath
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from halfseen.base.bundled import bundled
from halfseen.base.errors import DataError
from halfseen.base.files import write_whole
from halfseen.book.builder import raw, require_sphinx, run_sphinx, toctree
from halfseen.book.cells import with_targets
from halfseen.book.contents import Contents, contents, from_root
from halfseen.book.latex import chapter_page, escaped, with_column_widths, with_latex_equations

PDF = "halfseen.pdf"
_ENGINE, _STYLE = "pdflatex", Path(__file__).with_name("thesis.sty")
_INSTALL = (
    "On Debian or Ubuntu: apt install texlive-latex-recommended texlive-latex-extra lmodern. "
    "On macOS install MacTeX, and on Windows MiKTeX or TeX Live. "
    "Without --pdf, the book is built as a site, which needs none of these."
)
_PASSES = 3  # the contents move the pages, which moves the contents


def build_pdf(output: Path) -> Path:
    """Write the PDF into the folder `output`, or to that file if it ends in `.pdf`."""
    if shutil.which(_ENGINE) is None:
        raise DataError(f"The PDF needs LaTeX, and {_ENGINE} was not found. {_INSTALL}")
    require_sphinx()
    target = output if output.suffix.lower() == ".pdf" else output / PDF
    with tempfile.TemporaryDirectory(prefix="halfseen-") as scratch:
        write_whole({target: typeset(Path(scratch)).read_bytes()})
    return target


def typeset(scratch: Path) -> Path:
    """The PDF, within `scratch`. LaTeX's log lies beside it."""
    book = contents()
    pages, images = _pages(book)
    folder = run_sphinx("latex", pages, _settings(book), scratch)
    for name, content in (images | {_STYLE.name: _STYLE.read_bytes()}).items():
        (folder / name).write_bytes(content)
    source = folder / Path(PDF).with_suffix(".tex")
    # An equation belongs to the paragraph before it, or it would get a blank line of its own.
    source.write_bytes(re.sub(rb"\s+(?=\\begin\{equation\*)", b"\n", source.read_bytes()))
    command = [_ENGINE, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
    for left in reversed(range(_PASSES)):
        flags = ["-draftmode"] * (left > 0) + [source.name]
        done = subprocess.run([*command, *flags], cwd=folder, capture_output=True)
        if done.returncode:
            raise _failure(done.stdout.decode(errors="replace"))
    return folder / PDF


def _failure(log: str) -> DataError:
    if absent := re.search(r"File `(.+?)' not found|Font .*?=(\S+).* not loadable", log):
        return DataError(f"The PDF needs LaTeX's {absent[1] or absent[2]}. {_INSTALL}")
    return DataError(f"The PDF was not written, since LaTeX said: {log[log.find('!') :][:1000]}")


def _settings(book: Contents) -> dict[str, object]:
    title_page = rf"\booktitle{{{escaped(book.subtitle)}}}{{{escaped(book.abstract)}}}"
    elements = {
        "papersize": "a4paper",
        "pointsize": "11pt",
        "extraclassoptions": "oneside,openany",
        "fontpkg": r"\usepackage{lmodern}",
        "fncychap": "",
        "sphinxsetup": "hmargin={2.6cm,2.6cm}, vmargin={2.8cm,2.8cm}",
        "preamble": rf"\usepackage{{{_STYLE.stem}}}",
        "maketitle": title_page,
        "tableofcontents": r"\bookcontents",
        "makeindex": "",
        "printindex": "",
    }
    return {
        "extensions": ["myst_parser"],
        "latex_documents": [("index", f"{Path(PDF).stem}.tex", book.title, book.author, "manual")],
        "latex_elements": elements,
        "latex_table_style": ["booktabs"],
    }


def _pages(book: Contents) -> tuple[dict[str, str], dict[str, bytes]]:
    pages, images, index = {}, dict[str, bytes](), [f"# {book.title}"]
    for heading, names in book.parts.items():
        if part := re.fullmatch(r"Part \w+\. (.*)", heading):
            index.append(raw("latex", rf"\part{{{escaped(part[1])}}}"))
        else:
            index.append(raw("latex", rf"\outsideparts{{{escaped(heading)}}}"))
        for name in names:
            path = bundled(from_root(name))
            if path.suffix == ".ipynb":
                text, figures = chapter_page(path)
                images |= figures
            else:
                text = path.read_text(encoding="utf-8")
            number = re.match(r"# (\d+)\. ", text)
            page = f"{path.stem}.md"
            pages[page] = _for_print(text.replace(number[0], "# ", 1) if number else text)
            start = rf"\numbered{{{number[1]}}}" if number else r"\unnumbered"
            index += [raw("latex", start), toctree([page])]
    return pages | {"index.md": "\n\n".join(index)}, images


def _for_print(text: str) -> str:
    """All pages lie in one folder, and the manual is not among them."""

    def link(found: re.Match[str]) -> str:
        words, target = found.groups()
        if re.match(r"\.\./(docs/|README)|title\.md", target):
            return words
        return f"[{words}]({posixpath.basename(target).replace('.ipynb', '.md')})"

    text = re.sub(r"\[([^\[\]\n]+)\]\(([\w./-]+\.(?:md|ipynb)[\w#-]*)\)", link, with_targets(text))
    text = re.sub(
        r"^### (Exercise .*)", lambda h: raw("latex", rf"\exercise{{{h[1]}}}"), text, flags=re.M
    )
    return with_column_widths(with_latex_equations(text))
