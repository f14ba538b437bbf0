"""halfseen beside the packages survival and lifelines: python benchmarks/peers.py [PYTHON]

PYTHON is the interpreter of an environment that has them; see requirements.txt in this folder.
"""

import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import halfseen as hs
from censored import COVARIATES, FORMULA, sample
from designs import surveyed
from harness import machine, run_script, timed

PYTHON = sys.argv[1] if len(sys.argv) > 1 else sys.executable
CALLS = {"survival": ["survival, arrays", "survival, formula"], "lifelines": ["lifelines"]}
LONG = 5  # seconds; a peer's call that takes longer is timed once
AGREEMENT = 1e-2  # a sandwich's factor for few clusters differs between programs by less


def installed() -> list[str]:
    """The calls of the peers that are there."""
    found = []
    for package, calls in CALLS.items():
        code = f"import {package}, importlib.metadata as m; print(m.version('{package}'))"
        asked = shutil.which(PYTHON) and subprocess.run([PYTHON, "-c", code], capture_output=True)
        if asked and asked.returncode == 0:
            print(package, asked.stdout.decode().strip())
            found += calls
        else:
            print(f"{package} skipped: {PYTHON} lacks it. `make benchmark` installs it.")
    return found


def beside(
    calls: list[str], seconds: float, gap: Callable[[Any], float], data: pd.DataFrame, **job: object
) -> None:
    for call in calls:
        theirs = run_script(PYTHON, "peer_calls.py", data, call=call, long=LONG, **job)
        apart = gap(np.array(theirs["answer"]))
        print(
            f"  {call:<18}{1000 * theirs['seconds']:10.2f} ms, {theirs['seconds'] / seconds:.2f} "
            f"times ours; answers {'agree to' if apart < AGREEMENT else 'DIFFER by'} {apart:.0e}"
        )


def ours(call: Callable[[], Any], name: str = "halfseen") -> tuple[float, Any]:
    seconds, result = timed(call, 5)
    print(f"  {name:<18}{1000 * seconds:10.2f} ms")
    return seconds, result


def weibull(rows: int) -> pd.DataFrame:
    """The logarithms of Weibull times, on the covariates of `sample`, 30% censored."""
    rng, data = np.random.default_rng(3), sample(rows)
    mean = data[COVARIATES] @ np.linspace(-0.5, 0.5, len(COVARIATES))
    life, watch = mean - rng.gumbel(size=rows), rng.normal(0.4, 1, rows)
    return data.assign(y=np.minimum(life, watch), event=1 * (life < watch))


def regression(calls: list[str], rows: int, errors: str = "normal", survey: bool = False) -> None:
    """Answers are compared in standard errors."""
    print(f"maximum likelihood, {errors}{', clusters and weights' * survey}: {rows:,} rows")
    data, design = weibull(rows) if errors == "extreme-value" else sample(rows), {}
    if survey:
        data, design = surveyed(data), {"cluster": "site", "weights": "w"}
        calls = [call for call in calls if call != "lifelines"]  # its regressions have no clusters
    fit = partial(hs.censored_regression, FORMULA, data, errors=errors, **design)
    seconds, found = ours(fit)
    ours(partial(fit, checks=False), "without checks")

    def gap(answer: Any) -> float:
        return float(
            np.abs((answer.reshape(2, -1) - [found.params, found.bse]) / [found.bse]).max()
        )

    job = {"formula": FORMULA, "covariates": COVARIATES, "errors": errors}
    beside(calls, seconds, gap, data, task="regression", **job)


def lifetimes(rows: int) -> pd.DataFrame:
    """In four groups, 30% censored. They are rounded, since each program has its own near ties."""
    rng = np.random.default_rng(1)
    group = rng.integers(4, size=rows)
    life, watch = rng.exponential(1 + 0.02 * group), rng.exponential(2.4, rows)
    y = np.minimum(life, watch).round(6) + 1e-6
    return pd.DataFrame({"y": y, "event": 1 * (life < watch), "group": group})


def curve(calls: list[str], rows: int) -> None:
    print(f"Kaplan-Meier, with its band at every time: {rows:,} rows")
    data, formula, points = lifetimes(rows), "Surv(y, event) ~ 1", [0.1, 0.5, 1.0, 2.0]
    # The peers work out the band as they fit, and halfseen only when it is asked for.
    times = np.unique(data["y"])
    seconds = ours(lambda: hs.kaplan_meier(formula, data).at(times))[0]
    heights = ours(partial(hs.kaplan_meier, formula, data), "the fit alone")[1].at(points)

    def gap(answer: Any) -> float:
        return float((np.abs(answer - heights["survival"]) / heights["std_error"]).max())

    beside(calls, seconds, gap, data, task="curve", formula=formula, points=points)


def log_rank(calls: list[str], rows: int) -> None:
    print(f"log-rank test of four groups: {rows:,} rows")
    data, formula = lifetimes(rows), "Surv(y, event) ~ group"
    seconds, test = ours(partial(hs.group_test, formula, data, "log-rank"))

    def gap(answer: Any) -> float:
        return abs(answer[0] / test.statistic - 1)

    beside(calls, seconds, gap, data, task="test", formula=formula)


if __name__ == "__main__":
    warnings.simplefilter("ignore", hs.AssumptionWarning)
    print(machine())
    if calls := installed():
        for rows in (200, 10_000, 1_000_000):
            regression(calls, rows)
        regression(calls, 100_000, "extreme-value")
        regression(calls, 100_000, survey=True)
        for summary in (curve, log_rank):
            for rows in (1_000, 1_000_000):
                summary(calls, rows)
