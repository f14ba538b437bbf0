"""Re-execute the chapters and store their outputs: python tools/run_chapters.py [NOTEBOOK ...]"""

import sys
from pathlib import Path

import nbformat

from halfseen.base.files import write_whole
from halfseen.report.execute import execute

CHAPTERS = Path(__file__).parents[1] / "notebooks"

if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or sorted(CHAPTERS.glob("*.ipynb")):
        notebook = execute(path, {}, path.parent, local_imports=True)
        write_whole({path: (nbformat.writes(notebook) + "\n").encode()})
        print(path.name)
