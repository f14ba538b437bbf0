"""Maximum likelihood and multiple imputation beside R's mice, and their cost as a file grows."""

from functools import partial

import numpy as np
import pandas as pd

import halfseen as hs
from harness import machine, peak_bytes, r_has, run_r, timed, verdict

TARGETS = {"ml": 100, "multiple-imputation": 20}
ROWS = 100_000


def with_blanks(rows: int) -> pd.DataFrame:
    """Nine correlated predictors and an outcome. Each cell is blank with a chance of 10%."""
    rng = np.random.default_rng(0)
    x = rng.multivariate_normal(np.zeros(9), 0.3 + 0.7 * np.eye(9), rows)
    data = pd.DataFrame(x).add_prefix("x").assign(y=0.3 * x.sum(axis=1) + rng.normal(size=rows))
    return data.mask(rng.random(data.shape) < 0.1)


def beside_mice() -> None:
    if not r_has("mice", "jsonlite"):
        print("mice: skipped, since R or the package is not installed")
        return
    data = with_blanks(ROWS)
    peer = run_r("missing.R", data)
    for method, target in TARGETS.items():
        seconds, fit = timed(partial(hs.missing_regression, "y ~ .", data, method), 5)
        ratio, errors = peer["seconds"] / seconds, fit.bse / peer["bse"]
        gap = ((fit.params - peer["params"]).abs() / fit.bse).max()
        print(
            f"{method}: {seconds:.2f} s, mice {peer['seconds']:.0f} s: {ratio:.0f} times faster; "
            f"target {target}: {verdict(ratio >= target)}. Coefficients differ by at most "
            f"{gap:.2f} standard errors, which are {errors.min():.2f} to {errors.max():.2f} of its"
        )


def growth() -> None:
    for method in TARGETS:
        before = None
        for rows in (ROWS // 10, ROWS, ROWS * 10):
            fit = partial(hs.missing_regression, "y ~ .", with_blanks(rows), method)
            cost = np.array([timed(fit, 5)[0], peak_bytes(fit)])
            line = f"{method}, {rows:,} rows: {cost[0]:.2f} s, {cost[1] / 1e6:.0f} MB"
            if before is not None:
                ratios = cost / before
                line += f"; {ratios[0]:.1f} times the time and {ratios[1]:.1f} the memory; "
                line += f"target 12: {verdict(ratios.max() <= 12)}"
            print(line)
            before = cost


if __name__ == "__main__":
    print(machine())
    beside_mice()
    growth()
