"""What a user waits for. Cold, numba's cache is empty; warm, it is full."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd

import halfseen as hs
from halfseen.families import FAMILIES
from harness import HERE, machine, timed, verdict

ONE, IN_A_BATCH, OF_MANY = 2.5, 1, 5  # the targets, in empty runs
ROWS, REPORTS = 100_000, 12
TERMS = "a + b + g"
LARGE = {
    "censored": ["censored", "large.csv", "--formula", f"log(y) ~ {TERMS}"],
    "censored, and wrongly without log": ["censored", "large.csv", "--formula", f"y ~ {TERMS}"],
    "regression": ["large.csv", "--formula", f"log(y) ~ {TERMS}"],
    "a censored covariate too": ["large.csv", "--formula", f"log(y) ~ {TERMS} + log(e)"],
    "missing": ["missing", "large.csv", "--formula", f"log(full) ~ {TERMS} + d"],
    "truncated": ["truncated", "cut.csv", "--formula", f"log(full) ~ {TERMS}", "--lower", "-0.511"],
    "smoothing": ["smoothing", "large.csv", "--formula", f"log(y) ~ {TERMS}"],
}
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


def line(name: str, wait: float, floor: float, target: float) -> str:
    ratio = wait / floor
    return f"{name}: {wait:.1f} s, {ratio:.1f} runs; target {target}: {verdict(ratio <= target)}"


def write_files(folder: str) -> None:
    """A censored outcome, a label that the formula leaves out, and a covariate with blanks."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(ROWS, 3)).round(3), columns=["a", "b", "c"])
    data["g"], data["site"] = rng.choice(["u", "v", "w"], ROWS), rng.integers(0, 300, ROWS)
    y = np.exp(0.3 * data["a"] - 0.1 * data["b"] + rng.normal(size=ROWS)).round(4)
    data = data.assign(y=hs.Limits(y, lower=0.6), full=y, d=data["c"].mask(rng.random(ROWS) < 0.2))
    data["e"] = hs.Limits(np.exp(data["c"]).round(4), lower=0.6)
    data.to_csv(Path(folder, "large.csv"), index=False)
    data[y > 0.6].to_csv(Path(folder, "cut.csv"), index=False)
    data[data["site"] < REPORTS].to_csv(Path(folder, "sites.csv"), index=False)
    keys = 'kind = "censored"\nfile = "sites.csv"\nformula = "log(y) ~ a + b + g"\nby = "site"\n'
    Path(folder, "batch.toml").write_text(keys)


def waits(folder: str) -> None:
    floor, command = empty_run(folder), ("-m", "halfseen", "report")
    print(f"an empty papermill run: {floor:.1f} s")
    print(f"import halfseen: {seconds(folder, '-c', 'import halfseen', repeats=3):.1f} s")
    print(f"halfseen fit: {seconds(folder, '-m', 'halfseen', *FIT, repeats=3):.1f} s")
    for kind in ([], *([name] for name in FAMILIES)):
        with tempfile.TemporaryDirectory() as own:
            cold, warm = seconds(own, *command, *kind), seconds(own, *command, *kind, repeats=3)
        print(f"{line(' '.join(['report', *kind]), warm, floor, ONE)}; cold {cold:.1f} s")

    write_files(folder)
    seconds(folder, *command, "batch.toml")
    each = seconds(folder, *command, "batch.toml") / REPORTS
    print(line(f"each of a batch of {REPORTS}", each, floor, IN_A_BATCH))
    for name, arguments in LARGE.items():
        seconds(folder, *command, *arguments)
        print(line(f"{ROWS:,} rows, {name}", seconds(folder, *command, *arguments), floor, OF_MANY))


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        waits(scratch)
