"""`censored_regression` beside R's `survreg` and `rms::bj`: python benchmarks/censored.py"""

import numpy as np
import pandas as pd

import halfseen as hs
from halfseen.numerics.bootstrap import DEFAULT_RESAMPLES
from harness import machine, peak_bytes, r_has, run_r, timed, verdict

COVARIATES = [f"x{j}" for j in range(1, 11)]
FORMULA = f"Surv(y, event) ~ {' + '.join(COVARIATES)}"
MEMORY_TARGET = 5


def sample(rows: int) -> pd.DataFrame:
    coefficients = [1.0, *np.linspace(-0.5, 0.5, len(COVARIATES))]
    data = hs.simulate_censored(rows, 0.3, censoring="random", coefficients=coefficients, seed=1)
    y = data["y"].array
    return data[COVARIATES].assign(y=y.lower, event=np.isfinite(y.upper).astype(int))


def run(method: str, rows: int, package: str, peer: str, target: int, tolerance: float) -> None:
    data = sample(rows)

    def fit(tolerance: float = tolerance, checks: bool = True) -> hs.Fit:
        return hs.censored_regression(
            FORMULA, data, method, bootstrap=0, tolerance=tolerance, checks=checks
        )

    seconds, ours = timed(fit, repeats=7)
    unchecked = timed(lambda: fit(checks=False), repeats=7)[0]
    memory = peak_bytes(fit) / (8 * rows * len(ours.params))
    censored = 1 - data["event"].mean()
    print(f"{method}: {rows:,} rows, {censored:.0%} censored, tolerance {tolerance:g}")
    print(f"  halfseen  {seconds:.3f} s, {ours.n_iter} steps; {unchecked:.3f} s without checks")
    print(
        f"  memory    {memory:.1f} times the design matrix "
        f"(target {MEMORY_TARGET}: {verdict(memory <= MEMORY_TARGET)})"
    )
    if not r_has(package, "jsonlite"):
        print(f"  {peer} skipped: it needs R with {package} and jsonlite")
        return
    theirs = run_r(
        "censored.R", data, formula=FORMULA, method=method, tolerance=tolerance, repeats=3
    )
    ratio = theirs["seconds"] / seconds
    print(f"  {peer:<9} {theirs['seconds']:.3f} s ({theirs['version']})")
    print(f"  speed     {ratio:.0f} times {peer} (target {target}: {verdict(ratio >= target)})")
    print(f"            {theirs['seconds'] / unchecked:.0f} times without checks")
    # The two programs measure their tolerance differently, so show what each one bought with it.
    tight = fit(1e-13).params
    print(
        f"  answers   differ by {np.abs(ours.params - theirs['params']).max():.0e}; from a fit at "
        f"1e-13, ours by {np.abs(ours.params - tight).max():.0e} and {peer}'s by "
        f"{np.abs(tight - theirs['params']).max():.0e}"
    )


def with_standard_errors(rows: int, resamples: int) -> None:
    """Both programs with their defaults. R draws only `resamples`, and its time is scaled up."""
    data = sample(rows)
    seconds, ours = timed(
        lambda: hs.censored_regression(FORMULA, data, "buckley-james"), 3 if rows < 10_000 else 1
    )
    print(f"buckley-james with its checks and {DEFAULT_RESAMPLES} resamples: {rows:,} rows")
    print(f"  halfseen  {seconds:.2f} s")
    if not r_has("rms", "jsonlite"):
        print("  bootcov skipped: it needs R with rms and jsonlite")
        return
    theirs = run_r("bootstrap.R", data, formula=FORMULA, resamples=resamples)
    whole = theirs["fit"] + theirs["bootstrap"] * DEFAULT_RESAMPLES / resamples
    print(
        f"  bootcov   {whole:.1f} s, from {resamples} resamples, of which {theirs['kept']} fitted"
    )
    print(f"  speed     {whole / seconds:.0f} times bj and bootcov")
    ratios = ours.bse / theirs["bse"]
    print(f"  errors    ours are {ratios.min():.2f} to {ratios.max():.2f} times bootcov's")


if __name__ == "__main__":
    print(machine())
    run("ml", 1_000_000, "survival", "survreg", 15, tolerance=1e-9)  # survreg's default
    # bj's default, and ours.
    for tolerance in (1e-3, 1e-6):
        run("buckley-james", 100_000, "rms", "bj", 20, tolerance)
    with_standard_errors(1_000, DEFAULT_RESAMPLES)
    with_standard_errors(100_000, 10)
