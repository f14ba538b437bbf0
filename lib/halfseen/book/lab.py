"""`halfseen lab`: the chapters in JupyterLab."""

import os
import subprocess
import sys
from pathlib import Path

from halfseen.base.bundled import bundled, is_checkout
from halfseen.base.files import write_whole


def chapter_files() -> dict[str, Path]:
    """The chapters and all that they need to run, by their names within the folder."""
    source = bundled("notebooks")
    found = sorted([*source.iterdir(), *(source / "results").iterdir()])
    kinds = (".ipynb", ".md", ".py", ".js", ".csv")
    return {path.relative_to(source).as_posix(): path for path in found if path.suffix in kinds}


def chapters_in(folder: Path | None) -> Path:
    """A checkout's own chapters, or a copy. A file already there may hold a reader's work."""
    if folder is None and is_checkout():
        return bundled("notebooks")
    folder = folder or Path("halfseen-chapters")
    files = {folder / name: path for name, path in chapter_files().items()}
    write_whole({copy: path.read_bytes() for copy, path in files.items() if not copy.exists()})
    return folder


def open_lab(folder: Path, flags: list[str]) -> int:
    command = [sys.executable, "-P", "-m", "jupyterlab", str(folder), *flags]
    if os.name == "posix":  # Ctrl-C is then JupyterLab's own
        os.execv(sys.executable, command)
    return subprocess.run(command).returncode
