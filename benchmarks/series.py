"""The outlier search beside R's tsoutliers, bwls beside R's wle, and growth with the length."""

import statistics
import warnings
from functools import partial

import numpy as np
import pandas as pd

import halfseen as hs
from harness import machine, peak_bytes, r_has, run_r, timed, verdict

ARMA = {"ar": 0.6, "ma": 0.3, "size": 6}
SAMPLES, TRIALS = 5, 200


def by_r(peer: str, tables: list, covariates: int = 0) -> list:
    columns = pd.concat(tables, axis=1, ignore_index=True)
    return run_r("series.R", columns, peer=peer, covariates=covariates)["fits"]


def with_covariates(y: pd.Series, seed: int) -> pd.DataFrame:
    x, law = hs.simulate_arma(len(y), 0.8, seed=100 + seed)["y"], 1.0 * (y.index >= 0.6 * len(y))
    return pd.DataFrame({"y": y + x + 2 * law, "x": x, "law": law})


def beside(peer: str, series: list, target: int, **options: object) -> None:
    """Each of `series` is a Series, or a table of `y` and its covariates."""
    terms = list(pd.DataFrame(series[0]))[1:]
    formula, ratios = [f"y ~ {' + '.join(terms)}"] * bool(terms), []
    for y, other in zip(series, by_r(peer, series, len(terms)), strict=True):
        seconds, fit = timed(partial(hs.robust_arima, *formula, y, **options), 7)
        if other is None:
            print(f"  {seconds:.3f} s; {peer} failed")
            continue
        ratios.append(other["seconds"] / seconds)
        print(
            f"  {seconds:.3f} s against {other['seconds']:.2f} s: {ratios[-1]:.0f} times; "
            f"ar1 {fit.params['ar1']:.3f} against {other['ar1']:.3f}"
        )
    ratio = statistics.median(ratios)
    met = verdict(ratio >= target)
    name = fit.method + " with covariates" * bool(terms)
    print(f"{name}: {ratio:.0f} times faster than {peer}; target {target}: {met}")


def detection() -> None:
    samples = [hs.simulate_arma(200, **ARMA, share=0.015, seed=seed) for seed in range(TRIALS)]
    series = [sample[name] for name in ("y", "clean") for sample in samples]
    theirs = by_r("tso", series)
    results = {
        "halfseen": [
            list(hs.robust_arima(y, order=(1, 0, 1)).outliers["position"]) for y in series
        ],
        "tso": [None if fit is None else fit["positions"] for fit in theirs],
    }
    for name, found in results.items():
        pairs = [pair for pair in zip(samples, found, strict=False) if pair[1] is not None]
        hits = np.mean([np.isin(np.flatnonzero(sample["effect"]), at) for sample, at in pairs])
        false = np.mean([len(at) for at in found[TRIALS:] if at is not None])
        failed = found.count(None)
        print(f"{name}: {hits:.1%} found, {false:.2f} false a clean series, {failed} failed")


def growth() -> None:
    series = [hs.simulate_arma(n, **ARMA, share=20 / n)["y"] for n in (10_000, 100_000)]
    for method in ("chen-liu", "cls", "joint", "huber", "bwls"):
        calls = [partial(hs.robust_arima, y, method=method, order=(1, 0, 1)) for y in series]
        short, long = (timed(call, 3 if method == "bwls" else 7)[0] for call in calls)
        small, large = map(peak_bytes, calls)
        print(
            f"{method}: {short:.3f} s to {long:.2f} s, {long / short:.1f} times; "
            f"{small / 1e6:.1f} to {large / 1e6:.0f} MB, {large / small:.1f} times; target 15: "
            f"{verdict(max(long / short, large / small) <= 15)}"
        )


def crowding() -> None:
    series = [hs.simulate_arma(100_000, **ARMA, share=k / 100_000)["y"] for k in (20, 1000)]
    few, many = (timed(partial(hs.robust_arima, y, order=(1, 0, 1)), 5)[0] for y in series)
    print(
        f"20 outliers {few:.2f} s, 1,000 outliers {many:.2f} s: {many / few:.1f} times; target 5: "
        f"{verdict(many / few <= 5)}"
    )


if __name__ == "__main__":
    print(machine())
    warnings.simplefilter("ignore", hs.AssumptionWarning)
    if r_has("tsoutliers", "jsonlite"):
        long = [hs.simulate_arma(1000, **ARMA, share=0.01, seed=s)["y"] for s in range(SAMPLES)]
        beside("tso", long, 30, order=(1, 0, 1))
        beside("tso", list(map(with_covariates, long, range(SAMPLES))), 30, order=(1, 0, 1))
        detection()
    else:
        print("tsoutliers: skipped, since R or the package is not installed")
    if r_has("wle", "jsonlite"):
        short = [
            hs.simulate_arma(100, 0.6, share=0.05, kind="IO", seed=s)["y"] for s in range(SAMPLES)
        ]
        beside("wle.ar", short, 50, method="bwls", order=(1, 0, 0), checks=False)
    else:
        print("wle: skipped, since R or the package is not installed")
    growth()
    crowding()
