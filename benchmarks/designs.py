"""Real designs beside R's `svysurvreg` and GLMMadaptive: python benchmarks/designs.py"""

import numpy as np
import pandas as pd

import halfseen as hs
from censored import FORMULA, sample
from harness import machine, peak_bytes, r_has, run_r, timed, verdict

GROUPED = "Surv(y, event) ~ x1 + x2 + x3 + (1 | site)"


def grouped(groups: int) -> pd.DataFrame:
    rng, site = np.random.default_rng(1), np.repeat(np.arange(groups), 10)
    x = rng.normal(size=(len(site), 3))
    y = x @ [0.5, -0.3, 0.2] + 0.7 * rng.normal(size=groups)[site] + rng.normal(size=len(site))
    data = pd.DataFrame(x, columns=["x1", "x2", "x3"])
    return data.assign(site=site, y=np.minimum(y, 0.7), event=1 * (y < 0.7))


def beside(ours: hs.Fit, seconds: float, data: pd.DataFrame, package: str, target: int) -> None:
    print(f"  halfseen  {seconds:.3f} s, with its checks and intervals")
    if not r_has(package, "jsonlite"):
        print(f"  {package} skipped: it needs R with {package} and jsonlite")
        return
    theirs = run_r("designs.R", data, formula=FORMULA, package=package, repeats=3)
    ratio = theirs["seconds"] / seconds
    print(f"  R         {theirs['seconds']:.3f} s ({theirs['version']})")
    print(f"  speed     {ratio:.0f} times (target {target}: {verdict(ratio >= target)})")
    print(
        f"  answers   differ by {(np.abs(ours.params - theirs['params']) / ours.bse).max():.0e} "
        f"standard errors, and those by a relative {np.abs(ours.bse / theirs['bse'] - 1).max():.0e}"
    )


def whole(formula: str, data: pd.DataFrame, **options: str) -> hs.Fit:
    fit = hs.censored_regression(formula, data, **options)
    fit.conf_int()
    return fit


def surveyed(data: pd.DataFrame) -> pd.DataFrame:
    """With sampling weights, in clusters of about 100 rows."""
    rng, rows = np.random.default_rng(2), len(data)
    return data.assign(site=rng.integers(rows // 100, size=rows), w=rng.uniform(1, 5, rows))


def survey(rows: int) -> None:
    data = surveyed(sample(rows))
    print(f"clusters and weights: {rows:,} rows in {rows // 100:,} clusters")
    seconds, ours = timed(lambda: whole(FORMULA, data, cluster="site", weights="w"), repeats=7)
    beside(ours, seconds, data, "survey", 15)


def random_intercept(groups: int) -> None:
    data, large = grouped(groups), grouped(10 * groups)
    print(
        f"a random intercept: {groups:,} groups of 10 rows, {1 - data['event'].mean():.0%} censored"
    )
    seconds, ours = timed(lambda: whole(GROUPED, data), repeats=7)
    beside(ours, seconds, data, "GLMMadaptive", 50)
    longer = timed(lambda: whole(GROUPED, large), repeats=3)[0] / seconds
    more = peak_bytes(lambda: whole(GROUPED, large)) / peak_bytes(lambda: whole(GROUPED, data))
    print(
        f"  ten times the groups: {longer:.1f} times the time and {more:.1f} times the memory "
        f"(target 10: {verdict(max(longer, more) <= 10)})"
    )


if __name__ == "__main__":
    print(machine())
    survey(100_000)
    survey(1_000_000)
    random_intercept(1_000)
