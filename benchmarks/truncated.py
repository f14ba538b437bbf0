"""Karlsson's left-truncated estimator with bootstrap errors, beside R's truncSP."""

from functools import partial

import numpy as np

import halfseen as hs
from halfseen.families.truncated.thesis import as_table, population
from harness import machine, r_has, run_r, timed, verdict

RESAMPLES, TARGET = 100, 50


def beside_truncsp() -> None:
    if not r_has("truncSP", "jsonlite"):
        print("truncSP: skipped, since R or the package is not installed")
        return
    data = as_table(*population(np.random.default_rng(0), "exponential", 10_000)).query("y > 0")
    call = partial(hs.truncated_regression, "y ~ .", data, "lt", lower=0, bootstrap=RESAMPLES)
    seconds, fit = timed(call, 5)
    near, far = fit.window
    peer = run_r("truncated.R", data, window=near, resamples=RESAMPLES)

    def objective(beta: np.ndarray) -> float:
        line = beta[0] + data[["x1", "x2", "x3"]] @ beta[1:]
        return float((np.clip(data["y"] - np.maximum(line, near), -near, far) ** 2).sum())

    ratio = peer["seconds"] / seconds
    height = objective(fit.params.to_numpy()) / objective(np.array(peer["params"]))
    errors = fit.bse / peer["bse"]
    print(
        f"lt, {len(data):,} rows: {seconds:.2f} s, truncSP {peer['seconds']:.0f} s: {ratio:.0f} "
        f"times faster; target {TARGET}: {verdict(ratio >= TARGET)}. The objective is "
        f"{height:.6f} of its: {verdict(height <= 1)}. Standard errors are {errors.min():.2f} to "
        f"{errors.max():.2f} of its"
    )


if __name__ == "__main__":
    print(machine())
    beside_truncsp()
