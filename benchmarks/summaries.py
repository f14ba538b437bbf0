"""`describe` beside EnvStats, `trend` beside NADA, and a large monitoring report."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import halfseen as hs
from harness import machine, peak_bytes, r_has, run_r, timed, verdict
from waiting import empty_run, seconds

GROUPS, RESAMPLED_IN_R = 10_000, 40  # R would take hours to resample them all


def results(rows: int, rise: float = 0.0) -> pd.DataFrame:
    """Lognormal, with two limits that hide about 40%. Each run of 20 rows is a group."""
    rng, time = np.random.default_rng(0), np.arange(rows) / rows
    values, limits = rng.lognormal(rise * (time - 0.5)), rng.choice([0.5, 1.1], rows)
    columns = {"value": np.maximum(values, limits), "below": values < limits, "time": time}
    return pd.DataFrame(columns | {"group": np.arange(rows) // 20})


def many_groups(with_r: bool) -> None:
    data = results(20 * GROUPS)
    as_read = data.assign(value=hs.Below(data["value"], data["below"]))
    describe = partial(hs.describe, "value ~ group", as_read)
    print(f"describe, {GROUPS:,} groups of 20: {timed(describe, 3)[0]:.2f} s by default")
    print(f"  memory {peak_bytes(describe) / 1e6:.0f} MB")
    for ucl, theirs, count in (
        ("t", "normal.approx", GROUPS),
        ("bootstrap-t", "bootstrap", RESAMPLED_IN_R),
    ):
        ours, table = timed(partial(describe, "proucl", ucl=ucl), 3)
        print(f"  {ucl}: {ours:.2f} s")
        if with_r:
            peer = run_r("summaries.R", data[: 20 * count], what=theirs)
            whole = peer["seconds"] * GROUPS / count
            gap = np.abs(table["ucl"][:count] / peer["found"] - 1)
            print(
                f"    EnvStats {whole:.0f} s, from {count:,} groups: {whole / ours:.0f} times; "
                f"target 50: "
                f"{verdict(whole >= 50 * ours)}. The limits differ by {gap.median():.1g}, at most "
                f"{gap.max():.1g}"
            )


def trends(with_r: bool) -> None:
    def whole(data: pd.DataFrame) -> tuple[float, float]:
        found = hs.trend("Below(value, below) ~ time", data)
        found.conf_int()
        return found.tau, found.slope

    before = None
    for rows in (2_000, 20_000, 200_000):
        ours, found = timed(partial(whole, data := results(rows, 0.5)), 3)
        print(f"trend with its interval, {rows:,} rows: {ours:.3f} s")
        if before:
            print(
                f"  {ours / before:.1f} times the last; target 15: {verdict(ours <= 15 * before)}"
            )
        elif with_r:
            peer = run_r("summaries.R", data, what="trend")
            print(
                f"  cenken {peer['seconds']:.1f} s: {peer['seconds'] / ours:.0f} times; target "
                f"100: "
                f"{verdict(peer['seconds'] >= 100 * ours)}. Tau and slope {np.round(found, 5)} "
                f"and {np.round(peer['found'], 5)}"
            )
        before = ours


def report(folder: str) -> None:
    names = {
        "analyte": [(f"analyte {k}") for k in range(25)],
        "site": [f"well {k}" for k in range(40)],
    }
    dates = pd.date_range("2015-01-01", periods=40, freq="QS")
    table = pd.MultiIndex.from_product([*names.values(), dates], names=[*names, "date"]).to_frame(
        index=False
    )
    table = table.join(results(len(table))[["value", "below"]].round(3)).assign(unit="mg/L")
    table.to_csv(Path(folder, "long.csv"), index=False)
    pd.DataFrame({"analyte": names["analyte"], "standard": 10, "unit": "mg/L"}).to_csv(
        Path(folder, "levels.csv"), index=False
    )
    command = ["-m", "halfseen", "report", "monitoring", "long.csv", "-o", "page.html"]
    command += ["--formula", "Below(value, below)", "--standards", "levels.csv", "--time", "date"]
    command += ["--analyte", "analyte", "--site", "site"]
    floor, cold, warm = (
        empty_run(folder),
        seconds(folder, *command),
        seconds(folder, *command, repeats=3),
    )
    size = Path(folder, "page.html").stat().st_size / 1e6
    print(
        f"report of 1,000 series: {cold:.0f} s cold, {warm:.1f} s warm: {warm / floor:.1f} empty "
        f"runs of "
        f"{floor:.1f} s; target 25: {verdict(warm <= 25 * floor)}. {size:.1f} MB; target 15: "
        f"{verdict(size <= 15)}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", hs.AssumptionWarning)
    print(machine())
    if not (has_peers := r_has("EnvStats", "NADA", "jsonlite")):
        print("R with EnvStats and NADA is not installed, so the comparisons are skipped.")
    many_groups(has_peers)
    trends(has_peers)
    with tempfile.TemporaryDirectory() as scratch:
        report(scratch)
