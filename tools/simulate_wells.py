"""Write the monitoring report's example: python tools/simulate_wells.py

The wells, results and standards are all made up. The faults of real files are put in on purpose.
"""

from pathlib import Path

import numpy as np
import pandas as pd

# The usual level in µg/L, the limits before and from 2019, and the standard.
ANALYTES = {
    "arsenic": (2.0, 2.0, 0.5, 10),
    "benzene": (0.15, 0.5, 0.5, 5),
    "cadmium": (0.4, 0.5, 0.2, 5),
    "lead": (1.5, 1.0, 1.0, 15),
    "nitrate": (2500.0, 500.0, 500.0, 10_000),
    "zinc": (20.0, 10.0, 5.0, None),
}
# A factor on the level in 2020, and a change for each year.
PLANTED = {
    ("arsenic", "W03"): (8.0, 0.0),
    ("benzene", "W07"): (12.0, 0.35),
    ("lead", "W02"): (3.0, -0.2),
    ("nitrate", "W05"): (2.2, 0.12),
    ("zinc", "W08"): (2.0, 0.15),
}
DATES = pd.date_range("2015-02-01", periods=40, freq="3MS") + pd.Timedelta(days=14)


def series(rng: np.random.Generator, analyte: str, well: str) -> pd.DataFrame:
    level, old, new, _ = ANALYTES[analyte]
    times, change = PLANTED.get((analyte, well), (np.exp(rng.normal(0, 0.3)), 0.0))
    years = (DATES - pd.Timestamp("2020-01-01")).days / 365.25
    season = 0.5 * np.cos(2 * np.pi * years) * (analyte == "nitrate")
    spread = 0.25 if analyte == "nitrate" else 0.55
    values = level * times * np.exp(change * years + season + rng.normal(0, spread, len(DATES)))
    limits = np.where(DATES.year < 2019, old, new) * (
        50 if (analyte, well) == ("cadmium", "W06") else 1
    )
    in_mg = (analyte == "nitrate") | ((analyte == "lead") & (DATES.year < 2017))
    shown = np.maximum(values, limits) / np.where(in_mg, 1000, 1)
    return pd.DataFrame(
        {
            "date": DATES,
            "well": well,
            "analyte": analyte,
            "result": [f"{value:.3g}" for value in shown],
            "qualifier": np.where(values < limits, "U", ""),
            "unit": np.where(in_mg, "mg/L", "µg/L"),
        }
    )


def wells() -> pd.DataFrame:
    rng = np.random.default_rng(13)
    table = pd.concat([series(rng, name, f"W{k:02}") for name in ANALYTES for k in range(1, 9)])
    again = table[(table["well"] == "W04") & (table["date"] == DATES[25])]
    return pd.concat([table, again[:2]]).sort_values(["date", "well", "analyte"], kind="stable")


if __name__ == "__main__":
    folder = Path(__file__).parents[1] / "data"
    wells().to_csv(folder / "simulated_wells.csv", index=False, lineterminator="\n")
    rows = [(name, own[-1] / 1000, "mg/L") for name, own in ANALYTES.items() if own[-1]]
    standards = pd.DataFrame(rows, columns=["analyte", "standard", "unit"])
    standards.to_csv(folder / "simulated_standards.csv", index=False, lineterminator="\n")
