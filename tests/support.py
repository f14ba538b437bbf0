"""What several test files share."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import halfseen as hs

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
NHANES = "high_pressure ~ age + sex + income + log(cadmium) + log(mercury)"
HEART = "log10(Surv(days, died)) ~ age + mismatch"
METHODS = ["ml", "em", "buckley-james", "chatterjee-mcleish", "ols"]
COVARIATE_METHODS = [
    "mcem",
    "complete-case",
    "limit",
    "half-limit",
    "limit-over-root-2",
    "richardson-ciampi",
    "schisterman",
    "fill-in",
]
FILLS = ["classical", "zero-order", "modified-zero-order", "first-order", "two-stage", "mixed"]
MISSING_METHODS = ["ml", "multiple-imputation", "complete-case", *FILLS]
SERIES_METHODS = ["chen-liu", "cls", "joint", "huber", "bwls"]
VERDICT_PARTS = ["effects", "checks", "check_figure", "check_legend", "paper", "downloads"]
FAMILIES = ["gaussian", "binomial", "poisson"]

# Each row's term as the literature writes it, for a limit at 0: from the outcome, the fitted value
# and the widths toward the limit and away from it. That of rc is for an upper limit.
OBJECTIVES = {
    "stls": lambda y, m, a, b: (y - np.maximum(y / 2, m)) ** 2,
    "qme": lambda y, m, a, b: np.minimum((y - np.maximum(m, a)) ** 2, a**2),
    "lt": lambda y, m, a, b: np.clip(y - np.maximum(m, a), -a, b) ** 2 / 2,
    "cos": lambda y, m, a, b: -1 - np.cos(np.pi * np.clip((y - np.maximum(m, a)) / a, -1, 1)),
    "scls": lambda y, m, a, b: (
        (y - np.maximum(y / 2, m)) ** 2 + (y > 2 * m) * ((y / 2) ** 2 - np.maximum(0, m) ** 2)
    ),
    "clad": lambda y, m, a, b: np.abs(y - np.maximum(0, m)),
    "wme": lambda y, m, a, b: _huber(y - np.maximum(m, a), a, a),
    "rc": lambda y, m, a, b: _huber(y - np.minimum(m, -a), b, a),
}


def _huber(r, below, above):
    k = np.clip(r, -below, above)
    return k * (r - k / 2)


def hidden_sample(family, n=200, seed=0):
    """For `y ~ w + x + z`: x is hidden in every way, z is blank by y, and `true_*` is all seen."""
    rng = np.random.default_rng(seed)
    w = rng.normal(size=n)
    level = (rng.gumbel(size=(3, n)) + np.outer([0, 0.5, -0.5], w)).argmax(axis=0)
    x = 0.4 * w + 0.5 * level + rng.normal(size=n)
    eta = -0.3 + 0.3 * w + 0.6 * x + np.array([0, 0.4, -0.5])[level]
    y = {
        "gaussian": lambda: eta + rng.normal(size=n),
        "binomial": lambda: (rng.logistic(size=n) < eta).astype(int),
        "poisson": lambda: rng.poisson(np.exp(eta)),
    }[family]()
    floor, coarse = rng.choice([-0.5, 0.2], n), rng.random(n) < 0.15
    lower, upper = np.where(coarse, np.floor(x), x), np.where(coarse, np.floor(x) + 1, x)
    lower, upper = np.where(x < floor, -np.inf, lower), np.where(x < floor, floor, upper)
    lower, upper = np.where(x > 2, 2, lower), np.where(x > 2, np.inf, upper)
    seen = pd.Series(hs.Censored(lower, upper)).mask(rng.random(n) < 0.1)
    z = pd.Series(np.array(["a", "b", "c"])[level])
    blank = rng.random(n) < np.where(y > y.mean(), 0.4, 0.15)
    return pd.DataFrame({"y": y, "w": w, "x": seen, "z": z.mask(blank), "true_x": x, "true_z": z})


def gappy_sample(n=80, seed=0, share=0.15):
    """For `y ~ a + b + w + g`: a, b and y have blanks, and g has three levels."""
    rng = np.random.default_rng(seed)
    w, level = rng.normal(size=n), np.arange(n) % 3
    a = 2 + 0.5 * w + 0.4 * level + rng.normal(size=n)
    b = 0.5 * a + rng.normal(size=n)
    y = 1 + a - 0.5 * b + 0.3 * w + 0.5 * level + rng.normal(size=n)
    data = pd.DataFrame({"y": y, "a": a, "b": b}).mask(rng.random((n, 3)) < share)
    return data.assign(w=w, g=np.array(["p", "q", "r"])[level])


def texts(column):
    return [str(value) for value in column]


def run_module(name, *arguments, cwd, **environment):
    """Run a command as a user would, with progress bars on."""
    inherited = {key: value for key, value in os.environ.items() if key != "TQDM_DISABLE"}
    return subprocess.run(
        [sys.executable, "-P", "-m", name, *map(str, arguments)],
        cwd=cwd,
        env=inherited | environment,
        capture_output=True,
        encoding="utf-8",
    )


halfseen = partial(run_module, "halfseen")


def in_browser(page, profile, width=1400):
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += [f"--window-size={width},900"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={profile}", "--enable-logging=stderr", "--virtual-time-budget=9000"]
    command = [CHROMIUM, *flags, "--dump-dom", page]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
    said = re.findall(r":CONSOLE.*", done.stderr)
    assert not [line for line in said if re.search("error|uncaught|refused|fail|block", line, re.I)]
    assert not re.search(r'<(script|link|img)[^>]*(src|href)="https?:', done.stdout)
    return done.stdout


def readme_commands():
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.S | re.M)
    return [line for block in blocks for line in block.splitlines()]


def from_readme(start, *more, cwd, **environment):
    """Run the README's command that has this `start`. `more` are flags that make it smaller."""
    (line,) = [line for line in readme_commands() if line.startswith(start)]
    outputs = shutil.ignore_patterns("out")
    for folder in ("data", "notebooks", "reports"):
        shutil.copytree(ROOT / folder, cwd / folder, ignore=outputs, dirs_exist_ok=True)
    done = run_module(*shlex.split(line, comments=True), *more, cwd=cwd, **environment)
    assert done.returncode == 0, done.stderr
    return done
