"""`halfseen lab`: the chapters in JupyterLab."""

import os
import re
import subprocess
import sys
from pathlib import Path

from halfseen.base.bundled import bundled, is_checkout
from halfseen.base.files import write_whole


def chapter_files() -> dict[str, bytes]:
    """The chapters and all that they need, by their names within a folder of their own.

    JupyterLab opens nothing above that folder, so the pages that they link to go inside it.
    """
    source, files = bundled("notebooks"), {}
    for path in sorted([*source.iterdir(), *(source / "results").iterdir()]):
        if path.suffix in (".ipynb", ".md", ".py", ".js", ".csv"):
            name = path.relative_to(source).as_posix()
            files[name] = path.read_bytes().replace(b"](../", b"](manual/")
    pages = [f"docs/{path.name}" for path in sorted(bundled("docs").glob("*.*"))]
    for name in ["README.md", "data/SOURCES.md", *pages]:
        page = bundled(name).read_bytes()
        files[f"manual/{name}"] = re.sub(rb"(\]\((?:\.\./)?)notebooks/", rb"\1../", page)
    return files


def chapters_in(folder: Path | None) -> Path:
    """A checkout's own chapters, or a copy. A file already there may hold a reader's work."""
    if folder is None and is_checkout():
        return bundled("notebooks")
    folder = folder or Path("halfseen-chapters")
    files = {folder / name: content for name, content in chapter_files().items()}
    write_whole({path: content for path, content in files.items() if not path.exists()})
    return folder


def open_lab(folder: Path, flags: list[str]) -> int:
    places = [str(folder)]
    if folder == bundled("notebooks"):  # a checkout's chapters link to the manual beside them
        places = [str(folder.parent), "--FileContentsManager.preferred_dir=notebooks"]
    command = [sys.executable, "-P", "-m", "jupyterlab", *places, *flags]
    if os.name == "posix":  # Ctrl-C is then JupyterLab's own
        os.execv(sys.executable, command)
    return subprocess.run(command).returncode
