"""`halfseen lab`: the chapters in JupyterLab."""

import os
import subprocess
import sys
from pathlib import Path

from halfseen.base.bundled import bundled, is_checkout
from halfseen.base.files import write_whole


def chapters_in(folder: Path | None) -> Path:
    """A checkout's own chapters, or a copy. A file already there may hold a reader's work."""
    source = bundled("notebooks")
    if folder is None and is_checkout():
        return source
    folder = folder or Path("halfseen-chapters")
    files = [path for path in source.iterdir() if path.suffix in (".ipynb", ".py", ".csv")]
    write_whole({folder / f.name: f.read_bytes() for f in files if not (folder / f.name).exists()})
    return folder


def open_lab(folder: Path, flags: list[str]) -> int:
    command = [sys.executable, "-P", "-m", "jupyterlab", str(folder), *flags]
    if os.name == "posix":  # Ctrl-C is then JupyterLab's own
        os.execv(sys.executable, command)
    return subprocess.run(command).returncode
