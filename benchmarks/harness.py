"""Timing, memory and the hand-over of data to a peer, for every benchmark."""

import json
import os
import platform
import shutil
import statistics
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

Result = TypeVar("Result")
HERE = Path(__file__).parent
_LEAST_SECONDS = 3


def timed(call: Callable[[], Result], repeats: int) -> tuple[float, Result]:
    """The median time of at least `repeats` calls, the first included, and the last result.

    A quick call is repeated for some seconds, or one slow spell of the machine would decide it.
    """
    seconds: list[float] = []
    while len(seconds) < repeats or (repeats > 1 and sum(seconds) < _LEAST_SECONDS):
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def peak_bytes(call: Callable[[], object]) -> int:
    """The most memory that `call` holds at once, beyond what was there before it."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def r_has(*packages: str) -> bool:
    if shutil.which("Rscript") is None:
        return False
    check = ";".join(f"loadNamespace('{package}')" for package in packages)
    return subprocess.run(["Rscript", "-e", check], capture_output=True).returncode == 0


def run_r(script: str, data: pd.DataFrame | None = None, **job: object) -> dict[str, Any]:
    return run_script("Rscript", script, data, **job)


def run_script(
    program: str, script: str, data: pd.DataFrame | None = None, **job: object
) -> dict[str, Any]:
    """Run a script of this folder on `data`, bit for bit, and return its last line, as JSON."""
    with tempfile.TemporaryDirectory() as folder:
        if data is not None:
            path = Path(folder, "data.bin")
            data.to_numpy(dtype=float).T.tofile(path)
            job |= {"path": str(path), "rows": len(data), "columns": list(data)}
        command = [program, str(HERE / script), json.dumps(job)]
        printed = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        return json.loads(printed.splitlines()[-1])


def machine() -> str:
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
