"""One model on a small table and a large one, and imputation beside R's mice."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import halfseen as hs
from harness import machine, peak_bytes, r_has, run_r, timed, verdict
from missing import with_blanks

ALL_FAULTS = "y ~ log(x) * g + I(log(x)**2) + d + w"
THREE = "y ~ log(a) + b + c + w"


def all_faults(rows: int) -> pd.DataFrame:
    """A censored outcome, a censored covariate in a square and a product, and two with blanks."""
    rng = np.random.default_rng(0)
    g, (w, u, v, e) = rng.integers(2, size=rows), rng.normal(size=(4, rows))
    x = 0.3 * w + 0.3 * g + 0.8 * u
    y = 1 + 0.5 * x + 0.3 * x**2 + 0.4 * x * g + 0.5 * (d := 0.5 * x + v) + 0.3 * w + e
    data = pd.DataFrame({"w": w, "d": d, "g": np.where(g, "b", "a")})
    data = data.mask(rng.random(data.shape) < [0, 0.2, 0.1])
    return data.assign(x=hs.Limits(np.exp(x), lower=0.8), y=hs.Limits(y, lower=0.7))


def three_hidden(rows: int) -> pd.DataFrame:
    """Two lognormal covariates of which 30% are censored, and a normal one with 30% blank."""
    rng = np.random.default_rng(0)
    a, b, c, w = rng.multivariate_normal(np.zeros(4), 0.4 + 0.6 * np.eye(4), rows).T
    data = pd.DataFrame({"w": w, "c": np.where(rng.random(rows) < 0.3, np.nan, c)})
    data["y"] = 0.5 * (a + np.exp(b) + c + w) + rng.normal(size=rows)
    return data.assign(a=hs.Limits(np.exp(a), lower=0.6), b=hs.Limits(np.exp(b), lower=0.6))


def one_model() -> None:
    for name, formula, data, target in (
        ("300 rows with every fault", ALL_FAULTS, all_faults(300), 1),
        ("100,000 rows with three hidden covariates", THREE, three_hidden(100_000), 30),
    ):
        seconds, _ = timed(partial(hs.regression, formula, data), 3)
        print(f"{name}: {seconds:.2f} s; target {target} s: {verdict(seconds < target)}")


def memory() -> None:
    data, found = three_hidden(100_000), []
    for tolerance in (0.01, 0.0005):
        fits: list[hs.Fit] = []
        call = partial(hs.regression, THREE, data, tolerance=tolerance, checks=False)
        found.append(peak_bytes(lambda: fits.append(call())))  # noqa: B023
        (draws,) = (line for line in str(fits[0]).splitlines() if line.startswith("Algorithm"))
        print(f"tolerance {tolerance}: {found[-1] / 1e6:.0f} MB; {draws.partition(', ')[2]}")
    print(f"memory does not grow with the draws: {verdict(found[1] < 1.1 * found[0])}")


def beside_mice() -> None:
    if not r_has("mice", "jsonlite"):
        print("mice: skipped, since R or the package is not installed")
        return
    survey = hs.load("nhanes_metals")
    tables = {
        "nhanes_metals": survey,
        **{
            f"{rows:,} rows, ten columns with blanks": with_blanks(rows) for rows in (1000, 100_000)
        },
        "100,000 rows, three hidden columns": three_hidden(100_000),
    }
    for name, data in tables.items():
        seconds, _ = timed(partial(hs.impute, data), 3)
        peer = run_r(
            "joint.R",
            as_numbers(data),
            factors=[*data.select_dtypes(exclude=["number", "censored"])],
        )
        ratio = peer["seconds"] / seconds
        print(
            f"impute, {name}: {seconds:.2f} s, mice {peer['seconds']:.1f} s: {ratio:.1f} times "
            f"faster; target 20: {verdict(ratio >= 20)}"
        )


def as_numbers(data: pd.DataFrame) -> pd.DataFrame:
    """mice knows no limits, so it gets a blank for each censored cell."""

    def column(values: pd.Series) -> np.ndarray:
        if isinstance(values.array, hs.Censored):
            return np.where(values.array.lower == values.array.upper, values.array.lower, np.nan)
        if values.dtype.kind in "if":
            return values.to_numpy(float)
        return np.where(values.isna(), np.nan, pd.factorize(values)[0])

    return pd.DataFrame({name: column(values) for name, values in data.items()})


if __name__ == "__main__":
    warnings.simplefilter("ignore", hs.AssumptionWarning)
    print(machine())
    one_model()
    memory()
    beside_mice()
