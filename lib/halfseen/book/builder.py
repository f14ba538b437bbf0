"""Running Sphinx, for the site and for the PDF."""

import importlib.util
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import halfseen
from halfseen.base.errors import DataError

_NEEDS = ("myst_nb", "sphinx_book_theme", "sphinx-mathjax-offline")
_SETTINGS = {
    "project": "halfseen",
    "release": halfseen.__version__,
    "myst_enable_extensions": ["dollarmath"],
    "myst_heading_anchors": 3,
}


def require_sphinx() -> None:
    if not all(map(importlib.util.find_spec, _NEEDS)):
        raise DataError(
            "The book needs halfseen's extra `book`: pip install myst-nb sphinx-book-theme "
            "sphinx-mathjax-offline"
        )


def run_sphinx(
    builder: str, files: Mapping[str, str | bytes], settings: Mapping[str, object], scratch: Path
) -> Path:
    """Build `files` within `scratch`, and return the folder of the result. A warning stops it."""
    source, built = scratch / "source", scratch / "built"
    lines = [f"{name} = {value!r}\n" for name, value in {**_SETTINGS, **settings}.items()]
    for name, content in {**files, "conf.py": "".join(lines)}.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_bytes(content.encode() if isinstance(content, str) else content)
    flags = ["-q", "-W", "--keep-going", "-b", builder, "-d", str(scratch / "trees")]
    command = [sys.executable, "-P", "-m", "sphinx", *flags, str(source), str(built)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        faults = done.stderr.replace(f"{source}/", "").strip()[-2000:]
        raise DataError(f"The book was not written, since Sphinx warned: {faults}")
    return built


def raw(form: str, text: str) -> str:
    """MyST that passes `text` straight to the HTML or LaTeX output."""
    return f"````{{raw}} {form}\n{text}\n````"


def toctree(pages: list[str], *options: str) -> str:
    names = [page.rpartition(".")[0] for page in pages]
    return "\n".join(["```{toctree}", *options, *names, "```"])
