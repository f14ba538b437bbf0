"""`halfseen book`: the stored chapters, the manual and the API reference as one offline site."""

import importlib.util
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import halfseen
from halfseen.base.bundled import bundled
from halfseen.base.errors import DataError
from halfseen.book.reference import api_page, label

_HERE, _MARK = Path(__file__).parent, ".halfseen-book"  # in every folder that is ours to replace
_NEEDS = ("myst_nb", "sphinx_book_theme", "sphinx-mathjax-offline")
# A public name, unless it stands in a block of code, a heading or a link: those match first.
_NAME = re.compile(
    rf"^```(?s:.*?)^```|^#.*|\[[^\]\n]*\]\(|`({'|'.join(halfseen.__all__)})`", re.MULTILINE
)
_SETTINGS = {
    "project": "halfseen",
    "html_title": "halfseen",
    "release": halfseen.__version__,
    "extensions": ["myst_nb", "sphinx-mathjax-offline"],
    "nb_execution_mode": "off",
    "myst_enable_extensions": ["dollarmath"],
    "myst_heading_anchors": 3,
    "html_theme": "sphinx_book_theme",
    "html_theme_options": {"use_download_button": False, "navbar_persistent": []},
    "html_context": {"default_mode": "light"},  # the figures are drawn on white
    "html_static_path": ["_static"],
    "html_css_files": ["book.css"],
    "html_show_copyright": False,
    "html_show_search_summary": False,  # it fetches pages, which a browser refuses from a folder
    "author": "the halfseen contributors",
}


def build_book(output: Path) -> Path:
    """Write the site to the folder `output`, whole or not at all. Returns its first page."""
    if not all(map(importlib.util.find_spec, _NEEDS)):
        raise DataError(
            "The book needs halfseen's extra `book`: pip install myst-nb sphinx-book-theme "
            "sphinx-mathjax-offline"
        )
    is_empty = output.is_dir() and not any(output.iterdir())
    if output.exists() and not (is_empty or (output / _MARK).exists()):
        raise DataError(f"{output} exists and is not a halfseen book. Choose another with -o.")
    try:
        target = output.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".book-", dir=target.parent) as scratch:
            site = _built(Path(scratch))
            if target.exists():
                target.rename(Path(scratch, "earlier"))
            site.rename(target)
    except OSError as error:
        raise DataError(f"{output} cannot be written: {error.strerror}. Use -o.") from error
    return output / "index.html"


def _built(scratch: Path) -> Path:
    source, site = scratch / "source", scratch / "site"
    _gather(source)
    flags = ["-q", "-W", "--keep-going", "-b", "html", "-d", str(scratch / "trees")]
    command = [sys.executable, "-P", "-m", "sphinx", *flags, str(source), str(site)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        faults = done.stderr.replace(f"{source}/", "").strip()[-2000:]
        raise DataError(f"The book was not written, since Sphinx warned: {faults}")
    (site / _MARK).touch()
    return site


def _gather(source: Path) -> None:
    """Laid out as the repository is, so that its links hold."""
    for folder in ("notebooks", "docs", "data", "_static"):
        (source / folder).mkdir(parents=True)
    for path in bundled("docs").glob("*.png"):
        shutil.copyfile(path, source / "docs" / path.name)
    shutil.copyfile(_HERE / "book.css", source / "_static" / "book.css")
    chapters = sorted(bundled("notebooks").glob("*.ipynb"))
    for path in chapters:
        (source / "notebooks" / path.name).write_text(_chapter(path), encoding="utf-8")

    readme = bundled("README.md").read_text(encoding="utf-8")
    contents = {
        "The book": [f"notebooks/{path.stem}" for path in chapters],
        "The manual": dict.fromkeys(re.findall(r"^\| \[.*?\((docs/[\w-]+)\.md\)", readme, re.M)),
        "Reference": ["api", "data/SOURCES"],
    }
    for caption, pages in contents.items():
        readme += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])
    settings = "".join(f"{name} = {value!r}\n" for name, value in _SETTINGS.items())
    (source / "conf.py").write_text(settings, encoding="utf-8")
    texts = {"index.md": readme, "api.md": api_page()}
    for path in [*bundled("docs").glob("*.md"), bundled("data") / "SOURCES.md"]:
        texts[f"{path.parent.name}/{path.name}"] = path.read_text(encoding="utf-8")
    for name, text in texts.items():
        text = text.replace("\n\n```\n", "\n```\n")  # only doctest needs that blank line
        (source / name).write_text(_linked(text), encoding="utf-8")


def _linked(text: str) -> str:
    return _NAME.sub(lambda found: _link(found[1]) if found[1] else found[0], text)


def _link(name: str) -> str:
    return f"[`{name}`](#{label(name)})"


def _chapter(path: Path) -> str:
    """With each figure's description where Sphinx looks for it, and links to the API."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    code = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    for cell in code:
        for output in cell["outputs"]:
            if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                cell["metadata"]["mystnb"] = {"image": {"alt": alt}}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            cell["source"] = _linked("".join(cell["source"]))
    used = set(re.findall(r"\bhs\.(\w+)", "".join("".join(cell["source"]) for cell in code)))
    links = ", ".join(_link(name) for name in halfseen.__all__ if name in used)
    ending = {"cell_type": "markdown", "id": "api", "metadata": {}}
    notebook["cells"].append(ending | {"source": f"This chapter uses {links}."})
    return json.dumps(notebook)
