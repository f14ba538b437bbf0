"""A million rows with censored columns, read beside `pandas.read_csv`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import halfseen as hs
from harness import machine, peak_bytes, timed, verdict

ROWS, TARGET, GROWTH = 1_000_000, 3, 12
# With 3 decimals, cells repeat, as a laboratory's do. With all digits, none does.
DIGITS = {"3 decimals": 3, "6 decimals": 6, "all digits": None}


def write(path: Path, rows: int, digits: int | None) -> None:
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.lognormal(size=(rows, 4)), columns=["depth", "flow", "lead", "weeks"])
    data = data if digits is None else data.round(digits)
    lead, weeks = data["lead"].astype(str), data["weeks"].astype(str)
    data["lead"] = lead.mask(data["lead"] < 0.5, "<0.5").mask(rng.random(rows) < 0.02, "NA")
    data["weeks"] = weeks.mask(rng.random(rows) < 0.3, weeks + "+")
    data.insert(0, "site", rng.choice(["north", "mill", "weir"], rows))
    data.to_csv(path, index=False)


def beside_pandas(folder: Path) -> None:
    for name, digits in DIGITS.items():
        costs = []
        for rows in (ROWS // 10, ROWS):
            write(path := folder / "lab.csv", rows, digits)
            seconds, ours = timed(call := partial(hs.read_table, path), 3)
            costs.append(np.array([seconds, peak_bytes(call)]))
        peer, theirs = timed(partial(pd.read_csv, path), 3)
        same = np.allclose(ours["depth"], theirs["depth"], 1e-15, 0)
        same &= (
            ours["weeks"].array.upper.tolist().count(np.inf)
            == theirs["weeks"].str.count(r"\+").sum()
        )
        ratio, grown = seconds / peer, costs[1] / costs[0]
        print(
            f"{name}: {seconds:.2f} s, {costs[1][1] / 1e6:.0f} MB; pandas {peer:.2f} s: "
            f"{ratio:.1f} times its time; target {TARGET}: {verdict(ratio <= TARGET)}. Ten times "
            f"the rows: {grown[0]:.1f} times the time and {grown[1]:.1f} the memory; target "
            f"{GROWTH}: {verdict(grown.max() <= GROWTH)}. Values {'agree' if same else 'DIFFER'}"
        )


def a_workbook(folder: Path) -> None:
    write(path := folder / "lab.csv", ROWS // 20, 3)
    pd.read_csv(path).to_excel(book := folder / "lab.xlsx", index=False)
    seconds, _ = timed(partial(hs.read_table, book), 3)
    peer, _ = timed(partial(pd.read_excel, book, engine="calamine"), 3)
    print(f"a workbook: {seconds:.2f} s; pandas {peer:.2f} s: {seconds / peer:.1f} times its time")


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        beside_pandas(Path(scratch))
        a_workbook(Path(scratch))
