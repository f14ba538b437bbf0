"""What a user waits for. Cold, numba's cache is empty; warm, it is full."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import nbformat

from halfseen.families import FAMILIES
from harness import HERE, machine, timed, verdict

TARGET = 8
FIT = [
    "fit",
    "censored",
    str(HERE.parent / "data" / "ammonium.csv"),
    "--formula",
    "ammonium ~ week",
]


def seconds(folder: str, *arguments: str, repeats: int = 1) -> float:
    settings = os.environ | {"NUMBA_CACHE_DIR": folder}
    options = {"cwd": folder, "env": settings, "check": True, "capture_output": True}
    return timed(partial(subprocess.run, [sys.executable, *arguments], **options), repeats)[0]


def empty_run(folder: str) -> float:
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    empty = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("pass")])
    empty.metadata["kernelspec"] = kernel
    nbformat.write(empty, Path(folder, "empty.ipynb"))
    return seconds(folder, "-m", "papermill", "empty.ipynb", "out.ipynb", repeats=3)


def waits(folder: str) -> None:
    floor = empty_run(folder)
    print(f"an empty papermill run: {floor:.1f} s")
    print(f"import halfseen: {seconds(folder, '-c', 'import halfseen', repeats=3):.1f} s")
    print(f"halfseen fit: {seconds(folder, '-m', 'halfseen', *FIT, repeats=3):.1f} s")
    for kind in FAMILIES:
        with tempfile.TemporaryDirectory() as own:
            report = partial(seconds, own, "-m", "halfseen", "report", kind)
            cold, warm = report(), report(repeats=3)
            alone = report("--workers", "1", repeats=3)
        print(
            f"report {kind}: {cold:.0f} s cold, {warm:.1f} s warm: {warm / floor:.1f} times the "
            f"empty run; target {TARGET}: {verdict(warm <= TARGET * floor)}. "
            f"With one worker, {alone:.1f} s: {alone / floor:.1f} times"
        )


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        waits(scratch)
