"""The outlier search beside R's tsoutliers, bwls beside R's wle, and growth with the length."""

import statistics
from functools import partial

import numpy as np
import pandas as pd

import halfseen as hs
from harness import machine, peak_bytes, r_has, run_r, timed, verdict

ARMA = {"ar": 0.6, "ma": 0.3, "size": 6}
SAMPLES, TRIALS = 5, 200


def beside(peer: str, series: list[pd.Series], target: int, **options: object) -> None:
    theirs = run_r("series.R", pd.concat(series, axis=1, ignore_index=True), peer=peer)["fits"]
    ratios = []
    for y, other in zip(series, theirs, strict=True):
        seconds, fit = timed(partial(hs.robust_arima, y, **options), 7)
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
    print(f"{fit.method}: {ratio:.0f} times faster than {peer}; target {target}: {met}")


def detection() -> None:
    samples = [hs.simulate_arma(200, **ARMA, share=0.015, seed=seed) for seed in range(TRIALS)]
    series = [sample[name] for name in ("y", "clean") for sample in samples]
    theirs = run_r("series.R", pd.concat(series, axis=1, ignore_index=True), peer="tso")["fits"]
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


if __name__ == "__main__":
    print(machine())
    if r_has("tsoutliers", "jsonlite"):
        long = [hs.simulate_arma(1000, **ARMA, share=0.01, seed=s)["y"] for s in range(SAMPLES)]
        beside("tso", long, 30, order=(1, 0, 1))
        detection()
    else:
        print("tsoutliers: skipped, since R or the package is not installed")
    if r_has("wle", "jsonlite"):
        short = [
            hs.simulate_arma(100, 0.6, share=0.05, kind="IO", seed=s)["y"] for s in range(SAMPLES)
        ]
        beside("wle.ar", short, 50, method="bwls", order=(1, 0, 0))
    else:
        print("wle: skipped, since R or the package is not installed")
    growth()
