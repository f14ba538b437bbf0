"""`halfseen book`: the stored chapters, the manual and the API reference as one offline site."""

import io
import json
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import halfseen
from halfseen.base.bundled import bundled
from halfseen.base.errors import DataError
from halfseen.book.builder import raw, require_sphinx, run_sphinx, toctree
from halfseen.book.cells import (
    EQUATION,
    SLIDER,
    Cell,
    caption_of,
    is_folded,
    is_heading,
    opens_solution,
    read_chapter,
    with_targets,
)
from halfseen.book.contents import Contents, contents, from_root
from halfseen.book.lab import chapter_files
from halfseen.book.pdf import PDF
from halfseen.book.reference import api_page, label

_HERE, _MARK = Path(__file__).parent, ".halfseen-book"  # in every folder that is ours to replace
_ARCHIVE = "halfseen-chapters"
# A public name, unless it stands in a block of code, a heading or a link: those match first.
_NAME = re.compile(
    rf"^```(?s:.*?)^```|^#.*|\[[^\]\n]*\]\(|`({'|'.join(halfseen.__all__)})`", re.MULTILINE
)
_NUMBERED = re.compile(r"\[((?:(Figure|Table) |\()(\d+\.\d+)\)?)\]\((\w+)\.ipynb\)")
_SETTINGS = {
    "html_title": "halfseen",
    "extensions": ["myst_nb", "sphinx-mathjax-offline"],
    "nb_execution_mode": "off",
    "exclude_patterns": ["_extra"],
    "html_theme": "sphinx_book_theme",
    "html_theme_options": {"use_download_button": False, "navbar_persistent": []},
    "html_context": {"default_mode": "light"},  # the figures are drawn on white
    "html_static_path": ["_static"],
    "html_extra_path": ["_extra"],
    "html_css_files": ["book.css"],
    "html_show_copyright": False,
    "html_show_search_summary": False,  # it fetches pages, which a browser refuses from a folder
    "author": "the halfseen contributors",
}


def build_book(output: Path) -> Path:
    """Write the site to the folder `output`, whole or not at all. Returns its first page."""
    require_sphinx()
    is_free = output.is_dir() and all(path.name == PDF for path in output.iterdir())
    if output.exists() and not (is_free or (output / _MARK).exists()):
        raise DataError(f"{output} exists and is not a halfseen book. Choose another with -o.")
    try:
        target = output.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".book-", dir=target.parent) as scratch:
            site = run_sphinx("html", _pages() | _attachments(), _SETTINGS, Path(scratch))
            (site / _MARK).touch()
            if (target / PDF).exists():
                shutil.copy2(target / PDF, site)
            if target.exists():
                target.rename(Path(scratch, "earlier"))
            site.rename(target)
    except OSError as error:
        raise DataError(f"{output} cannot be written: {error.strerror}. Use -o.") from error
    return output / "index.html"


def _pages() -> dict[str, str | bytes]:
    """Laid out as the repository is, so that its links hold."""
    book, readme = contents(), bundled("README.md").read_text(encoding="utf-8")
    readme = re.sub("^# .*", "# Installing and running", readme, count=1)
    texts = {"index.md": _title_page(book, readme), "README.md": readme, "api.md": api_page()}
    for path in [*bundled("docs").glob("*.md"), *bundled("notebooks").glob("*.md")]:
        texts[f"{path.parent.name}/{path.name}"] = path.read_text(encoding="utf-8")
    texts["data/SOURCES.md"] = (bundled("data") / "SOURCES.md").read_text(encoding="utf-8")
    del texts["notebooks/title.md"]
    pages: dict[str, str | bytes] = {}
    for name, text in texts.items():
        text = text.replace("\n\n```\n", "\n```\n")  # only doctest needs that blank line
        pages[name] = _linked(re.sub(r"\]\([\w./]*title\.md", "](/index.md", text))
    for path in bundled("notebooks").glob("*.ipynb"):
        pages[f"notebooks/{path.name}"] = _chapter(path)
    return pages


def _title_page(book: Contents, readme: str) -> str:
    manual = re.findall(r"^\| \[.*?\((docs/[\w-]+\.md)\)", readme, re.MULTILINE)
    parts = {heading: list(map(from_root, names)) for heading, names in book.parts.items()}
    parts["The manual"] = ["README.md", *dict.fromkeys(manual), "api.md"]
    trees = [toctree(pages, ":hidden:", f":caption: {name}") for name, pages in parts.items()]
    text = re.sub(r"\]\((.+?)\)", lambda link: f"]({from_root(link[1])})", book.text)
    return "\n\n".join([text, *trees])


def _attachments() -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {"_static/book.css": (_HERE / "book.css").read_bytes()}
    files |= {f"docs/{path.name}": path.read_bytes() for path in bundled("docs").glob("*.png")}
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in chapter_files().items():
            packed.writestr(f"{_ARCHIVE}/{name}", content)
    for path in bundled("notebooks").glob("*.ipynb"):
        files[f"_extra/downloads/{path.name}"] = path.read_bytes()
    return files | {f"_extra/downloads/{_ARCHIVE}.zip": archive.getvalue()}


def _linked(text: str) -> str:
    return with_targets(_NAME.sub(lambda found: _link(found[1]) if found[1] else found[0], text))


def _link(name: str) -> str:
    return f"[`{name}`](#{label(name)})"


def _chapter(path: Path) -> str:
    """With its solutions folded, its sliders alive, and links to the API and to its own file."""
    notebook = read_chapter(path)
    code = "\n".join(cell["source"] for cell in notebook["cells"] if cell["cell_type"] == "code")
    used = set(re.findall(r"\bhs\.(\w+)", code))
    links = ", ".join(_link(name) for name in halfseen.__all__ if name in used)
    downloads = (
        f'<p class="downloads">Download <a download href="../downloads/{path.name}">this '
        f'notebook</a>, or <a download href="../downloads/{_ARCHIVE}.zip">all the chapters</a> '
        "with the files that they need to run.</p>"
    )
    cells = [*_for_site(notebook["cells"]), _markdown(f"This chapter uses {links}.")]
    cells[0]["source"] = cells[0]["source"].replace("\n", f"\n\n{raw('html', downloads)}\n", 1)
    return json.dumps(notebook | {"cells": [c | {"id": f"c{k}"} for k, c in enumerate(cells)]})


def _for_site(cells: list[Cell]) -> Iterator[Cell]:
    in_solution = False
    for cell in cells:
        if in_solution and is_heading(cell):
            in_solution = False
            yield _markdown(raw("html", "</details>"))
        if opens_solution(cell):
            in_solution = True
            yield _markdown(raw("html", '<details class="solution"><summary>Solution</summary>'))
        elif cell["cell_type"] == "code":
            yield _code(cell)
        elif caption := caption_of(cell):
            start = f'<div class="book-caption" id="{caption.kind}-{caption.number}">'
            yield _markdown("\n\n".join([raw("html", start), _prose(cell), raw("html", "</div>")]))
        else:
            yield _markdown(_prose(cell))


def _prose(cell: Cell) -> str:
    """A link to another chapter's equation, figure or table leads to the thing itself."""

    def link(found: re.Match[str]) -> str:
        words, kind, number, page = found.groups()
        return f'<a href="{page}.html#{kind or "Equation"}-{number}">{words}</a>'

    def anchored(found: re.Match[str]) -> str:
        number = re.search(r"\\tag\{(.*?)\}", found[0])
        return f'<div id="Equation-{number[1]}"></div>\n\n{found[0]}' if number else found[0]

    def unbroken(found: re.Match[str]) -> str:  # or a full stop could start a line
        return f'<span class="unbroken">{found[0]}</span>' if found[1] else found[0]

    text = re.sub(r"\$[^$\n]+\$([.,:;?)]*)", unbroken, _NUMBERED.sub(link, cell["source"]))
    return _linked(EQUATION.sub(anchored, text))


def _markdown(text: str) -> Cell:
    return {"cell_type": "markdown", "metadata": {}, "source": text}


def _code(cell: Cell) -> Cell:
    settings: dict[str, object] = {}
    if is_folded(cell):
        purpose = cell["source"].partition("\n")[0].strip("# ")
        settings = {"code_prompt_show": purpose, "code_prompt_hide": purpose}
        cell["metadata"]["tags"] = ["hide-input"]
    for output in cell["outputs"]:
        if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
            settings["image"] = {"alt": alt}
        if script := output.get("data", {}).get(SLIDER):
            element = "const element = document.currentScript.parentElement;"
            output["data"] = {"text/html": f"<script>{{{element}\n{script}}}</script>"}
    cell["metadata"]["mystnb"] = settings
    return cell
